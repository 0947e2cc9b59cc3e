"""Writes `optuna-study-N.jsonl`, a journal of two studies in the present format N. Run it when the format changes."""

from pathlib import Path

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from mutandis_optuna import MutandisSampler
from mutandis_optuna.records import VERSION


def smooth(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 4 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def mixed(trial):
    x, k = trial.suggest_float("x", 0.01, 100, log=True), trial.suggest_int("k", -5, 5)
    trial.set_constraint("least", 2 - x)
    return (x - 1) ** 2 - 1 + (k - 3) ** 2 + (trial.suggest_categorical("c", ["a", "b", None]) != "b")


# Each has the optimum 0.
STUDIES = {"smooth": (smooth, 8), "mixed": (mixed, 36)}

if __name__ == "__main__":
    path = Path(__file__).with_name(f"optuna-study-{VERSION}.jsonl")
    if path.exists():
        raise SystemExit(f"{path.name} exists, and the samples of a released format are frozen")
    storage = JournalStorage(JournalFileBackend(str(path)))
    optuna.logging.set_verbosity("WARNING")
    for name, (objective, trials) in STUDIES.items():
        study = optuna.create_study(storage=storage, study_name=name, sampler=MutandisSampler(seed=1))
        study.optimize(objective, trials)
