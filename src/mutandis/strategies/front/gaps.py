"""Where on the front to work next."""

from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.models.archive import LARGEST
from mutandis.strategies.front.memory import Memory
from mutandis.strategies.front.scale import Scale, directions, reaches

# The widest gap is sought among those that so many rays hit.
RAYS = 6
# So many of the latest gaps are remembered. One that stays open, as a hole in the front does, then counts for less.
REMEMBERED = 200
# A remembered gap is the same if its middle lies within this share of the width.
SAME_GAP = 0.3
# What lies beyond an end counts as a gap of this height, since the front may go on there.
BEYOND = 0.3


class Gap(NamedTuple):
    """Two rows of the front with nothing between them; the same row twice at an end."""

    near: int
    far: int


class Gaps:
    """Picks points and gaps of the front by random rays from the reference point, so that crowding attracts none."""

    stored = keys("tried")

    def __init__(self, memory: Memory, rng: np.random.Generator) -> None:
        self._memory = memory
        self._rng = rng
        self.tried: Array = np.empty((0, len(memory.ceilings)))
        """The values in the middle of the latest gaps."""

    def any_point(self, scale: Scale) -> int:
        """The row of the point that one ray hits."""
        depths = scale.depths(self._memory.front.columns)
        return int(reaches(depths, directions(1, len(depths), self._rng)).argmax())

    def any_gap(self, scale: Scale) -> Gap:
        """The gap that one ray hits."""
        return self._gaps(scale.depths(self._memory.front.columns), 1)[0][0]

    def wide_gap(self, scale: Scale) -> Gap:
        """A gap that is worth filling."""
        gaps, heights = self._gaps(scale.depths(self._memory.front.columns), RAYS)
        sides = self._memory.front.values[np.array(gaps)].clip(-LARGEST, LARGEST)
        middles = sides.mean(axis=1)
        extents = np.abs((sides[:, 0] - sides[:, 1]) / scale.ranges)
        widths = np.maximum(extents.max(axis=1), heights)
        distances = np.abs((self.tried - middles[:, None]) / scale.ranges).max(axis=2)
        attempts = (distances <= SAME_GAP * widths[:, None]).sum(axis=1)
        best = int((heights / (1 + attempts) ** 2).argmax())
        self.tried = np.vstack([self.tried[1 - REMEMBERED :], middles[best]])
        return gaps[best]

    def _gaps(self, depths: Array, count: int) -> tuple[list[Gap], Array]:
        """The gap behind the point that each of `count` rays hits, and how much better its far side is there."""
        rays = directions(count, len(depths), self._rng)
        lengths = reaches(depths, rays)
        near = lengths.argmax(axis=1)
        # A ray leaves the near point's box through the face of one objective. The far point is better in that.
        faces = (depths[:, near].T / rays).argmin(axis=1)
        is_better = depths[faces] > depths[faces, near][:, None]
        longest_better = np.where(is_better, lengths, -np.inf).argmax(axis=1)
        far = np.where(is_better.any(axis=1), longest_better, near)
        heights = np.where(far == near, BEYOND, depths[faces, far] - depths[faces, near])
        return list(map(Gap, near.tolist(), far.tolist())), heights
