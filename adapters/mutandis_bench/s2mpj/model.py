"""A problem of S2MPJ as a function of its free variables."""

from functools import cache
from typing import NamedTuple

import numpy as np

import mutandis as mt
from mutandis_bench.s2mpj.catalogue import Kind

#: By how much a point that scores may miss a constraint or a bound.
FEASIBILITY_TOLERANCE = 1e-6


class Outcome(NamedTuple):
    """What one evaluation gives. In a fit the equalities are the residuals, and the value their sum of squares."""

    value: float
    #: At most 0 where the point is feasible.
    inequalities: np.ndarray
    equalities: np.ndarray


class Model:
    """The true functions and their exact derivatives."""

    def __init__(self, kind: Kind, name: str) -> None:
        self.kind = kind
        self._problem = mt.require("optiprofiler.problem_libs.s2mpj", extra="cutest").s2mpj_load(name)
        lower, upper = self._problem.xl, self._problem.xu
        self._start = np.clip(self._problem.x0, lower, upper)
        self._free = lower < upper
        self.x0: np.ndarray = self._start[self._free]
        self.lower: np.ndarray = lower[self._free]
        self.upper: np.ndarray = upper[self._free]

    def evaluate(self, x: np.ndarray) -> Outcome:
        problem, point = self._problem, self._with_fixed(x)
        inequalities = np.concatenate([problem.aub @ point - problem.bub, problem.cub(point)])
        equalities = np.concatenate([problem.aeq @ point - problem.beq, problem.ceq(point)])
        value = equalities @ equalities if self.kind.has_residuals else problem.fun(point)
        return Outcome(float(value), inequalities, equalities)

    def violation(self, x: np.ndarray, outcome: Outcome) -> float:
        """By how much `x` misses its worst bound or constraint; NaN if one of them is."""
        misses = [self.lower - x, x - self.upper]
        if self.kind is Kind.CONSTRAINED:
            misses += [outcome.inequalities, np.abs(outcome.equalities)]
        return float(np.max(np.concatenate(misses), initial=0))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._problem.grad(self._with_fixed(x))[self._free]

    def inequality_jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._stack(self._problem.aub, self._problem.jcub(self._with_fixed(x)))

    def equality_jacobian(self, x: np.ndarray) -> np.ndarray:
        return self._stack(self._problem.aeq, self._problem.jceq(self._with_fixed(x)))

    def _stack(self, linear: np.ndarray, nonlinear: np.ndarray) -> np.ndarray:
        return np.vstack([linear, nonlinear.reshape(-1, len(self._free))])[:, self._free]

    def _with_fixed(self, x: np.ndarray) -> np.ndarray:
        point = self._start.copy()
        point[self._free] = x
        return point


@cache
def load(kind: Kind, name: str) -> Model:
    return Model(kind, name)
