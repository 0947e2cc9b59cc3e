"""Writes a journal of Optuna studies. `samples.write` calls it."""

import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from mutandis_optuna import MutandisSampler


def smooth(trial):
    return (trial.suggest_float("x", -5, 5) - 1) ** 4 + (trial.suggest_float("y", -5, 5) + 2) ** 2


def mixed(trial):
    x, k = trial.suggest_float("x", 0.01, 100, log=True), trial.suggest_int("k", -5, 5)
    trial.set_constraint("least", 2 - x)
    return (x - 1) ** 2 - 1 + (k - 3) ** 2 + (trial.suggest_categorical("c", ["a", "b", None]) != "b")


def pruned(trial):
    """Trials far from the optimum are pruned, so the steps hold estimates. One range has a step."""
    value = (trial.suggest_float("x", -5, 5) - 1) ** 2 + (trial.suggest_float("y", -4, 4, step=0.5) + 2) ** 2
    trial.report(value + 1, step=0)
    if trial.number > 2 and trial.number % 2 and value > 0.5:
        raise optuna.TrialPruned
    return value


def front(trial):
    x, y = trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5)
    return (x - 1) ** 2 + y**4, (x + 1) ** 2 + (y - 2) ** 2


def conditional(trial):
    """One parameter exists only for one choice, and the range of another depends on a third."""
    x = trial.suggest_float("x", 0, 4)
    y = trial.suggest_float("y", x, x + 3)
    is_bent = trial.suggest_categorical("shape", ["flat", "bent"]) == "bent"
    return (x - 1) ** 2 + (y - 2) ** 2 + ((trial.suggest_float("bend", -2, 2) - 1) ** 2 if is_bent else 1)


# Every objective has the least value 0. The first format has only the first two studies.
STUDIES = {"smooth": smooth, "mixed": mixed, "pruned": pruned, "front": front}
SINCE_FORMAT_3 = {"conditional": conditional}
# Enough for a second snapshot, and some steps after it.
TRIALS = 40


def write(path, name):
    storage = JournalStorage(JournalFileBackend(str(path)))
    directions = ["minimize"] * (2 if name == "front" else 1)
    sampler = MutandisSampler(seed=1)
    study = optuna.create_study(storage=storage, study_name=name, sampler=sampler, directions=directions)
    study.optimize((STUDIES | SINCE_FORMAT_3)[name], TRIALS)
