"""The trials of one line search, and the further ones that spare workers can take on."""

import math
from dataclasses import dataclass, field

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.differences import Site
from mutandis.local.protocol import Proposal
from mutandis.local.region import Region

# Further workers try these multiples of the trial's length.
OTHER_LENGTHS = (0.45, 2.2, 0.15, 5.0, 0.04)
# With fewer of them than this, a further round that refines the length gains more than it costs.
FEWEST_OTHERS = 3


@record
@dataclass
class SearchLine:
    """The points start + length·direction."""

    start: Array
    direction: Array
    frame: Array
    """The metric in which trials are moved onto the cheap constraints."""
    slope: float
    """The merit's derivative by the length, at the start."""
    number: int
    """That of the next site."""
    sites: list[Site] = field(default_factory=list)
    leading: int = 0
    """The place among them of the one that the line search has chosen last. Those after it are speculative."""
    settled: bool = False
    """Whether the leader is the best trial, and only its gradient is awaited."""

    @property
    def leader(self) -> Site:
        return self.sites[self.leading]

    @property
    def is_complete(self) -> bool:
        """Whether the latest trials have their values. One that a whole gradient has overtaken is not waited for."""
        if self.settled:
            return self.leader.has_gradient
        known = [site.has_value for site in self.sites[self.leading :]]
        return all(known) or (any(known) and self.leader.has_gradient)

    def lead(self, length: float, region: Region) -> None:
        """Choose the next trial."""
        self.leading = len(self.sites)
        self.settled = False
        self._add(length, region)

    def settle(self, site: Site) -> None:
        """Try no further lengths until `site`, one of the trials, has its gradient."""
        self.leading = site.number - self.sites[0].number
        self.settled = True

    def propose(self, k: int, moves: Array, region: Region) -> list[Proposal]:
        """Up to `k` points: the trial, the probes along `moves` for its gradient, other lengths, and their probes.

        If the gradient takes several rounds, the places that its last would leave empty go to other lengths first.
        """
        if self.settled:
            return self.leader.probe_proposals(moves, k, region)
        proposals = self.leader.value_proposals()
        spare = -(1 + len(moves)) % k
        if proposals and k <= len(moves) and spare >= FEWEST_OTHERS:
            proposals += self._other_lengths(spare, region)
        proposals += self.leader.probe_proposals(moves, k - len(proposals), region)
        proposals += self._other_lengths(k - len(proposals), region)
        for site in self.sites[self.leading + 1 :]:
            proposals += site.probe_proposals(moves, k - len(proposals), region)
        return proposals

    def _other_lengths(self, count: int, region: Region) -> list[Proposal]:
        factors = OTHER_LENGTHS[len(self.sites) - self.leading - 1 :][:count]
        return [self._add(factor * self.leader.length, region).value_proposals()[0] for factor in factors]

    def _add(self, length: float, region: Region) -> Site:
        site = Site(self.number, length, region.repair(self.start + length * self.direction, self.frame)[0])
        self.number += 1
        self.sites.append(site)
        return site

    def distance(self, length: float, unit: Array) -> float:
        """How far from the start this length leads, in `unit`."""
        return length * math.hypot(*(self.direction / unit).tolist())
