"""Which parameters and constraints a study has."""

from collections import defaultdict

from optuna.distributions import FloatDistribution
from optuna.trial import FrozenTrial, TrialState

from mutandis_optuna.conditions import Usage, can_decide, values_of
from mutandis_optuna.layout import Layout, Space
from mutandis_optuna.outcomes import constraints_of
from mutandis_optuna.ranges import Ranges


class Summary:
    """Sums up completed and pruned trials. Their order does not matter, so all workers come to the same view."""

    def __init__(self) -> None:
        self._constraints: list[str] = []
        self._ranges: dict[str, Ranges] = defaultdict(Ranges)
        self._repeated: set[str] = set()
        self._usage = Usage()
        self._trials = 0

    @property
    def space(self) -> Space:
        """The parameters worth a search, each with the range to search. One that a single trial used is not."""
        names = self._repeated if self._trials > 1 else self._ranges.keys()
        space = {name: self._ranges[name].searched or FloatDistribution(0, 1) for name in sorted(names)}
        return {name: distribution for name, distribution in space.items() if not distribution.single()}

    @property
    def distributions(self) -> Space:
        """Every parameter that a trial has used, with its latest range."""
        return {name: ranges.latest for name, ranges in self._ranges.items()}

    def layout(self, space: Space) -> Layout:
        """That of a search over `space`."""
        names = sorted(space)
        shares = [name for name in names if name in self._ranges and self._ranges[name].searched is None]
        conditions = self._usage.conditions(names, [name for name in names if can_decide(space[name])])
        # After a range has been edited, a parent may have none of the values left under which its child was used.
        possible = {name: pair for name, pair in conditions.items() if set(values_of(space[pair[0]])) - set(pair[1])}
        return Layout(space, self._constraints, possible, shares)

    def add(self, trial: FrozenTrial) -> None:
        """Take note of a completed or pruned trial."""
        if trial.state == TrialState.PRUNED and not trial.intermediate_values:
            return  # it says no more than a failed one, and may have ended before it had all its parameters
        self._trials += 1
        self._constraints = sorted({*self._constraints, *constraints_of(trial)})
        if trial.state == TrialState.COMPLETE:
            self._usage.add(trial)
        for name, distribution in trial.distributions.items():
            self._ranges[name].add(distribution, trial.number)
            if self._ranges[name].trials > 1:
                self._repeated.add(name)
