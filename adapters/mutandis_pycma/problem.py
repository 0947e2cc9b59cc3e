"""From pycma's statement of a problem to an optimiser."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_pycma.diagonal import DiagonalCMA
from mutandis_pycma.options import CMAOptions, number

_BOUNDS_FORM = "the option 'bounds' must be [lower, upper], each None, a number or a list of up to N numbers"
# Arguments of `mt.create` that pycma's interface states in its own way, or cannot serve.
_STATED = {
    "bounds": "the option 'bounds'",
    "budget": "the option 'maxfevals'",
    "ftol": "the option 'tolfun'",
    "integrality": "the option 'integer_variables'",
    "maximize": "the negated objective",
    "objectives": "mt.pareto",
    "popsize": "the option 'popsize'",
    "residuals": "mt.least_squares",
    "restarts": "fmin2(..., restarts=...)",
    "seed": "the option 'seed'",
    "sigma0": "the argument sigma0",
    "target": "the option 'ftarget'",
    "x0": "the argument x0",
    "xtol": "the option 'tolx'",
}


class Problem:
    """The start, bounds and kinds of the variables."""

    def __init__(self, x0: Any, sigma0: float, options: CMAOptions) -> None:
        self.x0 = np.array(x0() if callable(x0) else x0, dtype=float).ravel()
        size = len(self.x0)
        self.lower, self.upper = _bounds(options["bounds"], size)
        self.integer = np.zeros(size, bool)
        self.integer[_indices("integer_variables", options["integer_variables"], size)] = True
        fixed = options["fixed_variables"] or {}
        free = np.ones(size, bool)
        for i in _indices("fixed_variables", list(fixed), size):
            self.x0[i] = self.lower[i] = self.upper[i] = fixed[i]
            free[i] = False
        self.steps = np.asarray(sigma0, dtype=float) * _stds(options["CMA_stds"], free)
        self.dimension = int((self.lower < self.upper).sum())

    @property
    def ranges(self) -> np.ndarray:
        """The width of each variable's range. Each value of an integer takes a width of 1."""
        return self.upper - self.lower + self.integer

    def nearest(self, x: Any) -> np.ndarray:
        """The point nearest to `x` that may be evaluated."""
        x = np.array(x, dtype=float)
        if x.shape != self.x0.shape or not np.isfinite(x).all():
            raise ValueError(f"a solution must be {len(self.x0)} finite numbers, got {x!r:.200}")
        return self._clipped(x)

    def rows(self, solutions: Any) -> np.ndarray:
        """Told solutions as the rows of a new array."""
        size = len(self.x0)
        points = np.array(solutions, dtype=float)
        if points.shape[-1:] != (size,) and not (size == 1 and points.ndim == 1):
            raise ValueError(f"each solution must be {size} numbers, got an array of shape {points.shape}")
        return points.reshape(-1, size)

    def mirrored(self, x: np.ndarray) -> np.ndarray:
        """Points reflected at the bounds until they are inside."""
        lower = np.where(self.integer, np.ceil(self.lower), self.lower)
        upper = np.where(self.integer, np.floor(self.upper), self.upper)
        width = upper - lower
        period = np.where(width > 0, 2 * width, np.inf)
        excess = np.maximum(np.maximum(lower - x, x - upper), 0) % period
        depth = np.minimum(excess, period - excess)
        return self._clipped(np.where(x < lower, lower + depth, np.where(x > upper, upper - depth, x)))

    def optimizer(
        self,
        options: CMAOptions,
        start: np.ndarray,
        steps: np.ndarray,
        *,
        diagonal: bool,
        ranks_only: bool = False,
        framed: bool = False,
        renewal: int = 0,
    ) -> mt.Optimizer:
        """An optimiser that works in generations of one size, and leaves the tolerances to the adapter.

        Args:
            options: pycma's.
            start: The first mean.
            steps: The first step size of each variable.
            diagonal: Whether it learns no correlations.
            ranks_only: Whether the default strategy is "cma" in place of "auto".
            framed: Whether it works behind a `Frame`, which sees to the bounds.
            renewal: How many optimisers the run has had before, so that each gets its own random numbers.
        """
        own = _own_arguments(options)
        adapts = _adapts_sigma(options)
        if not adapts:
            own.setdefault("step_size", mt.Constant())
        strategy = own.pop("strategy", "auto")
        # "auto" sets the step size itself.
        if strategy == "auto" and (ranks_only or not adapts):
            strategy = "cma"
            own.pop("without", None)
        n = max(self.dimension, 1)
        popsize = options["popsize"]
        factor = number("popsize_factor", options["popsize_factor"], N=n)
        if strategy == "auto" or popsize is not None or factor != 1:
            popsize = 4 + 3 * math.log(n) if popsize is None else number("popsize", popsize, N=n)
            own["popsize"] = int(factor * popsize)
        bounds = np.column_stack([self.lower, self.upper])
        if framed:
            bounds[self.lower < self.upper] = -np.inf, np.inf
        seed = read_seed(options["seed"])
        return mt.create(
            DiagonalCMA if diagonal else strategy,
            start,
            steps,
            bounds=bounds,
            integrality=self.integer,
            seed=np.random.SeedSequence([int(seed), renewal]) if renewal and isinstance(seed, Integral) else seed,
            xtol=0,
            ftol=0,
            **own,
        )

    def _clipped(self, x: np.ndarray) -> np.ndarray:
        whole = np.clip(np.rint(x), np.ceil(self.lower), np.floor(self.upper))
        return np.where(self.integer, whole, np.clip(x, self.lower, self.upper))


def _own_arguments(options: CMAOptions) -> dict[str, Any]:
    """The option "mutandis", checked."""
    own = options["mutandis"] or {}
    if not isinstance(own, Mapping):
        raise TypeError(f"the option 'mutandis' must be a dict, such as {{'strategy': 'cma'}}; got {own!r:.200}")
    for name in own.keys() & _STATED:
        raise ValueError(f"the option 'mutandis' takes no {name!r}; use {_STATED[name]}")
    for name in own.keys() & {"strategy", "step_size"} if options["CMA_diagonal"] else ():
        raise ValueError(f"the option 'CMA_diagonal' chooses the strategy, so 'mutandis' cannot have a {name!r}")
    return dict(own)


def _adapts_sigma(options: CMAOptions) -> bool:
    given = options["AdaptSigma"]
    if given not in (True, False, None):
        raise ValueError(
            f"the option 'AdaptSigma' must be True or False, got {given!r:.200}; "
            "for another rule, use the option 'mutandis': {'step_size': ...}"
        )
    return bool(given)


def _stds(given: Any, free: np.ndarray) -> np.ndarray:
    """The option "CMA_stds". A shorter list is for the variables that are not fixed, and repeats its last entry."""
    listed = np.atleast_1d(np.asarray(1 if given is None else given, dtype=float))
    if listed.shape == free.shape:
        return listed
    if listed.ndim > 1 or not 0 < len(listed) <= max(free.sum(), 1):
        raise ValueError(f"the option 'CMA_stds' must be one number, or up to {len(free)}; got {given!r:.200}")
    stds = np.full(len(free), listed[-1])
    stds[np.flatnonzero(free)[: len(listed)]] = listed
    return stds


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


def read_seed(seed: Any) -> Any:
    """As in pycma: 0 and None give a new run each time, and NaN follows NumPy's global generator."""
    if isinstance(seed, float) and math.isnan(seed):
        return np.random.randint(2**31)  # noqa: NPY002
    return None if seed in (0, None, "time") else seed
