"""MutandisSampler keeps its search in the study's storage, for later runs and other workers."""

import json
import multiprocessing
import runpy
import shutil
import sys
from pathlib import Path

import pytest

import mutandis as mt

optuna = pytest.importorskip("optuna")

from optuna.storages.journal import JournalFileBackend, JournalStorage  # noqa: E402

from mutandis_optuna import MutandisSampler  # noqa: E402

optuna.logging.set_verbosity("ERROR")
SAMPLES = Path(__file__).parents[1] / "samples"
WRITER = runpy.run_path(str(SAMPLES / "write_optuna_study.py"))
STUDIES = WRITER["STUDIES"]
smooth, mixed = STUDIES["smooth"], STUDIES["mixed"]
optuna_5 = pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="`mixed` needs Optuna 5")
MIXED = pytest.param("mixed", marks=optuna_5)


def open_study(path, sampler, name="study"):
    storage = f"sqlite:///{path}" if str(path).endswith(".db") else JournalStorage(JournalFileBackend(str(path)))
    return optuna.create_study(storage=storage, study_name=name, sampler=sampler, load_if_exists=True)


def points(study):
    return [trial.params for trial in study.trials]


def steps(study):
    return [json.loads(t.system_attrs["mutandis:step"]) for t in study.trials if "mutandis:step" in t.system_attrs]


def below(target, after=0):
    """A callback that ends a study past the trial `after`, once the best of each objective is below `target`."""

    def enough(study, trial):
        if trial.number > after and min(trial.values or [target]) < target:
            columns = list(zip(*(best.values for best in study.best_trials), strict=True))
            if columns and max(map(min, columns)) < target:
                study.stop()

    return enough


class Halving:
    def __init__(self):
        self.calls = 0

    def update(self, sigma, generation):
        self.calls += 1
        return sigma / 2 if self.calls % 2 else sigma


@pytest.mark.parametrize(
    ("file", "objective", "options", "stints"),
    [
        ("study.db", smooth, {}, (1, 3, 4)),  # SQLite is slow, and holds the same text
        pytest.param("study.log", mixed, {}, (1, 1, 3, 29, 1, 5), marks=optuna_5),  # past the second snapshot
        ("study.log", smooth, {"strategy": "mu_lambda", "step_size": Halving()}, (5, 30, 5)),
    ],
)
def test_a_resumed_study_equals_an_unbroken_one(file, objective, options, stints, tmp_path, seed):
    unbroken = optuna.create_study(sampler=MutandisSampler(seed=seed, **options))
    unbroken.optimize(objective, sum(stints))
    for trials in stints:
        study = open_study(tmp_path / file, MutandisSampler(seed=seed, **options))
        study.optimize(objective, trials)
    assert points(study) == points(unbroken)


@pytest.mark.filterwarnings("ignore:Choices for a categorical")
def test_tuples_as_choices_although_a_journal_returns_lists(tmp_path, seed):
    def objective(trial):
        return smooth(trial) + hash(trial.suggest_categorical("layers", [(8,), (8, 8), (16, 4)])) % 7

    unbroken = optuna.create_study(sampler=MutandisSampler(seed=seed))
    unbroken.optimize(objective, 14)
    for _ in range(2):
        study = open_study(tmp_path / "study.log", MutandisSampler(seed=seed))
        study.optimize(objective, 7)
    assert [trial.value for trial in study.trials] == [trial.value for trial in unbroken.trials]


@optuna_5
def test_workers_that_take_turns_make_one_search(seed):
    alone, storage = optuna.create_study(sampler=MutandisSampler(seed=seed)), optuna.storages.InMemoryStorage()
    alone.optimize(mixed, 45)
    optuna.create_study(storage=storage, study_name="shared")
    workers = [
        optuna.load_study(storage=storage, study_name="shared", sampler=MutandisSampler(seed=seed)) for _ in "abc"
    ]
    for worker in 15 * workers:
        worker.optimize(mixed, 1)
    assert points(workers[0]) == points(alone)


def test_workers_that_sample_at_the_same_moment_take_different_points(seed):
    storage = optuna.storages.InMemoryStorage()
    optuna.create_study(storage=storage, study_name="shared")
    workers = [
        optuna.load_study(storage=storage, study_name="shared", sampler=MutandisSampler(seed=seed)) for _ in "ab"
    ]
    for _ in range(120):
        trials = [worker.ask() for worker in workers]
        for trial in trials:  # both read the storage before either writes
            trial.study.sampler.infer_relative_search_space(trial.study, storage.get_trial(trial._trial_id))
        for trial, value in [(trial, smooth(trial)) for trial in trials]:
            trial.study.tell(trial, value)
        if trial.number > 30 and workers[0].best_value < 1e-5:
            break
    assert len({tuple(point.values()) for point in points(workers[0])[:30]}) >= 28  # a test for noise repeats one
    assert workers[0].best_value < 1e-5


