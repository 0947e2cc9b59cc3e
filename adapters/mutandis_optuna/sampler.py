"""The calls that Optuna makes to a sampler."""

import threading
import warnings
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial

import mutandis as mt
from mutandis_optuna.chain import Chain
from mutandis_optuna.layout import Space
from mutandis_optuna.settings import Settings
from mutandis_optuna.survey import MAX_RANGES


class MutandisSampler(BaseSampler):
    """Searches a study's parameters with a strategy of mutandis, and keeps its state in the study's storage.

    Args:
        strategy: A strategy's name, or a subclass of `mt.Strategy`.
        seed: One seed gives one study, if the trials run one after another.
        sigma0: The first step size, as a share of each parameter's range.
        options: Those of `mt.create`, such as `popsize`, `noisy`, `step_size` and `handler`.
    """

    def __init__(
        self,
        strategy: str | type[mt.Strategy] = "auto",
        *,
        seed: int | None = None,
        sigma0: float = 0.2,
        **options: Any,
    ) -> None:
        self.__setstate__({"settings": Settings(strategy, seed, sigma0, options)})

    def __getstate__(self) -> dict[str, Any]:
        """All else is in the storage."""
        return {"settings": self._settings}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._settings: Settings = state["settings"]
        self._chain: Chain | None = None
        self._lock = threading.Lock()

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        with self._lock:
            ledger = self._chain_of(study).ledger
            ledger.refresh(before=trial.number)
            return ledger.survey.space

    def sample_relative(self, study: Study, trial: FrozenTrial, search_space: Space) -> dict[str, Any]:
        space = {name: distribution for name, distribution in search_space.items() if not distribution.single()}
        with self._lock:
            chain = self._chain_of(study)
            if len(chain.ledger.trials) < trial.number:
                chain.ledger.refresh(before=trial.number)
            return chain.sample(trial, space) if space else {}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        with self._lock:
            erratic = param_name in self._chain_of(study).ledger.survey.erratic
        if erratic:
            warnings.warn(
                f"{param_name!r} has had more than {MAX_RANGES} ranges, so MutandisSampler draws it at random; "
                "suggest it in a fixed range, and scale it in the objective",
                stacklevel=1,
            )
        random = RandomSampler(self._settings.seed(trial.number, param_name))
        return random.sample_independent(study, trial, param_name, param_distribution)

    def _chain_of(self, study: Study) -> Chain:
        self._raise_error_if_multi_objective(study)
        study = getattr(study, "_study", study)  # Hyperband shows a sampler a new view of the study each time
        if self._chain is None or self._chain.study is not study:
            self._chain = Chain(study, self._settings)
        return self._chain
