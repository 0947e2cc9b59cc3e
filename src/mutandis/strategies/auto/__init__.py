"""The default strategy: active CMA-ES, opened by a descent and guided by a quadratic model."""

import math
from collections.abc import Sequence

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.checks import choice
from mutandis.common.stored import keys
from mutandis.models.covariance import FullCovariance
from mutandis.models.low_rank import LowRankCovariance
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.auto.descent import Descent
from mutandis.strategies.auto.guide import NEWTON, Guide
from mutandis.strategies.auto.noise import DISTANT, NoiseGauge
from mutandis.strategies.auto.restarts import Run, Schedule, feasible_value
from mutandis.strategies.cma import CMA, Covariance
from mutandis.strategies.task import Task

MECHANISMS = (
    *("descent", "scaling", "ruggedness", "power", "descent_restarts"),
    *("model", "shaping", "jump", "early_restarts"),
)
# Past these numbers of variables, the n² numbers and n³ work of a full covariance and of the descent are not spent.
FULL_UP_TO, DESCENT_UP_TO = 300, 1200
# A run that takes over from a stalled descent starts with this many times its last steps, and at most this share
# of the first step size.
FOLLOW, LOCAL_SIGMA = 10.0, 0.1
# Generations without better integer values before a descent polishes the other variables, and before a restart.
POLISH_AFTER, SETTLED_AFTER = 8, 15
# A wide search keeps this power of the descent's metric, which is only half true far from where it was learnt.
METRIC = 0.5


