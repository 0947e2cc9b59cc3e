"""The calls that Optuna makes to a sampler."""

import math
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial, TrialState

import mutandis as mt
from mutandis_optuna.chain import Chain
from mutandis_optuna.layout import Space
from mutandis_optuna.outcomes import CONSTRAINTS
from mutandis_optuna.settings import Settings


class MutandisSampler(BaseSampler):
    """Searches a study's parameters with a strategy of mutandis, and keeps its state in the study's storage.

    Args:
        strategy: A strategy's name, or a subclass of `mt.Strategy`.
        seed: One seed gives one study, if the trials run one after another.
        sigma0: The first step size, as a share of each parameter's range.
        constraints_func: As for Optuna's samplers: takes a trial that has ended, and returns values that are at most
            0 if it is feasible. From Optuna 5, the objective can call `trial.set_constraint` instead.
        options: Those of `mt.create`, such as `popsize`, `noisy`, `step_size` and `handler`.

    Raises:
        TypeError: For an unknown option, or one that the study states, such as `bounds`.
        ValueError: For an unknown strategy, or a value out of range.

    Example:
        >>> study = optuna.create_study(sampler=MutandisSampler(seed=1))
        >>> study.optimize(lambda trial: trial.suggest_float("x", -5, 5) ** 2, n_trials=50)
        >>> study.best_value < 1e-6
        True
    """

    def __init__(
        self,
        strategy: str | type[mt.Strategy] = "auto",
        *,
        seed: int | None = None,
        sigma0: float = 0.2,
        constraints_func: Callable[[FrozenTrial], Sequence[float]] | None = None,
        **options: Any,
    ) -> None:
        if constraints_func is not None and not callable(constraints_func):
            raise TypeError(f"constraints_func must be a function of a trial, got {constraints_func!r:.200}")
        self.__setstate__({"settings": Settings(strategy, seed, sigma0, options), "constraints_func": constraints_func})

    def __getstate__(self) -> dict[str, Any]:
        """All else is in the storage."""
        return {"settings": self._settings, "constraints_func": self._constraints_func}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._settings: Settings = state["settings"]
        self._constraints_func = state.get("constraints_func")  # the first release stored none
        self._chain: Chain | None = None
        self._lock = threading.Lock()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        """The parameters that earlier trials have shown to be worth a search. Optuna calls this."""
        with self._lock:
            ledger = self._chain_of(study).ledger
            ledger.refresh(before=trial.number)
            return ledger.summary.space

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        """The next point of the search. Optuna calls this once for each trial."""
        space = {name: distribution for name, distribution in search_space.items() if not distribution.single()}
        with self._lock:
            chain = self._chain_of(study)
            if len(chain.ledger.trials) < trial.number:
                chain.ledger.refresh(before=trial.number)
            return chain.sample(trial, space) if space else {}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """A parameter that Optuna did not take from `sample_relative`: fitted to its range, or else a random draw."""
        with self._lock:
            chain = self._chain_of(study)
            with suppress(KeyError):
                return chain.chosen(trial, param_name, param_distribution)
        random = RandomSampler(self._settings.seed(trial.number, param_name))
        return random.sample_independent(study, trial, param_name, param_distribution)

    def after_trial(self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        """Store the result of `constraints_func`, where `study.best_trial` looks for it too. Optuna calls this."""
        if self._constraints_func is None or state == TrialState.FAIL:
            return
        stored = None  # Optuna's mark for constraints that are not known
        try:
            constraints = [float(value) for value in self._constraints_func(trial)]
            if any(map(math.isnan, constraints)):
                raise ValueError(f"constraints_func must not return NaN, got {constraints} for trial {trial.number}")
            stored = constraints
        finally:
            study._storage.set_trial_system_attr(trial._trial_id, CONSTRAINTS, stored)

    def _chain_of(self, study: Study) -> Chain:
        study = getattr(study, "_study", study)  # Hyperband shows a sampler a new view of the study each time
        if self._chain is None or self._chain.study is not study:
            self._chain = Chain(study, self._settings)
        return self._chain
