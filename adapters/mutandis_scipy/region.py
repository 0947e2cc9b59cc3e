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


def read_bounds(bounds: Any, size: int) -> Array | None:
    """One (low, high) row for each variable; None if there are no bounds, or malformed ones."""
    try:
        if isinstance(bounds, Bounds):
            pairs = np.column_stack(np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub))).astype(float)
        else:
            pairs = np.array([(_end(low, -np.inf), _end(high, np.inf)) for low, high in bounds])
        return np.broadcast_to(pairs, (size, 2))
    except (TypeError, ValueError):
        return None


def _end(given: Any, open_end: float) -> float:
    """A bound: a number, an array of one, or None."""
    return open_end if given is None else np.asarray(given, dtype=float).item()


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
