"""The default strategy's coordinator. It routes the points, and moves from phase to phase: see `phases`."""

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
from mutandis.strategies.auto.findings import STUCK, Findings
from mutandis.strategies.auto.global_search import GlobalSearch
from mutandis.strategies.auto.neighbours import Neighbours
from mutandis.strategies.auto.noise import is_noise
from mutandis.strategies.auto.phases import Phase
from mutandis.strategies.auto.progress import feasible_value
from mutandis.strategies.auto.schedule import Schedule, guessed_scales, scales_are_doubtful
from mutandis.strategies.auto.shell import Shell
from mutandis.strategies.evidence import Distribution, Evidence, evaluated
from mutandis.strategies.task import Task

MECHANISMS = (
    *("trust_region", "descent", "scaling", "ruggedness", "power", "descent_restarts"),
    *("model", "shaping", "jump", "early_restarts"),
)
# Past this many variables, the n² numbers and n³ work of a local search are not spent.
LOCAL_UP_TO = 1200
# Generations without better integer values before a local search polishes the other variables, and before a restart.
POLISH_AFTER, SETTLED_AFTER = 8, 15
# With restarts but no budget, the user may stop at any time. The first run of CMA-ES on a rugged function then has
# this share of the usual width, to pay sooner.
OPEN_ENDED = 0.5


