"""How a simulator may distort its results. Each view is a function of the point alone, so repeats agree."""

import hashlib
from collections.abc import Callable

import numpy as np

#: From a point to an array of results: one value, or the residuals.
Function = Callable[[np.ndarray], np.ndarray]

PRINTED_DIGITS = 6
WOBBLE = 1e-3
FAILURE_RATE = 0.05


def exact(function: Function, x: np.ndarray, seed: int) -> np.ndarray:
    return function(x)


def printed(function: Function, x: np.ndarray, seed: int) -> np.ndarray:
    return _as_printed(function(_as_printed(x)))


def single(function: Function, x: np.ndarray, seed: int) -> np.ndarray:
    return _as_single(function(_as_single(x)))


def wobbly(function: Function, x: np.ndarray, seed: int) -> np.ndarray:
    results = function(x)
    return results * (1 + _hashed(x, seed).uniform(-WOBBLE, WOBBLE, len(results)))


def failing(function: Function, x: np.ndarray, seed: int) -> np.ndarray:
    results = function(x)
    return np.full_like(results, np.nan) if _hashed(x, seed).random() < FAILURE_RATE else results


def _as_printed(numbers: np.ndarray) -> np.ndarray:
    return np.array([float(f"{number:.{PRINTED_DIGITS}g}") for number in numbers])


def _as_single(numbers: np.ndarray) -> np.ndarray:
    return numbers.astype(np.float32).astype(float)


def _hashed(x: np.ndarray, seed: int) -> np.random.Generator:
    """Random numbers that are fixed by the point and the seed."""
    digest = hashlib.sha256((x + 0.0).tobytes()).digest()  # the sum turns -0.0 into 0.0
    return np.random.default_rng([seed, int.from_bytes(digest, "little")])


VIEWS = {view.__name__: view for view in (exact, printed, single, wobbly, failing)}
