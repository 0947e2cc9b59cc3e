"""Is this a minimum, at the precision that the function has?

The check probes along *lines* through the point. Each line has two *rays*, one ahead and one behind. The rays are
numbered in the order in which they are probed:

| Rays      | How many     | They lead                                                      |
| --------- | ------------ | -------------------------------------------------------------- |
| Axis      | 2·n, or none | Along the coordinate axes                                      |
| Principal | Up to 2·n    | Along the principal axes of the search's frame                 |
| Vertex    | 1            | To the minimum of the parabolas through the lines' probes      |
| Corner    | 1            | Away from all the bounds that are reached, at once             |
| Kink      | 4            | Both ways along a mixture of the lines, near and then far      |

The last three kinds are the *final* rays. They are aimed once the lines have shown nothing better.
"""

import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mutandis.common.arrays import Array, Indices, Mask
from mutandis.common.stored import record
from mutandis.local.check_lines import first_probes, shortest_probes, value_error
from mutandis.local.finding import Finding
from mutandis.local.merit import violation
from mutandis.local.probes import Probes, Probing
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region
from mutandis.models.quasi_newton import triangular_root

# A fall counts from this many times the value's error on. With less, rounding would pass for a better point.
FALL = 3.0
# A rise counts from this many times the error on. More is safer, and takes longer probes.
RISE = 10.0
# A probe that shows neither is lengthened by this factor. More saves probes, and may step over a fall.
LENGTHEN = 10.0
# After so many probes of a ray that changed nothing at all, the factor is squared.
UNCHANGED_PROBES = 3
# A ray is flat if nothing has changed up to this many scales.
FURTHEST = 1e3
# The same for a variable whose start has told nothing of its scale.
FURTHEST_UNSCALED = 1e12
# The most probes along a ray that goes on falling.
MOST_PROBES = 20
# A variable may have the wrong scale once its size is below this share of it.
NEAR_ZERO = 1e-4
# It has, if its shortest probe changes the value by more than this share of what the first steps did.
SHARP = 1e-4
# The lengths of the four probes for a kink, in units of the lines' probes.
KINK_LENGTHS = (3.0, -3.0, 24.0, -24.0)
# From the near pair to the far one, a parabola's rise grows 64 times and a kink's 8 times. This limit lies between.
SMOOTH_GROWTH = 22.0
# In a corner of the bounds, the slopes along the edges add up on a smooth function. They may fall short by this share.
SHORTFALL = 0.01


class Ray(IntEnum):
    """What the probes along a ray have shown. They are numbers only so that an array can hold them."""

    OPEN = 0
    RISES = 1
    FALLS = 2
    FLAT = 3
    FAILS = 4
    BOUND = 5


def by_line(of_rays: np.ndarray) -> np.ndarray:
    """One row for each line, with the entries of its two rays: ahead, and behind."""
    return of_rays.reshape(-1, 2)


