"""The map between trials and an optimiser's points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, distribution_to_json, json_to_distribution
from optuna.trial import FrozenTrial, TrialState

from mutandis_optuna.conditions import Conditions
from mutandis_optuna.format_1 import FlatPoints
from mutandis_optuna.outcomes import CONSTRAINTS, constraints_of
from mutandis_optuna.points import NamedPoints
from mutandis_optuna.shares import Range, at_share, nearest

#: JSON data: a dict by name, or in a search that the first release began, a list.
Point = Any
Space = dict[str, BaseDistribution]


@dataclass
class Layout:
    """The parameters and constraints of a search. When they change, a new search begins."""

    space: Space
    constraints: list[str]
    conditions: Conditions
    #: The parameters that are searched as a share of whatever range a trial states.
    shares: list[str]
    #: Whether the first release began the search.
    flat: bool = field(default=False, compare=False)

    def __post_init__(self) -> None:
        self.space = dict(sorted(self.space.items()))

    @cached_property
    def points(self) -> FlatPoints | NamedPoints:
        return FlatPoints(self.space) if self.flat else NamedPoints(self.space, self.conditions, self.shares)

    def param(self, point: Point, name: str, stated: BaseDistribution) -> Any:
        """The parameter `name` for a trial that has `stated` its range, if `point` has one; else `KeyError`."""
        param = self.points.params(point)[name]
        if isinstance(stated, CategoricalDistribution):
            return stated.choices[int(self.space[name].to_internal_repr(param))]
        assert isinstance(stated, Range)
        return at_share(stated, param) if name in self.shares else nearest(stated, param)

    def to_data(self) -> dict[str, Any]:
        """The layout as JSON data. Choices that JSON cannot hold are stored as their positions."""
        space = {}
        for name, distribution in self.space.items():
            if isinstance(distribution, CategoricalDistribution) and has_objects(distribution):
                distribution = CategoricalDistribution(range(len(distribution.choices)))
            space[name] = distribution_to_json(distribution)
        return {"space": space, "constraints": self.constraints, "conditions": self.conditions, "shares": self.shares}

    @classmethod
    def from_data(cls, data: dict[str, Any], known: Space) -> "Layout":
        """That of a snapshot. The choices are taken from `known`: within a study they cannot change."""
        space = {name: json_to_distribution(text) for name, text in data["space"].items()}
        for name, stored in space.items():
            if 0 < len(_choices(stored)) == len(_choices(known.get(name))):
                space[name] = known[name]
        conditions = {name: tuple(condition) for name, condition in data.get("conditions", {}).items()}
        flat = "space" not in data["optimizer"]["recipe"]["x0"]
        return cls(space, data["constraints"], conditions, data.get("shares", []), flat)

    def outcome(self, trial: FrozenTrial, estimate: float | None) -> tuple[float | list[float], list[float]]:
        """The value or values of a finished trial, and its constraints. A pruned one has the `estimate` as value."""
        reported = constraints_of(trial) if self.constraints else {}
        unknown = trial.system_attrs.get(CONSTRAINTS, ()) is None  # `constraints_func` raised
        if trial.state == TrialState.COMPLETE and trial.values is not None and not unknown:
            values = trial.values[0] if len(trial.values) == 1 else list(trial.values)
            return values, [reported.get(key, 0.0) for key in self.constraints]
        # A pruned trial may have ended before it could report that a constraint was violated.
        if estimate is not None and all(key in reported for key in self.constraints):
            return estimate, [reported[key] for key in self.constraints]
        return math.nan, [math.inf] * len(self.constraints)


def has_objects(distribution: BaseDistribution) -> bool:
    """Whether any choice would come back changed from JSON, as a tuple does, or cannot be written at all."""
    return any(type(choice) not in (type(None), bool, int, float, str) for choice in _choices(distribution))


def _choices(distribution: BaseDistribution | None) -> Sequence[Any]:
    return distribution.choices if isinstance(distribution, CategoricalDistribution) else ()
