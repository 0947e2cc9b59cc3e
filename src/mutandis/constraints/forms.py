"""Cheap constraints in every accepted form, as one function whose values are at most 0 where feasible."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mutandis.common import threads
from mutandis.common.arrays import Array
from mutandis.common.outcomes import describe, read_constraint_values
from mutandis.space.variables import Variables

# The step of a forward difference, relative to the variable: the root of the machine precision.
DIFFERENCE = 1.5e-8


class Interval:
    """lb ≤ function(x) ≤ ub, as SciPy's constraint objects state it. An equality becomes two inequalities."""

    def __init__(self, constraint: Any, size: int, tolerance: float) -> None:
        self.function: Callable[[Array], Any]
        if hasattr(constraint, "A"):
            matrix = constraint.A if hasattr(constraint.A, "toarray") else np.atleast_2d(constraint.A)
            if matrix.shape[1] != size:
                raise ValueError(f"a LinearConstraint has {matrix.shape[1]} columns, but there are {size} variables")
            self.function = matrix.dot
        else:
            self.function = constraint.fun
        lower, upper = np.broadcast_arrays(np.asarray(constraint.lb, float), np.asarray(constraint.ub, float))
        if not (lower <= upper).all():
            raise ValueError(f"a constraint needs lb <= ub, got lb={constraint.lb!r} and ub={constraint.ub!r}")
        slack = np.where(lower == upper, tolerance, 0.0)
        self.lower, self.upper = lower - slack, upper + slack

    def __call__(self, x: Array) -> Array:
        values = np.asarray(self.function(x), dtype=float).ravel()
        if self.lower.size not in (1, len(values)):
            raise ValueError(f"a constraint has {self.lower.size} bounds, but gave {len(values)} values")
        lower, upper = np.broadcast_to(self.lower, values.shape), np.broadcast_to(self.upper, values.shape)
        low, high = np.isfinite(lower), np.isfinite(upper)
        return np.concatenate([lower[low] - values[low], values[high] - upper[high]])


class Constraints:
    """All cheap constraints, as a function of the free variables."""

    def __init__(self, given: Any, variables: Variables, tolerance: float) -> None:
        self.variables = variables
        self.parts: list[Callable[[Array], Any]] = []
        self.has_equality = False
        for item in given if isinstance(given, list | tuple) else [given]:
            if hasattr(item, "lb") and hasattr(item, "ub") and (hasattr(item, "A") or hasattr(item, "fun")):
                self.parts.append(Interval(item, variables.size, tolerance))
                self.has_equality |= bool(np.any(np.equal(item.lb, item.ub)))
            elif callable(item):
                self.parts.append(item)
            else:
                raise TypeError(
                    "constraints must be a function whose values are at most 0 where x is feasible, SciPy's "
                    f"LinearConstraint or NonlinearConstraint, or a list of these; got {item!r:.200}"
                )
        self.widths: list[int | None] = [None] * len(self.parts)
        self.count = self(variables.x0[None]).shape[1]

    def __call__(self, x: Array) -> Array:
        """One row of constraint values for each row of `x`."""
        with threads.as_user():
            rows = [self._row(point) for point in self.variables.embed(x)]
        return np.array(rows) if rows else np.empty((0, self.count))

    def jacobian(self, x: Array, at_x: Array) -> Array:
        """Forward differences that stay within the bounds; 0 where a constraint is not a number."""
        steps = inward_steps(x, DIFFERENCE * (np.abs(x) + 0.1 * self.variables.sigma0), self.variables)
        with np.errstate(invalid="ignore", over="ignore"):
            slopes = (self(x + np.diag(steps)) - at_x).T / steps
        return np.where(np.isfinite(slopes), slopes, 0.0)

    def _row(self, point: Array) -> Array:
        pieces = []
        for i, part in enumerate(self.parts):
            values = read_constraint_values(part(point.copy()), point)
            width = self.widths[i] = len(values) if self.widths[i] is None else self.widths[i]
            if len(values) != width:
                if width is None or len(values) != 1 or values[0] < np.inf:
                    raise ValueError(
                        f"a constraint gave {len(values)} values at {describe(point)}, but {width} at x0; "
                        "it must give the same number everywhere"
                    )
                values = np.full(width, np.inf)  # one NaN for all
            pieces.append(values)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def inward_steps(x: Array, lengths: Array, variables: Variables) -> Array:
    """Steps of these lengths along each axis, turned or shortened to stay within the bounds, and exact at `x`."""
    lengths = np.minimum(np.maximum(lengths, 4 * np.spacing(np.abs(x))), (variables.upper - variables.lower) / 2)
    return np.clip(x + np.where(x + lengths > variables.upper, -lengths, lengths), variables.lower, None) - x
