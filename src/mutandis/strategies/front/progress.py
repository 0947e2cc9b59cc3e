"""How the hypervolume grows, estimated along random rays. Unlike the exact one, that is cheap for any objectives."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import keys
from mutandis.strategies.front.memory import Memory
from mutandis.strategies.front.scale import Scale, directions, reaches

# The rays that measure a point's gain, and those that compare two fronts.
FEW_RAYS, MANY_RAYS = 128, 512
# The front is first noted after this many evaluations for each variable, and then whenever they have grown by half.
FIRST_LOOK, GROWTH = 100, 1.5
# It has settled once its hypervolume has grown by less than this share in between, so many times in a row. Once is no
# evidence: an end or a gap is gained in a leap, which one interval can miss.
SETTLED, QUIET_LOOKS = 2e-3, 2
# After each look, the noise is measured at so many points of the front.
NOISE_PROBES = 3
# A noisy front keeps collecting luckier values. A move by this share of its points' luck does not count as growth.
LUCK = 0.25


class Progress:
    """Says what each point has gained, and whether the front has settled."""

    stored = keys("rays", "volumes", "earlier", "next_look", "quiet_looks", "probed", "changes")

    def __init__(self, memory: Memory, n: int, rng: np.random.Generator) -> None:
        self._memory = memory
        self._rng = rng
        self.rays: Array = np.empty((0, len(memory.ceilings)))
        self.volumes: Array = np.empty(0)
        """The hypervolume as each ray sees it."""
        self.earlier: Array | None = None
        """The front's columns at the last look."""
        self.next_look = FIRST_LOOK * n
        self.quiet_looks = 0
        """How many looks in a row have found hardly any growth."""
        self.probed: list[Array] = []
        """The values of the points at which the noise has been probed since the last look."""
        self.changes: list[Array] = []
        """By how much the probes' values differed from those."""

    @property
    def settled(self) -> bool:
        return self.quiet_looks >= QUIET_LOOKS

    def rescale(self, scale: Scale) -> None:
        """Measure in new units from now on."""
        self.rays = directions(FEW_RAYS, len(scale.ideal), self._rng)
        self.volumes = _volumes(self._memory.front.columns, scale, self.rays)

    def gain(self, values: Array, scale: Scale) -> float:
        """What a point that has entered the front adds to it."""
        before = self.volumes
        self.volumes = np.maximum(before, _volumes(values[:, None], scale, self.rays))
        return float((self.volumes - before).sum()) / FEW_RAYS

    def resume(self, nfev: int, has_settled: bool) -> None:
        """Begin to follow a front that has had `nfev` evaluations."""
        self.quiet_looks = QUIET_LOOKS if has_settled else 0
        if nfev >= self.next_look:
            self.earlier = self._memory.front.columns.copy()
            self.next_look = int(GROWTH * nfev)

    @property
    def wants_a_probe(self) -> bool:
        return self.earlier is not None and len(self.probed) < NOISE_PROBES

    def probe(self, values: Array) -> int:
        """Expect the result of a tiny step from a point with these `values`, and return the number of that probe."""
        self.probed.append(values.copy())
        return len(self.probed) - 1

    def note_probe(self, number: int, values: Array) -> None:
        if number < len(self.probed):
            self.changes.append(np.abs(values - self.probed[number]))

    def look(self, nfev: int, scale: Scale) -> None:
        """Compare the front with the earlier one, if the time has come."""
        if nfev < self.next_look:
            return
        columns = self._memory.front.columns
        if self.earlier is not None:
            rays = directions(MANY_RAYS, len(scale.ideal), self._rng)
            luck = np.median(self.changes, axis=0)[:, None] if self.changes else 0.0
            then = _volumes(self.earlier - LUCK * luck, scale, rays).mean()
            now = _volumes(columns, scale, rays).mean()
            self.quiet_looks = self.quiet_looks + 1 if now - then <= SETTLED * now else 0
        self.earlier = columns.copy()
        self.next_look = int(GROWTH * nfev)
        self.probed = []
        self.changes = []


def _volumes(columns: Array, scale: Scale, rays: Array) -> Array:
    """The hypervolume as each ray sees it, up to a factor."""
    longest = reaches(scale.depths(columns), rays).max(axis=1, initial=0.0)
    return longest.clip(max=1e30) ** len(columns)
