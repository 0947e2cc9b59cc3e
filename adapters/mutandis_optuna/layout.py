"""The map between trials and an optimiser's points."""

import math
from collections.abc import Sequence
from typing import Any

from optuna.distributions import BaseDistribution, CategoricalDistribution, distribution_to_json, json_to_distribution
from optuna.trial import FrozenTrial, TrialState

from mutandis_optuna.axes import Choice, axis
from mutandis_optuna.outcomes import CONSTRAINTS, constraints_of

Point = list[float]
Space = dict[str, BaseDistribution]


class Layout:
    """The parameters of a search, side by side in the order of their names, and its constraints."""

    def __init__(self, space: Space, constraints: Sequence[str]) -> None:
        self.space = dict(sorted(space.items()))
        self.constraints = list(constraints)
        self.tops: list[float] = []
        self.integrality: list[bool] = []
        self._axes = []
        for name, distribution in self.space.items():
            own = axis(distribution)
            self._axes.append((name, own, slice(len(self.tops), len(self.tops) + len(own.tops))))
            self.tops += own.tops
            self.integrality += [own.whole] * len(own.tops)

    def to_data(self) -> dict[str, Any]:
        """The layout as JSON data. Choices that JSON cannot hold are stored as their positions."""
        space = {}
        for name, distribution in self.space.items():
            if isinstance(distribution, CategoricalDistribution) and has_objects(distribution):
                distribution = CategoricalDistribution(range(len(distribution.choices)))
            space[name] = distribution_to_json(distribution)
        return {"space": space, "constraints": self.constraints}

    @classmethod
    def from_data(cls, data: dict[str, Any], known: Space) -> "Layout":
        """The inverse of `to_data`. The choices are taken from `known`: within a study they cannot change."""
        space = {name: json_to_distribution(text) for name, text in data["space"].items()}
        for name, stored in space.items():
            if 0 < len(_choices(stored)) == len(_choices(known.get(name))):
                space[name] = known[name]
        return cls(space, data["constraints"])

    def centre(self) -> Point:
        """The middle of each range, and one choice of each category."""
        point = [top // 2 if whole else top / 2 for top, whole in zip(self.tops, self.integrality, strict=True)]
        for (_, own, columns), value in zip(self._axes, self.params(point).values(), strict=True):
            if isinstance(own, Choice):
                point[columns] = own.encode(value)
        return point

    def params(self, point: Point) -> dict[str, Any]:
        """The parameters that `point` stands for."""
        return {name: own.decode(point[columns], point) for name, own, columns in self._axes}

    def locate(self, trial: FrozenTrial, guess: Point, sampled: bool) -> Point | None:
        """Where `trial` was evaluated; None if that is out of range.

        `guess` supplies the parameters that the trial did not use. If it is the point that was `sampled` for the
        trial, its numbers are kept to the last bit wherever the trial followed them. A choice counts where it alone
        is switched on, so that the search learns from the outcome of a lot.
        """
        point = list(guess)
        for name, own, columns in self._axes:
            if name not in trial.params:
                continue
            value = trial.params[name]
            if not sampled or isinstance(own, Choice) or value != own.decode(guess[columns], guess):
                if (variables := own.encode(value)) is None:
                    return None
                point[columns] = variables
        return point

    def outcome(self, trial: FrozenTrial, estimate: float | None) -> tuple[float, list[float]]:
        """The value and constraints of a finished trial. For a pruned one, the `estimate` stands in for the value."""
        reported = constraints_of(trial) if self.constraints else {}
        unknown = trial.system_attrs.get(CONSTRAINTS, ()) is None  # `constraints_func` raised
        if trial.state == TrialState.COMPLETE and trial.value is not None and not unknown:
            return trial.value, [reported.get(key, 0.0) for key in self.constraints]
        # A pruned trial may have ended before it could report that a constraint was violated.
        if estimate is not None and all(key in reported for key in self.constraints):
            return estimate, [reported[key] for key in self.constraints]
        return math.nan, [math.inf] * len(self.constraints)


def has_objects(distribution: BaseDistribution) -> bool:
    """Whether any choice would come back changed from JSON, as a tuple does, or cannot be written at all."""
    return any(type(choice) not in (type(None), bool, int, float, str) for choice in _choices(distribution))


def _choices(distribution: BaseDistribution | None) -> Sequence[Any]:
    return distribution.choices if isinstance(distribution, CategoricalDistribution) else ()
