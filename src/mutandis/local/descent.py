"""Quasi-Newton descent on finite differences: BFGS, and under constraints sequential quadratic programming."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.differences import AtSite, Site, SiteProbe, probe_moves
from mutandis.local.line import SearchLine
from mutandis.local.line_search import next_length
from mutandis.local.merit import Merit, violation
from mutandis.local.power import Power
from mutandis.local.protocol import Evaluation, Position, Proposal, nothing
from mutandis.local.region import Region
from mutandis.models.least_distance import box_rows, relaxed_least_distance
from mutandis.models.quasi_newton import InverseHessian

# Lengths are in the variables' scales, in which a typical sample is √n long.
# A first trial is at most this many typical samples long. More gains more on a slope, and may leave the valley.
LONGEST = 3.0
# No trial is more than this many times the longest step so far.
BEYOND_LONGEST = 10.0
# The most trials along one line.
TRIALS = 12
# A further trial must promise this share of the gain, divided by n. With less, a new gradient is the better buy.
WORTHWHILE = 0.2
# A trial whose probes are already under way is taken if it gains this share of what the best one does.
GOOD_ENOUGH = 0.75
# A gradient is interpolated only from a trial whose length is within this factor of the best one.
NEAR = 1.5
# After so many steps, each variable's curvature is measured. A sphere or a slope is done by then, and saves the probes.
CURVATURE_AFTER = 2
# Those probes are this share of the scales long.
CURVATURE_STEP = 0.1
# The variables are scaled apart if their curvatures differ by this factor. That costs what BFGS has learnt so far.
UNEQUAL = 100.0
# A probe has failed if it rises by this many times the value and the last gain.
WALL = 100.0

# A step is blocked if it gains less than this share of what the slope promises for the whole step.
BLOCKED = 0.02

# When it gives up.
# The function is too rough for gradients if an early step gains less than this share of what its slope promised.
ROUGH = 0.1
# So many steps count as early.
ROUGH_WITHIN = 3
# A step that leaves a positive value below this share of its gain shows a function that is steep, not rough.
STEEP = 0.01
# It crawls along a costly constraint's kink if its latest steps together gain less than this share of one's promise.
CRAWL = 0.2
# So many steps count as the latest.
CRAWL_STEPS = 6
# It takes at most STEPS + STEPS_PER_VARIABLE·n steps: curved valleys need them, and kinks waste them.
STEPS = 50
STEPS_PER_VARIABLE = 10
# A step of this length is following a slope without end.
RUNAWAY = 1e10


class Outcome(NamedTuple):
    """A trial of the line search that has come back."""

    change: float
    """That of the merit, from the centre."""
    site: Site


def _best(outcomes: list[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.change)


def _next_length(line: SearchLine, outcomes: list[Outcome], worthwhile: float) -> float | None:
    return next_length(line.slope, [[site.length, change] for change, site in outcomes], worthwhile)


@record
@dataclass
class Descent:
    """Alternates a gradient with a line search along the quasi-Newton step."""

    centre: Site
    unit: Array
    """The variables' scales. The metric, the steps and the gradients are in this unit."""
    metric: InverseHessian
    power: Power | None
    """The root that it takes of the values, if it may take one."""
    measures_curvatures: bool
    """Whether it will measure each variable's curvature."""
    calibrated: bool
    """Whether the metric has the size of the inverse Hessian, and not just its shape."""
    line: SearchLine | None = None
    """None while the centre's gradient is measured."""
    evaluated: Site | None = None
    """The best trial, while the centre is a point beside it whose gradient has only been interpolated."""
    next_site: int = 1
    """The number that the next site gets."""
    merit: Merit = field(default_factory=Merit)
    moves: Array = field(default_factory=nothing)
    """The probes of the next gradient, as rows."""
    jacobian: Array = field(default_factory=nothing)
    """The gradients of the value and then the constraints, as rows."""
    multipliers: Array = field(default_factory=nothing)
    last_step: Array = field(default_factory=nothing)
    gains: list[float] = field(default_factory=list)
    """What each step has gained."""
    is_blocked: bool = False
    """Whether the last step has gained far less than the model promised, as at a kink."""
    pace: float = 0.0
    """The length of the recent steps."""
    longest_step: float = 0.0
    ended: bool = False

    @classmethod
    def at(cls, x: Array, responses: Array, rows: Array | None, region: Region, scales: bool) -> "Descent":
        """Begin at `x`, whose `responses` may be empty. rowsᵀ·rows is the inverse Hessian, if there is a guess at it.

        With `scales` it may scale the variables apart.
        """
        guessed = rows is not None
        metric = InverseHessian.guessed(np.eye(len(x)) if rows is None else rows / region.steps)
        power = Power() if region.takes_roots else None
        centre = Site(number=0, length=0.0, x=x, responses=responses)
        return cls(centre, region.steps, metric, power, measures_curvatures=scales and not guessed, calibrated=guessed)

    @property
    def x(self) -> Array:
        return (self.evaluated or self.centre).x

    @property
    def responses(self) -> Array:
        return self.centre.responses

    @property
    def position(self) -> Position:
        root, responses = self.metric.root, self.centre.responses
        length = self.pace or CURVATURE_STEP
        frame = self.unit[:, None] * root * (length / np.hypot.reduce(root.ravel(), initial=0.0))
        if not len(self.multipliers):
            return Position(self.x, responses, frame)
        active = self.jacobian[1:][self.multipliers > 0] / self.unit
        return Position(self.x, responses, frame, active=active, multipliers=self.multipliers)

    @property
    def wanted(self) -> int:
        if self.line:
            return self.line.leader.wanted(len(self.moves)) if self.line.settled else 1
        return self.centre.wanted(len(self.moves) or len(self.unit))

    def propose(self, k: int, region: Region) -> list[Proposal]:
        if self.line:
            return self.line.propose(k, self.moves, region)
        if not len(self.moves):
            self._plan_probes(math.inf, len(self.gains), region)
        proposals = self.centre.value_proposals()
        return proposals + self.centre.probe_proposals(self.moves, k - len(proposals), region)

    def receive(self, evaluations: list[Evaluation], region: Region) -> None:
        sites = {site.number: site for site in (self.line.sites if self.line else [self.centre])}
        for evaluation in evaluations:
            note = evaluation.note
            if isinstance(note, AtSite) and note.site in sites:
                site = sites[note.site]
                site.receive(evaluation._replace(responses=None) if self._is_wall(site, evaluation) else evaluation)
        if self.line and self.line.is_complete:
            self._continue_line_search(self.line, region)
        if not self.line and not self.ended:
            self._await_gradient(region)

    # The gradient.

    def _is_wall(self, site: Site, evaluation: Evaluation) -> bool:
        """Whether a probe has risen further than a tiny step can, as when a crash is given a penalty."""
        _, responses, note, _ = evaluation
        is_tiny = isinstance(note, SiteProbe) and note.line < len(self.unit)
        if responses is None or not site.has_value or not is_tiny:
            return False
        size = abs(site.responses[0]) + sum(self.gains[-1:])
        rise = responses[0] - site.responses[0]
        return bool(size > 0 and rise > WALL * size)

    def _await_gradient(self, region: Region) -> None:
        centre = self.centre
        if centre.has_failed:
            self.ended = True
        elif centre.has_value and centre.has_gradient:
            self._update_gradient(region)

    def _plan_probes(self, gain: float, steps: int, region: Region) -> None:
        """Choose the probes of the gradient after so many `steps`, the last of which gains about `gain`."""
        error = self._value_error(region) if gain < math.inf else math.inf
        size = float(np.abs(self.centre.x / self.unit).max()) + 0.1
        self.moves = probe_moves(self.metric.root, size, gain, error, region.precision.exact) * self.unit
        if self.measures_curvatures and steps == CURVATURE_AFTER:
            self.moves = np.vstack([self.moves, np.diag(CURVATURE_STEP * self.unit)])

    def _value_error(self, region: Region) -> float:
        """The typical error of the centre's value under the power: its own, and what the rounding of x adds."""
        value = self.centre.responses[:1]
        at_worst = self._transformed(value + region.precision.error(value[0]))[0] - self._transformed(value)[0]
        by_rounding_x = 2e-16 * np.abs(self.jacobian[0] * self.centre.x / self.unit).sum()
        return abs(at_worst) / 5 + by_rounding_x

    def _transformed(self, responses: Array) -> Array:
        return responses if self.power is None else self.power.apply(responses)

    def _update_gradient(self, region: Region) -> None:
        """Turn the centre's probes into a gradient, and go on with it."""
        jacobian = self.centre.jacobian(self.unit, self._transformed)
        if jacobian is None:
            self.ended = True
        elif self._takes_another_root(jacobian):
            # The curvature was that of other values, so it is forgotten, and the probes are read anew.
            self.metric = InverseHessian.guessed(np.eye(region.n))
            self.calibrated = False
            self.last_step = np.empty(0)
            self._update_gradient(region)
        else:
            self._scale_apart(jacobian)
            self._learn_and_aim(jacobian, region)

    def _takes_another_root(self, jacobian: Array) -> bool:
        if self.power is None or len(jacobian) > 1 or not len(self.last_step):
            return False
        level = self._transformed(self.centre.responses)[0]
        slopes = float(self.jacobian[0].dot(self.last_step)), float(jacobian[0].dot(self.last_step))
        return self.power.revise((level + self.gains[-1], level), slopes)

    def _scale_apart(self, jacobian: Array) -> None:
        """Even out the variables' curvatures, if the centre has had its longer probes and they need it."""
        curvatures = self.centre.curvatures(self.unit, self._transformed, jacobian, np.append(1.0, self.multipliers))
        if curvatures is None:
            return
        if curvatures.max() > UNEQUAL * curvatures.min():
            self.metric = InverseHessian.guessed(np.diag(np.maximum(curvatures, 1e-12 * curvatures.max()) ** -0.5))
            self.calibrated = True

    def _learn_and_aim(self, jacobian: Array, region: Region) -> None:
        """Update the metric by the change in the Lagrangian's gradient, and begin the next line search."""
        before = self.jacobian
        self.jacobian = jacobian
        weights = np.append(1.0, self.multipliers)
        if len(self.last_step) and not self.metric.learn(self.last_step, weights.dot(jacobian - before)):
            self.ended = True
            return
        if not self.calibrated:  # the first step is one typical sample long
            steepness = np.hypot.reduce(jacobian[0], initial=0.0) or 1.0
            self.metric = InverseHessian.guessed(np.eye(region.n) * math.sqrt(math.sqrt(region.n) / steepness))
            self.calibrated = True
        elif len(self.last_step) and len(jacobian) == 1 and region.precision.exact:
            self.jacobian = jacobian - self.centre.bias(self.unit, self.metric.root)
        self._aim(region)

    # The line search.

    def _aim(self, region: Region) -> None:
        """Begin a line search towards the model's minimum within the bounds and the linearised constraints."""
        line = self._downhill_line(region)
        self.ended = line is None
        if line is not None:
            self.line = line
            expected_gain = min([-line.slope, *self.gains[-1:]])
            self._plan_probes(expected_gain, len(self.gains) + 1, region)
            line.lead(min(1.0, self._reach(region) / line.distance(1.0, self.unit)), region)

    def _downhill_line(self, region: Region) -> SearchLine | None:
        """The line whose length 1 is the model's minimum; None if that is no way down."""
        x, levels = self.centre.x, self.centre.responses[1:]
        frame = self.unit[:, None] * self.metric.root
        gradients = self.jacobian.dot(self.metric.root)
        step = -gradients[0]
        if region.bounded or len(levels):
            walls, heights = box_rows(x, frame, region.lower, region.upper)
            # Aim a rounding error inside, since a point a rounding error outside is of no use.
            inside = levels + 4e-16 * np.abs(self.jacobian[1:]).dot(np.abs(x) / self.unit)
            solution = relaxed_least_distance(step, np.vstack([gradients[1:], walls]), np.append(inside, heights))
            if solution is None:
                return None
            step, multipliers = solution
            self.multipliers = multipliers[: len(levels)]
            self.merit.adapt(self.multipliers, np.hypot.reduce(gradients, axis=1, initial=0.0))
        penalty = self.merit(np.append(0.0, levels))
        line = SearchLine(x, frame.dot(step), frame, float(gradients[0].dot(step)) - penalty, self.next_site)
        leads_down = -math.inf < line.slope < 0
        return line if leads_down and 1e-15 < line.distance(1.0, self.unit) < math.inf else None

    def _reach(self, region: Region) -> float:
        """How far a first trial may lead."""
        return max(LONGEST * math.sqrt(region.n), self.longest_step)

    def _continue_line_search(self, line: SearchLine, region: Region) -> None:
        """Try another length, or move to the best trial."""
        level = self._merit_of(self.centre)
        tried = [Outcome(self._merit_of(site) - level, site) for site in line.sites if site.has_value]
        best = _best(tried)
        length = _next_length(line, tried, WORTHWHILE / region.n)
        has_spare_workers = line.leader.has_gradient or line.sites[-1] is not line.leader
        if best.change < 0 and has_spare_workers:
            self._move_on_with_spare_workers(line, tried, region)
        elif length is not None and len(tried) < TRIALS and self._may_try(line, length, region):
            line.lead(length, region)
        elif best.change < 0:
            self._move(line, best.site, -best.change, region)
        elif self.evaluated is not None:  # the interpolated gradient has led nowhere
            self._recentre(line, self.evaluated)
            self.last_step = np.empty(0)
        else:
            self.ended = True

    def _move_on_with_spare_workers(self, line: SearchLine, tried: list[Outcome], region: Region) -> None:
        """Go on without another round if the gradients that came with the trials allow it, else make that round count.

        BFGS learns fastest from the minimum along the line, so that is where the next gradient should be.
        """
        least, best = _best(tried)
        minimum = _next_length(line, tried, 0.0) or best.length
        length = min(max(minimum, best.length / 2), 2 * best.length)
        jacobian = self._interpolated(tried, best, length)
        probed = [trial for trial in tried if trial.site.probes is not None and trial.change <= GOOD_ENOUGH * least]
        if jacobian is not None:
            x = region.clip(line.start + length * line.direction)
            self._move(line, Site(best.number, length, x, best.responses), -least, region)
            self.evaluated = best
            if not self.ended:
                self._learn_and_aim(jacobian, region)
        elif not line.settled and line.leader.has_probes_to_ask:
            line.settle(best)
        elif not probed and len(tried) < TRIALS and self._may_try(line, minimum, region):
            line.lead(minimum, region)
        else:
            change, site = _best(probed or tried)
            self._move(line, site, -change, region)

    def _interpolated(self, tried: list[Outcome], best: Site, length: float) -> Array | None:
        """The gradient at `length`, from the two nearest on the line; None if none lies near the `best` trial."""
        is_plain = len(best.responses) == 1 and (self.power is None or self.power.exponent == 1)
        has_curvature_probes = len(self.moves) > len(self.unit)
        if not is_plain or has_curvature_probes:
            return None
        jacobians = [(site.length, site.jacobian(self.unit, self._transformed)) for _, site in tried]
        known = [(at, jacobian) for at, jacobian in jacobians if jacobian is not None]
        if not any(1 / NEAR < best.length / at < NEAR for at, _ in known):
            return None
        nearest_first = sorted([(0.0, self.jacobian), *known], key=lambda pair: abs(pair[0] - length))
        (a, at_a), (b, at_b) = nearest_first[:2]
        return None if a == b else at_a + (length - a) / (b - a) * (at_b - at_a)

    def _merit_of(self, site: Site) -> float:
        return math.inf if site.has_failed else self.merit(self._transformed(site.responses))

    def _may_try(self, line: SearchLine, length: float, region: Region) -> bool:
        """Whether a trial of this length stays near the steps so far, and within the linearised constraints."""
        if length <= 1:
            return True
        levels = self.centre.responses[1:] + length * self.jacobian[1:].dot(line.direction / self.unit)
        furthest = BEYOND_LONGEST * self._reach(region)
        return line.distance(length, self.unit) <= furthest and not (levels > 0).any()

    def _move(self, line: SearchLine, site: Site, gain: float, region: Region) -> None:
        """Make `site` the centre, and see whether that ends the descent."""
        move = site.x - self.centre.x
        self.last_step = move / self.unit
        self._recentre(line, site)
        self.gains.append(gain)
        distance = math.sqrt(self.last_step.dot(self.last_step))
        self.pace = max(self.pace / 2, distance)
        self.longest_step = max(self.longest_step, distance)
        if site.probes is None:
            self._plan_probes(gain, len(self.gains), region)
        has_converged = self._has_converged(move, region)
        is_futile = not has_converged and self._is_futile(line, region)
        self.is_blocked = is_futile or gain < -BLOCKED * line.slope
        self.ended = has_converged or is_futile or distance > RUNAWAY

    def _recentre(self, line: SearchLine, site: Site) -> None:
        """End the search along `line`, at `site`."""
        self.next_site = line.number
        self.centre = site
        self.evaluated = None
        self.line = None

    # The end.

    @property
    def _level(self) -> float:
        """The centre's value under the power."""
        return self._transformed(self.centre.responses)[0]

    @property
    def was_defeated(self) -> bool:
        """Whether it has ended after an early step that was blocked."""
        return self.ended and self.is_blocked and len(self.gains) <= ROUGH_WITHIN

    @property
    def _is_steep(self) -> bool:
        """Whether the last step has taken nearly all of a positive value."""
        return 0 <= self._level < STEEP * self.gains[-1]

    def _has_converged(self, move: Array, region: Region) -> bool:
        """Whether the last step, which was `move`, has led to a feasible point and was too small to matter."""
        x, gain = self.centre.x, self.gains[-1]
        if violation(self.centre.responses):
            return False
        if region.is_negligible(move, x) or gain < region.least_gain * abs(self._level):
            return True
        # If the least value is 0, as it seems to be, no step can be longer than one that takes all that is left.
        return self._is_steep and region.is_negligible(move * math.sqrt(self._level / gain), x)

    def _is_futile(self, line: SearchLine, region: Region) -> bool:
        """Whether gradients are of no more use, after the step along `line`."""
        steps = len(self.gains)
        fell_short = self.gains[-1] < -ROUGH * line.slope * self.centre.length
        is_rough = steps <= ROUGH_WITHIN and fell_short and not self._is_steep
        has_costly_constraints = len(self.centre.responses) > 1 + region.cheap
        is_crawling = steps >= CRAWL_STEPS and sum(self.gains[-CRAWL_STEPS:]) < -CRAWL * line.slope
        return is_rough or (has_costly_constraints and is_crawling) or steps > STEPS + STEPS_PER_VARIABLE * region.n
