"""What a finished trial says about its point: its constraints, and its value, which a pruned trial only hints at."""

import math
from typing import NamedTuple

from optuna.trial import FrozenTrial

# The system attribute in which Optuna looks for the result of a sampler's `constraints_func`.
CONSTRAINTS = "constraints"


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    """The constraint values of `trial` by name. Those of a `constraints_func` are named by their positions."""
    if hasattr(trial, "constraints"):  # since Optuna 5
        return trial.constraints
    return {str(i): value for i, value in enumerate(trial.system_attrs.get(CONSTRAINTS) or ())}


class _Reference(NamedTuple):
    loss: float
    """The final value, negated in a study that maximises. It comes first, so the least reference is the best."""
    number: int
    report: float


class LearningCurves:
    """Estimates the final value of a pruned trial from the intermediate values of completed ones.

    Its last report is compared with that of the best completed trial at the same step, and is taken to end as far
    behind as it then differed. So trials pruned at different steps can be ranked together, and a pruned trial never
    counts as better than the completed one.
    """

    def __init__(self, maximize: bool) -> None:
        self._sign = -1 if maximize else 1
        self._references: dict[int, _Reference] = {}  # by step

    def add(self, trial: FrozenTrial) -> None:
        """Take note of a completed trial."""
        if trial.value is None or not math.isfinite(trial.value):
            return
        for step, report in trial.intermediate_values.items():
            if math.isfinite(report):
                reference = _Reference(self._sign * trial.value, trial.number, report)
                self._references[step] = min(reference, self._references.get(step, reference))

    def estimate(self, trial: FrozenTrial) -> float | None:
        """The value that a pruned trial might have reached; None if there is nothing to compare it with."""
        step = trial.last_step
        if step is None or step not in self._references:
            return None
        reference = self._references[step]
        loss = reference.loss + abs(trial.intermediate_values[step] - reference.report)
        return self._sign * loss if math.isfinite(loss) else None
