"""The candidates behind the points of a front."""

from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.optimization.multiobjective import HypervolumeIndicator
from nevergrad.optimization.multiobjective.core import ParetoFront

import mutandis as mt

# Candidates that have left the front are dropped whenever the list has doubled, and has at least this many.
FEWEST = 100


class FrontCandidates:
    """Nevergrad's own archive keeps infeasible candidates, and loses those beyond its first losses: a front's ends."""

    def __init__(self, rng: np.random.RandomState) -> None:
        self.reference: np.ndarray | None = None
        """The worst losses of interest, if the user has told any."""
        self._rng = rng
        self._by_losses: dict[tuple[float, ...], ng.p.Parameter] = {}
        self._limit = FEWEST

    def add(self, candidate: ng.p.Parameter, search: mt.Optimizer) -> None:
        """Take note of a candidate that `search` has been told."""
        if candidate.satisfies_constraints():
            self._by_losses.setdefault(tuple(candidate.losses.tolist()), candidate)
        if len(self._by_losses) > self._limit:
            self._prune(search)

    def subset(self, search: mt.Optimizer, size: int | None, method: str, tentatives: int) -> list[Any]:
        """Those within the reference, as `Optimizer.pareto_front` chooses among them."""
        self._prune(search)
        candidates = list(self._by_losses.values())
        if self.reference is not None:
            candidates = [candidate for candidate in candidates if (candidate.losses <= self.reference).all()]
        if size is None or size >= len(candidates):
            return candidates
        losses = np.array([candidate.losses for candidate in candidates])
        beyond = losses.max(axis=0) + 0.1 * np.ptp(losses, axis=0)
        chooser = ParetoFront(seed=self._rng, no_hypervolume=False)
        chooser._pareto = candidates  # its public way in would compare all pairs again
        chooser._hypervolume = HypervolumeIndicator(beyond if self.reference is None else self.reference)
        return chooser.get_front(size, method, tentatives)

    def _prune(self, search: mt.Optimizer) -> None:
        keys = map(tuple, np.asarray(search.result.fun).tolist())
        self._by_losses = {key: self._by_losses[key] for key in keys if key in self._by_losses}
        self._limit = max(FEWEST, 2 * len(self._by_losses))
