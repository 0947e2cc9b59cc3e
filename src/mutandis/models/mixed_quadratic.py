"""A Bayesian quadratic in numbers and in the indicators of options (after Baptista and Poloczek, 2018).

With u = (1, numbers, indicators), the value is u·W·u plus an error. The blocks of W say what kind of problem it is:

| Block of W              | What it holds                        |
| ----------------------- | ------------------------------------ |
| 1 × numbers, numbers²   | A bowl that all options share        |
| 1 × indicators          | Choices whose effects add up         |
| numbers × indicators    | Choices that move the bowl           |
| indicators × indicators | Choices that interact                |

Each block has a prior variance of its own, which follows the evidence. The fit works with the kernel, so its cost
does not depend on the number of options, and nothing in it depends on their order.
"""

import numpy as np

from mutandis.common.arrays import Array, Indices

ONE, NUMBERS, INDICATORS = range(3)
BLOCKS = (
    (ONE, ONE),
    (ONE, NUMBERS),
    (NUMBERS, NUMBERS),
    (ONE, INDICATORS),
    (NUMBERS, INDICATORS),
    (INDICATORS, INDICATORS),
)
# The first variances, for values of size 1: of those blocks, of a misfit that points with nearby numbers share, of an
# error that grows with the value, and of noise.
FIRST_VARIANCES = np.array([1.0, 1.0, 1.0, 0.3, 0.1, 0.1, 0.01, 0.01, 0.01])
# A variance is drawn towards its first value as by this many observations: more is steadier, fewer trusts a close fit.
PRIOR_WEIGHT = 0.01
# This share of each point's own variance keeps the kernel invertible.
JITTER = 1e-9


class MixedQuadratic:
    """The posterior, given rows of `numbers` in first step sizes, rows of `options` by position, and their `values`.

    The values are measured from the best one, and are about 1 in size. `errors` are proportional to how far each
    may lie off the model.
    """

    def __init__(self, numbers: Array, options: Indices, values: Array, errors: Array, variances: Array) -> None:
        self._numbers = numbers / np.sqrt(max(numbers.shape[1], 1))
        self._options = options
        self._values = values
        self._variances = variances
        products = self._numbers.dot(self._numbers.T)
        matches = sum(column[:, None] == column for column in options.T) / options.shape[1]
        factors = (np.ones_like(products), products, matches)
        squares = products.diagonal()
        distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * products, 0))
        self._kernels = np.array([*(factors[a] * factors[b] for a, b in BLOCKS), np.exp(-distances)])
        self._diagonals = np.array([errors**2, np.ones(len(values))])
        self._signal = np.tensordot(variances[: len(self._kernels)], self._kernels, 1)
        self._noise = variances[len(self._kernels) :].dot(self._diagonals) + JITTER * self._signal.diagonal()
        self._inverse = np.linalg.inv(self._signal + np.diag(self._noise))

    def likelier_variances(self) -> Array:
        """One step of MacKay's (1992) iteration towards the variances that explain the values best."""
        weights, inverse, old = self._inverse.dot(self._values), self._inverse, self._variances
        energies = [*(weights.dot(kernel).dot(weights) for kernel in self._kernels), *self._diagonals.dot(weights**2)]
        traces = [*(np.vdot(inverse, kernel) for kernel in self._kernels), *self._diagonals.dot(inverse.diagonal())]
        explained, determined = old**2 * np.maximum(energies, 0), old * np.maximum(traces, 0)
        return (explained + PRIOR_WEIGHT * FIRST_VARIANCES) / (determined + PRIOR_WEIGHT)

    def fitted(self) -> Array:
        """The expected value of each point, without its noise."""
        return self._values - self._noise * self._inverse.dot(self._values)

    def doubt(self, i: int, j: int) -> float:
        """The standard deviation of the difference between the `fitted` values of two points."""
        across = self._signal[i] - self._signal[j]
        return float(np.sqrt(max(across[i] - across[j] - across.dot(self._inverse).dot(across), 0)))

    def sample(self, categories: Indices, options: Indices, spread: float, rng: np.random.Generator) -> Array:
        """A symmetric W, drawn with `spread` times the posterior's deviations.

        It has an indicator for each pair of `categories` and `options`, which must include all that were fitted.
        """
        n, m = self._numbers.shape[1], self._options.shape[1]
        indicators = self._options[:, categories] == options
        u = np.column_stack([np.ones(len(indicators)), self._numbers, indicators / np.sqrt(m)])
        table = np.zeros((3, 3))
        table[tuple(zip(*BLOCKS, strict=True))] = self._variances[: len(BLOCKS)]
        kinds = np.repeat([ONE, NUMBERS, INDICATORS], [1, n, len(options)])
        variances = table[kinds][:, kinds]
        # Matheron's rule: a draw from the prior, moved by the fit of what it leaves unexplained.
        prior = spread * np.sqrt(variances) * rng.standard_normal(variances.shape)
        drawn = (u.dot(prior) * u).sum(axis=1) + spread * np.sqrt(self._noise) * rng.standard_normal(len(u))
        weights = self._inverse.dot(self._values - drawn)
        matrix = prior + variances * (u.T * weights).dot(u)
        units = np.array([1.0, np.sqrt(max(n, 1)), np.sqrt(m)])[kinds]
        return (matrix + matrix.T) / (2 * np.outer(units, units))
