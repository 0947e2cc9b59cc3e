"""A seeded generator of ordinary problems: small fits, each restated as different people would state it.

`python tests/ordinary.py 2000` runs that many, and lists those that fail.
"""

import sys
import zlib
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, log, sin, sqrt, tanh
from scipy.optimize import least_squares

import mutandis as mt


def bell(t, centre, width):
    return exp(-(((t - centre) / width) ** 2) / 2)


# A model of the times t, its true parameters, the range of t, and how far off a fair guess of each parameter may be.
# Parameters listed last are places on the axis, whose zero is arbitrary.
MODELS = {
    "peak": (lambda t, a, c, w: a * bell(t, c, w), (3, 0.9, 1.1), (-8, 8), (0.8, 1, 0.4), [1]),
    "growth": (lambda t, k, r, m: k / (1 + exp(-r * (t - m))), (950, 0.35, 14), (0, 40), (200, 0.12, 4), [2]),
    "enzyme": (lambda t, v, k: v * t / (k + t), (2.2, 0.6), (0.05, 5), (0.9, 0.3), []),
    "decay": (lambda t, a, b, c: a * exp(-b * t) + c, (2.5, 1.3, 0.5), (0, 5), (1.2, 0.5, 0.4), []),
    "power": (lambda t, a, b: a * t**b, (4.2, 0.75), (1, 100), (2, 0.2), []),
    "dose": (lambda t, e, k, h: e * t**h / (k**h + t**h), (100, 3, 1.8), (0.1, 12), (25, 1.2, 0.6), []),
    "ringing": (
        lambda t, a, d, w, p: a * exp(-d * t) * cos(w * t + p),
        (1.5, 0.3, 4, 0.6),
        (0, 6),
        (0.5, 0.12, 0.25, 0.4),
        [3],
    ),
    "lorentz": (
        lambda t, a, c, g, b: a / (1 + ((t - c) / g) ** 2) + b,
        (5, 1, 0.7, 1),
        (-6, 6),
        (1.5, 0.5, 0.3, 0.5),
        [1],
    ),
    "arrhenius": (lambda t, a, e: exp(a - e / t), (12, 4000), (280, 400), (0.7, 250), []),
    "line": (lambda t, a, b: a * t + b, (0.02, -37), (1950, 2020), (0.01, 15), []),
    "cooling": (lambda t, a, s, k: a + (s - a) * exp(-t / k), (293, 360, 600), (0, 2400), (8, 10, 250), [0, 1]),
    "step": (lambda t, a, c, w, b: a * tanh((t - c) / w) + b, (2, 1, 0.8, 5), (-5, 5), (0.6, 0.8, 0.3, 1), [1, 3]),
}
# Models that no constant of the search was tuned on.
HELD_OUT = {
    "gompertz": (lambda t, a, b, c: a * exp(-b * exp(-c * t)), (80, 5, 0.3), (0, 25), (20, 2, 0.1), []),
    "two peaks": (
        lambda t, a, c, w, b, d, v: a * bell(t, c, w) + b * bell(t, d, v),
        (3, -2, 0.8, 2, 2, 1.2),
        (-7, 7),
        (0.7, 0.5, 0.25, 0.5, 0.6, 0.3),
        [1, 4],
    ),
    "planck": (lambda t, a, k: a / t**5 / (exp(14388 / (t * k)) - 1), (7, 5800), (0.2, 3), (3, 700), []),
    "resonance": (
        lambda t, a, w, g: a / sqrt((w**2 - t**2) ** 2 + (g * t) ** 2),
        (400, 50, 4),
        (30, 70),
        (150, 2, 1.5),
        [],
    ),
    "absorption": (lambda t, a, k, e: a * (exp(-e * t) - exp(-k * t)), (12, 1.5, 0.2), (0, 24), (4, 0.5, 0.07), []),
    "weibull": (lambda t, s, k: 1 - exp(-((t / s) ** k)), (1200, 2.4), (50, 3000), (400, 0.8), []),
    "tide": (
        lambda t, a, p, f, m: a * sin(6.2832 * t / p + f) + m,
        (1.8, 12.4, 1, 3),
        (0, 30),
        (0.5, 0.5, 0.4, 1),
        [2],
    ),
    "diode": (lambda t, v, s, r: v * log(1 + t / s) + r * t, (0.05, 2e-3, 0.8), (0.001, 1), (0.015, 1e-3, 0.3), []),
}
PRECISIONS = {"exact": float, "single": lambda value: float(np.float32(value)), "printed": lambda v: float(f"{v:.5e}")}


