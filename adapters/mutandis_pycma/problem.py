"""From pycma's statement of a problem to an optimiser."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_pycma.options import CMAOptions, number

_BOUNDS_FORM = "the option 'bounds' must be [lower, upper], each None, a number or a list of up to N numbers"
# Arguments of `mt.create` that pycma's interface states in its own way.
_STATED = {
    "bounds": "the option 'bounds'",
    "budget": "the option 'maxfevals'",
    "ftol": "the option 'tolfun'",
    "integrality": "the option 'integer_variables'",
    "maximize": "the negated objective",
    "popsize": "the option 'popsize'",
    "restarts": "fmin2(..., restarts=...)",
    "seed": "the option 'seed'",
    "target": "the option 'ftarget'",
    "xtol": "the option 'tolx'",
}


class Problem:
    """The start, bounds and kinds of the variables."""

    def __init__(self, x0: Any, sigma0: float, options: CMAOptions) -> None:
        self.x0 = np.array(x0() if callable(x0) else x0, dtype=float).ravel()
        size = len(self.x0)
        stds = np.asarray(1 if options["CMA_stds"] is None else options["CMA_stds"], dtype=float)
        if stds.shape not in ((), (1,), (size,)):
            raise ValueError(f"the option 'CMA_stds' must be one number or {size}, got {options['CMA_stds']!r:.200}")
        self.steps = np.asarray(sigma0, dtype=float) * stds * np.ones(size)
        self.lower, self.upper = _bounds(options["bounds"], size)
        self.integer = np.zeros(size, bool)
        self.integer[_indices("integer_variables", options["integer_variables"], size)] = True
        fixed = options["fixed_variables"] or {}
        for i in _indices("fixed_variables", list(fixed), size):
            self.x0[i] = self.lower[i] = self.upper[i] = fixed[i]
        self.dimension = int((self.lower < self.upper).sum())

    def nearest(self, x: Any) -> np.ndarray:
        """The point nearest to `x` that may be evaluated."""
        x = np.array(x, dtype=float)
        if x.shape != self.x0.shape or not np.isfinite(x).all():
            raise ValueError(f"a solution must be {len(self.x0)} finite numbers, got {x!r:.200}")
        whole = np.clip(np.rint(x), np.ceil(self.lower), np.floor(self.upper))
        return np.where(self.integer, whole, np.clip(x, self.lower, self.upper))

    def optimizer(self, options: CMAOptions) -> mt.Optimizer:
        """An optimiser that works in generations of one size, and leaves the tolerances to the adapter."""
        own = options["mutandis"] or {}
        if not isinstance(own, Mapping):
            raise TypeError(f"the option 'mutandis' must be a dict, such as {{'strategy': 'cma'}}; got {own!r:.200}")
        for name in own.keys() & _STATED:
            raise ValueError(f"the option 'mutandis' takes no {name!r}; use {_STATED[name]}")
        own = dict(own)
        strategy, popsize, n = own.pop("strategy", "auto"), options["popsize"], max(self.dimension, 1)
        factor = number("popsize_factor", options["popsize_factor"], N=n)
        if strategy == "auto" or popsize is not None or factor != 1:
            popsize = 4 + 3 * math.log(n) if popsize is None else number("popsize", popsize, N=n)
            own["popsize"] = int(factor * popsize)
        return mt.create(
            strategy,
            self.x0,
            self.steps,
            bounds=np.column_stack([self.lower, self.upper]),
            integrality=self.integer,
            seed=_seed(options["seed"]),
            xtol=0,
            ftol=0,
            **own,
        )


def _bounds(bounds: Any, size: int) -> tuple[np.ndarray, np.ndarray]:
    given = [] if bounds is None else list(bounds) if np.iterable(bounds) else [bounds]
    if len(given) not in (0, 2):
        raise ValueError(f"{_BOUNDS_FORM}; got {bounds!r:.200}. For one pair a variable, pass list(zip(*pairs))")
    sides = []
    for side, open_end in zip(given or [None, None], (-np.inf, np.inf), strict=True):
        ends = [open_end if end is None else end for end in (side if np.iterable(side) else [side])]
        if not 0 < len(ends) <= size or not all(isinstance(end, Real) for end in ends):
            raise ValueError(f"{_BOUNDS_FORM}; got {bounds!r:.200} for N = {size}")
        sides.append(np.pad(np.array(ends, dtype=float), (0, size - len(ends)), mode="edge"))
    lower, upper = sides
    for i in np.flatnonzero(~(lower <= upper)):
        raise ValueError(f"variable {i} has the bounds {lower[i]} and {upper[i]}; {_BOUNDS_FORM}")
    return lower, upper


def _indices(name: str, given: Any, size: int) -> list[int]:
    indices = np.array([] if given is None else list(given))
    if len(indices) and (indices.dtype.kind not in "iu" or indices.min() < -size or indices.max() >= size):
        raise ValueError(f"the option {name!r} takes indices of the {size} variables, got {given!r:.200}")
    return indices.tolist()


def _seed(seed: Any) -> Any:
    """As in pycma: 0 and None give a new run each time, and NaN follows NumPy's global generator."""
    if isinstance(seed, float) and math.isnan(seed):
        return np.random.randint(2**31)  # noqa: NPY002
    return None if seed in (0, None, "time") else seed
