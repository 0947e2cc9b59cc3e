"""The cheapest check: is this the minimum of a sum of squares? The same probes then give the standard errors."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.probes import Probes, Probing
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region, fine_scales
from mutandis.models.quasi_newton import axis_steps

# On an exact function, a probe is between these shares of its variable's size: above rounding, and below curvature.
EXACT_STEPS = (2e-9, 1e-7)
# The same on any other function.
ROUNDED_STEPS = (1e-4, 2e-3)
# Within those limits, a probe should move exact residuals by this share of their size.
EXACT_MOVE = 1e-3
# The same for rounded residuals.
ROUNDED_MOVE = 3.0
# A variable below this share of its scale has the scale for its size.
NEAR_ZERO = 1e-3
# A variable is dead if a move by its whole size would change the residuals by less than this share.
DEAD = 1e-4
# The Jacobian has full rank if its columns' errors, so many times over, could not make it singular.
RANK_MARGIN = 10.0
# At a minimum, a Gauss-Newton step may still promise this share of the value.
LEFT = 1e-7
# It may promise up to this share, if rounding explains that.
MOST_LEFT = 1e-4
# It may promise anything if it is below this share of the scales, as where the residuals are nothing but rounding.
SHORTEST = 1e-9


class Jacobian(NamedTuple):
    """The residuals' derivatives, with one column for each variable."""

    matrix: Array
    errors: Array
    """The norm of each column's error."""
    rounding: float
    """The norm of the residuals' own error."""

    @property
    def norms(self) -> Array:
        """That of each column."""
        return np.hypot.reduce(self.matrix, axis=0, initial=0.0)


@record
@dataclass
class JacobianCheck(Probing):
    """Probes along each axis: one way on an exact function, and both ways on any other."""

    position: Position
    residuals: Array
    """Those at the position."""
    moves: Array
    """The probes, as rows: all axes one way, and then perhaps the other."""
    probes: Probes
    changes: Array
    """What each probe has done to the residuals, as rows; NaN if it failed."""

    @classmethod
    def at(cls, position: Position, residuals: Array, region: Region) -> "JacobianCheck":
        """Begin where a search has ended."""
        x, exact = position.x, region.precision.exact
        shortest, longest = EXACT_STEPS if exact else ROUNDED_STEPS
        sizes = np.where(np.abs(x) > NEAR_ZERO * region.steps, np.abs(x), region.steps)
        steps = longest * sizes
        if position.root.size:
            # The steps along the axes that would double the value.
            doubling = math.sqrt(2 * position.responses[0]) * axis_steps(position.root)
            steps = np.clip((EXACT_MOVE if exact else ROUNDED_MOVE) * doubling, shortest * sizes, steps)
        ahead = np.where(x + steps <= region.upper, steps, -steps)
        has_room_behind = (region.lower <= x - ahead) & (x - ahead <= region.upper)
        behind = np.where(has_room_behind, -ahead, 2 * ahead)
        moves = np.diag(ahead) if exact else np.vstack([np.diag(ahead), np.diag(behind)])
        moves = region.clip(x + moves) - x
        return cls(position, residuals, moves, Probes.of(np.ones(len(moves))), np.zeros((len(moves), len(residuals))))

    def point(self, line: int, length: float, region: Region) -> Array:
        return region.clip(self.x + self.moves[line])

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        self.changes[line] = np.nan if evaluation.residuals is None else evaluation.residuals - self.residuals

    def shows_a_minimum(self, region: Region) -> bool:
        """Whether every variable matters, the Jacobian has full rank, and a Gauss-Newton step would gain nothing."""
        x, residuals = self.x, self.residuals
        jacobian = self._jacobian()
        norms = jacobian.norms
        matters = norms * np.maximum(np.abs(x), region.steps) > DEAD * self._size
        if not matters.all() or len(residuals) < len(x):
            return False

        slopes = residuals.dot(jacobian.matrix)
        is_held_by_a_bound = np.where(slopes > 0, x <= region.lower, x >= region.upper)
        free = ~is_held_by_a_bound
        if not free.any():
            return True

        left, singular_values, right = np.linalg.svd(jacobian.matrix[:, free] / norms[free], full_matrices=False)
        # How much the columns' errors may have changed each singular value, as a share of it.
        doubts = np.hypot.reduce(right * (jacobian.errors / norms)[free], axis=1, initial=0.0) / singular_values
        if not RANK_MARGIN * doubts.max() < 1:
            return False

        explained = residuals.dot(left)
        promise = explained.dot(explained)
        step = (explained / singular_values).dot(right) / norms[free]
        shortest = max(SHORTEST, 10 * region.xtol) * fine_scales(region.steps, x)[free]
        tolerance = max(self._tolerance(doubts, jacobian.rounding), region.tolerance(self._size**2))
        return bool(promise <= tolerance or (np.abs(step) <= shortest).all())

    def value_error(self) -> float:
        """What the rounding of the residuals does to the sum of their squares."""
        rounding = self._jacobian().rounding
        error = rounding * (2 * self._size + rounding) / math.sqrt(len(self.residuals))
        return error if math.isfinite(error) else 0.0

    def with_curvature(self) -> Position:
        """The position with the curvature that the Jacobian gives, if it gives any."""
        jacobian = self._jacobian()
        norms = jacobian.norms
        if not (norms > 0).all() or len(self.residuals) < len(self.x):
            return self.position
        _, singular_values, right = np.linalg.svd(jacobian.matrix / norms, full_matrices=False)
        root = right.T / np.maximum(singular_values, 1e-8) / norms[:, None] / math.sqrt(2)
        return replace(self.position, root=root)

    @property
    def _size(self) -> float:
        """The norm of the residuals."""
        return math.sqrt(self.residuals.dot(self.residuals))

    def _tolerance(self, doubts: Array, rounding: float) -> float:
        """The gain that a Gauss-Newton step may promise at a minimum. Each error counts three times over."""
        size, count = self._size, len(self.residuals)
        by_the_jacobian = 9 * size**2 * doubts.dot(doubts)
        by_the_value = 6 * size * rounding * math.sqrt(count)
        tolerance = LEFT * size**2 + (by_the_jacobian + by_the_value) / count
        return min(tolerance, MOST_LEFT * size**2) + 9 * rounding**2

    def _jacobian(self) -> Jacobian:
        """By forward differences, or by central ones if there are probes both ways."""
        n = len(self.x)
        ahead = self.moves[:n].diagonal()
        forward = self.changes[:n].T / ahead
        if len(self.moves) == n:
            return Jacobian(forward, max(EXACT_STEPS) * np.hypot.reduce(forward, axis=0, initial=0.0), rounding=0.0)
        behind = self.moves[n:].diagonal()
        backward = self.changes[n:].T / behind
        central = (ahead * backward - behind * forward) / (ahead - behind)
        # Independent errors show √12 times more in the second difference than in the central one.
        errors = np.hypot.reduce(forward - backward, axis=0, initial=0.0) / math.sqrt(12)
        # Curvature adds to a second difference, so the least of them is the best measure of the rounding.
        return Jacobian(central, errors, rounding=math.sqrt(2) * float((errors * np.abs(ahead)).min()))
