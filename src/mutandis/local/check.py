"""Is this a minimum, at the precision that the function has?"""

import math
from dataclasses import dataclass
from enum import Enum, IntEnum, auto

import numpy as np

from mutandis.common.arrays import Array, Indices, Mask
from mutandis.common.stored import record
from mutandis.local.merit import violation
from mutandis.local.probes import Probes, Probing
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region, fine_scales
from mutandis.models.quasi_newton import axis_steps, triangular_root

# The shortest probe, as a share of the variables' scales. A minimum is vouched for down to this distance.
SHORTEST = 1e-6
# The first probes may be so many times longer: on an exact function, and on any other.
LONGER_IF_EXACT, LONGER = 10.0, 1e3
# A sum of many terms loses this share of its value to rounding, however exact it is.
CANCELLATION = 1e-13
# The axes alone can miss the way along a valley that is this many times longer than wide.
NARROW = 30.0
# A fall and a rise count from these many times the value's error on.
FALL, RISE = 3.0, 10.0
# A probe that shows neither is lengthened by this factor, up to the first number of scales. A variable whose start
# has told nothing of its scale goes on to the second.
LENGTHEN, FURTHEST, FURTHEST_UNSCALED = 10.0, 1e3, 1e12
# The most probes along a ray that goes on falling.
MOST_PROBES = 20
# A variable is near 0 below this share of its scale, and a probe violent above this share of the first changes.
NEAR_ZERO, VIOLENT = 1e-4, 1e-4
# Two pairs of probes along one line, at these lengths, tell a smooth minimum from a kink. From the first to the
# second a parabola's rise grows 64 times and a kink's 8 times; the limit lies between.
NEAR, FAR, SMOOTH = 3.0, 24.0, 22.0

# The rays that follow from the others: the minimum of their parabolas, and the four of the test for a kink.
LAST = 5


class Ray(IntEnum):
    """What the probes in one direction have shown."""

    OPEN = 0
    RISES = 1
    FALLS = 2
    FLAT = 3
    FAILS = 4
    BOUND = 5


@record
class Finding(Enum):
    """What a check has found."""

    MINIMUM = auto()
    """The function is smooth here, and rises in every direction."""
    BETTER_POINT = auto()
    UNSURE = auto()
    """Nothing better was seen, but at a kink or a wall of failures that proves little."""
    DEAD_VARIABLE = auto()
    """Some variable does nothing here, at least on one side."""
    WRONG_SCALE = auto()
    """Some variable has come so near 0 that the probes are too long for it."""
    PLATEAU = auto()
    """Most of the variables that matter elsewhere do nothing here."""