def work(path, seed):
    open_study(path, MutandisSampler(seed=seed)).optimize(smooth, 60, callbacks=[below(1e-2, after=20)])


@pytest.mark.parametrize("file", ["study.db", "study.log"])
def test_processes_with_one_seed_share_a_search(file, tmp_path, seed):
    study = open_study(tmp_path / file, MutandisSampler(seed=seed))
    study.optimize(smooth, 2)
    study.ask().suggest_float("x", -5, 5)  # as a killed worker leaves it
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")  # a fork saves the imports
    workers = [context.Process(target=work, args=(tmp_path / file, seed)) for _ in range(2)]
    for worker in workers:
        worker.start()
    assert [worker.join() or worker.exitcode for worker in workers] == [0, 0]
    assert sum(step["parent"] is None for step in steps(study)) == 1
    assert len({tuple(point.values()) for point in points(study)[:20]}) >= 17
    assert study.best_value < 1e-2


def test_the_work_and_storage_of_a_trial_do_not_grow_with_the_study(seed, monkeypatch):
    """Counts the trials that the sampler reads, the points that it tells and the bytes that it stores."""
    storage, work = optuna.storages.InMemoryStorage(), []
    get_one, get_all, tell = storage.get_trial, storage.get_all_trials, mt.Optimizer.tell

    def counted(trials):
        work.extend(trials)
        return trials

    monkeypatch.setattr(storage, "get_trial", lambda *args: counted([get_one(*args)])[0])
    monkeypatch.setattr(storage, "get_all_trials", lambda *args, **kwargs: counted(get_all(*args, **kwargs)))
    monkeypatch.setattr(mt.Optimizer, "tell", lambda self, X, *rest: tell(self, counted(X), *rest))
    study = optuna.create_study(storage=storage, sampler=MutandisSampler("cma", seed=seed, restarts=False))
    costs = []
    for _ in range(4):
        work.clear()
        study.optimize(smooth, 96)
        costs.append((len(work), sum(len(json.dumps(trial.system_attrs)) for trial in study.trials[-96:])))
    assert costs[-1][0] == costs[1][0] < 10 * 96
    assert costs[-1][1] < 2 * costs[1][1]


def test_other_settings_begin_a_new_search_from_the_best_trial(seed):
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    study.optimize(smooth, 20)
    for sigma0 in (1e-3, 1e-4):
        start, study.sampler = study.best_params, MutandisSampler("cma", seed=seed, sigma0=sigma0)
        study.optimize(smooth, 4)
        assert study.trials[-1].params == pytest.approx(start, abs=60 * sigma0)


def test_a_study_of_some_copied_trials_goes_on(seed):
    source, study = (optuna.create_study(sampler=MutandisSampler(seed=seed)) for _ in range(2))
    source.optimize(smooth, 20)
    study.add_trials(source.trials[:1] + source.trials[15:16] + source.trials[2:10])
    study.optimize(smooth, 200, callbacks=[below(1e-5)])
    assert study.best_value < 1e-5


def test_a_later_format_is_refused(seed):
    study = optuna.create_study(sampler=MutandisSampler(seed=seed))
    study.add_trial(optuna.trial.create_trial(value=1, system_attrs={"mutandis:step": '{"version": 99}'}))
    with pytest.raises(ValueError, match=r"format 99.*upgrade"):
        study.optimize(smooth, 1)


def assert_that_it_goes_on(journal, name, trials):
    stored = optuna.load_study(study_name=name, storage=JournalStorage(JournalFileBackend(str(journal))))
    study = optuna.create_study(sampler=MutandisSampler(), directions=stored.directions)
    study.add_trials(stored.trials)
    count = len(stored.trials)
    study.optimize(STUDIES[name], trials, callbacks=[below(1e-2, after=count + 10)])
    trials = len(study.trials) - count
    assert [step["parent"] for step in steps(study)[-trials:]] == list(range(count - 1, count + trials - 1))
    for i in range(len(study.directions)):
        assert min(trial.values[i] for trial in study.best_trials) < 1e-2


@pytest.mark.parametrize("name", ["smooth", MIXED])
def test_a_study_of_the_first_release_goes_on(name, tmp_path):
    assert_that_it_goes_on(shutil.copy(SAMPLES / "optuna-study-1.jsonl", tmp_path), name, 500)


@pytest.mark.parametrize("name", [MIXED if name == "mixed" else name for name in STUDIES])
def test_a_study_of_the_second_format_goes_on(name, tmp_path):
    journal = tmp_path / "optuna-study-2.jsonl"
    shutil.copy(SAMPLES / journal.name, journal)
    assert_that_it_goes_on(journal, name, 150)