@dataclass
class Fit:
    """The squared misfit of a model to exact data, so its least value is 0. The user's x is (p + offset)·unit."""

    name: str
    model: object
    t: np.ndarray
    truth: np.ndarray
    error: np.ndarray
    offset: np.ndarray
    unit: np.ndarray
    data_unit: float
    x0: np.ndarray
    bounds: object
    precision: str
    failure: str

    def exact_residuals(self, x):
        with np.errstate(all="ignore"):
            return self.data_unit * (
                self.model(self.t, *(x / self.unit - self.offset)) - self.model(self.t, *self.truth)
            )

    def misfit(self, x):
        with np.errstate(all="ignore"):
            return float(np.sum(self.exact_residuals(x) ** 2))

    def crashes(self, x):
        if self.failure == "sporadic":
            return zlib.crc32(x.tobytes()) % 20 == 0
        far = (np.abs(x / self.unit - self.offset - self.truth) > 2.5 * self.error).any()
        return far and self.failure != "none"

    def __call__(self, x):
        """The value as the user's program gives it."""
        if self.crashes(x):
            return 1e10 * self.data_unit**2 if self.failure == "penalty" else np.nan
        with np.errstate(over="ignore"):
            return PRECISIONS[self.precision](self.misfit(x))

    def residuals(self, x):
        """The residuals as the user's program gives them."""
        if self.crashes(x):
            return np.full(len(self.t), 1e5 * self.data_unit if self.failure == "penalty" else np.nan)
        with np.errstate(over="ignore"):
            return np.array([PRECISIONS[self.precision](r) for r in self.exact_residuals(x)])

    @property
    def budget(self):
        return 100 * (len(self.x0) + 1)

    @property
    def target(self):
        return 1e-5 * self.misfit(self.x0)


def generate(seed, models=MODELS | HELD_OUT):
    """One problem: a model, a fair first guess, and a way to state it."""
    rng = np.random.default_rng([seed, 7])
    name = list(models)[seed % len(models)]
    model, truth, span, error, places = models[name]
    truth, error, n = np.array(truth, float), np.array(error, float), len(truth)
    offset = np.zeros(n)
    offset[places] = rng.choice([0, 0, 100, 656.3, 58_000]) * error[places]
    unit = 10.0 ** rng.integers(-12, 10, n) if rng.random() < 0.5 else np.ones(n)
    data_unit = 10.0 ** rng.integers(-6, 7) if rng.random() < 0.5 else 1.0
    guess = truth + error * rng.uniform(0.3, 1, n) * rng.choice([-1, 1], n)
    x0 = (guess + offset) * unit
    size, token = np.abs(x0) + 3 * error * unit, 10.0 ** rng.integers(15, 31)
    positive = (truth > error) | (offset > 0)
    kind, bounds = [
        ("free", None),
        ("tight", np.column_stack([x0 - 4 * error * unit, x0 + 6 * error * unit])),
        ("loose", np.column_stack([np.where(positive, 0, -100 * size), 100 * size])),
        ("token", np.column_stack([np.where(positive, 0, -token), np.full(n, token)])),
    ][rng.integers(4)]
    precision = str(rng.choice(list(PRECISIONS)))
    failure = str(rng.choice(["none", "none", "sporadic", "region", "penalty"]))
    label = f"{seed}: {name}, {kind}, {precision}, {failure}"
    return Fit(
        label, model, np.linspace(*span, 40), truth, error, offset, unit, data_unit, x0, bounds, precision, failure
    )


def is_solved(fit, seed):
    """Whether the default strategy takes the misfit to 1e-5 of the first one, within 100·(n+1) evaluations."""
    return (
        mt.minimize(fit, fit.x0, bounds=fit.bounds, budget=fit.budget, target=fit.target, seed=seed).fun <= fit.target
    )


def is_local_minimum(fit, x):
    """Whether a gradient method on the exact residuals, held near `x`, gains no more than rounding hides."""
    scale = fit.error * fit.unit
    low, high = x - 0.02 * scale, x + 0.02 * scale
    if fit.bounds is not None:
        low, high = np.maximum(low, fit.bounds[:, 0]), np.minimum(high, fit.bounds[:, 1])
    size = sqrt(fit.misfit(fit.x0))
    box = ((low - x) / scale - 1e-12, (high - x) / scale + 1e-12)
    nearby = least_squares(lambda z: fit.exact_residuals(x + z * scale) / size, np.zeros(len(x)), bounds=box)
    better = x + nearby.x * scale
    walled_in = fit.failure != "sporadic" and fit.crashes(better)
    return walled_in or fit.misfit(x) - fit.misfit(better) <= 1e-4 * fit.misfit(x) + 1e-9 * fit.misfit(fit.x0)


if __name__ == "__main__":
    count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
    for label, models in (("tuned on", MODELS), ("held out", HELD_OUT)):
        fits = [generate(first + i, models) for i in range(count // 2)]
        missed = [fit.name for fit in fits if not is_solved(fit, seed=1)]
        results = {fit.name: (fit, mt.minimize(fit, fit.x0, bounds=fit.bounds, seed=1)) for fit in fits[::4]}
        converged = {name: (fit, result.x) for name, (fit, result) in results.items() if result.converged}
        wrong = [name for name, (fit, x) in converged.items() if not is_local_minimum(fit, x)]
        print(f"Models {label}: {len(fits) - len(missed)} of {len(fits)} solved", *missed, sep="\n  ")
        print(
            f"Without a budget: {len(converged)} of {len(results)} converged, {len(wrong)} wrongly", *wrong, sep="\n  "
        )
