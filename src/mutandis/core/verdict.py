"""Why a run should end, and whether it has succeeded."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from mutandis.core.answer import Answer, Best
from mutandis.core.evolution import CONVERGENT, Evolution
from mutandis.core.repeats import Repeats
from mutandis.core.tally import Tally
from mutandis.core.target import Target
from mutandis.core.underflow import Underflow

# Without a budget, a run that does not converge ends after this many evaluations for each variable.
CAP = 10_000
# Without a budget, a run in which all fail ends after this many.
FAILURE_CAP = 200
# The reasons that rule out success.
FAILURES = {"unbounded", "cap", "infeasible", "stalled", "failed"}
# For the user who returned a pair, and did not mean its second item as a constraint.
COSTLY = "which the function returned beside its value"


@dataclass
class Verdict:
    """Reads the parts of a run, and changes none."""

    evolution: Evolution
    best: Best
    target: Target
    repeats: Repeats | None
    sign: float
    tally: Tally
    underflow: Underflow

    def reasons(self) -> dict[str, str]:
        """The reasons to end the run, each with a sentence."""
        task, best = self.evolution.strategy.task, self.best
        reasons = dict(self.evolution.reasons)
        if task.front is not None:  # such a strategy need not have generations
            reasons |= self.evolution.strategy.stop()
        if best.is_flat:
            reasons |= dict.fromkeys(reasons.keys() & CONVERGENT, "the search has found no slope to follow")
        if best.value == -math.inf and best.violation == 0:
            reasons["unbounded"] = "the objective seems unbounded: a value was infinitely good"
        variables = task.space.variables
        if variables.layout.may_overflow and best.row and variables.layout.overflows(variables.embed(best.row.x[0])):
            reasons["unbounded"] = "the objective seems unbounded: a variable has grown as far as its type allows"
        if self.underflow.is_unbounded:
            reasons["unbounded"] = (
                "the objective seems unbounded: it still gains where a variable can shrink no further"
            )
        if self.target.value is not None and self.target.met:
            reasons["target"] = f"reached the target of {self.sign * self.target.value:g}"
        elif self.target.needs_repeat:
            reasons = {key: text for key, text in reasons.items() if key in FAILURES}  # one more evaluation decides
        if task.budget is not None:
            if task.nfev >= task.budget:
                reasons["budget"] = f"spent the budget of {task.budget} evaluations"
        elif task.nfev >= CAP * task.dimension:
            reasons["cap"] = f"no convergence within the cap of {CAP * task.dimension} evaluations; set a budget"
        elif best.row is None and task.nfev - self.tally.withheld >= FAILURE_CAP:
            reasons["failed"] = f"gave up after {task.nfev} evaluations"
        if self.repeats is not None and not (task.noisy or self.repeats.unseen or self.target.needs_repeat):
            reasons["exhausted"] = "every point within reach has been evaluated"
            if best.row is None:
                reasons["failed"] = "all of them failed"
        return reasons

    def success(self, answer: Answer, reasons: Mapping[str, str]) -> bool:
        """Whether `answer` is what the user asked for."""
        if not self._is_sound(answer, reasons):
            return False
        return not self.best.is_flat if self.target.value is None else self.target.met

    def converged(self, answer: Answer, reasons: Mapping[str, str]) -> bool:
        """Whether a search around `answer` has found nothing better."""
        if not self._is_sound(answer, reasons.keys() - {"cap"}) or self.best.is_flat:
            return False
        return self._has_seen_all() or bool(self.evolution.converged_at(answer))

    def message(self, answer: Answer, reasons: Mapping[str, str]) -> str:
        """What is wrong with `answer`, if anything, and why the run ended."""
        notes = list(reasons.values()) or ["the run has not ended"]
        if math.isnan(answer.value):
            evaluated = self.evolution.strategy.task.nfev > 0
            notes.insert(0, "no evaluation gave a number" if evaluated else "nothing has been evaluated")
        elif not answer.feasible:
            notes.insert(0, "no feasible point was found, so x is the least violating one")
            if self.tally.barred < math.inf:
                notes.append(f"a costly constraint, {COSTLY}, is violated")
        elif not self.target.met:
            if self.best.is_flat:
                notes.insert(0, "no two values differed, so x is no better than any other point")
            if self.target.value is not None:
                seems_met = answer.value <= self.target.value
                notes.append("repeats have not confirmed the target" if seems_met else "the target was not reached")
        if answer.value == self.tally.best_given:
            notes.append("x and fun are a row of warm_start, which holds only if that table is of this function")
        if self.tally.failures and not math.isnan(answer.value):
            notes.append(f"{self.tally.failures} of the evaluations failed")
        if answer.feasible and self.tally.barred < self.best.value < math.inf:
            notes.append(f"a costly constraint, {COSTLY}, is active: better values were found beyond it")
        return "; ".join(notes)

    def _has_seen_all(self) -> bool:
        """Whether every point of the space has given its exact value."""
        if self.repeats is None or self.evolution.strategy.task.noisy:
            return False
        known = self.repeats.known
        return len(known) >= self.repeats.size and all(outcome[0] < math.inf for outcome in known.values())

    @staticmethod
    def _is_sound(answer: Answer, reasons: Iterable[str]) -> bool:
        return answer.feasible and math.isfinite(answer.value) and FAILURES.isdisjoint(reasons)