@record
@dataclass
class Check(Probing):
    """Probes both ways along each axis and each of the search's own directions, far enough to see a change.

    Under active constraints it looks at the Lagrangian, along the directions that keep them active.
    """

    position: Position
    moves: Array
    """The first probe of each ray, as rows. The axes come first, and the `LAST` rays after all others."""
    axes: int
    """How many axes are among them."""
    probes: Probes
    rays: Indices
    changes: Array
    better: list[Array]
    """The x and the responses of the best probe, if any was better."""

    @classmethod
    def at(cls, position: Position, region: Region, trusts_the_model: bool = False) -> "Check":
        """Begin where a search has ended. If it `trusts_the_model`, and that shows no valley, the axes are enough."""
        lines, axes = _first_moves(position, region, trusts_the_model)
        shortest = shortest_probes(position.x, region)
        moves = np.vstack([np.repeat(lines, 2, axis=0), np.zeros((LAST, region.n))])
        moves[1::2] *= -1
        count = len(moves)
        check = cls(position, moves, axes, Probes.of(np.ones(count)), np.zeros(count, np.intp), np.zeros(count), [])
        check.probes.close(slice(-LAST, None))
        gaps = position.responses[1:][position.multipliers > 0] if len(position.active) else np.empty(0)
        if (np.abs(gaps) > np.abs(position.active).dot(shortest)).any():
            check.rays[-1] = Ray.FAILS  # a constraint that holds the search back has not even been reached
        for ray in range(count - LAST):
            check._close_at_bound(ray, 0.0, region)
        return check

    def finding(self, region: Region) -> Finding:
        if self.too_coarse(region).any():
            return Finding.WRONG_SCALE
        if self.better:
            return Finding.BETTER_POINT
        flat = (self.rays[: 2 * self.axes].reshape(-1, 2) == Ray.FLAT).all(axis=1)
        matters = region.landscape.matters[region.moves]
        flat = flat[matters] if self.axes and matters.any() else flat
        if 2 * flat.sum() > len(flat):
            return Finding.PLATEAU
        if self.dead_variables().any():
            return Finding.DEAD_VARIABLE
        if not self.ended or Ray.FLAT in self.rays or Ray.FAILS in self.rays:
            return Finding.UNSURE
        near, far = self.changes[-4:].reshape(2, 2).sum(axis=1)
        return Finding.MINIMUM if far >= SMOOTH * near else Finding.UNSURE

    def dead_variables(self) -> Mask:
        """Those that change nothing on one side or on both, however far they move."""
        flat = (self.rays[: 2 * self.axes].reshape(-1, 2) == Ray.FLAT).any(axis=1)
        return flat if self.axes else np.zeros(len(self.x), bool)

    def too_coarse(self, region: Region) -> Mask:
        """The variables that have come so near 0 that their scale is wrong, as under a logarithm.

        Their shortest probes have failed, or changed the value by a good part of what the first steps did.
        """
        size = np.abs(self.position.x)
        rays = slice(2 * self.axes)
        violent = (self.rays[rays] == Ray.FAILS) | (np.abs(self.changes[rays]) > VIOLENT * region.precision.span)
        violent &= self.probes.lengths[rays] < LENGTHEN
        return (
            (size > 1e-100) & (size < NEAR_ZERO * region.steps) & (self.axes > 0 and violent.reshape(-1, 2).any(axis=1))
        )

    def rising_moves(self, region: Region) -> Array | None:
        """Moves along the search's own directions that rise alike, as rows, with the search's longest first.

        None unless every probe has risen, with no bound or constraint in the way.
        """
        n = region.n
        if self.better or self.axes != n or len(self.rays) != 4 * n + LAST or (self.rays[:-LAST] != Ray.RISES).any():
            return None
        own = slice(2 * n, -LAST, 2)
        rises = self.changes[own]
        # A smooth minimum rises with the square of a move, and a kink in proportion to it.
        shares = np.sqrt(rises[0] / rises) if self.finding(region) is Finding.MINIMUM else rises[0] / rises
        return self.moves[own] * (self.probes.lengths[own] * shares)[:, None]

    def kink_steps(self) -> Array:
        """A step in each variable, such that all rise alike if this is a kink. Empty unless every axis has risen."""
        rays = slice(2 * self.axes)
        rose = self.rays[rays] == Ray.RISES
        if not (self.axes and rose.reshape(-1, 2).any(axis=1).all()):
            return np.empty(0)
        lengths = rose * self._axis_distances()
        rises = np.where(rose, self.changes[rays], 0).reshape(-1, 2).sum(axis=1)
        return lengths.reshape(-1, 2).sum(axis=1) * (rises.min() / rises)

    def next_position(self) -> Position:
        """The point to go on from, with a frame that is as wide as the probes had to be."""
        old = self.position
        seen = np.isin(self.rays[:-LAST], (Ray.RISES, Ray.FALLS))
        moves = (self.moves[:-LAST] * self.probes.lengths[:-LAST, None])[seen]
        frame = triangular_root(np.vstack([moves / 2, old.frame.T]))
        x, responses = self.better if self.better and not len(old.active) else (old.x, old.responses)
        return Position(x, responses, frame, active=old.active, multipliers=old.multipliers)

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        x, responses, _, _ = evaluation
        ray, length = line, self.probes.lengths[line]
        if self.rays[ray] == Ray.FALLS:
            self._follow(ray, x, responses, region)
        elif responses is not None:
            self._classify(ray, x, responses, region)
        elif self.rays[ray] != Ray.FAILS:  # one failure may be chance
            self.rays[ray] = Ray.FAILS
            self.probes.retry(ray, 1.01 * length)
        if self.ended and not self.better and not self.probes.rounds[-LAST:].any() and Ray.FAILS not in self.rays:
            self._test_for_a_kink(region)
            if not region.precision.exact:
                self._probe_the_vertex(region)

    def point(self, line: int, length: float, region: Region) -> Array:
        return region.clip(self.position.x + length * self.moves[line])

    def _axis_distances(self) -> Array:
        """How far the probes along the axes are from the point, two for each axis."""
        first_probes = np.abs(self.moves[::2].diagonal()[: self.axes])
        return np.repeat(first_probes, 2) * self.probes.lengths[: 2 * self.axes]

    def _lagrangian(self, responses: Array) -> float:
        multipliers = self.position.multipliers
        return float(responses[0] + (multipliers.dot(responses[1:]) if len(multipliers) else 0.0))

    def _classify(self, ray: int, x: Array, responses: Array, region: Region) -> None:
        level = self._lagrangian(self.position.responses)
        change = self.changes[ray] = self._lagrangian(responses) - level
        error = value_error(self.position, region) + self._constraint_error() + self._rounding_error()
        length = self.probes.lengths[ray]
        slack = self.position.multipliers == 0 if len(self.position.multipliers) else slice(None)
        if (responses[1:] > np.maximum(self.position.responses[1:], 0))[slack].any() and not len(self.position.active):
            self.rays[ray] = Ray.FAILS
        elif change < -FALL * error:
            self.rays[ray] = Ray.FALLS
            self._follow(ray, x, responses, region, first=True)
        elif change > RISE * error or ray >= len(self.rays) - LAST:
            self.rays[ray] = Ray.RISES
        elif self._is_far_out(length * self.moves[ray], region):
            self.rays[ray] = Ray.FLAT
        else:
            self.rays[ray] = Ray.OPEN
            unmoved = change == 0 and self.probes.rounds[ray] > 3
            self.probes.retry(ray, length * (LENGTHEN**2 if unmoved else LENGTHEN))
            self._close_at_bound(ray, length, region)

    def _follow(self, ray: int, x: Array, responses: Array | None, region: Region, first: bool = False) -> None:
        """Go on along a falling ray while it gives the best point, since the search may have been too timid there."""
        best = self.better[1] if self.better else self.position.responses
        is_feasible = responses is not None and (len(self.position.active) or violation(responses) <= violation(best))
        if responses is not None and is_feasible and self._lagrangian(responses) < self._lagrangian(best):
            self.better = [x, responses]
            if not len(self.position.active) and self.probes.rounds[ray] < MOST_PROBES:
                self.probes.retry(ray, LENGTHEN * self.probes.lengths[ray])
        elif not first:
            self.probes.lengths[ray] /= LENGTHEN

    def _constraint_error(self) -> float:
        """What the rounding of the active constraints does to the Lagrangian."""
        position = self.position
        weights = position.multipliers[position.multipliers > 0]
        return 1e-14 * float(weights.dot(np.abs(position.active).dot(np.abs(position.x))))

    def _rounding_error(self) -> float:
        """What a variable's last digit does to the value. At a kink far from 0, that may exceed every other error."""
        # The gentler side of each axis counts, since the other may have met a penalty.
        slopes = (np.abs(self.changes[: 2 * self.axes]) / self._axis_distances()).reshape(-1, 2).min(axis=1)
        last_digits = np.spacing(np.abs(self.position.x[: self.axes]))
        return float((slopes * last_digits).max(initial=0.0, where=np.isfinite(slopes)))

    def _is_far_out(self, move: Array, region: Region) -> bool:
        return bool(
            (np.abs(move) * LENGTHEN > np.where(region.unscaled, FURTHEST_UNSCALED, FURTHEST) * region.steps).any()
        )

    def _close_at_bound(self, ray: int, last_length: float, region: Region) -> None:
        """End a ray whose next probe the bounds would hold at its last."""
        if np.array_equal(self.point(ray, self.probes.lengths[ray], region), self.point(ray, last_length, region)):
            self.rays[ray] = Ray.FLAT if last_length and self.changes[ray] == 0 else Ray.BOUND
            self.probes.close(ray)

    def _probe_the_vertex(self, region: Region) -> None:
        """Probe where the parabolas along the search's own directions have their minima.

        Where the values are rounded, the probes may have stepped over all that is lower.
        """
        own = slice(2 * self.axes if len(self.rays) > 2 * self.axes + LAST else 0, -LAST)
        rose = (self.rays[own].reshape(-1, 2) == Ray.RISES).all(axis=1)
        ahead, behind = self.probes.lengths[own].reshape(-1, 2)[rose].T
        up_ahead, up_behind = self.changes[own].reshape(-1, 2)[rose].T
        vertices = (up_behind * ahead**2 - up_ahead * behind**2) / (2 * (up_behind * ahead + up_ahead * behind))
        self.moves[-LAST] = vertices.dot(self.moves[own][::2][rose])
        if self.moves[-LAST].any():
            self.probes.retry(len(self.rays) - LAST, 1.0)

    def _test_for_a_kink(self, region: Region) -> None:
        """Probe a line that mixes all the directions which rose on both sides, since nearly any line crosses a kink."""
        rose = (self.rays[:-LAST].reshape(-1, 2) == Ray.RISES).all(axis=1)
        lines = (self.moves[:-LAST] * self.probes.lengths[:-LAST, None])[::2][rose]
        move = region.rng.uniform(0.5, 1, len(lines)).dot(lines) / math.sqrt(max(len(lines), 1))
        moves = np.outer([NEAR, -NEAR, FAR, -FAR], move)
        if move.any() and all(region.contains(self.position.x + move) for move in moves):
            self.moves[-4:] = moves
            self.probes.retry(slice(-4, None), 1.0)


