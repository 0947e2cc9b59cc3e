"""A local search: it models the function, and gets down a smooth valley in few evaluations."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys, record
from mutandis.local.descent import Descent
from mutandis.local.merit import violation
from mutandis.local.protocol import Position, Proposal
from mutandis.local.region import Region
from mutandis.local.run import MANY, LocalRun, is_possible
from mutandis.local.trust_region import TrustRegion
from mutandis.models.quasi_newton import triangular_root
from mutandis.searches.context import Context
from mutandis.searches.protocol import Report, Search, Start, Starts, State
from mutandis.searches.scales import first_scales, random_point, restart_scales, scales_are_doubtful, spans_decades
from mutandis.strategies.evidence import Evidence

# Progress is judged over WINDOW·(n+3) evaluations. More is surer, and lets a stalled search hold up the others.
WINDOW = 1.5
# The same in the descent, whose every step takes a gradient.
DESCENT_WINDOW = 2.5
# With many workers, the window is at least so many rounds.
ROUNDS = 4
# The search is gaining while a window gains this share of its value, or of all that it has gained since its opening.
GAINING = 0.01
# Beside a model of the whole space, which may gain much more, it must gain this share.
GAINING_IN_A_BOX = 0.1
# Roughness is judged after so many trials.
FIRST_TRIALS = 5
# The function is rough if they gain less than this share of the value, and of what the first steps changed.
SLIGHT = 0.1
# It is on its way to the feasible set while a window leaves less than this share of the violation.
RELIEF = 0.9
# It has this many times its usual share where it models the residuals of a fit, or must find the scales.
ADVANTAGE = 5.0
# An opening of more evaluations than this is interrupted for a test of noise.
LONG_OPENING = 100
# A restart near the best point lies between these shares of the scales from it.
HOPS = (0.2, 1.0)
# One restart in so many is of that kind.
HOP_EVERY = 3
# Known points can stand in for an opening if they lie within so many scales.
FURTHEST = 3.0
# They cannot if their values are this many times the best one. The scales are then far too large.
HIGHEST = 1e12
# A fit was hard if it has taken HARD·(n+1) evaluations. It may then have ended in a poor minimum.
HARD = 10
# It gets up to so many further searches, even without restarts.
OPINIONS = 4
# They end once one comes back to its minimum: within this share of the value,
AGREEING = 1e-3
# or, for a value of 0, within this share of the search's own drop.
RETURNED = 1e-12
# A second opinion with short steps has this share of the scales.
SHORT = 0.01


@record
@dataclass
class Progress:
    """Where a search stood after so many results."""

    spent: int
    value: float
    violation: float


class LocalSearch(Search):
    """Moves the real variables, while integers and options are held."""

    stored = keys("run", "trace", "opened_at", "steps", "batch", "is_rough")
    converges = True
    is_local = True

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context, start)
        region = Region(context.landscape, start.position.x, start.scales, start.logarithmic)
        self.run = LocalRun(region, start.position, context.uses, context.is_ample, start.measures_scales)
        self.trace: list[Progress] = []
        """Where it stood after each of its latest results since the opening, over one window."""
        self.opened_at = math.nan
        """The value at the end of the opening."""
        self.steps = 0
        self.is_rough = False
        self.batch = 1
        """The most results that have come back at once."""

    @classmethod
    def suits(cls, context: Context) -> bool:
        reals = context.reals_at(context.incumbent).sum() if context.is_discrete else context.task.dimension
        return is_possible(context.uses, int(reals)) and not context.is_noisy and not context.is_plateau

    @classmethod
    def advantage(cls, context: Context) -> float:
        return ADVANTAGE if context.landscape.residuals is not None or context.start_may_mislead else 1.0

    @property
    def wanted(self) -> int:
        return self.run.wanted

    @property
    def iterations(self) -> int:
        return self.steps

    def propose(self, k: int) -> list[Proposal]:
        return self.run.propose(k)

    def receive(self, told: Batch, notes: list[object]) -> None:
        run, precision = self.run, self.context.landscape.precision
        before, stage = run.responses, run.stage
        run.receive(told, notes)
        self.steps += not np.array_equal(run.responses, before)
        self.batch = max(self.batch, len(told))
        has_jitter = precision.jitter > 0 and not precision.rounds and (precision.is_loud or run.ended)
        if has_jitter or (run.is_opening and run.spent > LONG_OPENING):
            self.context.noise.request(told.x[-1], told.values[-1])
        if not run.is_opening and len(run.responses):
            self._follow(float(run.responses[0]), violation(run.responses))
        if isinstance(stage, Descent) and stage.was_defeated and run.region.n > MANY and not self.context.is_ample:
            self.is_rough = True  # in many variables, a small budget cannot pay for more gradients that fail

    def report(self) -> Report:
        state = State.ENDED if self.run.ended else State.RUNNING
        if not self.trace:
            return Report(state, self.start.is_needed, is_gaining=True)
        then, now = self.trace[0], self.trace[-1]
        is_approaching = now.violation < RELIEF * then.violation
        is_judged = now.spent - then.spent >= self._window and not is_approaching
        gain = abs(then.value - now.value) if is_judged else math.inf
        drop = abs(self.opened_at - now.value)
        has_a_rival = self.context.is_modelled and self.context.restarts and not self.context.is_constrained
        least_gain = (GAINING_IN_A_BOX if has_a_rival else GAINING) * min(drop, abs(now.value))
        has_levelled_off = not gain > least_gain
        return Report(
            state,
            self.start.is_needed,
            is_gaining=not (has_levelled_off or self.is_rough),
            is_rough=self.is_rough or (has_levelled_off and self._is_blocked),
            value=now.value,
            is_feasible=now.violation == 0,
            gain=gain,
            drop=drop,
        )

    def handover(self) -> Start:
        position, region = self.run.position, self.run.region
        scales = self.start.scales.copy()
        scales[region.moves] = region.steps * np.abs(region.slopes(position.within(region).x))
        return Start(position, scales)

    def view(self) -> tuple[Array, float]:
        position = self.run.position
        if self.run.is_opening or not position.frame.size:
            return position.x, 1.0
        steps = position.frame / self.context.variables.sigma0[:, None]
        return position.x, float(np.hypot.reduce(steps.ravel(), initial=0.0)) / math.sqrt(self.run.region.n)

    @property
    def _is_blocked(self) -> bool:
        """Whether kinks hold up its descent. BFGS gets past many of them, but only with an ample budget."""
        stage = self.run.stage
        return isinstance(stage, Descent) and stage.is_blocked and not self.context.is_ample

    @property
    def _window(self) -> float:
        size = DESCENT_WINDOW if isinstance(self.run.stage, Descent) else WINDOW
        return max(size * (self.run.region.n + 3), ROUNDS * self.batch)

    def _follow(self, value: float, violated: float) -> None:
        if not self.trace:
            self.opened_at = value
        self.trace.append(Progress(self.run.spent, value, violated))
        while len(self.trace) > 1 and self.run.spent - self.trace[1].spent >= self._window:
            del self.trace[0]
        self._judge_roughness(value, violated)

    def _judge_roughness(self, value: float, violated: float) -> None:
        """The function is rough if the first trials gain next to nothing, beside what the opening's steps changed."""
        stage, precision = self.run.stage, self.context.landscape.precision
        if violated or self.opened_at - value > SLIGHT * min(precision.span, abs(self.opened_at) or math.inf):
            self.is_rough = False
        elif isinstance(stage, TrustRegion) and stage.trials == FIRST_TRIALS and self.run.origin:
            self.is_rough = not (stage.is_trusted or self.context.start_may_mislead)


