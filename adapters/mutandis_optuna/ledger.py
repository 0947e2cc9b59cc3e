"""A worker's view of a study, kept up to date by reading only what may have changed."""

import copy

from optuna import Study
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from mutandis_optuna import records
from mutandis_optuna.outcomes import LearningCurves
from mutandis_optuna.summary import Summary

# Up to this many trials are read one by one; past it, one query for all is cheaper.
FEW = 3


class Ledger:
    """The trials so far, by number; what they say of the space; and the newest step among them."""

    def __init__(self, study: Study, settings: str) -> None:
        self.study = study
        self.settings = settings
        self.trials: list[FrozenTrial] = []
        self.summary = Summary()
        self.curves = LearningCurves(maximize=study.directions[0] == StudyDirection.MAXIMIZE)
        self.newest = -1
        self._unfinished: list[int] = []

    def refresh(self, before: int) -> None:
        """Read the trials with numbers below `before` that are new, and those that had not finished."""
        numbers = [*self._unfinished, *range(len(self.trials), before)]
        trials = [_as_it_is_now(trial) for trial in self._read(numbers)]
        steps = [records.read_step(trial) for trial in trials]
        self.newest = max([self.newest, *(step.trial for step in steps if step and step.settings == self.settings)])
        for trial in trials:
            self.trials[trial.number : trial.number + 1] = [trial]
            if trial.state == TrialState.COMPLETE and len(trial.values) == 1:  # with more, Optuna prunes nothing
                self.curves.add(trial)
            if trial.state in (TrialState.COMPLETE, TrialState.PRUNED):
                self.summary.add(trial)
        self._unfinished = [trial.number for trial in trials if not trial.state.is_finished()]

    def _read(self, numbers: list[int]) -> list[FrozenTrial]:
        storage, study_id = self.study._storage, self.study._study_id
        if len(numbers) > FEW:
            everything = storage.get_all_trials(study_id, deepcopy=False)
            return [everything[number] for number in numbers]
        # Newest first: whatever a step refers to is then read after it, and cannot be out of date.
        ids = (storage.get_trial_id_from_study_id_trial_number(study_id, number) for number in reversed(numbers))
        return [storage.get_trial(trial_id) for trial_id in ids][::-1]


def _as_it_is_now(trial: FrozenTrial) -> FrozenTrial:
    """In memory, Optuna 4 adds to the parameters of a running trial that it has already handed out."""
    if trial.state.is_finished():
        return trial
    frozen = copy.copy(trial)
    frozen.params = dict(trial.params)
    return frozen
