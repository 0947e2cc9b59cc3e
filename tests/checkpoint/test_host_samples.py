"""Optuna studies and Nevergrad dumps of each format from 2 on, without their working state: each goes on and gains."""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from checkpoint.upgrades import outdated

SAMPLES = Path(__file__).parents[1] / "samples"


JOURNALS = [path for path in sorted(SAMPLES.glob("optuna-study-*.jsonl")) if path.stem != "optuna-study-1"]
DUMPS = sorted(SAMPLES.glob("nevergrad-*/*.pkl"))


def studies():
    """Each journal with the name of each of its studies."""
    names = {path: re.findall(r'"study_name": ?"(\w+)"', path.read_text()) for path in JOURNALS}
    return [pytest.param(path, name, id=f"{path.stem}/{name}") for path in JOURNALS for name in names[path]]


@pytest.fixture
def restored(monkeypatch):
    """The optimisers that a host restores, with their working state under another version."""
    optimizers, restore = [], mt.restore
    monkeypatch.setattr(
        mt, "restore", lambda s, **given: optimizers.append(restore(outdated(s), **given)) or optimizers[-1]
    )
    return optimizers


@pytest.mark.parametrize(("sample", "name"), studies())
def test_a_study_goes_on_from_its_evidence(sample, name, tmp_path, restored, evidence, monkeypatch):
    optuna = pytest.importorskip("optuna")
    if name == "mixed" and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("it needs Optuna 5")
    from mutandis_optuna import MutandisSampler, records
    from samples.write_optuna_study import SINCE_FORMAT_3, STUDIES, TRIALS

    read = records.read_snapshot
    monkeypatch.setattr(
        "mutandis_optuna.records.read_snapshot",
        lambda trial: (text := read(trial)) and json.dumps(outdated(json.loads(text))),
    )
    journal = optuna.storages.journal.JournalFileBackend(str(shutil.copy(sample, tmp_path)))
    stored = optuna.load_study(study_name=name, storage=optuna.storages.JournalStorage(journal))
    study = optuna.create_study(sampler=MutandisSampler(), directions=stored.directions)
    study.add_trials(stored.trials)
    study.optimize((STUDIES | SINCE_FORMAT_3)[name], 30)
    (optimizer,) = restored
    assert len(evidence[0].points) > 5
    assert optimizer.nfev >= TRIALS + 28
    assert len(optimizer._engine.task.pending) <= 2  # the replayed steps have left no points behind
    assert read(study.trials[TRIALS])  # so that other workers need no rebuild of their own
    completed = study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
    old, new = ([t.values for t in completed if (t.number < TRIALS) == is_old] for is_old in (True, False))
    assert (np.min(new, axis=0) < np.median(old, axis=0)).all()


@pytest.mark.parametrize("sample", DUMPS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_dump_goes_on_from_its_evidence(sample, restored, evidence):
    pytest.importorskip("nevergrad")
    from samples.write_nevergrad import PROBLEMS, SINCE_FORMAT_3, TOLD, advance

    optimizer, (_, loss) = pickle.loads(sample.read_bytes()), (PROBLEMS | SINCE_FORMAT_3)[sample.stem]()

    def least():
        best = optimizer.pareto_front() if sample.stem == "front" else [optimizer.recommend()]
        return np.min([loss(candidate.value)[0] for candidate in best], axis=0)

    advance(optimizer, loss, 20)
    while np.abs(least()).max() > 1e-2:
        assert optimizer.num_tell < 300
        advance(optimizer, loss, 20)
    assert len(evidence[0].points) > 5
    assert restored[0].nfev == optimizer.num_tell > TOLD
