"""Cheap constraints in every accepted form, as one function whose values are at most 0 where feasible."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np

from mutandis.common import threads
from mutandis.common.arrays import Array, Mask
from mutandis.common.outcomes import as_numbers, describe, read_constraint_values
from mutandis.constraints.differences import jacobian
from mutandis.constraints.tolerance import default_tolerances
from mutandis.space.variables import Variables


class Interval:
    """lb ≤ function(x) ≤ ub, as SciPy's constraint objects state it. An equality becomes two inequalities."""

    def __init__(self, constraint: Any, variables: Variables, tolerance: float | None) -> None:
        self.variables = variables
        self.function: Callable[[Array], Any]
        if hasattr(constraint, "A"):
            matrix = constraint.A if hasattr(constraint.A, "toarray") else np.atleast_2d(constraint.A)
            if matrix.shape[1] != variables.size:
                raise ValueError(
                    f"a LinearConstraint has {matrix.shape[1]} columns, but there are {variables.size} variables"
                )
            self.function = variables.layout.linear(matrix)
        else:
            self.function = variables.layout.taking_flat(constraint.fun)
        self.lower, self.upper = np.broadcast_arrays(np.asarray(constraint.lb, float), np.asarray(constraint.ub, float))
        if not (self.lower <= self.upper).all():
            raise ValueError(f"a constraint needs lb <= ub, got lb={constraint.lb!r} and ub={constraint.ub!r}")
        self._is_equality = self.lower == self.upper
        self.has_equality = bool(self._is_equality.any())
        if self.has_equality:
            self._widen_equalities(tolerance)

    def __call__(self, x: Array) -> Array:
        values = self._values(x)
        lower, upper = np.broadcast_to(self.lower, values.shape), np.broadcast_to(self.upper, values.shape)
        low, high = np.isfinite(lower), np.isfinite(upper)
        return np.concatenate([lower[low] - values[low], values[high] - upper[high]])

    def equalities(self) -> Mask:
        """Which of the inequalities are the sides of an equality. Only for an interval that has one."""
        equal = np.broadcast_to(self._is_equality, self.lower.shape)
        return np.concatenate([equal[np.isfinite(self.lower)], equal[np.isfinite(self.upper)]])

    def _values(self, x: Array) -> Array:
        given = self.function(x)
        values = as_numbers(given)
        if values is None:
            raise TypeError(f"a constraint must give numbers, got {given!r:.200} at {describe(x)}")
        if self.lower.size not in (1, values.size):
            raise ValueError(f"a constraint has {self.lower.size} bounds, but gave {values.size} values")
        return values.astype(float).ravel()

    def _widen_equalities(self, tolerance: float | None) -> None:
        shape = self._values(self.variables.embed(self.variables.x0)).shape
        lower, upper = np.broadcast_to(self.lower, shape), np.broadcast_to(self.upper, shape)
        equal = lower == upper

        def residuals(x: Array) -> Array:
            return np.array([(self._values(point) - lower)[equal] for point in self.variables.embed(x)])

        slack = np.zeros(shape)
        slack[equal] = default_tolerances(residuals, lower[equal], self.variables) if tolerance is None else tolerance
        self.lower, self.upper = lower - slack, upper + slack


class Constraints:
    """All cheap constraints, as a function of the free variables."""

    def __init__(self, given: Any, variables: Variables, tolerance: float | None) -> None:
        self.variables = variables
        self.parts: list[Callable[[Any], Any]] = []
        self.has_equality = False
        for item in given if isinstance(given, list | tuple) else [given]:
            if hasattr(item, "lb") and hasattr(item, "ub") and (hasattr(item, "A") or hasattr(item, "fun")):
                interval = Interval(item, variables, tolerance)
                self.parts.append(interval)
                self.has_equality |= interval.has_equality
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

    def of(self, variables: Variables) -> "Constraints":
        """The same constraints, for variables of which more are fixed."""
        narrowed = copy.copy(self)
        narrowed.variables = variables
        return narrowed

    def equalities(self) -> Mask:
        """Which of the constraints are the sides of an equality."""
        masks = [
            part.equalities() if isinstance(part, Interval) and part.has_equality else np.zeros(width or 0, bool)
            for part, width in zip(self.parts, self.widths, strict=True)
        ]
        return np.concatenate(masks)

    def jacobian(self, x: Array, at_x: Array) -> Array:
        """The slopes at `x`, where the constraints are `at_x`: one row a constraint."""
        return jacobian(self, x, at_x, self.variables)

    def _row(self, point: Array) -> Array:
        pieces = []
        for i, part in enumerate(self.parts):
            shown = self.variables.layout.present(point.copy())
            values = read_constraint_values(part(point.copy() if isinstance(part, Interval) else shown), shown)
            width = self.widths[i] = len(values) if self.widths[i] is None else self.widths[i]
            if len(values) != width:
                if width is None or len(values) != 1 or values[0] < np.inf:
                    raise ValueError(
                        f"a constraint gave {len(values)} values at {describe(shown)}, but {width} at x0; "
                        "it must give the same number everywhere"
                    )
                values = np.full(width, np.inf)  # one NaN for all
            pieces.append(values)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
