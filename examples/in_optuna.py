"""Tune a kernel regression in Optuna, stop half-way, and go on from the storage alone."""

import tempfile
from pathlib import Path

import numpy as np
import optuna
from optuna.storages.journal import JournalFileBackend, JournalStorage

from mutandis_optuna import MutandisSampler

KERNELS = {"gauss": lambda r: np.exp(-(r**2)), "laplace": lambda r: np.exp(-r), "cauchy": lambda r: 1 / (1 + r**2)}

rng = np.random.default_rng(0)
x, x_test = rng.uniform(0, 10, (2, 60))
y, y_test = np.sin([x, x_test]) + 0.1 * rng.standard_normal((2, 60))


def objective(trial):
    kernel = KERNELS[trial.suggest_categorical("kernel", list(KERNELS))]
    width = trial.suggest_float("width", 0.01, 100, log=True)
    ridge = trial.suggest_float("ridge", 1e-6, 100, log=True)
    weights = np.linalg.solve(kernel(abs(x[:, None] - x) / width) + ridge * np.eye(len(x)), y)
    return np.sqrt(np.mean((kernel(abs(x_test[:, None] - x) / width) @ weights - y_test) ** 2))


optuna.logging.set_verbosity("WARNING")
with tempfile.TemporaryDirectory() as folder:
    for _ in range(2):
        storage = JournalStorage(JournalFileBackend(str(Path(folder, "study.log"))))
        sampler = MutandisSampler(seed=1)
        study = optuna.create_study(study_name="kernel", storage=storage, sampler=sampler, load_if_exists=True)
        study.optimize(objective, n_trials=25)
        print(f"{len(study.trials)} trials: error {study.best_value:.3f} (the noise is 0.1) at {study.best_params}")
