"""Quasi-Newton descent on finite differences: BFGS, and under constraints sequential quadratic programming."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.differences import Site, slopes_from
from mutandis.local.line_search import next_length
from mutandis.local.merit import Merit, violation
from mutandis.local.power import Power
from mutandis.local.protocol import Note, Position, Proposal
from mutandis.local.region import Region
from mutandis.models.least_distance import box_rows, relaxed_least_distance
from mutandis.models.quasi_newton import InverseHessian

# Lengths are in the variables' scales. A first trial is at most this many typical samples long,
LONGEST = 3.0
# and no trial is more than this many times the longest step that has paid.
BEYOND_PAID = 10.0
# Trials along one line: at most so many, and only while each promises this share of the gain, divided by n.
TRIALS, WORTHWHILE = 12, 0.2
# Further workers try these multiples of the trial's length.
OTHER_LENGTHS = (0.35, 2.5, 0.1, 7.0, 0.02)
# A trial whose gradient is already there is taken if it gains this share of what the best one does.
GOOD_ENOUGH = 0.5
# A probe is this share of the last step in the metric, but long enough to rise this far above rounding errors.
PROBE, ABOVE_ROUNDING = 1e-3, 10.0
# Where the function is exact, a probe is between these shares of the point's size; elsewhere, between the next.
EXACT_PROBES, ROUGH_PROBES = (1e-13, 1e-7), (1e-5, 1e-2)
# Each variable's curvature is measured over this share of its scale. They are scaled apart if theirs differ this much.
SURVEY, UNEQUAL = 0.1, 100.0
# The gradient is useless if one of the first steps gains less than this share of what its slope promised,
ROUGH, ROUGH_WITHIN = 0.1, 3
# unless it leaves less than this share of a positive value: then the function is merely steep.
PLUNGE = 0.01
# It crawls along a constraint's kink if so many steps together gain less than this share of what one promises.
CRAWL_STEPS, CRAWL = 6, 0.2
# The most steps, and the further ones for each variable: curved valleys need them, kinks waste them.
STEPS, STEPS_PER_VARIABLE = 50, 10


def _nothing() -> Array:
    return np.empty(0)


@record
@dataclass
class Descent:
    """Alternates a gradient with a line search along the quasi-Newton step.

    With more workers than it needs, it evaluates a trial's gradient together with the trial, and other lengths too.
    """

    centre: Site
    unit: Array
    """The variables' scales."""
    metric: InverseHessian
    """In that unit, like every step and gradient here."""
    power: Power | None
    surveys: bool
    """Whether the first gradient comes with a longer step along each axis, which gives its curvature."""
    calibrated: bool
    """Whether the metric has the size of the inverse Hessian, and not just its shape."""
    merit: Merit = field(default_factory=Merit)
    trials: list[Site] = field(default_factory=list)
    """Those of the present line search. There are none while the centre's gradient is measured."""
    leading: int = 0
    """The place among them of the trial that the line search has chosen last."""
    sites: int = 1
    moves: Array = field(default_factory=_nothing)
    """The probes of the next gradient, as rows."""
    jacobian: Array = field(default_factory=_nothing)
    multipliers: Array = field(default_factory=_nothing)
    direction: Array = field(default_factory=_nothing)
    slope: float = 0.0
    """The merit's derivative along `direction`."""
    last_step: Array = field(default_factory=_nothing)
    gains: list[float] = field(default_factory=list)
    pace: float = 0.0
    """The length of the recent steps."""
    paid: float = 0.0
    """The length of the longest step."""
    may_repeat: bool = False
    rough: bool = False
    """Whether it has ended because the gradient predicts nothing."""
    ended: bool = False

    @classmethod
    def at(
        cls, x: Array, responses: Array, rows: Array, region: Region, *, calibrated: bool, surveys: bool, roots: bool
    ) -> "Descent":
        """Begin at `x`, with rowsᵀ·rows as the guess at the inverse Hessian. `responses` may be empty.

        With `roots`, it may go on with a root of steep positive values.
        """
        metric = InverseHessian.guessed(rows / region.steps)
        return cls(Site(0, 0.0, x, responses), region.steps, metric, Power() if roots else None, surveys, calibrated)

    @property
    def x(self) -> Array:
        return self.centre.x

    @property
    def position(self) -> Position:
        root = self.metric.root
        frame = self.unit[:, None] * root * ((self.pace or SURVEY) / np.hypot.reduce(root.ravel(), initial=0.0))
        if not len(self.multipliers):
            return Position.at(self.centre.x, self.centre.responses, frame)
        active = self.jacobian[1:][self.multipliers > 0] / self.unit
        return Position(self.centre.x, self.centre.responses, frame, active, self.multipliers)

    @property
    def wanted(self) -> int:
        if self.trials:
            return 1
        probes = self.centre.probes
        if probes is not None:
            return max(int(probes.due.sum()), 1)
        return len(self.unit) * (1 + self.surveys) + (not self.centre.has_value)

    def propose(self, k: int, region: Region) -> list[Proposal]:
        if not len(self.moves):
            self._plan_probes(math.inf, region)
        if not self.trials:
            asks_value = not self.centre.has_value and (self.centre.probes is None or self.may_repeat)
            self.may_repeat = False
            proposals = [self.centre.value_proposal()] if asks_value else []
            return proposals + self.centre.probe_proposals(self.moves, k - len(proposals), region, repeat=True)
        leader = self.trials[self.leading]
        proposals = []
        if not leader.asked:
            leader.asked = True
            proposals.append(leader.value_proposal())
        if len(proposals) < k:
            proposals += leader.probe_proposals(self.moves, k - len(proposals), region, repeat=False)
        for factor in OTHER_LENGTHS[len(self.trials) - self.leading - 1 :][: k - len(proposals)]:
            self._add_trial(factor * leader.length, region)
            proposals.append(self.trials[-1].value_proposal())
        for site in self.trials[self.leading + 1 :]:
            if len(proposals) < k:
                proposals += site.probe_proposals(self.moves, k - len(proposals), region, repeat=False)
        return proposals

    def receive(self, x: Array, responses: Array | None, note: Note | None, region: Region) -> None:
        self.may_repeat = True
        if self.centre.probes is not None:
            self.centre.probes.may_repeat = True
        for site in self.trials or [self.centre]:
            if note is not None and site.number == note.group:
                site.receive(x, responses, note)

    def advance(self, region: Region) -> None:
        """Go on as far as the results so far allow."""
        if self.trials and self._trials_are_in():
            self._continue_line_search(region)
        if not self.trials and not self.ended and self.centre.has_value:
            if self.centre.responses[0] == math.inf:
                self.ended = True
            elif self.centre.has_gradient:
                self._update_gradient(region)

    def _trials_are_in(self) -> bool:
        """Whether every trial has its value. One that a whole gradient has overtaken is not waited for."""
        latest = self.trials[self.leading :]
        known = [site.has_value for site in latest]
        return all(known) or (any(known) and latest[0].has_gradient)

    def _plan_probes(self, gain: float, region: Region) -> None:
        """Forward differences along the metric's axes, which are as accurate in a narrow valley as on a sphere."""
        root = self.metric.root
        widths = np.hypot.reduce(root, axis=0, initial=0.0)
        place = np.abs(self.centre.x) / self.unit
        size = float(place.max()) + 0.1
        shortest, longest = EXACT_PROBES if region.precision.exact else ROUGH_PROBES
        if gain < math.inf:
            value = self.centre.responses[:1]
            error = abs(self._transformed(value + region.precision.error(value[0]))[0] - self._transformed(value)[0])
            rounding = error / 5 + 2e-16 * np.abs(self.jacobian[0]).dot(place)
            reach = max(PROBE * math.sqrt(gain), ABOVE_ROUNDING * math.sqrt(rounding))
            lengths = np.clip(reach * widths, shortest * size, longest * size)
        else:
            lengths = np.full(region.n, 0.15 * longest * size)
        self.moves = (root * (lengths / widths)).T * self.unit
        if self.surveys:
            self.moves = np.vstack([self.moves, np.diag(SURVEY * self.unit)])

    def _transformed(self, responses: Array) -> Array:
        return responses if self.power is None else self.power.apply(responses)

    def _update_gradient(self, region: Region) -> None:
        """Turn the centre's probes into a gradient, teach it to the metric, and aim the next line search."""
        centre, n = self.centre, region.n
        self.ended = True  # unless all that follows works out
        if not all(len(result) for result in centre.results[:n]):
            return
        level = self._transformed(centre.responses)
        moves = (np.array(centre.points) - centre.x) / self.unit
        results = [result if len(result) else centre.responses for result in centre.results]
        changes = self._transformed(np.array(results)) - level
        jacobian = slopes_from(moves[:n], changes[:n])
        if jacobian is None:
            return
        before, self.jacobian = self.jacobian, jacobian
        if len(self.last_step):
            if self._takes_another_root(level, before):
                self._start_again(region)
                return
            weights = np.append(1.0, self.multipliers)
            if not self.metric.learn(self.last_step, weights.dot(jacobian - before)):
                return
        elif self.surveys:
            self._scale_apart(moves[n:], (changes[n:] - moves[n:].dot(jacobian.T))[:, 0])
        if not self.calibrated:
            self._calibrate()
        self._aim(region)

    def _takes_another_root(self, level: Array, before: Array) -> bool:
        if self.power is None or len(level) > 1:
            return False
        slopes = float(before[0].dot(self.last_step)), float(self.jacobian[0].dot(self.last_step))
        return self.power.revise((level[0] + self.gains[-1], level[0]), slopes)

    def _start_again(self, region: Region) -> None:
        """Forget the curvature, which was that of other values. The probes are read anew."""
        self.metric = InverseHessian.guessed(np.eye(region.n))
        self.calibrated = False
        self.last_step = np.empty(0)
        self._update_gradient(region)

    def _scale_apart(self, moves: Array, rises: Array) -> None:
        """Even out the variables' curvatures, if they need it. `rises` are what the gradient does not explain."""
        self.surveys = False
        curvatures = 2 * np.abs(rises) / np.square(moves).sum(axis=1)
        if np.isfinite(curvatures).all() and curvatures.max() > UNEQUAL * curvatures.min():
            self.metric = InverseHessian.guessed(np.diag(np.maximum(curvatures, 1e-12 * curvatures.max()) ** -0.5))
            self.calibrated = True

    def _calibrate(self) -> None:
        """Size the metric so that the first step is one typical sample long."""
        root = self.metric.root
        step = np.hypot.reduce(root.dot(self.jacobian[0].dot(root)), initial=0.0) or 1.0
        self.metric = InverseHessian.guessed(root.T * math.sqrt(math.sqrt(len(root)) / step))
        self.calibrated = True

    def _aim(self, region: Region) -> None:
        """Begin a line search towards the model's minimum within the bounds and the linearised constraints."""
        root, x = self.metric.root, self.centre.x
        gradients, levels = self.jacobian.dot(root), self.centre.responses[1:]
        step = -gradients[0]
        if region.bounded or len(levels):
            walls, heights = box_rows(x, self.unit[:, None] * root, region.lower, region.upper)
            # Aim a rounding error inside, since a point a rounding error outside is of no use.
            inset = 4e-16 * np.abs(self.jacobian[1:]).dot(np.abs(x) / self.unit)
            solution = relaxed_least_distance(
                step, np.vstack([gradients[1:], walls]), np.append(levels + inset, heights)
            )
            if solution is None:
                return
            step = solution[0]
            self.multipliers = solution[1][: len(levels)]
            self.merit.adapt(self.multipliers, np.hypot.reduce(gradients, axis=1, initial=0.0))
        self.direction = root.dot(step)
        self.slope = float(gradients[0].dot(step)) - self.merit(np.append(0.0, levels))
        length = math.sqrt(self.direction.dot(self.direction))
        if -math.inf < self.slope < 0 and 1e-15 < length < math.inf:
            self.ended = False
            self._plan_probes(min([-self.slope, *self.gains[-1:]]), region)
            self._lead(min(1.0, max(LONGEST * math.sqrt(region.n), self.paid) / length), region)

    def _lead(self, length: float, region: Region) -> None:
        self.leading = len(self.trials)
        self._add_trial(length, region)

    def _add_trial(self, length: float, region: Region) -> None:
        x = self.centre.x + length * self.direction * self.unit
        self.trials.append(Site(self.sites, length, region.repair(x, self.unit[:, None] * self.metric.root)))
        self.sites += 1

    def _continue_line_search(self, region: Region) -> None:
        """Try another length, or move to the best trial."""
        level = self.merit(self._transformed(self.centre.responses))
        tried = [site for site in self.trials if site.has_value]
        changes = [self._merit_of(site) - level for site in tried]
        least = min(changes)
        ready = [i for i, site in enumerate(tried) if site.probes is not None and changes[i] <= GOOD_ENOUGH * least < 0]
        if ready:
            best = min(ready, key=lambda i: (not tried[i].has_gradient, changes[i]))
            self._move(tried[best], -changes[best], region)
            return
        length = next_length(
            self.slope, [[s.length, c] for s, c in zip(tried, changes, strict=True)], WORTHWHILE / region.n
        )
        if (
            length is not None
            and len(tried) < TRIALS
            and self._may_try(length, region)
            and not (least < 0 and self.trials[self.leading].probes)
        ):
            self._lead(length, region)
        elif least < 0:
            self._move(tried[changes.index(least)], -least, region)
        else:
            self.ended = True

    def _merit_of(self, site: Site) -> float:
        return math.inf if site.responses[0] == math.inf else self.merit(self._transformed(site.responses))

    def _may_try(self, length: float, region: Region) -> bool:
        """Whether a trial of this length stays near what has paid, and within the linearised constraints."""
        if length <= 1:
            return True
        distance = length * math.sqrt(self.direction.dot(self.direction))
        furthest = BEYOND_PAID * max(self.paid, LONGEST * math.sqrt(region.n))
        levels = self.centre.responses[1:] + length * self.jacobian[1:].dot(self.direction)
        return distance <= furthest and not (levels > 0).any()

    def _move(self, site: Site, gain: float, region: Region) -> None:
        """Make `site` the centre, and see whether that ends the descent."""
        move = site.x - self.centre.x
        self.last_step = move / self.unit
        self.centre = site
        self.trials = []
        self.gains.append(gain)
        distance = math.sqrt(self.last_step.dot(self.last_step))
        self.pace = max(self.pace / 2, distance)
        self.paid = max(self.paid, distance)
        if site.probes is None:
            self._plan_probes(gain, region)
        level = self._transformed(site.responses)[0]
        unseen = region.is_negligible(move, site.x) or gain < region.ftol * abs(level)
        plunged = 0 < level < PLUNGE * gain
        self.rough = len(self.gains) <= ROUGH_WITHIN and gain < -ROUGH * self.slope * site.length and not plunged
        too_long = len(self.gains) > STEPS + STEPS_PER_VARIABLE * region.n or distance > 1e10
        constrained = len(site.responses) > 1
        crawls = constrained and len(self.gains) >= CRAWL_STEPS and sum(self.gains[-CRAWL_STEPS:]) < -CRAWL * self.slope
        self.ended = (unseen and not violation(site.responses)) or self.rough or crawls or too_long
