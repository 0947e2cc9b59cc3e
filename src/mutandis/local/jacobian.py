"""The cheapest check: is this the minimum of a sum of squares? The same probes then give the standard errors."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.probes import Probes, Probing
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region, fine_scales
from mutandis.models.quasi_newton import axis_steps

# A probe is between these shares of its variable's size: on an exact function, and on any other.
EXACT_STEPS, ROUNDED_STEPS = (2e-9, 1e-7), (1e-4, 2e-3)
# Within those, it should move the residuals by this share of their size.
EXACT_MOVE, ROUNDED_MOVE = 1e-3, 3.0
# A variable is dead if a move by its whole size would change the residuals by less than this share.
DEAD = 1e-4
# The Jacobian has full rank if its columns' errors, so many times over, could not make it singular.
RANK_MARGIN = 10.0
# A Gauss-Newton step may promise the first share of the value, and up to the second if rounding explains that.
LEFT, MOST_LEFT = 1e-7, 1e-4
# Or it may be this share of the scales, as where the residuals are nothing but rounding.
SHORTEST = 1e-9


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
        sizes = np.where(np.abs(x) > 1e-3 * region.steps, np.abs(x), region.steps)
        steps = longest * sizes
        if position.root.size:
            doubling = math.sqrt(2 * position.responses[0]) * axis_steps(position.root)
            steps = np.clip((EXACT_MOVE if exact else ROUNDED_MOVE) * doubling, shortest * sizes, steps)
        ahead = np.where(x + steps <= region.upper, steps, -steps)
        behind = np.where((region.lower <= x - ahead) & (x - ahead <= region.upper), -ahead, 2 * ahead)
        moves = np.diag(ahead) if exact else np.vstack([np.diag(ahead), np.diag(behind)])
        moves = region.clip(x + moves) - x
        return cls(position, residuals, moves, Probes.of(np.ones(len(moves))), np.zeros((len(moves), len(residuals))))

    def point(self, line: int, length: float, region: Region) -> Array:
        return region.clip(self.x + self.moves[line])

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        self.changes[line] = np.nan if evaluation.residuals is None else evaluation.residuals - self.residuals

    def shows_a_minimum(self, region: Region) -> bool:
        """Whether every variable matters, the Jacobian has full rank, and a Gauss-Newton step would gain nothing."""
        x, r = self.x, self.residuals
        jacobian, errors, rounding = self._jacobian()
        norms = np.hypot.reduce(jacobian, axis=0, initial=0.0)
        size = math.sqrt(r.dot(r))
        if not (norms * np.maximum(np.abs(x), region.steps) > DEAD * size).all() or len(r) < len(x):
            return False
        slopes = r.dot(jacobian)
        free = ~np.where(slopes > 0, x <= region.lower, x >= region.upper)
        if not free.any():
            return True
        left, strengths, right = np.linalg.svd(jacobian[:, free] / norms[free], full_matrices=False)
        # How much the columns' errors may have changed each singular direction, as a share of it.
        doubts = np.hypot.reduce(right * (errors / norms)[free], axis=1, initial=0.0) / strengths
        if not RANK_MARGIN * doubts.max() < 1:
            return False
        explained = r.dot(left)
        step = (explained / strengths).dot(right) / norms[free]
        by_rounding = (9 * size**2 * doubts.dot(doubts) + 6 * size * rounding * math.sqrt(len(r))) / len(r)
        tolerance = min(LEFT * size**2 + by_rounding, MOST_LEFT * size**2) + 9 * rounding**2
        is_short = (np.abs(step) <= max(SHORTEST, 10 * region.xtol) * fine_scales(region.steps, x)[free]).all()
        return bool(explained.dot(explained) <= tolerance or is_short)

    def value_error(self) -> float:
        """What the rounding of the residuals does to the sum of their squares."""
        rounding, r = self._jacobian()[2], self.residuals
        error = rounding * (2 * math.sqrt(r.dot(r)) + rounding) / math.sqrt(len(r))
        return error if math.isfinite(error) else 0.0

    def with_curvature(self) -> Position:
        """The position with the curvature that the Jacobian gives, if it gives any."""
        jacobian = self._jacobian()[0]
        norms = np.hypot.reduce(jacobian, axis=0, initial=0.0)
        if not ((norms > 0).all() and len(jacobian) >= len(norms)):
            return self.position
        _, strengths, right = np.linalg.svd(jacobian / norms, full_matrices=False)
        return replace(self.position, root=right.T / np.maximum(strengths, 1e-8) / norms[:, None] / math.sqrt(2))

    def _jacobian(self) -> tuple[Array, Array, float]:
        """The Jacobian, the size of each column's error, and that of the residuals' own."""
        n = len(self.x)
        ahead = self.moves[:n].diagonal()
        forward = self.changes[:n].T / ahead
        if len(self.moves) == n:
            return forward, EXACT_STEPS[1] * np.hypot.reduce(forward, axis=0, initial=0.0), 0.0
        behind = self.moves[n:].diagonal()
        backward = self.changes[n:].T / behind
        errors = np.hypot.reduce(forward - backward, axis=0, initial=0.0) / math.sqrt(12)
        jacobian = (ahead * backward - behind * forward) / (ahead - behind)
        return jacobian, errors, math.sqrt(2) * float((errors * np.abs(ahead)).min())
