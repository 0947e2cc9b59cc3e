"""Variables that exist only while others have certain values."""

import logging
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import numpy as np

from mutandis.common.arrays import Array, Mask

logger = logging.getLogger("mutandis")

# Counting the points is given up past this many cases, which only conditions that cross each other densely reach.
MOST_CASES = 10_000


@dataclass(frozen=True)
class Condition:
    """The `columns` are active only if the column `parent` is, and holds one of the values `allowed`."""

    columns: slice
    parent: int
    allowed: Array


class Conditions:
    """Those of a space, on whole flat points. The conditions of a variable come before those that name it."""

    def __init__(self, conditions: list[Condition], size: int) -> None:
        self._conditions = conditions
        self.conditional = np.zeros(size, bool)
        """The columns that have a condition."""
        self.deciding = np.zeros(size, bool)
        """The columns that a condition names."""
        for condition in conditions:
            self.conditional[condition.columns] = True
            self.deciding[condition.parent] = True

    def active(self, flat: Array) -> Mask:
        """Which columns of a point, or of rows of points, meet all their conditions."""
        active = np.ones(flat.shape, bool)
        for condition in self._conditions:
            is_allowed = (flat[..., condition.parent, None] == condition.allowed).any(axis=-1)
            active[..., condition.columns] &= (is_allowed & active[..., condition.parent])[..., None]
        return active

    def ruled_out(self, flat: Array, fixed: Mask) -> Mask:
        """The columns that cannot become active while the `fixed` ones stay as in the point `flat`."""
        out = np.zeros(len(flat), bool)
        for condition in self._conditions:
            parent = condition.parent
            if out[parent] or (fixed[parent] and flat[parent] not in condition.allowed):
                out[condition.columns] = True
        return out

    def undecided(self, fixed: Mask) -> Mask:
        """The columns whose being active depends on some column that is not `fixed`."""
        undecided = np.zeros(len(fixed), bool)
        for condition in self._conditions:
            undecided[condition.columns] |= undecided[condition.parent] or not fixed[condition.parent]
        return undecided

    def count(self, counts: Array, flat: Array) -> float:
        """How many points differ in an active column, if each column has `counts` values. A single one is in `flat`.

        This is dynamic programming over the variables, parents first, each known by its first column. A case is the
        set of later variables that the earlier ones have switched off, with the number of ways in which they do so.
        """
        cases: dict[frozenset[int], float] = {frozenset(): 1}
        for columns in self._depth_first():
            outcomes = self._outcomes(columns, counts, flat)
            children = frozenset(c.columns.start for c in self._conditions if c.parent == columns.start)
            following: dict[frozenset[int], float] = defaultdict(float)
            for off, ways in cases.items():
                if columns.start in off:  # it is inactive, so it adds no points, and switches its children off
                    following[(off - {columns.start}) | children] += ways
                    continue
                for also_off, values in outcomes.items():
                    following[off | also_off] += ways * values
            if len(following) > MOST_CASES:
                return math.inf
            cases = following
        independent = math.prod(counts[~self.conditional & ~self.deciding].tolist())
        return float(independent * sum(cases.values()))

    def _outcomes(self, columns: slice, counts: Array, flat: Array) -> dict[frozenset[int], float]:
        """Each set of variables that the variable in `columns` can switch off, with the number of values that do."""
        own = [(c.columns.start, set(c.allowed.tolist())) for c in self._conditions if c.parent == columns.start]
        total = math.prod(counts[columns].tolist())
        named = {flat[columns.start]} if total == 1 else set().union(*(allowed for _, allowed in own))
        outcomes: dict[frozenset[int], float] = {frozenset(child for child, _ in own): total - len(named)}
        for value in named:
            off = frozenset(child for child, allowed in own if value not in allowed)
            outcomes[off] = outcomes.get(off, 0) + 1
        return {off: values for off, values in outcomes.items() if values}

    def _depth_first(self) -> list[slice]:
        """The columns of each variable that has a condition or is named in one, as soon after its parents as can be."""
        columns = {c.parent: slice(c.parent, c.parent + 1) for c in self._conditions}
        columns |= {c.columns.start: c.columns for c in self._conditions}
        sorter: TopologicalSorter[int] = TopologicalSorter()
        for condition in self._conditions:
            sorter.add(condition.columns.start, condition.parent)
        sorter.prepare()
        ready, order = list(sorter.get_ready()), []
        while ready:
            order.append(ready.pop())
            sorter.done(order[-1])
            ready += sorter.get_ready()
        return [columns[start] for start in order]


def parents_first(parents: Mapping[str, Mapping[str, Array]]) -> list[str]:
    """The names of a space, each after those that its conditions name."""
    try:
        return list(TopologicalSorter(parents).static_order())
    except CycleError as error:
        circle = " needs ".join(map(repr, reversed(error.args[1])))
        raise ValueError(f"the conditions form a circle, so none of them can be met: {circle}") from None


def warn_of_contradictions(parents: Mapping[str, Mapping[str, Array]], order: list[str]) -> None:
    """Name each variable whose conditions, with those of its parents, leave some variable no value."""
    needs: dict[str, dict[str, set[float]]] = {}  # for each name, the values that its ancestors must have
    for name in order:
        own = needs[name] = {parent: set(allowed.tolist()) for parent, allowed in parents[name].items()}
        for parent in parents[name]:
            for ancestor, allowed in needs[parent].items():
                own[ancestor] = own.get(ancestor, allowed) & allowed
        if contested := [ancestor for ancestor, allowed in own.items() if not allowed]:
            logger.warning("variable %r never exists: its conditions need different values of %r", name, contested[0])
