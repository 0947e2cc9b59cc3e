"""A population: one run of an evolution strategy. It copes with ruggedness, kinks, plateaus and noise."""

import dataclasses
import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.request import is_repeat
from mutandis.common.stored import keys, record
from mutandis.constraints.handler import NoFeasiblePoint
from mutandis.core.answer import Answer, Best, Estimate
from mutandis.core.evolution import Evolution
from mutandis.core.pending import Pending
from mutandis.core.sampler import draw
from mutandis.core.stopping import Convergence
from mutandis.local.protocol import Position, Proposal
from mutandis.local.run import LOCAL_UP_TO
from mutandis.models.quasi_newton import triangular_root
from mutandis.searches.context import AMPLE, Context
from mutandis.searches.local import LocalSearch
from mutandis.searches.protocol import Report, Search, Start, Starts, State
from mutandis.searches.scales import random_point, restart_scales
from mutandis.searches.subtask import Subtask
from mutandis.strategies.base import default_popsize
from mutandis.strategies.evidence import Distribution, Evidence
from mutandis.strategies.scalable_cma import ScalableCMA

# Progress is judged by the best and the middle values of so many generations.
WINDOW = 5
# It ends once its best integers have stayed for so many generations, since a local search is quicker with the reals.
SETTLED = 15
# It ends once so many generations have failed from the start, if some other point has not.
BLIND = 3
# Each restart has this many times the population of the one before,
GROWTH = 2.0
# as far as the budget that is left allows for GENERATIONS·(n+3) generations.
GENERATIONS = 10
# After a local search, the first population grows with an ample budget, by up to this factor.
MOST_AFFORDED = 4
# A variable without bounds that starts at 0 tells nothing of its scale. Since local searches have tried the guess,
# a population takes this many times as long a step.
WIDER = 2.0
# With an ample budget, a population can get to the end, and has this many times its usual share.
WITH_AMPLE_BUDGET = 2.0


@record
@dataclasses.dataclass
class Sample:
    """The note of a population's point."""

    is_repeat: bool


