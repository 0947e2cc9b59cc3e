"""The map between trials and an optimiser's points."""

import math
from collections.abc import Sequence
from typing import Any

from optuna.distributions import BaseDistribution, distribution_to_json, json_to_distribution
from optuna.trial import FrozenTrial, TrialState

from mutandis_optuna.axes import Choice, axis

Point = list[float]
Space = dict[str, BaseDistribution]


class Layout:
    """The parameters of a search, side by side in the order of their names, and its constraints."""

    def __init__(self, space: Space, constraints: Sequence[str]) -> None:
        self.space, self.constraints = dict(sorted(space.items())), list(constraints)
        self.tops: list[float] = []
        self.integrality: list[bool] = []
        self._axes = []
        for name, distribution in self.space.items():
            own = axis(distribution)
            self._axes.append((name, own, slice(len(self.tops), len(self.tops) + len(own.tops))))
            self.tops += own.tops
            self.integrality += [own.whole] * len(own.tops)

    def to_data(self) -> dict[str, Any]:
        """The layout as JSON data."""
        space = {name: distribution_to_json(distribution) for name, distribution in self.space.items()}
        return {"space": space, "constraints": self.constraints}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Layout":
        """The inverse of `to_data`."""
        return cls({name: json_to_distribution(text) for name, text in data["space"].items()}, data["constraints"])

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

    def outcome(self, trial: FrozenTrial) -> tuple[float, list[float]]:
        """The value and constraints of a finished trial. A pruned one's last report is no rival to final values."""
        if trial.state != TrialState.COMPLETE or trial.value is None:
            return math.nan, [math.inf] * len(self.constraints)
        reported = trial.constraints if self.constraints else {}
        return trial.value, [reported.get(key, 0.0) for key in self.constraints]
