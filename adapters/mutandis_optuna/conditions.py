"""Which parameters a study's objective suggests only under some values of others."""

from collections import Counter, defaultdict

from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

#: By name: the parameter that decides, and those of its values under which trials did without the named one.
#: A choice stands as its position.
Conditions = dict[str, tuple[str, list[int]]]

# A parameter can decide if it has at most so many values, since each one that is found out costs a new search.
MOST_VALUES = 32
# The work for a trial grows with the square of its parameters. With more than so many, no condition is looked for.
MOST_PARAMETERS = 100


class Usage:
    """Counts which parameters the completed trials used, under each value of each parameter that can decide."""

    def __init__(self) -> None:
        self._trials = 0
        self._uses: Counter[str] = Counter()
        self._values: dict[str, Counter[int]] = defaultdict(Counter)
        self._values_beside: dict[str, dict[str, Counter[int]]] = defaultdict(lambda: defaultdict(Counter))
        self._is_too_large = False

    def add(self, trial: FrozenTrial) -> None:
        """Take note of a completed trial. One that was pruned may have ended before it had all its parameters."""
        self._is_too_large |= len(trial.params) > MOST_PARAMETERS
        if self._is_too_large:
            return
        self._trials += 1
        self._uses.update(trial.params.keys())
        for parent, distribution in trial.distributions.items():
            if can_decide(distribution):
                value = int(distribution.to_internal_repr(trial.params[parent]))
                self._values[parent][value] += 1
                for name in trial.params:
                    self._values_beside[name][parent][value] += 1

    def conditions(self, names: list[str], parents: list[str]) -> Conditions:
        """Those of `names` that one of `parents` explains in every trial so far.

        Under a value that has not been tried a parameter counts as used. A condition that holds only by chance ends
        with the first trial that goes against it. A parent has more uses than its child, so there is no circle.
        """
        conditions: Conditions = {}
        for name in () if self._is_too_large else names:
            for parent in parents if 0 < self._uses[name] < self._trials else ():
                beside = self._values_beside[name].get(parent, Counter())
                without = self._values[parent] - beside
                if without and beside.total() == self._uses[name] and not without.keys() & beside.keys():
                    conditions.setdefault(name, (parent, sorted(without)))
        return conditions


def can_decide(distribution: BaseDistribution) -> bool:
    """Whether it has few enough values for a condition to list them."""
    if isinstance(distribution, IntDistribution):
        return (distribution.high - distribution.low) // distribution.step < MOST_VALUES
    return isinstance(distribution, CategoricalDistribution) and len(distribution.choices) <= MOST_VALUES


def values_of(distribution: BaseDistribution) -> range:
    """All values of a parameter that can decide, as a condition lists them."""
    if isinstance(distribution, IntDistribution):
        return range(distribution.low, distribution.high + 1, distribution.step)
    assert isinstance(distribution, CategoricalDistribution)
    return range(len(distribution.choices))
