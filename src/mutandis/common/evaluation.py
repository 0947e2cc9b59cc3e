"""The explicit way to say what an evaluation gave."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np

from mutandis.common.info import screened


@dataclass(frozen=True, eq=False)
class Evaluation:
    """What one evaluation gave. The objective may return it, and `Optimizer.tell` takes it in place of a value.

    Args:
        value: A number, the residuals of a fit, or several objectives. NaN marks a failed evaluation.
        constraints: Costly constraints: numbers that are at most 0 where the point is feasible, or booleans that are
            true there.
        info: Side results by name. The search ignores them. They become `Result.info` and columns of the history.
            Each is a number, a string, None, a numeric array, or a list or dict of those.

    Example:
        >>> def beam(x):
        ...     mass = 2 * x[0]
        ...     return mt.Evaluation(mass + 1, constraints=1 - x[0], info={"mass": mass})
        >>> round(mt.minimize(beam, [3], budget=200, seed=1).info["mass"], 3)
        2.0
    """

    value: Any
    _: KW_ONLY
    constraints: Any = None
    info: Mapping[str, Any] | None = None


def sendable(outcome: Any) -> Any:
    """What the objective returned, with a copy of its info that can reach another process."""
    if isinstance(outcome, Evaluation) and outcome.info is not None:
        return replace(outcome, info=screened(outcome.info))
    return outcome


def taken_apart(F: Any, G: Any) -> tuple[Any, Any, list[Any] | None]:
    """The values, constraints and infos that `tell` was given, if `F` is an `Evaluation` or holds any."""
    if isinstance(F, Evaluation):
        F = [F]
    may_hold_objects = isinstance(F, list | tuple) or (getattr(F, "dtype", None) == np.object_ and np.ndim(F) == 1)
    if not may_hold_objects or Evaluation not in set(map(type, F)):
        return F, G, None
    evaluations = [item if isinstance(item, Evaluation) else Evaluation(item) for item in F]
    constraints = [evaluation.constraints for evaluation in evaluations]
    if any(g is not None for g in constraints):
        if G is not None:
            raise ValueError("the constraints were given twice, in the Evaluations and as G; drop G")
        G = constraints
    return [evaluation.value for evaluation in evaluations], G, [evaluation.info for evaluation in evaluations]
