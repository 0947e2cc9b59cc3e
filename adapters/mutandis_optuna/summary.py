"""Which parameters and constraints a study has."""

from dataclasses import dataclass, field

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from mutandis_optuna.layout import Space
from mutandis_optuna.outcomes import constraints_of

# Each change of range costs a new search, so a parameter that has had more ranges than this is drawn at random.
MAX_RANGES = 4


@dataclass
class _Parameter:
    distribution: BaseDistribution
    latest: int
    uses: int = 0
    ranges: list[BaseDistribution] = field(default_factory=list)


class Summary:
    """Sums up completed and pruned trials. Their order does not matter, so all workers come to the same view."""

    def __init__(self) -> None:
        self.constraints: list[str] = []
        self.erratic: set[str] = set()
        self._parameters: dict[str, _Parameter] = {}
        self._repeated: set[str] = set()
        self._trials = 0

    @property
    def space(self) -> Space:
        """The parameters worth a search, each with its latest range. One that a single trial used is not."""
        names = self._repeated if self._trials > 1 else self._parameters.keys()
        latest = {name: self._parameters[name].distribution for name in sorted(names - self.erratic)}
        return {name: distribution for name, distribution in latest.items() if not distribution.single()}

    @property
    def distributions(self) -> Space:
        """Every parameter that a trial has used, with its latest range."""
        return {name: parameter.distribution for name, parameter in self._parameters.items()}

    def add(self, trial: FrozenTrial) -> None:
        """Take note of a completed or pruned trial."""
        if trial.state == TrialState.PRUNED and not trial.intermediate_values:
            return  # it says no more than a failed one, and may have ended before it had all its parameters
        self._trials += 1
        self.constraints = sorted({*self.constraints, *constraints_of(trial)})
        for name, distribution in trial.distributions.items():
            if name not in self.erratic:
                self._add_use(name, distribution, trial.number)

    def _add_use(self, name: str, distribution: BaseDistribution, number: int) -> None:
        parameter = self._parameters.setdefault(name, _Parameter(distribution, number))
        parameter.uses += 1
        if parameter.uses > 1:
            self._repeated.add(name)
        if number > parameter.latest:
            parameter.distribution, parameter.latest = distribution, number
        if distribution not in parameter.ranges:
            parameter.ranges.append(distribution)
        if len(parameter.ranges) > MAX_RANGES:
            self.erratic.add(name)