class Auto(Shell):
    """Searches locally from the start, then lets CMA-ES look further; restarts with whichever has done better.

    Args:
        task: The problem in search coordinates.
        popsize: The first population of CMA-ES. If it is given, `ask()` gives as many points in a local search too.
        step_size: The controller of CMA-ES.
        restarts: Whether to restart; by default, if there is a budget.
        without: The names of mechanisms to leave out.
    """

    stored = keys("phase", "archive", "residuals", "local", "search", "findings", "neighbours", "schedule")
    working_version = 1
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
        self.has_fixed_size = popsize is not None
        self.archive = Archive(n, 1)
        models_residuals = task.residuals and n <= TRUST_REGION_UP_TO
        self.residuals = ResidualArchive(n, 2 * points_fitted(n)) if models_residuals else None
        self.search = GlobalSearch(self.cma, self.archive, self.uses)
        self.schedule = Schedule(task, self.popsize)
        self.region = Region(variables, task.constraints, self.archive, task.rng, task.xtol, task.ftol, self.residuals)
        self.region.takes_roots = "power" in self.uses
        self.region.steps = guessed_scales(variables)[self.region.continuous]
        looks_for_noise = set() if task.noisy is False else {"repeats"}
        self.local = LocalRun(self.region, self.uses | looks_for_noise, may_leave=self.schedule.is_ample)
        self.findings = Findings(self.region)
        self.neighbours = Neighbours(variables)
        self.has_local = self.region.n > 0 and n <= LOCAL_UP_TO and self.local.has_search
        self.phase = Phase.EVOLUTION
        # Beside integers, a search of the other variables comes first only if their scales need measuring.
        if self.has_local and (not task.space.integers or scales_are_doubtful(variables)):
            self.phase = Phase.FIRST_SEARCH
            self.local.open_at(variables.x0, np.empty(0), self.region.steps, math.inf)

    # What the optimiser sees.

    @property
    def is_local(self) -> bool:
        return self.phase is not Phase.EVOLUTION

    @property
    def wanted(self) -> int:
        return self.local.wanted if self.is_local and not self.has_fixed_size else self.popsize

    @property
    def pace(self) -> float:
        share = self.local.pace(self.task.space.variables.sigma0)
        return self.sigma if share is None else self.task.sigma * share

    def centre(self) -> Array:
        if self.local.stage is None:
            return self.cma.mean
        space = self.task.space
        mean = space.to_search(self.local.x, self.cma.mean)
        return np.where(space.integer, self.cma.mean, mean) if space.integers else mean

    def breed(self, k: int) -> Array:
        return np.zeros((k, NOTE_WIDTH))

    def estimate(self) -> Array | None:
        return self.search.surrogate.minimum

    def leader(self, generation: Batch) -> Array:
        champion = self.search.progress.champion
        return (generation if champion is None or self.task.noisy else champion).x[0]

    def is_minimum(self, x: Array, value: float) -> bool | None:
        if self._can_polish:
            return self.findings.confirmed and self.findings.covers(x, value)
        return True if self.search.is_at_noise_floor else None

    # What outlives the working state.

    def known_points(self) -> Batch:
        best, width = self.findings.best, 0
        if best is not None:
            width = best.constraints.shape[1]
        x, responses = self.archive.x, self.archive.responses
        points = evaluated(x, responses[:, 0], responses[:, 1:])
        if self.residuals is None or not len(self.residuals):
            return points
        values, levels, residuals = np.split(self.residuals.responses, [1, 1 + width], axis=1)
        return evaluated(self.residuals.x, values[:, 0], levels, residuals)

    def distribution(self) -> Distribution | None:
        is_running = self.phase in (Phase.EVOLUTION, Phase.POLISH, Phase.NEIGHBOUR)
        return Distribution.of(self.cma, self.cma.step_size) if is_running else None

    def rebuild(self, evidence: Evidence) -> None:
        points, distribution, findings = evidence.points, evidence.distribution, self.findings
        best = points.take(slice(1))
        findings.offer(best)
        self.archive.capacity = max(self.search.memory, 2 * points_fitted(self.region.n), len(points))
        self.archive.add(points.take(slice(None, None, -1)))
        if self.residuals is not None:
            self.residuals.add(points)
        self.schedule.searched_at = self.task.nfev
        self.phase, self.local.stage = Phase.EVOLUTION, None
        if evidence.converged:
            findings.confirmed, findings.x = True, best.x[0]
            findings.value = self.schedule.record = self.schedule.local_record = float(best.values[0])
        if distribution is not None:
            self.search.begin(distribution.x, distribution.steps, distribution.popsize)
            self.search.surrogate.seen = len(self.archive) if self.task.noisy else 0
            self.cma.step_size = distribution.step_size or self.cma.step_size
        elif evidence.converged and self.cma.restarts:
            self._start_again()
        elif self._can_polish and best.finite[0]:
            self.phase = Phase.FIRST_SEARCH
            self.local.polish(best.x[0], best.responses[0], self._steps_around(best.x[0]))
        else:
            self.cma.start(best)

    def _steps_around(self, x: Array) -> Array:
        """Steps as rows, which reach about as far as the known points near `x`."""
        scales = self.region.steps
        distances = np.sort(np.linalg.norm((self.archive.x - x)[:, self.region.continuous] / scales, axis=1))
        reach = distances[self.region.n] if len(distances) > self.region.n else 1.0
        return np.diag(scales * reach / math.sqrt(self.region.n))

    # Points on their way out and back.

    def start(self, known: Batch) -> None:
        self.cma.start(known)
        if self.phase is Phase.FIRST_SEARCH and known.finite[0]:
            self.local.open_at(known.x[0], known.responses[0], self.region.steps, math.inf)

    def propose(self, k: int) -> tuple[Array, Indices] | tuple[Array, Indices, Array] | None:
        while self.is_local:
            if (proposal := self.local.propose(k)) is not None:
                points, notes = proposal
                return points, np.full(k, Request.LOCAL, np.intp), notes
            self._after_local_search()
        return self.search.propose(k)

    def receive(self, told: Batch) -> Batch:
        self.findings.offer(told)
        if self.is_local:
            self._receive_in_local_search(told)
            return told.take(slice(0))
        requests = set(told.tags.tolist())
        if requests & {Request.REPEAT, Request.DISTANT}:
            repeats = told.take((told.tags == Request.REPEAT) | (told.tags == Request.DISTANT))
            for first, second in self.search.gauge.receive(repeats):
                self._note_noise(abs(first - second), second)
        if Request.LOCAL in requests:  # they are late, and no samples
            told = told.take(told.tags != Request.LOCAL)
        told = self.cma.receive(told)
        self._remember(told)
        return told.take(told.tags != Request.DISTANT) if Request.DISTANT in requests else told

    def update(self, generation: Batch) -> None:
        self.search.update(generation, self.local.gauge.span)
        if self._can_polish and (point := self._point_that_cannot_wait()) is not None:
            self._polish(point)

    def _receive_in_local_search(self, told: Batch) -> None:
        notes = told.traits * (told.tags == Request.LOCAL)[:, None]  # a handler may have drawn the point anew
        informative = self.local.are_informative(notes).tolist()
        if any(informative):
            self._remember(told if all(informative) else told.take(np.array(informative)))
        stage = self.local.stage
        assert stage is not None
        before = stage.x
        self.local.receive(told.x, told.responses, notes)
        if self.phase is Phase.NEW_START:
            self.schedule.local_spent += len(told)
        self._note_noise(self.region.precision.noise, self.region.precision.size)
        if self.local.stage is None:
            self._after_local_search()
        elif stage.x is not before:
            self.age += 1

    def _remember(self, told: Batch) -> None:
        self.archive.capacity = max(self.search.memory, 2 * points_fitted(self.region.n) if self.has_local else 0)
        if self.archive.capacity:
            self.archive.add(told)
        if self.residuals is not None:
            self.residuals.add(told)

    def _note_noise(self, difference: float, value: float) -> None:
        if difference and self.task.noisy is None and is_noise(difference, value, self.local.gauge.span):
            self.task.noisy = True

    # From EVOLUTION to the next phase. The optimiser calls `stop` unless its own tests end the run, then the next two.

    def stop(self) -> dict[str, str]:
        if self.search.is_at_noise_floor and not self.cma.restarts:
            return {"ftol": "converged: the values differ by no more than their faint noise"}
        if not self.task.noisy and "early_restarts" in self.uses and self._run_is_pointless():
            return {"ftol": "converged: a second search has found nothing better than the first"}
        return self.cma.stop()

    def postpone_end(self) -> bool:
        if self.is_local or not self._can_polish:
            return self.is_local
        if (point := self.findings.unpolished()) is not None:
            self._polish(point)
        elif not self._try_a_neighbour():
            self._look_along_the_valley()
        return self.is_local

    def restart(self) -> bool:
        if self._retry_at_a_kink():
            return True
        if not self._integers_have_settled:  # such a run is cut short before it has told neighbours apart
            self.findings.confirm()
        if self.cma.restarts:
            self._start_again()
        elif self._can_polish and self.findings.best is not None and not self.task.space.integers:
            # The run is over, so the distribution goes back to the answer.
            self.search.begin(self.findings.best.x[0], SHORTEST * self.region.steps, self.popsize)
        return self.cma.restarts

    def _retry_at_a_kink(self) -> bool:
        """Start CMA-ES afresh where the searches are stuck, before that counts as a minimum."""
        if self.task.space.integers or not self._can_polish:
            return False
        if (steps := self.findings.retry()) is not None:
            self.search.begin(self.findings.x, steps, self.cma.first_popsize)
        return steps is not None

    def _run_is_pointless(self) -> bool:
        """Whether CMA-ES is settling on polished integers, on a minimum that is known, or above the record."""
        progress, record = self.search.progress, self.schedule.record
        if self._integers_have_settled:
            return True
        if self.findings.confirmed and progress.has_returned_to(record) and self.search.surrounds(self.findings.x):
            return True
        return progress.is_outdone(record)

    @property
    def _integers_have_settled(self) -> bool:
        progress = self.search.progress
        return self.cma.restarts and progress.exhausted and progress.steady >= SETTLED_AFTER

    @property
    def _can_polish(self) -> bool:
        """Whether the best point is really the best, and not merely the luckiest."""
        return self.has_local and not self.task.noisy and not self.region.precision.drifts

    def _point_that_cannot_wait(self) -> Batch | None:
        """A point that should get its local search before the run of CMA-ES has ended."""
        progress = self.search.progress
        if self.task.space.integers and progress.steady == POLISH_AFTER and progress.champion is not None:
            return progress.champion if progress.champion.finite[0] else None
        # An abandoned search is taken up again if CMA-ES, given as long, has not got beyond it.
        neglected = self.schedule.polish_is_overdue and not self.task.space.integers and not self.findings.has_moved_on
        return self.findings.unpolished() if neglected or self.schedule.is_last_chance else None

    def _polish(self, point: Batch) -> None:
        self.phase = Phase.POLISH
        self.local.polish(point.x[0], point.responses[0], self.search.typical_steps()[:, self.region.continuous])

    def _try_a_neighbour(self) -> bool:
        """Search the continuous variables for the next integer values beside the best ones, if any are left."""
        best = self.findings.best
        start = None if best is None else self.neighbours.next_start(best.x[0])
        if start is not None:
            self.phase = Phase.NEIGHBOUR
            self.local.open_at(start, np.empty(0), self.region.steps, self.findings.to_beat)
        return start is not None

    def _look_along_the_valley(self) -> None:
        """Check the line through the ends of two searches. Both may have stalled on the floor of one sharp valley."""
        findings, champion = self.findings, self.search.progress.champion
        if champion is None or (position := findings.doubt(champion.x[0])) is None:
            return
        self.phase = Phase.POLISH
        self.local.check(findings.x, position)

    # From a local search to the next phase.

    def _after_local_search(self) -> None:
        ending, phase, schedule = self.local.ending, self.phase, self.schedule
        assert ending is not None
        is_record = self.findings.note(ending, from_best=phase is Phase.POLISH)
        stalled_at_a_record = is_record and ending.outcome in STUCK
        schedule.note_local_search(ending, by_itself=phase not in (Phase.POLISH, Phase.NEIGHBOUR))
        self.age += 1  # results that are still under way are late now
        self.phase = Phase.EVOLUTION  # unless another local search begins below
        if phase is Phase.POLISH:
            self.search.progress.exhausted = bool(self.task.space.integers) and not stalled_at_a_record
        elif phase is Phase.NEIGHBOUR:
            self._try_a_neighbour()
        elif phase is Phase.NEW_START and stalled_at_a_record:
            self._evolve_from(ending)
        elif phase is Phase.NEW_START:
            self._start_again()
        else:
            schedule.note_scales(self.region.steps)
            account = self.local.account
            has_no_slope = ending.outcome is Outcome.ABANDONED and (account.rough or not self.region.precision.exact)
            schedule.rugged |= account.rugged or has_no_slope
            self._after_the_start(ending, may_rescale=phase is Phase.FIRST_SEARCH)

    def _after_the_start(self, ending: Ending, may_rescale: bool) -> None:
        findings = self.findings
        guessed = ending.outcome is Outcome.PLATEAU or self.region.guessed.any()
        if may_rescale and guessed and self.local.account.origin and ending.outcome is not Outcome.NOISY:
            self.phase = Phase.RESCALE
            self.local.rescale(findings.value)
        elif findings.confirmed and self.cma.restarts and not (self.schedule.is_ample and self.schedule.rugged):
            self._start_again()
        elif findings.ending is not None:
            self._evolve_from(findings.ending)

    def _evolve_from(self, ending: Ending) -> None:
        """Start CMA-ES where a local search has ended."""
        search, schedule, position = self.search, self.schedule, ending.position
        has_metric = ending.outcome in (Outcome.CONVERGED, *STUCK) and not self.task.space.integers
        unfinished = ending.outcome in STUCK or self.task.noisy
        if has_metric and unfinished and feasible_value(position.responses) < math.inf:
            search.begin_narrow(position, self.region.steps)
        elif has_metric:
            search.begin_wide(position, schedule.next_scales(), schedule.first_population())
        else:
            is_open_ended = self.cma.restarts and self.task.budget is None and ending.outcome is Outcome.ABANDONED
            scales = (OPEN_ENDED if is_open_ended else 1.0) * schedule.next_scales()
            search.begin(self.region.embed(position.x[None])[0], scales, schedule.first_population())

    def _start_again(self) -> None:
        """Restart from a random point about one step from x0."""
        task, schedule = self.task, self.schedule
        schedule.note(self.search.progress.value)
        scales = schedule.next_scales()
        step = (self.cma.random_start(task.start) - task.start) * (scales / task.space.variables.sigma0)
        x = task.space.to_user(task.start + step)
        if self._can_polish and "descent_restarts" in self.uses and schedule.local_is_due and not task.space.integers:
            self.phase = Phase.NEW_START
            self.local.open_at(x, np.empty(0), scales, self.findings.to_beat)
        else:
            self.search.begin(x, scales, schedule.grow())
