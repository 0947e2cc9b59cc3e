"""Bounds and constraints, which SciPy hands to a custom method just as the user wrote them."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

Array = NDArray[np.float64]
Constraint: TypeAlias = LinearConstraint | NonlinearConstraint

# The function of a constraint in a dict lies between 0 and this.
UPPER_ENDS = {"eq": 0.0, "ineq": np.inf}


def moved_inside(x0: Array, bounds: Any) -> Array:
    """The nearest start within the bounds. Malformed bounds are left for mutandis to refuse."""
    try:
        ends = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else np.array(bounds, dtype=float).T
        lower, upper = (np.broadcast_to(end, x0.shape) for end in ends)
    except (TypeError, ValueError):
        return x0
    return np.where(x0 < lower, lower, np.where(x0 > upper, upper, x0))  # an open end is NaN, and moves nothing


def read_constraints(given: Any) -> list[Constraint]:
    """One constraint or several, in any of SciPy's forms, as its constraint objects."""
    if given is None:
        return []
    return [_read(item) for item in ([given] if isinstance(given, Mapping) or not np.iterable(given) else given)]


def worst_violation(constraints: list[Constraint], x: Array) -> float:
    """How far `x` is from meeting the constraint that it misses most; 0 if it meets all."""
    worst = 0.0
    for constraint in constraints:
        values = np.ravel(constraint.A @ x if isinstance(constraint, LinearConstraint) else constraint.fun(x.copy()))
        worst = np.abs(values - np.clip(values, constraint.lb, constraint.ub)).max(initial=worst)
    return float(worst)


def _read(item: Any) -> Constraint:
    if isinstance(item, Constraint):
        return item
    if not isinstance(item, Mapping):
        raise TypeError(
            "a constraint must be a LinearConstraint, a NonlinearConstraint, or a dict such as "
            f'{{"type": "ineq", "fun": g}} for g(x) >= 0; got {item!r:.200}'
        )
    kind, function, args = str(item.get("type")).lower(), item.get("fun"), item.get("args", ())
    if kind not in UPPER_ENDS:
        raise ValueError(f'a constraint\'s "type" must be "eq" or "ineq", got {item.get("type")!r}')
    if not callable(function):
        raise TypeError(f'a constraint\'s "fun" must be a function, got {function!r:.200}')
    return NonlinearConstraint(lambda x: function(x, *args), 0.0, UPPER_ENDS[kind])
