"""The (λ)opt-ES of Arnold (2004), "Optimal weighted recombination"."""

import math

from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.checks import number
from mutandis.constraints.resample import Resample
from mutandis.models.order_statistics import expected_order_statistics
from mutandis.step_size.csa import CSA
from mutandis.step_size.one_fifth import OneFifth
from mutandis.step_size.protocol import StepSize, is_self_adaptive, own_copy
from mutandis.strategies.centroid import Centroid
from mutandis.strategies.task import Task

# The theory assumes W(λ) ≪ N. Not far past this ratio the paper's form diverges; the default λ is below it from
# N = 10 on.
CROWDED = 0.81
# Self-adaptation favours the step that suits one offspring, which is about this much too long for the mean.
SELF_ADAPTIVE_KAPPA = 3.0


class Weighted(Centroid):
    """All λ offspring are recombined, the worse half with negative weights.

    With `kappa` (κ) above 1, the mutations are κ times longer than the move needs, which lifts them above noise.
    By default κ is 1, or 3 under a self-adaptive controller. If W(λ) nears the dimension, the move would overshoot,
    and κ grows to shorten it. So it does under constraints.
    """

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        kappa: float | None = None,
        step_size: StepSize | None = None,
    ) -> None:
        super().__init__(task, popsize, own_copy(step_size, CSA()))
        if isinstance(self.step_size, OneFifth):
            raise ValueError(
                "weighted cannot use OneFifth: a mean that overshoots jumps about, and offspring then succeed by "
                "luck however long the step is. Use CSA, or strategy 'mu_lambda'"
            )
        refuse_resampling("weighted", task)
        self.kappa = None if kappa is None else number("kappa", kappa, above=0)
        self.least_kappa = SELF_ADAPTIVE_KAPPA if is_self_adaptive(self.step_size) else 1.0

    def receive(self, told: Batch) -> Batch:
        """Drop late points: they lie behind the mean and rank low, so their negative weights would push it too far."""
        if min(told.born.tolist()) == self.age:
            return told
        return told.take((told.born == self.age) | (told.born == FOREIGN))

    def update(self, generation: Batch) -> None:
        e = expected_order_statistics(len(generation))
        w_lambda = float(e.dot(e))
        z = e.dot(self.steps(generation))  # κ times the progress vector, eq. 1 and 15
        crowded = w_lambda >= CROWDED * self.n
        # On a slope z is W(λ) long. A move of over σ/2 would zigzag across an active constraint, and shrink σ for ever.
        safe = 2 * w_lambda if generation.constraints.size else 2 * w_lambda / self.n if crowded else 0
        kappa = self.kappa or max(self.least_kappa, safe)
        self.mean = self.mean + self.sigma / kappa * z
        # Eq. 18. A crowded step is long even when it overshoots, so only its direction may count.
        scale = max(float(z.dot(z)) / self.n, 1e-300) if crowded else w_lambda
        self.adapt_sigma(generation, z / math.sqrt(scale), mueff=len(e) / 3)


def refuse_resampling(strategy: str, task: Task) -> None:
    """For a strategy with negative weights, whose mean need not lie among its offspring."""
    if isinstance(task.handler, Resample):
        raise ValueError(
            f"{strategy} cannot use Resample: negative weights carry its mean out of the feasible region, and no "
            "offspring tells it to return. Use mt.Repair(), which also evaluates only feasible points"
        )