class Population(Search):
    """Runs the context's strategy on the numbers, while the options are held."""

    stored = keys("evolution", "best", "average", "recent", "first", "steady", "reasons", "task")
    converges = True

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context, start)
        variables, x = context.variables, start.position.x
        self.task = Subtask(context.task, x, variables.integer if start.holds_integers else variables.levels > 0)
        self.moves = self.task.space.variables.free[variables.free]
        """Which of the run's variables it searches."""
        self.strategy = strategy = context.build(self.task)
        frame = start.position.frame if start.position.frame.size else start.scales
        if isinstance(strategy, ScalableCMA):
            strategy.begin_at(x[self.moves], frame[self.moves], start.popsize or strategy.popsize)
        else:
            strategy.rescale(float((start.scales / variables.sigma0)[self.moves].max()))
        self.evolution = Evolution(strategy, Convergence(self.task.space, self.task.xtol, self.task.ftol))
        self.pending = Pending(strategy)
        self.best = Best()
        """Its own best point."""
        self.average = Estimate(self.task.dimension)
        self.recent: list[list[float]] = []
        """The best and the middle value of its latest generations."""
        self.first = math.nan
        """The middle value of its first generation."""
        self.steady = 0
        """The generation in which its best point last changed its integers."""
        self.reasons: dict[str, str] = {}

    @classmethod
    def suits(cls, context: Context) -> bool:
        if not context.has_options:
            return True
        variables = context.variables
        return bool((variables.active(context.incumbent) & (variables.levels == 0)).any())

    @classmethod
    def advantage(cls, context: Context) -> float:
        return WITH_AMPLE_BUDGET if context.is_ample else 1.0

    @classmethod
    def first_round(cls, context: Context) -> int:
        return default_popsize(context.task.dimension)

    @property
    def wanted(self) -> int:
        return self.strategy.wanted

    @property
    def iterations(self) -> int:
        return self.strategy.age

    def propose(self, k: int) -> list[Proposal]:
        self._advance()
        if self.reasons:
            return []
        try:
            asked = self.pending.add(draw(self.strategy, k))
        except NoFeasiblePoint as error:
            self.reasons = {"infeasible": str(error)}
            return []
        notes = [Sample(is_repeat(tag)) for tag in asked.tags.tolist()]
        return list(map(Proposal, self._whole(asked.x), notes))

    def receive(self, told: Batch, notes: list[object]) -> None:
        own = self.pending.claim(told.x if self.moves.all() else told.x[:, self.moves])
        own.values = told.values
        own.constraints = told.constraints
        own.outputs = told.outputs
        before = self.best.row
        self.best.offer(own.without_outputs())
        row, integer = self.best.row, self.task.space.integer
        has_improved = row is not before
        if row is not None and has_improved and (before is None or (row.x != before.x)[0, integer].any()):
            self.steady = self.strategy.age
        self.evolution.gather(own)
        # Points that were asked together stay one generation, unless a proposal needs the update sooner.
        if self.strategy.age not in self.task.pending.born.tolist():
            self._advance()

    def report(self) -> Report:
        state = State.ENDED if self.reasons or self._is_left_behind else State.RUNNING
        report = Report(state, self.start.is_needed, is_gaining=True, reasons=self.reasons)
        if self.recent:
            values = [value for pair in self.recent for value in pair]
            report.value = min(values)
            if self.context.is_noisy:
                report.value = sum(middle for _, middle in self.recent) / len(self.recent)
            report.is_feasible = self.best.violation == 0
            report.drop = abs(self.first - report.value)
            if len(self.recent) == WINDOW and not self.context.is_plateau:
                report.gain = max(values) - report.value
        return report

    def handover(self) -> Start:
        position = self.context.best_position()
        if self.task.dimension > LOCAL_UP_TO or not self._holds(position.x):
            return Start(position, self.context.scales)
        reals = self.context.reals_at(position.x)
        least = np.diag(1e-15 * (np.abs(position.x) + self.start.scales) * reals)  # a covariance may have collapsed
        frame = np.hstack([self._steps() * math.sqrt(max(reals.sum(), 1)), least])
        return Start(Position(position.x, position.responses, triangular_root(frame.T)), self.context.scales)

    def distribution(self) -> Distribution:
        """What a stored run keeps of it."""
        own = Distribution.of(self.strategy, getattr(self.strategy, "step_size", None))
        if self.moves.all():
            return own
        steps = self.start.scales.copy()
        steps[self.moves] = own.steps if own.steps.ndim == 1 else np.hypot.reduce(own.steps, axis=1, initial=0.0)
        return own._replace(x=self.view()[0], steps=steps)

    def inherit(self, distribution: Distribution) -> None:
        if distribution.step_size is not None:
            self.strategy.step_size = distribution.step_size  # type: ignore[attr-defined]

    def view(self) -> tuple[Array, float]:
        return self._whole(self.task.space.to_user(self.strategy.mean)[None])[0], self.strategy.pace / self.task.sigma

    def estimate(self) -> Answer | None:
        answer = self.average.answer(self.strategy)
        return None if answer is None else answer._replace(x=self._whole(answer.x[None])[0])

    def _advance(self) -> None:
        """Update the strategy, if the results make a generation."""
        context, strategy = self.context, self.strategy
        generation = self.evolution.advance(self.best)
        if generation is not None:
            self._follow(generation)
        self.reasons = self.reasons or self.evolution.reasons
        if self.best.row is None and strategy.age >= BLIND and context.best.row is not None:
            self.reasons = {"stagnation": "stagnated: every point of the population has failed"}
        has_settled = self.task.space.integers and strategy.age >= self.steady + SETTLED and not context.is_noisy
        if has_settled and (self.task.space.integer.all() or LocalSearch.suits(context)):
            self.reasons = self.reasons or {"ftol": "converged: the best integers no longer change"}

    def _follow(self, generation: Batch) -> None:
        values = generation.values[generation.values < np.inf]
        middle = float(values[len(values) // 2])
        if not self.recent:
            self.first = middle
            # Beside options, a local search finds out if there is a real variable, and otherwise no point is repeated.
            may_be_noisy = not (self.context.has_options or self.context.landscape.precision.exact)
            if self.strategy.detects_noise and may_be_noisy:
                self.context.noise.request(self._whole(generation.x[:1])[0], generation.values[0])
        self.recent = [*self.recent[1 - WINDOW :], [float(values[0]), middle]]
        if self.task.noisy:
            self.average.follow(generation, self.strategy.mean, restarted=False)

    @property
    def _is_left_behind(self) -> bool:
        """Whether the best point has other options than those that it holds."""
        return self.context.has_options and not self.start.holds_integers and not self._holds(self.context.incumbent)

    def _holds(self, x: Array) -> bool:
        return bool((x == self.start.position.x)[~self.moves].all())

    def _whole(self, x: Array) -> Array:
        if self.moves.all():
            return x
        whole = np.tile(self.start.position.x, (len(x), 1))
        whole[:, self.moves] = x
        return self.context.variables.nearest(whole)

    def _steps(self) -> Array:
        """A root of the covariance in the user's units, with moves of a whole point as columns."""
        strategy = self.strategy
        _, slope, _ = self.task.space.linearise(strategy.mean, strategy.spread)
        steps = np.zeros((len(self.moves), strategy.n))
        steps[self.moves] = (strategy.colour(np.eye(strategy.n)) * slope).T
        return steps


class PopulationStarts(Starts):
    """The first population begins at the best point. Each later one begins anywhere, and is larger."""

    stored = keys("popsize", "resumed", "options")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.popsize = 0
        """That of the latest one."""
        self.resumed: Start | None = None
        """The population of a stored run, which comes next."""
        self.options: Array | None = None
        """Those of the last population that has ended under noise."""

    @property
    def is_needed(self) -> bool:
        context, variables = self.context, self.context.variables
        if context.is_noisy:
            return self.options is None or not np.array_equal(self.options, context.incumbent[variables.levels > 0])
        has_integers = bool((variables.integer & (variables.levels == 0)).any())
        is_alone = not context.is_discrete and not LocalSearch.suits(context)
        return self.turn == 0 and (is_alone or has_integers)

    @property
    def has_more(self) -> bool:
        return True

    def resume(self, evidence: Evidence) -> bool:
        if (old := evidence.distribution) is None:
            return False
        frame = old.steps if old.steps.ndim == 2 else np.empty(0)
        scales = self.context.scales if frame.size else old.steps
        self.resumed = Start(Position(old.x, frame=frame), scales, popsize=old.popsize)
        return True

    def note_end(self, search: Search) -> None:
        if self.context.is_noisy:
            self.options = search.start.position.x[self.context.variables.levels > 0]

    def next(self) -> Start:
        context, variables, task = self.context, self.context.variables, self.context.task
        usual = context.popsize or default_popsize(int(np.count_nonzero(variables.levels == 0)))
        start, self.resumed = self.resumed, None
        if start is not None:
            self.popsize = start.popsize or usual
            return start
        scales = restart_scales(variables, context.scales, self.turn)
        is_unscaled = variables.guessed & (variables.x0 == 0) & (variables.upper - variables.lower == np.inf)
        if context.task.nfev and not context.is_discrete:
            scales = np.where(is_unscaled, WIDER * scales, scales)
        if self.turn == 0 or (context.is_noisy and context.has_options):
            follows_a_local_search = not context.is_discrete and LocalSearch.suits(context) and context.popsize is None
            afforded = min(max((task.budget or 0) / (AMPLE * task.dimension), 1), MOST_AFFORDED)
            self.popsize = int(usual * afforded) if follows_a_local_search else usual
            x = variables.x0 if follows_a_local_search else context.incumbent
            return Start(Position(x), scales, popsize=self.popsize)
        left = math.inf if task.budget is None else task.budget - task.nfev
        affordable = left / (GENERATIONS * (task.dimension + 3))
        self.popsize = int(max(min(GROWTH * self.popsize, affordable, 2**30), usual))
        centre = np.where(variables.levels, context.incumbent, variables.x0)
        return Start(Position(random_point(variables, centre, scales, context.rng)), scales, popsize=self.popsize)
