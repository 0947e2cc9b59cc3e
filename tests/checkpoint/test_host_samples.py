"""Optuna studies and Nevergrad dumps of each format from 2 on, without their working state: each goes on and gains."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from checkpoint.upgrades import outdated

SAMPLES = Path(__file__).parents[1] / "samples"


def samples(pattern):
    return pytest.mark.parametrize("sample", sorted(SAMPLES.glob(pattern)), ids=lambda path: path.name)


@pytest.fixture
def restored(monkeypatch):
    """The optimisers that a host restores, with their working state under another version."""
    optimizers, restore = [], mt.restore
    monkeypatch.setattr(
        mt, "restore", lambda s, **given: optimizers.append(restore(outdated(s), **given)) or optimizers[-1]
    )
    return optimizers


@samples("optuna-study-[!1]*.jsonl")
@pytest.mark.parametrize("name", ["smooth", "mixed", "pruned", "front"])
def test_a_study_goes_on_from_its_evidence(sample, name, tmp_path, restored, evidence, monkeypatch):
    optuna = pytest.importorskip("optuna")
    if name == "mixed" and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("it needs Optuna 5")
    from mutandis_optuna import MutandisSampler, records
    from samples.write_optuna_study import STUDIES, TRIALS

    read = records.read_snapshot
    monkeypatch.setattr(
        "mutandis_optuna.records.read_snapshot",
        lambda trial: (text := read(trial)) and json.dumps(outdated(json.loads(text))),
    )
    journal = optuna.storages.journal.JournalFileBackend(str(shutil.copy(sample, tmp_path)))
    stored = optuna.load_study(study_name=name, storage=optuna.storages.JournalStorage(journal))
    study = optuna.create_study(sampler=MutandisSampler(), directions=stored.directions)
    study.add_trials(stored.trials)
    study.optimize(STUDIES[name], 30)
    (optimizer,) = restored
    assert len(evidence[0].points) > 5
    assert optimizer.nfev >= TRIALS + 28
    assert len(optimizer._engine.task.pending) <= 2  # the replayed steps have left no points behind
    assert read(study.trials[TRIALS])  # so that other workers need no rebuild of their own
    completed = study.get_trials(states=[optuna.trial.TrialState.COMPLETE])
    old, new = ([t.values for t in completed if (t.number < TRIALS) == is_old] for is_old in (True, False))
    assert (np.min(new, axis=0) < np.median(old, axis=0)).all()


@samples("nevergrad-[!1]*/*.pkl")
def test_a_dump_goes_on_from_its_evidence(sample, restored, evidence):
    pytest.importorskip("nevergrad")
    from samples.write_nevergrad import PROBLEMS, TOLD, advance

    optimizer, (_, loss) = pickle.loads(sample.read_bytes()), PROBLEMS[sample.stem]()
    advance(optimizer, loss, 200)
    assert len(evidence[0].points) > 5
    assert restored[0].nfev == TOLD + 200
    best = optimizer.pareto_front() if sample.stem == "front" else [optimizer.recommend()]
    assert np.min([loss(candidate.value)[0] for candidate in best], axis=0) == pytest.approx(0, abs=1e-2)