@record
@dataclass
class Check(Probing):
    """Probes both ways along each line, far enough to see a change.

    Under active constraints it looks at the Lagrangian, along the directions that keep them active.
    """

    position: Position
    axis_count: int
    """How many of the lines are coordinate axes: all of those, or none."""
    line_count: int
    moves: Array
    """The first probe of each ray, as rows. The lengths in `probes` are multiples of them."""
    probes: Probes
    rays: Indices
    """The `Ray` that each has turned out to be."""
    changes: Array
    """What the latest probe of each ray has done to the Lagrangian."""
    is_off_boundary: bool
    """Whether a constraint that holds the search back has not even been reached."""
    better: Position | None = None
    """The best probe, if any was better."""

    @classmethod
    def at(cls, position: Position, region: Region, trusts_the_model: bool = False) -> "Check":
        """Begin where a search has ended. If it `trusts_the_model`, and that shows no valley, the axes are enough."""
        axes, principal = first_probes(position, region, trusts_the_model)
        lines = np.vstack([axes, principal])
        both_ways = np.stack([lines, -lines], axis=1).reshape(-1, region.n)
        final_count = 2 + len(KINK_LENGTHS)
        moves = np.vstack([both_ways, np.zeros((final_count, region.n))])
        check = cls(
            position,
            axis_count=len(axes),
            line_count=len(lines),
            moves=moves,
            probes=Probes.of(np.ones(len(moves))),
            rays=np.full(len(moves), Ray.OPEN, np.intp),
            changes=np.zeros(len(moves)),
            is_off_boundary=_is_off_boundary(position, region),
        )
        check.probes.close(check._final_rays)
        for ray in range(len(both_ways)):
            check._close_at_bound(ray, 0.0, region)
        return check

    # The kinds of ray.

    @property
    def _axis_rays(self) -> slice:
        return slice(2 * self.axis_count)

    @property
    def _principal_rays(self) -> slice:
        return slice(2 * self.axis_count, 2 * self.line_count)

    @property
    def _line_rays(self) -> slice:
        return slice(2 * self.line_count)

    @property
    def _vertex_ray(self) -> int:
        return 2 * self.line_count

    @property
    def _corner_ray(self) -> int:
        return self._vertex_ray + 1

    @property
    def _kink_rays(self) -> slice:
        return slice(self._corner_ray + 1, None)

    @property
    def _final_rays(self) -> slice:
        return slice(self._vertex_ray, None)

    # What it has found.

    def finding(self, region: Region) -> Finding:
        if self.too_coarse(region).any():
            return Finding.WRONG_SCALE
        if self.better is not None:
            return Finding.BETTER_POINT
        if self._is_plateau(region):
            return Finding.PLATEAU
        if self.dead_variables().any():
            return Finding.DEAD_VARIABLE
        if not self.ended or Ray.FLAT in self.rays or self._is_obstructed or self._has_a_kink_in_the_corner(region):
            return Finding.UNSURE
        near_rise, far_rise = by_line(self.changes[self._kink_rays]).sum(axis=1)
        return Finding.MINIMUM if far_rise >= SMOOTH_GROWTH * near_rise else Finding.UNSURE

    def dead_variables(self) -> Mask:
        """Those that change nothing on one side or on both, however far they move."""
        if not self.axis_count:
            return np.zeros(len(self.x), bool)
        return self._flat_sides() > 0

    def too_coarse(self, region: Region) -> Mask:
        """The variables that have come so near 0 that their scale is wrong, as under a logarithm.

        Their shortest probes have failed, or changed the value by a good part of what the first steps did.
        """
        if not self.axis_count:
            return np.zeros(len(self.x), bool)
        rays = self._axis_rays
        has_failed = self.rays[rays] == Ray.FAILS
        is_sharp = np.abs(self.changes[rays]) > SHARP * region.precision.span
        is_shortest = self.probes.lengths[rays] < LENGTHEN
        size = np.abs(self.x)
        is_near_zero = (size > 1e-100) & (size < NEAR_ZERO * region.steps)
        is_on_bound = by_line(self.rays[rays] == Ray.BOUND).any(axis=1)  # perhaps but for a rounding error
        return is_near_zero & ~is_on_bound & by_line((has_failed | is_sharp) & is_shortest).any(axis=1)

    def rising_moves(self, region: Region) -> Array | None:
        """Moves along the principal axes that rise alike, as rows, with the search's longest first.

        None unless every probe has risen, with no bound or constraint in the way.
        """
        has_all_lines = self.axis_count == region.n and self.line_count == 2 * region.n
        if self.better is not None or not has_all_lines or (self.rays[self._line_rays] != Ray.RISES).any():
            return None
        rays = self._principal_rays
        rises = by_line(self.changes[rays])[:, 0]
        lengths = by_line(self.probes.lengths[rays])[:, 0]
        # A smooth minimum rises with the square of a move, and a kink in proportion to it.
        shares = np.sqrt(rises[0] / rises) if self.finding(region) is Finding.MINIMUM else rises[0] / rises
        return self._moves_ahead(rays) * (lengths * shares)[:, None]

    def kink_steps(self) -> Array:
        """A step in each variable, such that all rise alike if this is a kink. Empty unless every axis has risen."""
        rose = by_line(self.rays[self._axis_rays] == Ray.RISES)
        if not (self.axis_count and rose.any(axis=1).all()):
            return np.empty(0)
        distances = np.where(rose, self._axis_distances(), 0).sum(axis=1)
        rises = np.where(rose, by_line(self.changes[self._axis_rays]), 0).sum(axis=1)
        return distances * (rises.min() / rises)

    def next_position(self) -> Position:
        """The point to go on from, with a frame that is as wide as the probes had to be."""
        old, rays = self.position, self._line_rays
        has_changed = np.isin(self.rays[rays], (Ray.RISES, Ray.FALLS))
        moves = (self.moves[rays] * self.probes.lengths[rays, None])[has_changed]
        frame = triangular_root(np.vstack([moves / 2, old.frame.T]))
        # A probe that lowers the Lagrangian may lie outside the constraints.
        best = old if self.better is None or old.is_constrained else self.better
        return Position(best.x, best.responses, frame, active=old.active, multipliers=old.multipliers)

    @property
    def _is_obstructed(self) -> bool:
        return self.is_off_boundary or Ray.FAILS in self.rays

    def _flat_sides(self) -> Indices:
        """How many of each axis's two rays are flat."""
        return by_line(self.rays[self._axis_rays] == Ray.FLAT).sum(axis=1)

    def _is_plateau(self, region: Region) -> bool:
        """Whether most axes are flat both ways. Those that have never mattered anywhere do not count."""
        is_flat = self._flat_sides() == 2
        matters = region.landscape.matters[region.moves]
        if self.axis_count and matters.any():
            is_flat = is_flat[matters]
        return bool(2 * is_flat.sum() > len(is_flat))

    # The probes along the lines.

    def point(self, line: int, length: float, region: Region) -> Array:
        return region.clip(self.x + length * self.moves[line])

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        ray = line  # each ray is one of the lines of `probes`
        if self.rays[ray] == Ray.FALLS:
            if not self._follow(ray, evaluation):
                self.probes.lengths[ray] /= LENGTHEN  # back to the last probe that fell
        elif evaluation.responses is not None:
            self._classify(ray, evaluation, region)
        elif self.rays[ray] != Ray.FAILS:  # one failure may be chance
            self.rays[ray] = Ray.FAILS
            self.probes.retry(ray, 1.01 * self.probes.lengths[ray])
        if self._is_ready_for_final_rays:
            self._aim_kink_rays(region)
            self._aim_corner_ray()
            if not region.precision.exact:
                self._aim_vertex_ray()

    def _classify(self, ray: int, evaluation: Evaluation, region: Region) -> None:
        """Say what a ray is, or lengthen its probe."""
        assert evaluation.responses is not None
        change = self._lagrangian(evaluation.responses) - self._lagrangian(self.position.responses)
        self.changes[ray] = change
        error = self._error(region)
        least_fall = max(FALL * error, region.tolerance(self.position.responses[0]))
        is_final = ray >= self._vertex_ray
        if self._crosses_a_constraint(evaluation.responses):
            self.rays[ray] = Ray.FAILS
        elif change < -least_fall:
            self.rays[ray] = Ray.FALLS
            self._follow(ray, evaluation)
        elif change > RISE * error or is_final:
            self.rays[ray] = Ray.RISES
        elif self._is_far_out(ray, region):
            self.rays[ray] = Ray.FLAT
        else:
            self._lengthen(ray, region)

    def _lengthen(self, ray: int, region: Region) -> None:
        length = self.probes.lengths[ray]
        stays_unchanged = self.changes[ray] == 0 and self.probes.rounds[ray] > UNCHANGED_PROBES
        self.rays[ray] = Ray.OPEN
        self.probes.retry(ray, length * (LENGTHEN**2 if stays_unchanged else LENGTHEN))
        self._close_at_bound(ray, length, region)

    def _follow(self, ray: int, evaluation: Evaluation) -> bool:
        """Go on along a falling ray, where the search may have been too timid. False unless this probe is the best."""
        responses, best = evaluation.responses, (self.better or self.position).responses
        if responses is None or not self._lagrangian(responses) < self._lagrangian(best):
            return False
        is_free = not self.position.is_constrained
        if is_free and violation(responses) > violation(best):
            return False
        self.better = Position(evaluation.x, responses)
        if is_free and self.probes.rounds[ray] < MOST_PROBES:
            self.probes.retry(ray, LENGTHEN * self.probes.lengths[ray])
        return True

    def _close_at_bound(self, ray: int, last_length: float, region: Region) -> None:
        """End a ray whose next probe the bounds would hold at its last."""
        if np.array_equal(self.point(ray, self.probes.lengths[ray], region), self.point(ray, last_length, region)):
            # A bound that has held back even the first probe may be a mere rounding error away.
            was_flat = last_length >= LENGTHEN and self.changes[ray] == 0
            self.rays[ray] = Ray.FLAT if was_flat else Ray.BOUND
            self.probes.close(ray)

    def _is_far_out(self, ray: int, region: Region) -> bool:
        """Whether a longer probe would lead too far."""
        move = self.probes.lengths[ray] * self.moves[ray]
        scales = np.maximum(region.steps, region.first_steps)  # a search in logarithms may have shrunk them to nothing
        furthest = np.where(region.unscaled, FURTHEST_UNSCALED, FURTHEST) * scales
        return bool((np.abs(move) * LENGTHEN > furthest).any())

    def _crosses_a_constraint(self, responses: Array) -> bool:
        """Whether a probe has met a constraint, though the search took none for active."""
        position = self.position
        return not position.is_constrained and bool((responses[1:] > np.maximum(position.responses[1:], 0)).any())

    def _lagrangian(self, responses: Array) -> float:
        multipliers = self.position.multipliers
        return float(responses[0] + (multipliers.dot(responses[1:]) if len(multipliers) else 0.0))

    def _error(self, region: Region) -> float:
        """How far off a change of the Lagrangian may be."""
        return value_error(self.position, region) + self._constraint_error() + self._rounding_error()

    def _constraint_error(self) -> float:
        """What the rounding of the active constraints does to the Lagrangian."""
        position = self.position
        weights = position.multipliers[position.multipliers > 0]
        return 1e-14 * float(weights.dot(np.abs(position.active).dot(np.abs(position.x))))

    def _rounding_error(self) -> float:
        """What a variable's last digit does to the value. At a kink far from 0, that may exceed every other error."""
        slopes = np.abs(by_line(self.changes[self._axis_rays])) / self._axis_distances()
        gentler = slopes.min(axis=1)  # the other side may have met a penalty
        last_digits = np.spacing(np.abs(self.x[: self.axis_count]))
        return float((gentler * last_digits).max(initial=0.0, where=np.isfinite(gentler)))

    def _axis_distances(self) -> Array:
        """How far the latest probes along the axes are from the point, `by_line`."""
        first = np.abs(self._moves_ahead(self._axis_rays).diagonal())
        return first[:, None] * by_line(self.probes.lengths[self._axis_rays])

    def _moves_ahead(self, rays: slice) -> Array:
        """The first probe ahead on each line of these `rays`."""
        return self.moves[rays][::2]

    # The final rays.

    @property
    def _is_ready_for_final_rays(self) -> bool:
        were_probed = self.probes.rounds[self._final_rays].any()
        return self.ended and not were_probed and self.better is None and not self._is_obstructed

    def _aim_kink_rays(self, region: Region) -> None:
        """Probe a mixture of all the lines that rose both ways, since nearly any such line crosses a kink."""
        rays = self._line_rays
        rose = by_line(self.rays[rays] == Ray.RISES).all(axis=1)
        lengths = by_line(self.probes.lengths[rays])[:, 0]
        lines = (self._moves_ahead(rays) * lengths[:, None])[rose]
        mixture = region.rng.uniform(0.5, 1, len(lines)).dot(lines) / math.sqrt(max(len(lines), 1))
        moves = np.outer(KINK_LENGTHS, mixture)
        if mixture.any() and region.contains(self.x + moves):
            self.moves[self._kink_rays] = moves
            self.probes.retry(self._kink_rays, 1.0)

    def _edge_rays(self) -> Indices:
        """The axis rays that rise from a bound."""
        rays = by_line(self.rays[self._axis_rays])
        opposite = rays[:, ::-1]
        return np.flatnonzero((rays == Ray.RISES) & (opposite == Ray.BOUND))

    def _aim_corner_ray(self) -> None:
        """Probe the sum of the edges' probes. A kink that leads down from a corner shows along none of its edges."""
        edges = self._edge_rays()
        if len(edges) > 1:
            self.moves[self._corner_ray] = self.probes.lengths[edges].dot(self.moves[edges])
            self.probes.retry(self._corner_ray, 1.0)

    def _has_a_kink_in_the_corner(self, region: Region) -> bool:
        """Whether the corner ray has risen less than the edges together."""
        if not self.probes.rounds[self._corner_ray]:
            return False
        rises = self.changes[self._edge_rays()]
        shortfall = rises.sum() - self.changes[self._corner_ray]
        return bool(shortfall > SHORTFALL * rises.sum() + FALL * len(rises) * self._error(region))

    def _aim_vertex_ray(self) -> None:
        """Probe where the parabolas along the principal axes, or else the coordinate axes, have their minima.

        Where the values are rounded, the probes may have stepped over all that is lower.
        """
        rays = self._principal_rays if self.line_count > self.axis_count else self._axis_rays
        rose = by_line(self.rays[rays] == Ray.RISES).all(axis=1)
        ahead, behind = by_line(self.probes.lengths[rays])[rose].T
        rise_ahead, rise_behind = by_line(self.changes[rays])[rose].T
        imbalance = rise_behind * ahead**2 - rise_ahead * behind**2
        vertices = imbalance / (2 * (rise_behind * ahead + rise_ahead * behind))
        move = vertices.dot(self._moves_ahead(rays)[rose])
        if move.any():
            self.moves[self._vertex_ray] = move
            self.probes.retry(self._vertex_ray, 1.0)


def _is_off_boundary(position: Position, region: Region) -> bool:
    """Whether an active constraint is further from 0 than the shortest probes would take it, so that it matters."""
    if not position.is_constrained:
        return False
    is_active = position.multipliers > 0
    gaps = np.abs(position.responses[1:][is_active])
    is_out_of_reach = (gaps > np.abs(position.active).dot(shortest_probes(position.x, region))).any()
    gain = position.multipliers[is_active].dot(gaps)
    return bool(is_out_of_reach and gain > FALL * value_error(position, region))