class Auto(CMA):
    """Descends while the function is smooth, then samples; restarts by whichever has done better.

    Points that are asked beyond what the descent needs are samples, so with many workers both searches run at
    once. `without` names mechanisms to leave out.
    """

    stored = keys("descent", "guide", "gauge", "run", "schedule")
    detects_noise = True

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        step_size: StepSize | None = None,
        restarts: bool | None = None,
        without: str | Sequence[str] = (),
    ) -> None:
        n, integers = task.dimension, task.space.integers
        names = without if isinstance(without, list | tuple) else [without]
        self.uses = set(MECHANISMS) - {choice("mechanism", name, MECHANISMS) for name in names}
        self.guide = Guide(n, self.uses) if "model" in self.uses and n <= FULL_UP_TO else None
        super().__init__(task, popsize=popsize, step_size=step_size, restarts=restarts)
        self.gauge, self.schedule = NoiseGauge(n), Schedule(self.popsize)
        # A given popsize asks for generations of that size, which the descent's rounds are not.
        descends = "descent" in self.uses and popsize is None and not task.noisy and integers < n <= DESCENT_UP_TO
        self.descent = Descent(task, self.uses) if descends else None
        if self.descent and (integers or (task.budget or math.inf) < n + 5):
            self.descent.end()

    def new_covariance(self) -> Covariance:
        return FullCovariance(self.n) if self.n <= FULL_UP_TO else LowRankCovariance(self.n)

    def begin(self, mean: Array, sigma: float, popsize: int) -> None:
        super().begin(mean, sigma, popsize)
        self.run = Run()
        if self.guide:
            self.guide.reset()

    def start(self, known: Batch) -> None:
        super().start(known)
        if self.descent and self.descent.active and not self.age:
            self.descent.begin(known.x[0], known.responses[0], self.descent.wary)

    @property
    def leading(self) -> Descent | None:
        """The descent, while no samples are needed beside it."""
        alone = self.run.champion is None or self.run.steady == POLISH_AFTER
        return self.descent if self.descent and self.descent.active and alone else None

    @property
    def wanted(self) -> int:
        return descent.round.missing if (descent := self.leading) else self.popsize

    @property
    def pace(self) -> float:
        descent = self.leading
        return self.task.sigma * descent.pace / math.sqrt(descent.n) if descent and descent.gains else self.sigma

    def propose(self, k: int) -> tuple[Array, Indices] | None:
        if self.descent and self.descent.round.unasked:
            return self.descent.round.propose(k)
        repeats = self.gauge.propose(k)
        if not self.guide or (repeats and len(repeats[0]) == k) or (newton := self.guide.propose()) is None:
            return repeats
        return (np.vstack([repeats[0], newton[0]]), np.append(repeats[1], newton[1])) if repeats else newton

    def receive(self, told: Batch) -> Batch:
        tags = told.tags.tolist()
        if min(tags) < 0 and self.gauge.receive(told):
            self.task.noisy = True
        if self.descent and max(tags) > NEWTON:
            if self.descent.receive(told):
                self._heed(self.descent)
            if min(tags) > NEWTON:
                return told.take(slice(0))
            told = told.take(told.tags <= NEWTON)
        told = super().receive(told)
        if self.guide:
            self.guide.archive.add(told)
        return told.take(told.tags != DISTANT) if DISTANT in tags else told

    def update(self, generation: Batch) -> None:
        mean, first = self.mean, self.run.champion is None
        spread = self.spread if self.task.noisy else None
        super().update(generation)
        record = self.run.follow(self, generation)
        if self.guide:
            self.guide.review(self, generation, record, mean)
        if spread is not None:
            self.gauge.react(self, generation, spread)
        elif self.task.noisy is None and first:
            self.gauge.repeat(generation, np.array([0]))
        if self.guide:
            self.guide.advise(self, self.gauge.unreliable)
        settling = self.task.space.integers and not self.task.noisy and self.run.steady == POLISH_AFTER
        if settling and self.descent and self.run.champion:
            self.descent.begin(self.run.champion.x[0], self.run.champion.responses[0])

    def estimate(self) -> Array | None:
        return self.guide.minimum if self.guide else None

    def leader(self, generation: Batch) -> Array:
        return (generation if self.run.champion is None or self.task.noisy else self.run.champion).x[0]

    def stop(self) -> dict[str, str]:
        if "early_restarts" in self.uses and not self.task.noisy:
            settled = self.restarts and self.run.polished and self.run.steady >= SETTLED_AFTER
            if settled or self.run.is_outdone(self.schedule.record):
                return {"ftol": "converged: a second search has found nothing better than the first"}
        return super().stop()

    def restart(self) -> bool:
        if self.restarts:
            self.schedule.note(self.run.value)
            self._start_afresh()
        return self.restarts

    def _start_afresh(self) -> None:
        mean, descent = self.random_start(self.task.start), self.descent
        descends = "descent_restarts" in self.uses and not self.task.noisy
        if descent and descends and self.schedule.descent_is_due(descent.spent / self.task.nfev):
            self.begin(mean, self.task.sigma, self.first_popsize)
            descent.begin(self.task.space.to_user(mean))
        else:
            self.begin(mean, self.task.sigma, self.schedule.grow())
            if descent:
                descent.end()

    def _heed(self, descent: Descent) -> None:
        """After each of the descent's rounds: keep up with it, and go on from where it ends."""
        if descent.active:
            if descent.stage == "probes" and self.run.champion is None:
                self.mean, self.age = self.task.space.to_search(descent.x, self.mean), self.age + 1
            return
        value, outcome = feasible_value(descent.responses), descent.stage
        promising = outcome == "stalled" and value <= self.schedule.record
        if self.task.space.integers:
            self.run.polished = outcome == "converged" or value > self.schedule.record
            self.schedule.note(value)
            return
        if outcome in ("converged", "rugged"):
            self.schedule.note(value, by_descent=True)
        if self.run.value < value:
            return  # the samples drawn meanwhile have got further
        self.age += 1  # and those still under way belong to the old distribution
        if self.run_began and not promising:
            self._start_afresh()
            return
        sigma = self.task.sigma * (min(FOLLOW * descent.pace, max(LOCAL_SIGMA, descent.pace / 1e3)) if promising else 1)
        popsize = self.schedule.afford(self.task) if outcome in ("rough", "rugged") else self.first_popsize
        self.begin(self.task.space.to_search(descent.x, self.mean), sigma, popsize)
        if outcome in ("converged", "stalled"):
            axes, lengths, _ = np.linalg.svd(descent.metric.root)
            self.covariance.assign(axes * np.maximum(lengths / lengths[0], 1e-6) ** (1.0 if promising else METRIC))
