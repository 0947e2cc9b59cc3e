"""The default strategy: active CMA-ES, opened by a descent and guided by a quadratic model."""

import math
from collections.abc import Sequence

import numpy as np

from mutandis.arrays import Array, Indices
from mutandis.batch import Batch
from mutandis.checks import choice
from mutandis.models.covariance import FullCovariance
from mutandis.models.low_rank import LowRankCovariance
from mutandis.state import keys
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.auto.descent import Descent
from mutandis.strategies.auto.guide import NEWTON, Guide
from mutandis.strategies.auto.noise import NoiseGauge
from mutandis.strategies.auto.restarts import Schedule
from mutandis.strategies.cma import CMA, Covariance
from mutandis.task import Task

MECHANISMS = ("descent", "scaling", "model", "shaping", "jump", "descent_restarts", "early_restarts")
# Past these numbers of variables, the n² numbers and n³ work of a full covariance and of the descent are not spent.
FULL_UP_TO, DESCENT_UP_TO = 300, 1200
# A run that takes over from a stalled descent starts with this many times its last steps, and at most this share
# of the first step size.
FOLLOW, LOCAL_SIGMA = 10.0, 0.1
# The power of the descent's metric that a wide run starts with: far from the point it is only half true.
METRIC = 0.5
METRIC2 = 1.0
POP2 = POP3 = 1
TRACE = 0
AWAY = 0
RSIG = 1


class Auto(CMA):
    """Descends while the function is smooth, then samples; restarts by whichever has done better.

    Points that are asked beyond what the descent needs are samples, so with many workers both searches run at
    once. `without` names mechanisms to leave out.
    """

    stored = keys("descent", "guide", "gauge", "schedule", "champion")

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        step_size: StepSize | None = None,
        restarts: bool | None = None,
        without: str | Sequence[str] = (),
    ) -> None:
        n = task.dimension
        names = without if isinstance(without, list | tuple) else [without]
        self.uses = set(MECHANISMS) - {choice("mechanism", name, MECHANISMS) for name in names}
        self.guide = Guide(n, self.uses) if "model" in self.uses and n <= FULL_UP_TO else None
        super().__init__(task, popsize=popsize, step_size=step_size, restarts=restarts)
        self.gauge, self.schedule = NoiseGauge(n), Schedule(self.popsize)
        # A given popsize asks for generations of that size, which the descent's rounds are not.
        descends = "descent" in self.uses and popsize is None and not task.noisy and not task.space.integers
        self.descent = Descent(task, "scaling" in self.uses) if descends and n <= DESCENT_UP_TO else None
        if self.descent and task.budget is not None and task.budget < n + 5:
            self.descent.end()

    def new_covariance(self) -> Covariance:
        return FullCovariance(self.n) if self.n <= FULL_UP_TO else LowRankCovariance(self.n)

    def begin(self, mean: Array, sigma: float, popsize: int) -> None:
        super().begin(mean, sigma, popsize)
        self.champion: Batch | None = None
        """The best point of this run."""
        if self.guide:
            self.guide.reset()

    def start(self, known: Batch) -> None:
        super().start(known)
        if self.descent and self.descent.active:
            self.descent.begin(known.x[0], known.responses[0])

    @property
    def wanted(self) -> int:
        descends_alone = self.descent and self.champion is None and self.descent.round.missing
        return descends_alone or self.popsize

    def propose(self, k: int) -> tuple[Array, Indices] | None:
        if self.descent and self.descent.round.unasked:
            return self.descent.round.propose(k)
        repeats = self.gauge.propose(k)
        if not self.guide or (repeats and len(repeats[0]) == k) or (newton := self.guide.propose()) is None:
            return repeats
        return (np.vstack([repeats[0], newton[0]]), np.append(repeats[1], newton[1])) if repeats else newton

    def receive(self, told: Batch) -> Batch:
        if self.gauge.receive(told) and self.task.noisy is None:
            self.task.noisy = True
        if self.descent and told.tags.max() > NEWTON:
            if self.descent.receive(told):
                self._take_over(self.descent)
            if not len(told := told.take(told.tags <= NEWTON)):
                return told
        told = super().receive(told)
        if self.guide:
            self.guide.archive.add(told)
        return told

    def update(self, generation: Batch) -> None:
        mean, sigma, first = self.mean, self.sigma, self.champion is None
        super().update(generation)
        record = self._beats_champion(generation)
        if record:
            self.champion = generation.take(slice(1))
        if self.guide:
            self.guide.review(self, generation, record, mean)
        if self.task.noisy:
            self.gauge.react(self, generation, sigma)
        elif self.task.noisy is None and first:
            self.gauge.repeat(generation, np.array([0]))
        self.schedule.follow(generation)
        if self.guide:
            self.guide.advise(self)

    def leader(self, generation: Batch) -> Array:
        return (generation if self.champion is None or self.task.noisy else self.champion).x[0]

    def stop(self) -> dict[str, str]:
        if "early_restarts" in self.uses and not self.task.noisy and self.schedule.outdone:
            return {"ftol": "converged: a second search has found nothing better than the first"}
        return super().stop()

    def restart(self) -> bool:
        if self.restarts:
            if TRACE:
                print("run", self.task.nfev, self.popsize, self.champion.values[0] - TRACE)
            self.schedule.close(math.inf if self.champion is None else _feasible_value(self.champion.responses[0]))
            self._start_afresh()
        return self.restarts

    def _beats_champion(self, generation: Batch) -> bool:
        if self.champion is None or not generation.constraints.size:
            return self.champion is None or generation.values[0] < self.champion.values[0]
        return bool(self.merit(Batch.join(self.champion, generation.take(slice(1)))).argmin())

    def _start_afresh(self) -> None:
        mean, descent = self.random_start(self.task.start), self.descent
        descends = "descent_restarts" in self.uses and not self.task.noisy
        if descent and descends and self.schedule.descent_is_due(descent.spent / self.task.nfev):
            self.begin(mean, self.task.sigma, self.first_popsize)
            descent.begin(self.task.space.to_user(mean))
        else:
            self.begin(mean, RSIG * self.task.sigma, self.schedule.grow())
            if descent:
                descent.end()

    def _take_over(self, descent: Descent) -> None:
        """Go on from where the descent ended, unless the samples drawn meanwhile have got further."""
        value, first = _feasible_value(descent.responses), self.run_began == 0
        if TRACE:
            print("descent", self.task.nfev, len(descent.gains), descent.converged, value - TRACE)
        promising = value <= self.schedule.record and not descent.converged
        overtaken = self.champion is not None and _feasible_value(self.champion.responses[0]) < value
        self.schedule.close(value if descent.converged else math.inf, descent.converged)
        if overtaken:
            return
        self.age += 1  # samples still under way belong to the old distribution
        if not (first or promising):
            self._start_afresh()
            return
        stalled = bool(descent.gains) and not descent.converged
        sigma = self.task.sigma * (min(FOLLOW * descent.pace, LOCAL_SIGMA) if stalled else 1.0)
        popsize = int(self.first_popsize * (1 if stalled else POP2 if descent.converged else POP3))
        if first:
            self.schedule.popsize = popsize
        self.begin(
            self.mean if AWAY and not stalled else self.task.space.to_search(descent.x, self.mean), sigma, popsize
        )
        if descent.gains:
            axes, lengths, _ = np.linalg.svd(descent.metric.root)
            self.covariance.assign(axes * np.maximum(lengths / lengths[0], 1e-6) ** (METRIC2 if stalled else METRIC))


def _feasible_value(responses: Array) -> float:
    return math.inf if (responses[1:] > 1e-9).any() else float(responses[0])
