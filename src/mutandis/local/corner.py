"""Where constraints meet, a kink can lead down into the feasible set though every edge rises."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.check_lines import on_bounds, shortest_probes, value_error
from mutandis.local.merit import violation
from mutandis.local.probes import Probes, Probing
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region

# The probes aim at a rise of so many times the value's error. More is surer of the slopes, and sees more curvature.
RISE = 300.0
# They are at most this share of the scales long.
LONGEST = 0.01
# The rise along all edges at once may fall short of their sum by this share. With more, a steep edge hides a kink.
SHORTFALL = 1e-4
# It may also fall short by so many times the error of each probe.
ERRORS = 10.0


@record
@dataclass
class CornerCheck(Probing):
    """Probes inwards along each edge of the corner, and along all at once. On a smooth function the rises add up."""

    position: Position
    moves: Array
    """As rows: the edges, and then their sum."""
    probes: Probes
    changes: Array
    """What each has done to the value; NaN if it failed."""
    has_fallen: bool = False
    """Whether a feasible probe was better."""

    @classmethod
    def at(cls, position: Position, region: Region) -> "CornerCheck | None":
        """Begin where a search has ended; None unless an active constraint meets another one, or a bound."""
        x = position.x
        on_lower, on_upper = on_bounds(x, region)
        axes = np.eye(region.n)
        outwards = np.vstack([position.active, -axes[on_lower], axes[on_upper]])
        if not position.is_constrained or len(outwards) < 2:
            return None
        shortest = shortest_probes(x, region)
        edges = _edges(outwards * shortest) * shortest

        # The multipliers say how the value rises along them. All are lengthened until the steepest shows it well.
        gradient = -position.multipliers[position.multipliers > 0].dot(position.active)
        steepest = np.abs(edges.dot(gradient)).max() + 1e-300
        wanted = max(RISE * value_error(position, region) / steepest, 1.0)
        longest = LONGEST * float((region.steps / shortest).min())
        edges = region.clip(x + min(wanted, longest) * edges) - x
        moves = np.vstack([edges, edges.sum(axis=0)])
        return cls(position, moves, Probes.of(np.ones(len(moves))), np.zeros(len(moves)))

    def point(self, line: int, length: float, region: Region) -> Array:
        return region.clip(self.x + self.moves[line])

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        responses = evaluation.responses
        self.changes[line] = np.nan if responses is None else responses[0] - self.position.responses[0]
        least_fall = max(ERRORS * value_error(self.position, region), region.tolerance(self.position.responses[0]))
        if responses is not None and not violation(responses) and self.changes[line] < -least_fall:
            self.has_fallen = True

    def casts_doubt(self, region: Region) -> bool:
        """Whether a probe has fallen, or the rises show a kink."""
        along_edges, along_all = self.changes[:-1], self.changes[-1]
        allowed = SHORTFALL * np.abs(along_edges).sum() + ERRORS * len(self.moves) * value_error(self.position, region)
        return self.has_fallen or bool(along_edges.sum() - along_all > allowed)


def _edges(outwards: Array) -> Array:
    """For each wall, a row that leaves it and keeps to the others. Its largest entry has size 1."""
    normals = outwards / (np.hypot.reduce(outwards, axis=1, initial=0.0)[:, None] + 1e-300)
    edges = -np.linalg.pinv(normals).T
    return edges / (np.abs(edges).max(axis=1)[:, None] + 1e-300)
