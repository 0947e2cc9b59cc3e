"""One search shared by all workers, without a lock on the storage.

Each trial stores a step that names its parent, and now and then a snapshot. A worker follows the chain that ends in
the newest step, and adds to it. If two add to the same parent at once, the step of the higher trial wins; the other
trial's result is told like any other, so nothing is lost.
"""

from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.logging import get_logger
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial

from mutandis_optuna import records
from mutandis_optuna.layout import Space, has_objects
from mutandis_optuna.ledger import Ledger
from mutandis_optuna.points import NamedPoints
from mutandis_optuna.search import Search
from mutandis_optuna.settings import Settings

logger = get_logger("optuna.mutandis")


class Chain:
    """One worker's copy of a study's search."""

    def __init__(self, study: Study, settings: Settings) -> None:
        self.study = study
        self.settings = settings
        self.maximize = [direction == StudyDirection.MAXIMIZE for direction in study.directions]
        settings.check(self.maximize)
        self.name = settings.name(self.maximize)
        self.ledger = Ledger(study, self.name)
        self._search: Search | None = None

    def sample(self, trial: FrozenTrial, space: Space) -> dict[str, object]:
        """The parameters for `trial`, once the ledger holds the trials before it.

        Shares of a range are left to `chosen`, as are choices among objects. A storage returns tuples as lists, and
        Optuna would refuse a sample from those as one from another distribution.
        """
        # A search that is interrupted half-way is dropped, and later rebuilt from the storage.
        search, self._search = self._search, None
        if search is None or search.head < self.ledger.newest:
            search = self._follow(search)
        if search is None or search.head < trial.number:
            search = self._extend(search, trial, space)
        self._search = search
        point = search.untold.get(trial.number)
        params = {} if point is None else search.layout.points.params(point)
        names = [name for name in space if name not in search.layout.shares and not has_objects(space[name])]
        return {name: params[name] for name in names if name in params}

    def chosen(self, trial: FrozenTrial, name: str, stated: BaseDistribution) -> Any:
        """What was sampled for `trial` and `name`, in the range that the trial has `stated`; else `KeyError`."""
        search = self._search
        if search is None or (point := search.untold.get(trial.number)) is None:
            raise KeyError(name)
        return search.layout.param(point, name, stated)

    def _follow(self, search: Search | None) -> Search | None:
        """The search after the newest step, from `search` or a snapshot, whichever is nearer; None if there is none."""
        trials = self.ledger.trials
        steps = []
        number: int | None = self.ledger.newest
        while search is None or number != search.head:
            step = None if number is None or number < 0 else records.read_step(trials[number])
            if step is None or step.settings != self.name:
                return None  # a new study, or one to which only some trials were copied
            if snapshot := records.read_snapshot(trials[step.trial]):
                search = Search.from_snapshot(snapshot, step.trial, self.settings, self.ledger.summary.distributions)
                break
            steps.append(step)
            number = step.parent
        for step in reversed(steps):
            search.replay(step, trials)
        return search

    def _extend(self, search: Search | None, trial: FrozenTrial, space: Space) -> Search:
        layout = self.ledger.summary.layout(space)
        if search is None or search.layout != layout:
            logger.debug("trial %d begins a search over %s", trial.number, ", ".join(space))
            assert isinstance(layout.points, NamedPoints)
            optimizer = self.settings.create(layout.points, self.maximize, trial.number)
            search = Search(layout, optimizer, begins_at_the_centre=search is None)
        step = search.advance(trial.number, self.ledger.trials, self.ledger.curves, self.name)
        records.write(self.study, trial, step, search.snapshot() if search.countdown <= 0 else "")
        return search
