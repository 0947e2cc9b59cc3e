"""Evolutionary gradient search. Equations are those of Salomon, "Noise robustness by using inverse mutations"."""

import math

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.checks import count, flag, number
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.step_size.constant import Constant
from mutandis.step_size.csa import CSA
from mutandis.step_size.protocol import Generation, StepSize, is_self_adaptive, next_sigma, own_copy
from mutandis.strategies.base import Strategy, default_popsize
from mutandis.strategies.centroid import PLATEAU_GROWTH
from mutandis.strategies.task import Task
from mutandis.strategies.weighted import refuse_resampling

# The range of the adapted κ. Long probes see past kinks and ripples, but unless mirrored they suffer from curvature.
SHORTEST, LONGEST = {True: 4.0, False: 0.5}, 1000.0
# The factor by which κ changes in a generation: larger follows the noise sooner, smaller jitters less.
KAPPA_CHANGE = 1.2
# The probes' signal is held at this many median errors. Only mirrored probes can be long without harm.
CLEARANCE = {True: 8.0, False: 2.2}
# Values are cut to this size, so that their differences and squares stay finite.
LARGEST = 1e150


class EGS(Strategy):
    """Estimates the gradient from `popsize` probes around the mean, and takes a step of fixed length down it.

    `mirrored` probes come in opposite pairs. The step size σp is the controller's; the probes' is σg = κ·σp. With
    `kappa=1` there is one step size; by default κ grows until the probes stand out from the noise. A generation
    also evaluates the mean itself: twice if κ is adapted and the problem is `noisy`, to measure the noise.
    """

    stored = keys("step_size", "kappa", "spare", "unasked")

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        mirrored: bool = True,
        kappa: float | None = None,
        step_size: StepSize | None = None,
    ) -> None:
        self.mirrored = flag("mirrored", mirrored)
        self.adapts_kappa = kappa is None
        self.kappa = 1.0 if kappa is None else number("kappa", kappa, above=0)
        probes = default_popsize(task.dimension) // 2 * 2 if popsize is None else count("popsize", popsize, least=2)
        if mirrored and probes % 2:
            raise ValueError(f"mirrored probes come in pairs: make popsize={probes} even, or pass mirrored=False")
        self.centres = 2 if task.noisy and self.adapts_kappa else 1
        super().__init__(task, popsize=probes + self.centres)
        # The steps are longer than a rank-based strategy's; damped by the usual √N, σp would lag behind them.
        self.step_size = own_copy(step_size, CSA(damping=self.n**0.25))
        if is_self_adaptive(self.step_size):
            raise ValueError(
                f"egs cannot use {type(self.step_size).__name__}: it selects no offspring whose step size could be "
                "inherited. Use CSA or OneFifth"
            )
        refuse_resampling("egs", task)
        self.spare: Array = np.empty((0, self.n))
        """The other half of a pair that one `ask` had no room for."""
        self.unasked = self.centres

    @property
    def spread(self) -> Array:
        return np.full(self.n, self.kappa * self.sigma)

    def colour(self, z: Array) -> Array:
        return self.kappa * self.sigma * z

    def whiten(self, steps: Array) -> Array:
        return steps / (self.kappa * self.sigma)

    def start(self, known: Batch) -> None:
        super().start(known)
        self._begin_generation()

    def propose(self, k: int) -> tuple[Array, Indices] | None:
        k = min(k, self.unasked)
        if not k:
            return None
        self.unasked -= k
        # The tag names the generation, so that a late value of an earlier mean is known as such.
        tag = -(self.age + 1) if self.task.noisy else self.age + 1
        return self.task.space.to_user(np.tile(self.mean, (k, 1))), np.full(k, tag)

    def mutate(self, traits: Array) -> Array:
        k = len(traits)
        if not self.mirrored:
            return self.mean + self.colour(self.rng.standard_normal((k, self.n)))  # eq. 1
        half = self.rng.standard_normal(((k - len(self.spare) + 1) // 2, 1, self.n))
        z = np.concatenate([self.spare, np.concatenate([half, -half], axis=1).reshape(-1, self.n)])  # eq. 10
        self.spare = z[k:]
        return self.mean + self.colour(z[:k])

    def receive(self, told: Batch) -> Batch:
        """Keep what tells of the gradient at the present mean."""
        current = (told.born == self.age) | (np.abs(told.tags) == self.age + 1)
        if current.all():
            return told
        near = np.abs(told.points - self.mean).max(axis=1) <= 5 * self.kappa * self.sigma
        return told.take(current | ((told.born == FOREIGN) & (told.tags == Request.SAMPLE) & near))

    def update(self, generation: Batch) -> None:
        f = _numbers(self.merit(generation))
        is_probe = generation.tags == Request.SAMPLE
        self._begin_generation()
        if not is_probe.any():
            return
        z = self.steps(generation)[is_probe]
        centre, f = f[~is_probe], f[is_probe]
        level = centre.mean() if len(centre) else f.mean()
        # Eq. 2. Whole pairs cancel any baseline; for a broken pair, the probes' own mean is the better one.
        gradient = (f - (f.mean() if self.mirrored else level)).dot(z)
        length = math.sqrt(gradient.dot(gradient))
        if np.ptp(f) == 0 or length == 0:
            self.sigma *= 1 if isinstance(self.step_size, Constant) else PLATEAU_GROWTH
            return
        step = -math.sqrt(self.n) / length * gradient
        self.mean = self.mean + self.sigma * step  # eq. 3
        # Probes shorter than the step are judged as if as long: their slope scales with 1/κ, their curvature with 1/κ².
        success_rate = np.count_nonzero(min(self.kappa, 1) * (f - f.mean()) + f.mean() <= level) / len(f)
        self.sigma = next_sigma(self.step_size, self.sigma, Generation(self.n, success_rate, step))
        if self.adapts_kappa:
            self._adapt_kappa(length / math.sqrt((1 + self.mirrored) * len(f) * self.n), centre)

    def _adapt_kappa(self, signal: float, centre: Array) -> None:
        """Lengthen the probes while the noise drowns them, though not past the first step size."""
        error = np.ptp(centre) / math.sqrt(2) if len(centre) else 0.0
        kappa = self.kappa * KAPPA_CHANGE ** (1 if CLEARANCE[self.mirrored] * error > signal else -1)
        self.kappa = min(max(kappa, SHORTEST[self.mirrored]), LONGEST, max(1.0, self.task.sigma / self.sigma))

    def _begin_generation(self) -> None:
        self.spare = self.spare[:0]
        self.unasked = self.centres


def _numbers(merit: Array) -> Array:
    """`merit` scaled into [0, 1], with 2 for failures."""
    failed = merit == np.inf
    f = merit.clip(-LARGEST, LARGEST)
    f = np.where(failed, 0, f - f.min())
    return np.where(failed, 2, f / (f.max() or 1))
