"""NIST's 27 certified nonlinear regressions (ITL StRD), read from the user's copy of their files."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from numpy import arctan, cos, exp, pi, sin
from numpy.polynomial.polynomial import polyval

from mutandis_bench.cli import UsageError
from mutandis_bench.stopping.problem import Problem

Array = np.ndarray
LINES_BEFORE_DATA = 60


def _saturation(b: Array, x: Array) -> Array:
    return b[0] * (1 - exp(-b[1] * x))


def _chwirut(b: Array, x: Array) -> Array:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def _two_peaks(b: Array, x: Array) -> Array:
    peaks = b[2] * exp(-(((x - b[3]) / b[4]) ** 2)) + b[5] * exp(-(((x - b[6]) / b[7]) ** 2))
    return b[0] * exp(-b[1] * x) + peaks


def _rational(b: Array, x: Array) -> Array:
    degree = len(b) // 2
    return polyval(x, b[: degree + 1]) / polyval(x, [1, *b[degree + 1 :]])


def _three_exponentials(b: Array, x: Array) -> Array:
    return b[0::2] @ exp(-np.outer(b[1::2], x))


def _three_cycles(b: Array, x: Array) -> Array:
    cycles = np.insert(b[1:], 0, 12).reshape(3, 3)  # the first period is a year
    return b[0] + sum(c * cos(2 * pi * x / period) + s * sin(2 * pi * x / period) for period, c, s in cycles)


MODELS: dict[str, Callable[[Array, Array], Array]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": _saturation,
    "Chwirut1": _chwirut,
    "Chwirut2": _chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": _three_cycles,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": _two_peaks,
    "Gauss2": _two_peaks,
    "Gauss3": _two_peaks,
    "Hahn1": _rational,
    "Kirby2": _rational,
    "Lanczos1": _three_exponentials,
    "Lanczos2": _three_exponentials,
    "Lanczos3": _three_exponentials,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": _saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": _rational,
}


@cache
def load(folder: Path, name: str, start: str) -> Problem:
    """The regression `name` from the start "1" or "2" of its file, or from "ones"."""
    path = folder / f"{name}.dat"
    try:
        text = path.read_text(encoding="ascii")
        starts = np.array(re.findall(r"^ *b\d+ *= *(\S+) +(\S+)", text, re.MULTILINE), dtype=float)
        [least] = map(float, re.findall(r"Residual Sum of Squares: *(\S+)", text))
        y, *predictors = np.loadtxt(text.splitlines()[LINES_BEFORE_DATA:], unpack=True)
    except (OSError, ValueError) as error:
        raise UsageError(f"cannot read {path} as one of NIST's files: {error}") from error
    x = np.squeeze(predictors)
    data = np.log(y) if name == "Nelson" else y
    x0 = np.ones(len(starts)) if start == "ones" else starts[:, int(start) - 1]
    return Problem(lambda b: MODELS[name](b, x) - data, x0, least, data)
