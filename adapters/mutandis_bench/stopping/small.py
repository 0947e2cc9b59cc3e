"""Small likelihoods and fits to generated data, each stated as one number to minimise from a plain guess."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import exp, log
from scipy.optimize import minimize
from scipy.signal import lfilter
from scipy.special import betaln, gammaln

from mutandis_bench.runner.records import Case
from mutandis_bench.stopping.problem import Problem

Array = np.ndarray
Random = np.random.Generator
SAMPLES = 200


class Statement(NamedTuple):
    function: Callable[[Array], float]
    start: Sequence[float]
    #: The parameters that made the data. The least value is sought from there.
    truth: Sequence[float]


def normal(random: Random) -> Statement:
    y = random.normal(3, 2, SAMPLES)
    return Statement(lambda p: np.sum(log(p[1]) + 0.5 * ((y - p[0]) / p[1]) ** 2), [0, 1], [3, 2])


def gamma(random: Random) -> Statement:
    y = random.gamma(2.5, 4, SAMPLES)

    def function(p: Array) -> float:
        shape, scale = p
        log_gamma = gammaln(shape + 1) - log(shape)  # gammaln alone would accept a negative shape
        return np.sum(log_gamma + shape * log(scale) - (shape - 1) * log(y) + y / scale)

    return Statement(function, [1, 1], [2.5, 4])


def weibull(random: Random) -> Statement:
    """Lifetimes, of which those beyond 60 are censored."""
    lifetimes = 50 * random.weibull(1.7, SAMPLES)
    y, observed = np.minimum(lifetimes, 60), lifetimes < 60

    def function(p: Array) -> float:
        shape, scale = p
        log_hazard = log(shape / scale) + (shape - 1) * log(y / scale)
        return np.sum((y / scale) ** shape - observed * log_hazard)

    return Statement(function, [1, 30], [1.7, 50])


def beta(random: Random) -> Statement:
    y = random.beta(2, 6, SAMPLES)

    def function(p: Array) -> float:
        a, b = exp(p)
        return np.sum(betaln(a, b) - (a - 1) * log(y) - (b - 1) * log(1 - y))

    return Statement(function, [0, 0], [log(2), log(6)])


def student(random: Random) -> Statement:
    y = 1 + 0.5 * random.standard_t(4, SAMPLES)

    def function(p: Array) -> float:
        centre, scale, freedom = p
        constant = betaln(freedom / 2, 0.5) + 0.5 * log(freedom) + log(scale)
        return np.sum(constant + (freedom + 1) / 2 * log(1 + ((y - centre) / scale) ** 2 / freedom))

    return Statement(function, [0, 1, 10], [1, 0.5, 4])


def logistic_regression(random: Random) -> Statement:
    truth = [-0.5, 1, -2, 0.5, 0.1]
    design = np.column_stack([np.ones(SAMPLES), random.normal(0, [1, 0.5, 2, 10], (SAMPLES, 4))])
    y = random.logistic(size=SAMPLES) < design @ truth
    return Statement(lambda p: np.sum(np.logaddexp(0, design @ p) - y * (design @ p)), [0] * 5, truth)


def poisson_regression(random: Random) -> Statement:
    truth = [0.5, 0.3, -0.8]
    design = np.column_stack([np.ones(SAMPLES), random.uniform(0, [5, 1], (SAMPLES, 2))])
    y = random.poisson(exp(design @ truth))
    return Statement(lambda p: np.sum(exp(design @ p) - y * (design @ p) + gammaln(y + 1)), [0] * 3, truth)


def mixture(random: Random) -> Statement:
    """Two normal distributions: the first one's weight, then each one's mean and deviation."""
    y = np.where(random.random(SAMPLES) < 0.35, random.normal(-1, 0.6, SAMPLES), random.normal(2.5, 1, SAMPLES))

    def weighted_density(weight: float, mean: float, deviation: float) -> Array:
        return exp(log(weight) - log(deviation) - 0.5 * ((y - mean) / deviation) ** 2)

    def function(p: Array) -> float:
        return -np.sum(log(weighted_density(*p[:3]) + weighted_density(1 - p[0], *p[3:])))

    return Statement(function, [0.5, -2, 1, 2, 1], [0.35, -1, 0.6, 2.5, 1])


def arma(random: Random) -> Statement:
    """An ARMA(1, 1) series, with the logarithm of its shocks' deviation."""
    y = lfilter([1, 0.4], [1, -0.7], random.normal(0, 2, SAMPLES))

    def function(p: Array) -> float:
        shocks = lfilter([1, -p[0]], [1, p[1]], y)
        return np.sum(p[2] + 0.5 * (shocks / exp(p[2])) ** 2)

    return Statement(function, [0, 0, 0], [0.7, 0.4, log(2)])


def _fit(
    model: Callable[[Array, Array], Array], end: float, noise: float, start: Sequence[float], truth: Sequence[float]
) -> Callable[[Random], Statement]:
    """The sum of squares of `model` at 40 times up to `end`."""
    t = np.linspace(0, end, 40)

    def state(random: Random) -> Statement:
        y = random.normal(model(np.array(truth), t), noise)
        return Statement(lambda p: np.sum((model(p, t) - y) ** 2), start, truth)

    return state


STATEMENTS: dict[str, Callable[[Random], Statement]] = {
    "normal": normal,
    "gamma": gamma,
    "weibull": weibull,
    "beta": beta,
    "student": student,
    "logistic-regression": logistic_regression,
    "poisson-regression": poisson_regression,
    "mixture": mixture,
    "arma": arma,
    "decay": _fit(lambda p, t: p[0] * exp(-p[1] * t) + p[2], 5, 0.05, [1, 1, 0], [2.5, 1.3, 0.5]),
    "michaelis-menten": _fit(lambda p, t: p[0] * t / (p[1] + t), 20, 0.3, [1, 1], [12, 3]),
    "growth": _fit(lambda p, t: p[0] / (1 + exp(-p[1] * (t - p[2]))), 20, 2, [80, 1, 10], [100, 0.5, 8]),
    "peak": _fit(lambda p, t: p[0] * exp(-(((t - p[1]) / p[2]) ** 2)) + p[3], 10, 0.1, [1, 5, 1, 0], [3, 4.2, 1.5, 1]),
    "power-law": _fit(lambda p, t: p[0] * (1 + t) ** p[1], 30, 0.5, [1, 1], [4, 0.6]),
}


@cache
def load(name: str, instance: int) -> Problem:
    """The problem `name`, with the data of an instance. Outside of a parameter's domain its value is infinite."""
    statement = STATEMENTS[name](Case("small", "", 0, 0, instance, name).random("data"))

    def function(x: Array) -> float:
        with np.errstate(all="ignore"):
            value = float(statement.function(x))
        return value if np.isfinite(value) else np.inf

    tight = {"xatol": 1e-7, "fatol": 1e-11, "maxfev": 5000}
    least = minimize(function, statement.truth, method="Nelder-Mead", options=tight).fun
    return Problem(lambda x: np.array([function(x)]), np.array(statement.start, dtype=float), float(least))