def among_known_points(context: Context, start: Start) -> Start:
    """`start` with the spread of the nearest known points as its frame, if it has none and they are enough to model."""
    position = start.position
    region = Region(context.landscape, position.x, start.scales)
    known, responses = region.known()
    if start.opens or position.frame.size or not position.has_value or len(known) <= 2 * region.n + 1:
        return start
    offsets = (known - position.x[region.moves]) / region.steps
    rows = np.square(offsets).sum(axis=1).argsort()[1 : 2 * region.n + 2]
    nearest = offsets[rows]
    spread = np.linalg.svd(nearest, compute_uv=False) / math.sqrt(len(nearest))
    are_far_above = 0 < HIGHEST * abs(position.responses[0]) < np.median(responses[rows, 0])
    if spread[0] > FURTHEST or not spread[-1] > 0 or are_far_above:
        return start
    frame = region.steps[:, None] * triangular_root(np.vstack([nearest, 0.1 * spread[0] * np.eye(region.n)])) / 2
    return replace(start, position=Position(position.x, position.responses, region.embed_frame(frame)))


class LocalStarts(Starts):
    """The first search begins at the best point. Later ones begin at random: near the best point, or anywhere.

    Where the scales are only guessed, second opinions come between: searches from `x0` that take other ways.
    """

    stored = keys("opinions", "is_confirmed")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.opinions = 0
        """How many second opinions have begun."""
        self.is_confirmed = False
        """Whether a later search has come back to the best minimum."""

    @property
    def is_needed(self) -> bool:
        context, task = self.context, self.context.task
        if self.turn == 0:  # beside integers, the real variables come first only if their scales need measuring
            return not context.is_discrete or scales_are_doubtful(context.variables)
        was_hard = task.nfev > HARD * (task.dimension + 1)
        return task.residuals and was_hard and self.turn <= OPINIONS and not self.is_confirmed and self._may_restart

    @property
    def has_more(self) -> bool:
        return self.is_needed or self._may_restart

    def resume(self, evidence: Evidence) -> bool:
        self.turn = int(evidence.converged)  # no search begins at a minimum again
        return False

    def note_end(self, search: Search) -> None:
        report, best = search.report(), self.context.record
        self.is_confirmed = abs(report.value - best) <= AGREEING * best + RETURNED * report.drop

    def next(self) -> Start:
        context, variables = self.context, self.context.variables
        if self.turn == 0 and self.is_needed:
            # Constraints on such variables are usually products of powers, and so are simple in their logarithms.
            logarithmic = spans_decades(variables) if context.is_constrained else None
            return among_known_points(context, Start(context.best_position(), context.scales, logarithmic=logarithmic))
        opinions = self._second_opinions()
        if self.opinions < len(opinions):
            self.opinions += 1
            return opinions[self.opinions - 1]
        scales = restart_scales(variables, context.scales, self.turn // 2)
        if self.turn % HOP_EVERY:
            return Start(Position(random_point(variables, variables.x0, scales, context.rng)), scales)
        reach = math.exp(context.rng.uniform(*np.log(HOPS))) * scales
        x = random_point(variables, context.incumbent, 0.79 * reach, context.rng)
        return Start(Position(x), reach)

    @property
    def _may_restart(self) -> bool:
        return "descent_restarts" in self.context.uses and not self.context.is_discrete

    def _second_opinions(self) -> list[Start]:
        context, variables = self.context, self.context.variables
        if not context.start.has_value:
            return []
        scales, is_guessed = first_scales(variables), scales_are_doubtful(variables)
        logarithmic = variables.x0 != 0 if is_guessed and variables.x0.all() else spans_decades(variables)
        opinions = [Start(context.start, scales, logarithmic=logarithmic)] if logarithmic.any() else []
        if opinions and context.is_constrained and not is_guessed:  # the first search was such a one
            opinions = [Start(context.start, scales)]
        measuring = [measuring_start(context)] if context.start_may_mislead else []
        if context.task.residuals:
            return [*opinions, Start(context.start, SHORT * scales), *measuring]
        return [*measuring, *opinions]


def measuring_start(context: Context) -> Start:
    """Back at `x0`, to measure the scales there."""
    return Start(context.start, first_scales(context.variables), measures_scales=True)
