"""A Gaussian process with a Matérn 5/2 kernel, on the unit box (Rasmussen and Williams, 2006)."""

import math

import numpy as np

from mutandis.common.arrays import Array, Mask, lapack

# The priors are log-normal. The length of a number is about this many times √n.
LENGTH = 0.25
# The same for an option. It is longer, so that one option's values say something of another's.
OPTION_LENGTH = 1.5
# The variance of the noise is about this share of that of exact values.
NOISE = 1e-3
# The same for noisy values.
LOUD_NOISE = 0.1
# The width of the prior on the noise. That of the others is 1.
NOISE_WIDTH = 3.0
# The variance of a constant in the values.
CONSTANT = 1.0
# So many steps of L-BFGS from the last parameters are enough.
STEPS = 12


class GaussianProcess:
    """The posterior, given standardised `values` at the rows of `x`. Two different options are at distance 1.

    `parameters` are logarithms: of each variable's length, of the variance of the signal, and of that of the noise.
    """

    def __init__(self, x: Array, values: Array, is_option: Mask, parameters: Array) -> None:
        self.x = x
        self.values = values
        self._is_option = is_option
        self._weights = np.exp(-2 * parameters[:-2])
        self._signal = math.exp(parameters[-2])
        kernel = self._kernel(x) + math.exp(parameters[-1]) * np.eye(len(x))
        self._whitening = lapack().dtrtri(np.linalg.cholesky(kernel), lower=True)[0]
        self._whitened = self._whitening.dot(values)

    def predict(self, points: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation at each row of `points`, without the noise."""
        across = self._kernel(points).dot(self._whitening.T)
        variances = self._signal + CONSTANT - np.square(across).sum(axis=1)
        return across.dot(self._whitened), np.sqrt(np.maximum(variances, 1e-12))

    def _kernel(self, points: Array) -> Array:
        numbers = ~self._is_option
        ours, theirs = (rows[:, numbers] * np.sqrt(self._weights[numbers]) for rows in (points, self.x))
        squares = np.square(ours).sum(axis=1)[:, None] + np.square(theirs).sum(axis=1) - 2 * ours.dot(theirs.T)
        for i in np.flatnonzero(self._is_option):
            squares += self._weights[i] * (points[:, i, None] != self.x[:, i])
        return self._signal * _matern(np.maximum(squares, 0))[0] + CONSTANT


def prior_parameters(is_option: Mask, noisy: bool) -> Array:
    """The most probable parameters before any point is known."""
    lengths = np.where(is_option, OPTION_LENGTH, LENGTH) * math.sqrt(len(is_option))
    return np.log([*lengths, 1.0, LOUD_NOISE if noisy else NOISE])


def likeliest_parameters(x: Array, values: Array, is_option: Mask, prior: Array, guess: Array) -> Array:
    """The most probable parameters given the points, as far as a few steps from `guess` lead."""
    from scipy.optimize import minimize

    count = len(x)
    differences = x.T[:, :, None] - x.T[:, None, :]
    squares = np.where(is_option[:, None, None], differences != 0, np.square(differences)).reshape(len(is_option), -1)
    widths = np.append(np.ones(len(prior) - 1), NOISE_WIDTH)

    def cost(parameters: Array) -> tuple[float, Array]:
        """The negative logarithm of the posterior, and its gradient (eq. 5.8 and 5.9)."""
        weights = np.exp(-2 * parameters[:-2])
        signal, noise = np.exp(parameters[-2:])
        correlations, slopes = _matern(weights.dot(squares).reshape(count, count))
        factor = np.linalg.cholesky(signal * correlations + CONSTANT + noise * np.eye(count))
        whitening = lapack().dtrtri(factor, lower=True)[0]
        inverse = whitening.T.dot(whitening)
        alpha = inverse.dot(values)
        pull = (inverse - np.outer(alpha, alpha)) / 2
        by_lengths = signal * weights * squares.dot((pull * slopes).ravel())
        gradient = np.append(by_lengths, [signal * np.vdot(pull, correlations), noise * pull.trace()])
        excess = (parameters - prior) / widths
        by_evidence = values.dot(alpha) / 2 + np.log(factor.diagonal()).sum()
        return by_evidence + excess.dot(excess) / 2, gradient + excess / widths

    limits = np.column_stack([prior - 4 * widths, prior + 4 * widths])
    limits[-1] = math.log(1e-7), math.log(2)  # the least noise keeps the kernel positive definite
    return minimize(cost, guess, jac=True, method="L-BFGS-B", bounds=limits, options={"maxiter": STEPS}).x


def log_expected_improvement(means: Array, deviations: Array, best: float) -> Array:
    """The logarithm, which still orders points where the improvement itself is lost in rounding."""
    from scipy.special import erfcx

    z = np.clip((best - means) / deviations, -1e4, 30)
    mills = math.sqrt(math.pi / 2) * erfcx(-z / math.sqrt(2))  # Φ(z) / φ(z)
    return np.log(deviations / math.sqrt(2 * math.pi)) - z**2 / 2 + np.log(np.maximum(1 + z * mills, 1e-300))


def _matern(squares: Array) -> tuple[Array, Array]:
    """The correlations at these squared distances, and -2 times their derivatives."""
    distances = np.sqrt(5 * squares)
    decay = np.exp(-distances)
    return (1 + distances + distances**2 / 3) * decay, 5 / 3 * (1 + distances) * decay
