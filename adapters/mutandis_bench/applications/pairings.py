"""The score of the applications: the share of pairings of seeds that are won."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mutandis_bench.applications.catalogue import APPLICATIONS, SET_ASIDE
from mutandis_bench.applications.solvers import PEERS
from mutandis_bench.runner import tables

#: Two values that differ by less than this share are a tie.
TIE = 0.01
#: The rivals of a strategy: IPOP-CMA-ES, and the strongest peer at each problem and budget.
RIVALS = ("ipop", "strongest")


class Contest(NamedTuple):
    """One application at one budget."""

    name: str
    budget: int
    #: Each optimiser's results, one for each seed.
    values: Mapping[str, Sequence[float]]

    def rival(self, kind: str) -> str | None:
        """The peer that is meant by one of `RIVALS`, if it has run. The strongest has the lowest median."""
        peers = [label for label in self.values if label in PEERS and kind in (label, "strongest")]
        return min(peers, key=lambda peer: (np.median(self.values[peer]), sorted(self.values[peer])), default=None)

    def won(self, label: str, kind: str) -> float:
        rival = self.rival(kind)
        return math.nan if rival is None else share_won(self.values[label], self.values[rival])


def share_won(ours: Sequence[float], theirs: Sequence[float]) -> float:
    """Each of our values meets each of theirs. The lower one wins, and a tie is half."""
    return float(np.mean([0.5 if math.isclose(a, b, rel_tol=TIE) else a < b for a, b in product(ours, theirs)]))


def groups(contests: Sequence[Contest]) -> dict[str, list[Contest]]:
    """The contests of each job, those that were and were not set aside, and all of them."""
    grouped: dict[str, list[Contest]] = {}
    for contest in contests:
        grouped.setdefault(APPLICATIONS[contest.name].job, []).append(contest)
    grouped["tuned on"] = [contest for contest in contests if contest.name not in SET_ASIDE]
    grouped["set aside"] = [contest for contest in contests if contest.name in SET_ASIDE]
    grouped["all"] = list(contests)
    return {name: members for name, members in grouped.items() if members}


def mean_won(contests: Sequence[Contest], label: str, kind: str) -> float:
    return float(np.mean([contest.won(label, kind) for contest in contests]))


def summary(contests: Sequence[Contest], labels: Sequence[str]) -> Iterator[tables.Row]:
    for label, (group, members) in product(labels, groups(contests).items()):
        shares = {f"Against {kind}": _percent(mean_won(members, label, kind)) for kind in RIVALS}
        yield {"Optimiser": label, "Applications": group, **shares}


def details(contests: Sequence[Contest], labels: Sequence[str]) -> Iterator[tables.Row]:
    """Each optimiser's median, and the shares that a strategy wins against the two rivals."""
    for contest in contests:
        row: dict[str, object] = {"Application": contest.name, "Budget": contest.budget}
        for label in labels:
            row[f"{label} wins"] = " / ".join(_percent(contest.won(label, kind)) for kind in RIVALS)
        yield row | {label: tables.figure(float(np.median(own)), 4) for label, own in contest.values.items()}


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{share:.0%}"
