"""The default strategy's coordinator: it routes the points, moves from phase to phase, and acts on advice."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.checks import choice
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.local.check import SHORTEST
from mutandis.local.ending import Ending, Outcome
from mutandis.local.quadratic import points_fitted
from mutandis.local.region import Region
from mutandis.local.run import NOTE_WIDTH, TRUST_REGION_UP_TO, LocalRun
from mutandis.models.archive import Archive, ResidualArchive
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.auto.findings import Findings
from mutandis.strategies.auto.noise import NoiseGauge
from mutandis.strategies.auto.phases import Phase
from mutandis.strategies.auto.progress import Progress, feasible_value
from mutandis.strategies.auto.schedule import Schedule, guessed_scales, scales_are_doubtful
from mutandis.strategies.auto.shell import FULL_UP_TO, Shell
from mutandis.strategies.auto.surrogate import Surrogate
from mutandis.strategies.task import Task

MECHANISMS = (
    *("trust_region", "descent", "scaling", "ruggedness", "power", "descent_restarts"),
    *("model", "shaping", "jump", "early_restarts"),
)
# Past this many variables, the n² numbers and n³ work of a local search are not spent.
LOCAL_UP_TO = 1200
# A narrow run starts with this many times the last steps of the local search, between these shares of the scales.
FOLLOW, NARROWEST, WIDEST = 10.0, 1e-4, 0.1
# A wide run keeps this power of the local search's metric, which is only half true far from where it was learnt.
METRIC = 0.5
# Generations without better integer values before a local search polishes the other variables, and before a restart.
POLISH_AFTER, SETTLED_AFTER = 8, 15
# The best point gets its local search when this share of the budget is left, or so many evaluations for each variable.
RESERVE, MOST_RESERVED = 0.3, 60
DOUBLING = 2.0
# Noise is faint below this share of what the value has been seen to change.
FAINT = 1e-5
# Without restarts, a run ends when faint noise has hidden all differences for this many generations.
HIDDEN_FOR = 20


class Auto(Shell):
    """Searches locally from the start, then lets CMA-ES look further; restarts with whichever has done better.

    Only this class and CMA-ES's own update change the search distribution. The other parts give advice.

    Args:
        task: The problem in search coordinates.
        popsize: The first population of CMA-ES. If it is given, `ask()` gives as many points in a local search too.
        step_size: The controller of CMA-ES.
        restarts: Whether to restart; by default, if there is a budget.
        without: The names of mechanisms to leave out.
    """

    stored = keys(
        "phase",
        "archive",
        "residuals",
        "local",
        "findings",
        "surrogate",
        "gauge",
        "progress",
        "schedule",
        "polished_at",
    )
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
        super().__init__(task, popsize, step_size, restarts)
        n, variables = task.dimension, task.space.variables
        names = without if isinstance(without, list | tuple) else [without]
        self.uses = set(MECHANISMS) - {choice("mechanism", name, MECHANISMS) for name in names}
        self.fixed_size = popsize is not None
        self.archive = Archive(n, 1)
        self.surrogate = Surrogate(n, self.archive)
        self.gauge = NoiseGauge(n)
        self.progress = Progress()
        self.schedule = Schedule(task, self.popsize)
        self.residuals = (
            ResidualArchive(n, 2 * points_fitted(n)) if task.residuals and n <= TRUST_REGION_UP_TO else None
        )
        region = Region(variables, task.constraints, self.archive, task.rng, task.xtol, task.ftol, self.residuals)
        region.steps = guessed_scales(variables)[region.continuous]
        self.local = LocalRun(
            region, self.uses | (set() if task.noisy is False else {"repeats"}), self.schedule.is_ample
        )
        self.findings = Findings(region)
        self.has_local = region.n > 0 and n <= LOCAL_UP_TO and self.local.has_search
        self.has_surrogate = "model" in self.uses and n <= FULL_UP_TO
        self.polished_at = 0
        """`nfev` when the latest local search ended."""
        self.phase = Phase.EVOLUTION
        self._size_the_archive()
        if self.has_local and (not task.space.integers or scales_are_doubtful(variables)):
            self._search_first(variables.x0, np.empty(0))

    # What the optimiser sees.

    @property
    def is_local(self) -> bool:
        return self.local.stage is not None

    @property
    def wanted(self) -> int:
        return self.local.wanted if self.is_local and not self.fixed_size else self.popsize

    @property
    def pace(self) -> float:
        share = self.local.pace(self.task.space.variables.sigma0)
        return self.sigma if share is None else self.task.sigma * share

    def centre(self) -> Array:
        if not self.is_local:
            return self.cma.mean
        space = self.task.space
        mean = space.to_search(self.local.x, self.cma.mean)
        return np.where(space.integer, self.cma.mean, mean) if space.integers else mean

    def breed(self, k: int) -> Array:
        return np.zeros((k, NOTE_WIDTH))

    def estimate(self) -> Array | None:
        return self.surrogate.minimum

    def leader(self, generation: Batch) -> Array:
        champion = self.progress.champion
        return (generation if champion is None or self.task.noisy else champion).x[0]

    def is_minimum(self, x: Array, value: float) -> bool | None:
        if self.task.noisy:
            return True if self.progress.hidden >= HIDDEN_FOR else None
        if not self._can_polish:
            return None
        return self.findings.confirmed and self.findings.covers(x, value)

    # Points on their way out and back.

    def start(self, known: Batch) -> None:
        self.cma.start(known)
        if self.phase is Phase.FIRST_SEARCH and known.finite[0]:
            self._search_first(known.x[0], known.responses[0])

    def propose(self, k: int) -> tuple[Array, Indices] | tuple[Array, Indices, Array] | None:
        while self.is_local:
            if (proposal := self.local.propose(k)) is not None:
                return proposal[0], np.full(k, Request.LOCAL, np.intp), proposal[1]
            self._after_local_search()
        x, tags = self.gauge.propose(k)
        if len(x) < k and (minimum := self.surrogate.propose()) is not None:
            return np.vstack([x, minimum]), np.append(tags, Request.SURROGATE)
        return (x, tags.copy()) if len(x) else None

    def receive(self, told: Batch) -> Batch:
        self.findings.offer(told)
        if self.is_local:
            self._receive_in_local_search(told)
            return told.take(slice(0))
        if told.tags.any():
            repeats = (told.tags == Request.REPEAT) | (told.tags == Request.DISTANT)
            if repeats.any():
                for first, second in self.gauge.receive(told.take(repeats)):
                    self._note_noise(abs(first - second), second)
            if Request.LOCAL in told.tags.tolist():
                told = told.take(told.tags != Request.LOCAL)
        told = self.cma.receive(told)
        self._remember(told)
        return told.take(told.tags != Request.DISTANT) if Request.DISTANT in told.tags.tolist() else told

    def _receive_in_local_search(self, told: Batch) -> None:
        notes = told.traits * (told.tags == Request.LOCAL)[:, None]  # a handler may have drawn the point anew
        informative = self.local.are_informative(notes)
        if informative.any():
            self._remember(told if informative.all() else told.take(informative))
        before = self.local.x
        self.local.receive(told.x, told.responses, notes)
        self.schedule.local_spent += len(told)
        self._note_noise(self.local.region.precision.noise, self.local.region.precision.size)
        if not self.is_local:
            self._after_local_search()
        elif not np.array_equal(before, self.local.x):
            self.age += 1

    def _remember(self, told: Batch) -> None:
        if self.has_surrogate or self.has_local:
            self.archive.add(told)
        if self.residuals is not None:
            self.residuals.add(told)

    def _note_noise(self, difference: float, value: float) -> None:
        """Take the function for noisy, unless the noise is too faint to matter: then it merely limits the precision."""
        if self.task.noisy is None and difference > max(1e-12 * abs(value), FAINT * min(abs(value), self.local.span)):
            self.task.noisy = True

    # A generation of CMA-ES, and the advice on it.

    def update(self, generation: Batch) -> None:
        cma, noisy = self.cma, self.task.noisy
        old_mean, old_spread = cma.mean, cma.spread
        is_first = self.progress.champion is None
        cma.update(dataclasses.replace(generation, traits=generation.traits[:, :0]))
        is_record = self.progress.follow(cma, generation)
        jump = self.surrogate.review(cma, generation, is_record, old_mean)
        if jump is not None and "jump" in self.uses:
            cma.mean = jump.mean
            cma.rescale(jump.factor)
        if noisy:
            remedy = self.gauge.advise(cma, generation, old_spread)
            cma.popsize = remedy.popsize
            cma.rescale(remedy.widening)
            floor = self.gauge.floor
            faint = floor is not None and floor < FAINT * max(
                self.local.span, self.progress.first - self.progress.value
            )
            self.progress.hidden = self.progress.hidden + 1 if faint else 0
        elif noisy is None and is_first:
            self.gauge.look_for_noise(generation)
        if self.has_surrogate:
            root = self.surrogate.fit(cma, self.gauge.unreliable)
            self._size_the_archive()
            if root is not None and "shaping" in self.uses:
                cma.covariance.assign(root)
        if (point := self._point_to_polish()) is not None:
            self._polish(point)

    def _size_the_archive(self) -> None:
        needs = [self.has_surrogate * self.surrogate.memory, self.has_local * 2 * points_fitted(self.local.region.n)]
        self.archive.capacity = max(*needs, 1)

    # The end of a run of CMA-ES.

    def stop(self) -> dict[str, str]:
        if self.task.noisy:
            if self.progress.hidden >= HIDDEN_FOR and not self.cma.restarts:
                return {"ftol": "converged: the values differ by no more than their faint noise"}
        elif "early_restarts" in self.uses and self._is_pointless():
            return {"ftol": "converged: a second search has found nothing better than the first"}
        return self.cma.stop()

    def _is_pointless(self) -> bool:
        """Whether the run is settling above the record, or on a minimum that is known."""
        progress, record = self.progress, self.schedule.record
        if self.cma.restarts and progress.polished and progress.steady >= SETTLED_AFTER:
            return True
        if self.findings.confirmed and progress.has_returned_to(record):
            z = self.cma.whiten(self.task.space.to_search(self.findings.x, self.cma.mean) - self.cma.mean)
            if np.abs(z).max() < 4:
                return True
        return progress.is_outdone(record)

    def postpone_end(self) -> bool:
        if not self.is_local and self._can_polish and self.findings.needs_polish and self.findings.best is not None:
            self._polish(self.findings.best)
        return self.is_local

    def restart(self) -> bool:
        self.findings.confirm()
        if self.cma.restarts:
            self._start_again()
        elif self._can_polish and self.findings.best is not None and not self.task.space.integers:
            # The run is over, so the distribution goes back to the answer.
            self.cma.begin_at(self.findings.best.x[0], np.diag(SHORTEST * self.local.region.steps), self.popsize)
        return self.cma.restarts

    # Local searches, and what follows them.

    @property
    def _can_polish(self) -> bool:
        return self.has_local and not self.task.noisy and not self.local.region.precision.drifts

    def _search_first(self, x: Array, responses: Array) -> None:
        self.phase = Phase.FIRST_SEARCH
        self.local.open_at(
            x, responses, guessed_scales(self.task.space.variables)[self.local.region.continuous], math.inf
        )

    def _point_to_polish(self) -> Batch | None:
        """A point that should not wait for the end of the run to get its local search."""
        task, findings = self.task, self.findings
        if not self._can_polish:
            return None
        if task.space.integers and self.progress.steady == POLISH_AFTER:
            champion = self.progress.champion
            return champion if champion is not None and champion.finite[0] else None
        reserve = min(RESERVE * (task.budget or 0), MOST_RESERVED * (self.n + 1))
        last_chance = task.budget is not None and self.polished_at < task.budget - reserve <= task.nfev
        overdue = not task.space.integers and task.nfev >= DOUBLING * self.polished_at and not findings.has_moved_on
        return findings.best if (last_chance or overdue) and findings.needs_polish else None

    def _polish(self, point: Batch) -> None:
        self.phase = Phase.POLISH
        space, cma = self.task.space, self.cma
        _, slope, _ = space.linearise(cma.mean, cma.spread)
        steps = cma.colour(np.eye(self.n)) * slope
        self.local.polish(point.x[0], point.responses[0], steps[:, ~space.integer])

    def _after_local_search(self) -> None:
        ending, findings, phase = self.local.ending, self.findings, self.phase
        assert ending is not None
        polished = phase is Phase.POLISH
        is_record = findings.note(ending, polished)
        stalled = is_record and ending.outcome is Outcome.STALLED
        self.polished_at = self.task.nfev
        self.age += 1  # results that are still under way are late now
        if ending.outcome is not Outcome.NOTHING:
            self.schedule.note(feasible_value(ending.position.responses), by_local_search=not polished)
            self.schedule.rugged |= phase is Phase.FIRST_SEARCH and self.local.account.rugged
        if polished:
            self.phase = Phase.EVOLUTION
            self.progress.polished = bool(self.task.space.integers) and not stalled
        elif phase is Phase.FIRST_SEARCH and self._doubts_the_scales(ending):
            self.phase = Phase.RESCALE
            self.schedule.note_scales(self.local.region.steps)
            self.local.rescale(findings.value)
        elif phase in (Phase.FIRST_SEARCH, Phase.RESCALE):
            self.schedule.note_scales(self.local.region.steps)
            if findings.confirmed and self.cma.restarts and not self.schedule.is_ample:
                self._start_again()
            else:
                self._go_on_from(findings.ending)
        elif stalled and phase is Phase.NEW_START:
            self._go_on_from(ending)
        else:
            self._start_again()

    def _doubts_the_scales(self, ending: Ending) -> bool:
        if ending.outcome in (Outcome.NOTHING, Outcome.NOISY) or not self.local.account.origin:
            return False
        return ending.outcome is Outcome.PLATEAU or bool(self.local.region.guessed.any())

    # New runs of CMA-ES.

    def _go_on_from(self, ending: Ending | None) -> None:
        """Start CMA-ES where a local search has ended: narrow if it stalled, else wide."""
        if ending is None:
            self.phase = Phase.EVOLUTION
            return
        if self.task.space.integers:
            self.cma.begin_at(self.findings.x, np.diag(self.schedule.next_scales()), self.cma.first_popsize)
            self._begin()
            return
        position = ending.position
        rugged = self.schedule.rugged
        narrow = ending.outcome is Outcome.STALLED and feasible_value(position.responses) < math.inf
        narrow |= ending.outcome is Outcome.CONVERGED and bool(self.task.noisy)
        scales = self.local.region.steps if narrow else self.schedule.next_scales()
        frame = np.eye(self.n)
        if ending.outcome in (Outcome.CONVERGED, Outcome.STALLED):
            axes, lengths, _ = np.linalg.svd(position.frame / scales[:, None])
            frame = axes * np.maximum(lengths / lengths[0], 1e-6) ** (1.0 if narrow else METRIC)
            if narrow:
                frame *= np.clip(FOLLOW * lengths[0], NARROWEST, max(WIDEST, lengths[0] / 1e3))
        popsize = self.schedule.afford() if rugged and not narrow else self.cma.first_popsize
        self.cma.begin_at(position.x, scales[:, None] * frame, popsize)
        self._begin()

    def _start_again(self) -> None:
        """Restart from a random point."""
        cma, schedule, variables = self.cma, self.schedule, self.task.space.variables
        schedule.note(self.progress.value)
        scales = schedule.next_scales()
        start = self.task.start
        mean = start + (cma.random_start(start) - start) * (scales / variables.sigma0)
        if (
            self._can_polish
            and "descent_restarts" in self.uses
            and schedule.local_is_due
            and not variables.integer.any()
        ):
            self.phase = Phase.NEW_START
            self.local.open_at(self.task.space.to_user(mean), np.empty(0), scales, self.findings.value)
            return
        if schedule.measured is None:
            cma.begin(mean, self.task.sigma, schedule.grow())
        else:
            cma.begin_at(self.task.space.to_user(mean), np.diag(scales), schedule.grow())
        self._begin()

    def _begin(self) -> None:
        self.phase = Phase.EVOLUTION
        self.progress = Progress()
        self.surrogate.reset()