def shortest_probes(x: Array, region: Region) -> Array:
    """The distance in each variable down to which a minimum is vouched for."""
    return max(SHORTEST, 10 * region.xtol) * fine_scales(region.steps, x) + 1e-14 * np.abs(x)


def value_error(position: Position, region: Region) -> float:
    """How far off the value may be."""
    value = position.responses[0]
    return max(region.resolution(value), CANCELLATION * abs(value))


def _first_moves(position: Position, region: Region, trusts_the_model: bool) -> tuple[Array, int]:
    """The first probe along each line, as rows, and how many of the first are axes.

    If the search has left a model, they are just long enough for it to expect a rise.
    """
    frame = position.frame
    if position.root.size:
        frame = position.root * math.sqrt(6 * RISE * value_error(position, region) + 1e-200)
    along_axes = axis_steps(frame)
    is_narrow = (np.hypot.reduce(frame, axis=1, initial=0.0) > NARROW * along_axes).any()
    is_constrained = len(position.active) > 0
    no_lines = np.empty((0, region.n))
    axes = no_lines if is_constrained else np.diag(along_axes)
    needs_own = is_constrained or (region.n > 1 and (is_narrow or not trusts_the_model))
    own = _tangent_moves(position, frame, region) if needs_own else no_lines
    lines = np.vstack([axes, own])
    extents = np.abs(lines / shortest_probes(position.x, region)).max(axis=1, initial=0.0) + 1e-300
    allowed = np.clip(extents, 1.0, LONGER_IF_EXACT if region.precision.exact else LONGER)
    return lines * (allowed / extents)[:, None], len(axes)


def _tangent_moves(position: Position, frame: Array, region: Region) -> Array:
    """Rows that span the steps of `frame` which keep to the active constraints and the bounds that are reached."""
    reach = 1e-3 * SHORTEST * region.steps
    on_bound = (position.x - region.lower <= reach) | (region.upper - position.x <= reach)
    normals = np.vstack([position.active.dot(frame), frame[on_bound]])
    if len(normals):
        normals /= np.hypot.reduce(normals, axis=1, initial=0.0)[:, None] + 1e-300
        _, strengths, directions = np.linalg.svd(normals)
        frame = frame.dot(directions[np.count_nonzero(strengths > 1e-8) :].T)
    if not frame.size:
        return frame.T
    axes, lengths, _ = np.linalg.svd(frame / region.steps[:, None], full_matrices=False)
    return (axes * lengths).T * region.steps * ~on_bound
