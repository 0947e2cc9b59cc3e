"""CMA-ES with its two advisers, the surrogate and the noise gauge.

Within the strategy, only this class and the update of CMA-ES itself change the search distribution.
"""

import dataclasses
import math
from collections.abc import Collection

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.request import Request
from mutandis.common.stored import keys
from mutandis.local.protocol import Position
from mutandis.models.archive import Archive
from mutandis.strategies.auto.noise import FAINT, NoiseGauge
from mutandis.strategies.auto.progress import Progress
from mutandis.strategies.auto.shell import FULL_UP_TO, ScalableCMA
from mutandis.strategies.auto.surrogate import Surrogate

# A narrow run starts with this many times the last steps of the local search, between these shares of the scales.
FOLLOW, NARROWEST, WIDEST = 10.0, 1e-4, 0.1
# A wide run keeps this power of the local search's metric, which is only half true far from where it was learnt.
METRIC = 0.5
# A run has reached the floor of faint noise when that has hidden all differences for this many generations.
HIDDEN_FOR = 20
# A point lies among the samples if it is within this many standard deviations of the mean along each axis.
AMONG = 4.0


class GlobalSearch:
    """Runs CMA-ES, and acts on the advice that it gets after each generation."""

    stored = keys("cma", "surrogate", "gauge", "progress")

    def __init__(self, cma: ScalableCMA, archive: Archive, uses: Collection[str]) -> None:
        self.cma = cma
        self.surrogate = Surrogate(cma.task.space.variables, archive)
        self.gauge = NoiseGauge(cma.n)
        self.progress = Progress()
        self._uses = uses
        self._has_surrogate = "model" in uses and cma.n <= FULL_UP_TO

    @property
    def memory(self) -> int:
        """How many of the archive's latest points it needs."""
        return self.surrogate.memory if self._has_surrogate else 0

    @property
    def is_at_noise_floor(self) -> bool:
        return self.progress.hidden >= HIDDEN_FOR

    def surrounds(self, x: Array) -> bool:
        """Whether the user's point `x` lies among the samples."""
        cma = self.cma
        return bool(np.abs(cma.whiten(cma.task.space.to_search(x, cma.mean) - cma.mean)).max() < AMONG)

    def typical_steps(self) -> Array:
        """A root of the covariance in the user's units, as rows."""
        cma = self.cma
        _, slope, _ = cma.task.space.linearise(cma.mean, cma.spread)
        return cma.colour(np.eye(cma.n)) * slope

    # New runs.

    def begin(self, x: Array, frame: Array, popsize: int) -> None:
        """Start a run at the user's point `x`. `frame` holds each variable's step size, or steps as columns."""
        self.cma.begin_at(x, frame, popsize)
        self.progress = Progress()
        self.surrogate.reset()

    def begin_wide(self, position: Position, scales: Array, popsize: int) -> None:
        """Start where a local search has converged, with steps as long as `scales`, to look for a better minimum."""
        axes, lengths = _shape(position, scales)
        self.begin(position.x, scales[:, None] * axes * _evened(lengths) ** METRIC, popsize)

    def begin_narrow(self, position: Position, scales: Array) -> None:
        """Start where a local search has stalled, with steps like its last ones, to get past the obstacle."""
        axes, lengths = _shape(position, scales)
        width = np.clip(FOLLOW * lengths[0], NARROWEST, max(WIDEST, lengths[0] / 1e3))
        self.begin(position.x, width * scales[:, None] * axes * _evened(lengths), self.cma.first_popsize)

    # A generation.

    def propose(self, k: int) -> tuple[Array, Indices] | None:
        """Up to `k` points of the advisers, to go before the samples."""
        x, tags = self.gauge.propose(k)
        if len(x) < k and (minimum := self.surrogate.propose()) is not None:
            return np.vstack([x, minimum]), np.append(tags, Request.SURROGATE)
        return (x, tags.copy()) if len(x) else None

    def update(self, generation: Batch, span: float) -> None:
        """Learn from a ranked generation. `span` is how much the value has been seen to change elsewhere."""
        cma = self.cma
        old_mean, old_spread = cma.mean, cma.spread
        is_first = self.progress.champion is None
        cma.update(dataclasses.replace(generation, traits=generation.traits[:, :0]))  # the traits are not its own
        is_record = self.progress.follow(cma, generation)
        jump = self.surrogate.review(cma, generation, is_record, old_mean)
        if jump is not None and "jump" in self._uses:
            cma.mean = jump.mean
            cma.rescale(jump.factor)
        if cma.task.noisy:
            self._answer_noise(generation, old_spread, span)
        elif cma.task.noisy is None and is_first:
            self.gauge.look_for_noise(generation)
        root = self.surrogate.fit(cma, self.gauge.unreliable) if self._has_surrogate else None
        if root is not None and "shaping" in self._uses:
            cma.covariance.assign(root)

    def _answer_noise(self, generation: Batch, old_spread: Array, span: float) -> None:
        remedy = self.gauge.advise(self.cma, generation, old_spread)
        self.cma.popsize = remedy.popsize
        self.cma.rescale(remedy.widening)
        progress = self.progress
        drop = progress.first - progress.value
        is_faint = self.gauge.floor < FAINT * max(span, drop if math.isfinite(drop) else 0.0)
        progress.hidden = progress.hidden + 1 if is_faint else 0


def _shape(position: Position, scales: Array) -> tuple[Array, Array]:
    """The axes of a local search's steps and their lengths, longest first, in units of `scales`."""
    axes, lengths, _ = np.linalg.svd(position.frame / scales[:, None])
    return axes, lengths


def _evened(lengths: Array) -> Array:
    """Lengths as shares of the longest, none so short that the covariance would be singular."""
    return np.maximum(lengths / lengths[0], 1e-6)
