"""An optimiser, and its account of a study's trials."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from optuna.trial import FrozenTrial, TrialState

import mutandis as mt
from mutandis_optuna.layout import Layout, Point, Space
from mutandis_optuna.outcomes import LearningCurves
from mutandis_optuna.records import Step
from mutandis_optuna.settings import Settings

# Steps between snapshots: more save storage, fewer shorten the replay when a worker joins or loses a race.
INTERVAL = 32
# The interval grows with the snapshot, so that snapshots add about this many bytes a trial at most.
BYTES_A_STEP = 2000


@dataclass
class Search:
    """The state after the step of trial `head`."""

    layout: Layout
    optimizer: mt.Optimizer
    head: int = -1
    #: The trials up to `head` whose results have not been told, each with the point asked for it, if any.
    untold: dict[int, Point | None] = field(default_factory=dict)
    #: Steps until the next snapshot.
    countdown: int = 0
    #: Whether the optimiser was rebuilt from the evidence of an older snapshot, and has none of its own yet.
    is_rebuilt: bool = False
    #: Whether the first point is the centre of the space. It is not if the search takes over from another.
    begins_at_the_centre: bool = False

    def advance(self, number: int, trials: Sequence[FrozenTrial], curves: LearningCurves, settings: str) -> Step:
        """Tell the results that have come in, then ask for trial `number`.

        Earlier trials that have no point yet get theirs first. Another worker may be making that very step, and
        this way the two do not take the same point.
        """
        parent = self.head if self.head >= 0 else None
        first = self.head + 1
        centre = self._mean() if parent is None and self.begins_at_the_centre else None
        self._move_to(number)
        earlier = [trials[other] for other in self.untold if other != number]
        finished = [trial for trial in earlier if trial.state.is_finished()]
        estimates = {
            trial.number: estimate
            for trial in finished
            if trial.state == TrialState.PRUNED and (estimate := curves.estimate(trial)) is not None
        }
        self._tell(finished, estimates)
        waiting = [other for other in range(first, number) if self._may_sample(trials[other])]
        asked: dict[int, Point] = {}
        for other in [*waiting, number]:
            # After the centre, the search goes on from the best of all that is known by its first ask.
            asked[other] = centre if centre is not None and not asked else self._ask()
        self.untold.update(asked)
        if parent is None:  # a first step is never replayed, since a snapshot comes with it
            return Step(number, settings, None, told=[], asked=asked, estimates={})
        return Step(number, settings, parent, [trial.number for trial in finished], asked, estimates)

    def replay(self, step: Step, trials: Sequence[FrozenTrial]) -> None:
        """Follow a stored step. If the asks give other points today, the stored ones count as from elsewhere."""
        self._move_to(step.trial)
        told = [trials[other] for other in step.told if other in self.untold]
        self._tell([trial for trial in told if trial.state.is_finished()], step.estimates)
        for other, point in step.asked.items():
            if not self.is_rebuilt:  # it would wait in vain for points that no trial has got
                self._ask()
            self.untold[other] = point

    def snapshot(self) -> str:
        """The search as JSON text; the count to the next snapshot begins anew."""
        data = self.layout.to_data() | {"untold": self.untold, "optimizer": self.optimizer.state()}
        text = json.dumps(data, allow_nan=False, separators=(",", ":"))
        self.countdown = _interval(text)
        self.is_rebuilt = False
        return text

    @classmethod
    def from_snapshot(cls, text: str, head: int, settings: Settings, known: Space) -> "Search":
        """The inverse of `snapshot`."""
        data = json.loads(text)
        untold = {int(number): point for number, point in data["untold"].items()}
        optimizer = settings.restore(data["optimizer"])
        is_rebuilt = _working_version(optimizer.state()) != _working_version(data["optimizer"])
        countdown = 0 if is_rebuilt else _interval(text)
        return cls(Layout.from_data(data, known), optimizer, head, untold, countdown, is_rebuilt)

    def _move_to(self, number: int) -> None:
        self.untold.update(dict.fromkeys(range(self.head + 1, number + 1)))
        self.head = number
        self.countdown -= 1

    def _may_sample(self, trial: FrozenTrial) -> bool:
        if trial.state.is_finished():
            return False
        free = self.layout.space.keys() - trial.system_attrs.get("fixed_params", {})
        return bool(free) and not any(name in trial.params for name in free)

    def _ask(self) -> Point:
        return self.layout.points.to_data(self.optimizer.ask(1)[0])

    def _mean(self) -> Point:
        return self.layout.points.to_data(self.optimizer.mean)

    def _tell(self, trials: Iterable[FrozenTrial], estimates: dict[int, float]) -> None:
        rows = []
        for trial in trials:
            sample = self.untold.pop(trial.number)
            point = self.layout.points.locate(trial, sample or self._mean(), sampled=sample is not None)
            # A trial that had no sample and none of the parameters says nothing about any point.
            if point is not None and (sample or self.layout.space.keys() & trial.params):
                rows.append((point, *self.layout.outcome(trial, estimates.get(trial.number))))
        if rows:
            points, values, constraints = zip(*rows, strict=True)
            self.optimizer.tell(points, values, constraints if self.layout.constraints else None)


def _interval(snapshot: str) -> int:
    return max(INTERVAL, len(snapshot) // BYTES_A_STEP)


def _working_version(state: dict[str, Any]) -> Any:
    """That of the strategy in an optimiser's state, if it has one. See docs/checkpoint-format.md."""
    strategy = state["state"]["part"]["evolution"]["part"]["strategy"]
    return strategy.get("working", {}).get("version")
