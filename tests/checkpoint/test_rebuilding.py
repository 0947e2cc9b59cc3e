"""Under another version of the working state, a run goes on from its evidence."""

import json
import re

import numpy as np
import pytest

import mutandis as mt
from checkpoint import working_state
from checkpoint.upgrades import copy_outdated, outdated
from mutandis.core import evidence as limits
from mutandis.strategies.evidence import Distribution, evaluated
from samples.stages import PROBLEMS, created, facts_of, tell
from support import Recorded, assert_close, drive, rosenbrock, sphere


class Counter(mt.Strategy):
    """Proposes 0, 1, 2 and so on, and begins again at 0 whenever it is rebuilt."""

    stored = ("next", "seen")
    working_version = 1
    tag = 7

    def __init__(self, task):
        super().__init__(task, popsize=1)
        self.next = 0
        self.seen = []

    def propose(self, k):
        self.next += k
        return np.arange(self.next - k, self.next, dtype=float)[:, None], np.full(k, self.tag), np.ones((k, 1))

    def breed(self, k):
        return np.zeros((k, 1))

    def receive(self, told):
        self.seen += np.column_stack([told.x, told.values, told.tags, told.traits]).tolist()
        return told.take(slice(0))

    def known_points(self):
        seen = np.reshape(self.seen, (-1, 4))
        return evaluated(seen[:, :1], seen[:, 1], seen[:, :0])

    def distribution(self):
        return Distribution(np.array([5.0]), np.array([0.5]), 3)

    def rebuild(self, evidence):
        self.mean = evidence.answer


def cost(x):
    return np.nan if x[0] == 1 else (x[0] - 2.2) ** 2


def counted(told, pending=0, **options):
    """The state of a `Counter`, under a version that is gone."""
    opt = mt.create(Counter, [0], **options)
    X = opt.ask(told + pending)
    opt.tell(X[:told], [cost(x) for x in X[:told]])
    return outdated(opt.state())


def test_the_working_state_is_the_pinned_one():
    advice = "the working state has changed; run python tests/checkpoint/working_state.py, which raises its version"
    assert working_state.present() == json.loads(working_state.PIN.read_text()), advice


def test_the_pin_sees_a_renamed_key_of_any_part(monkeypatch):
    owner = type(mt.create("auto", [0, 0])._engine.strategy)
    before = working_state.layout(owner)
    monkeypatch.setattr("mutandis.strategies.cma.CMA.stored", {"renamed": "path"})
    assert working_state.layout(owner) != before


def test_a_renamed_attribute_needs_a_new_version_and_nothing_else(monkeypatch):
    opt = mt.create(Counter, [0])
    drive(opt, cost, 3)
    state = opt.state()
    monkeypatch.setattr(Counter, "stored", {"following": "next", "seen": "seen"})
    with pytest.raises(ValueError, match="damaged"):
        mt.restore(state, strategy=Counter)
    monkeypatch.setattr(Counter, "working_version", 2)
    assert mt.restore(state, strategy=Counter).ask().tolist() == [[3]]


def test_the_evidence_has_the_points_best_first(evidence):
    mt.restore(counted(4), strategy=Counter)
    points, converged, distribution, answer, value = evidence[0]
    assert points.x.ravel().tolist() == [2, 3, 0, 1]
    assert points.values.tolist() == [cost([2]), cost([3]), cost([0]), np.inf]
    assert (converged, answer, value) == (False, [2], cost([2]))
    assert distribution == ([5], [0.5], 3, None)


def test_of_too_many_points_the_best_and_the_latest_stay(evidence, monkeypatch):
    monkeypatch.setattr(limits, "MOST_POINTS", 4)
    mt.restore(counted(20), strategy=Counter)
    assert evidence[0].points.x.ravel().tolist() == [2, 3, 18, 19]


def test_a_known_point_is_answered_from_the_record_also_after_a_save():
    opt = mt.restore(mt.restore(counted(3), strategy=Counter).state(), strategy=Counter)
    assert opt.ask(2).ravel().tolist() == [3, 4]
    assert opt._engine.strategy.seen == [[0, cost([0]), 7, 1], [1, np.inf, 7, 1], [2, cost([2]), 7, 1]]
    assert opt.nfev == 3


def test_a_second_upgrade_keeps_the_record_of_the_first():
    once = mt.restore(counted(3), strategy=Counter)
    assert mt.restore(outdated(once.state()), strategy=Counter).ask().tolist() == [[3]]


def test_under_noise_or_on_purpose_a_point_is_evaluated_again(monkeypatch):
    assert mt.restore(counted(3, noisy=True), strategy=Counter).ask().tolist() == [[0]]
    monkeypatch.setattr(Counter, "tag", -1)
    assert mt.restore(counted(3), strategy=Counter).ask().tolist() == [[0]]


def test_a_pending_point_comes_back_as_one_from_elsewhere_and_is_not_asked_again():
    opt = mt.restore(counted(1, pending=2), strategy=Counter)
    opt.tell([[2]], [9.0])
    assert opt._engine.strategy.seen == [[2, 9, 0, 0]]
    assert opt.ask(1).tolist() == [[3]]
    opt.tell([[1]], [8.0])  # the new strategy has proposed it meanwhile, and gets its result
    assert opt._engine.strategy.seen[-1] == [1, 8, 7, 1]


def test_no_point_of_the_journal_is_evaluated_again(path, tmp_path, monkeypatch, evidence):
    monkeypatch.setattr("mutandis.loop.run.SNAPSHOT_SHARE", 1e-12)
    files = []
    mt.minimize(lambda x: files.append(path.read_bytes()) or cost(x), [0], strategy=Counter, budget=6, checkpoint=path)
    (killed := tmp_path / "killed").write_bytes(files[-1])
    copy_outdated(killed, path)
    mt.minimize(f := Recorded(cost), [0], strategy=Counter, budget=8, checkpoint=path)
    assert f.points.ravel().tolist() == [4, 5, 6]
    assert sorted(evidence[-1].points.x.ravel()) == [0, 1, 2, 3]


@pytest.mark.parametrize("evaluations", [0, 1, 7, 40])
@pytest.mark.parametrize("name", ["constrained", "integers", "noisy", "space-constrained", "fit-space", "front"])
def test_a_rebuilt_run_reads_the_same_and_then_resumes_bit_for_bit(name, evaluations, seed):
    problem = PROBLEMS[name]
    opt, f = created(problem, budget=500), problem.objective(seed)
    while opt.nfev < evaluations:
        tell(opt, f, opt.ask(3))
    pending = opt.ask(2)
    rebuilt = mt.restore(outdated(opt.state()), **problem.code)
    assert_close(facts_of(rebuilt) | {"sigma": rebuilt.sigma}, facts_of(opt) | {"sigma": opt.sigma})
    tell(rebuilt, f, rebuilt.ask(2))
    twin = mt.restore(json.loads(json.dumps(rebuilt.state(), allow_nan=False)), **problem.code)
    for run in (rebuilt, twin):
        f = problem.objective(seed)
        tell(run, f, pending)
        for _ in range(5):
            tell(run, f, run.ask(2))
    assert rebuilt.state() == twin.state()


@pytest.mark.parametrize("name", ["noisy", "space", "fit", "front"])
def test_the_evidence_names_no_class_that_a_redesign_could_remove(name, seed):
    opt, f = created(PROBLEMS[name], budget=30), PROBLEMS[name].objective(seed)
    while not opt.stop():
        tell(opt, f, opt.ask())
    permanent = json.loads(json.dumps(opt.state()), object_hook=lambda node: None if "working" in node else node)
    assert set(re.findall(r'"record": \{"class": "(\w+)"', json.dumps(permanent))) <= {"Form"}


def test_a_run_in_which_all_has_failed_goes_on(seed):
    opt = mt.create("auto", [3, 3], seed=seed)
    drive(opt, lambda x: np.nan, 5)
    opt = mt.restore(outdated(opt.state()))
    drive(opt, sphere, 300, target=1e-6)
    assert opt.result.fun <= 1e-6


def test_tighter_tolerances_void_the_inherited_verdict(seed):
    opt = mt.create("auto", [-1, 1], seed=seed, xtol=1e-4)
    while not opt.stop():
        drive(opt, rosenbrock, 1)
    state = outdated(opt.state())
    assert mt.restore(state).result.converged
    assert not mt.restore(state, xtol=1e-9).result.converged


@pytest.mark.parametrize("key", ["points", "distribution", "step_size", "generations", "report"])
def test_damaged_evidence_is_refused(key):
    state = counted(3)
    del state["evidence"][key]
    with pytest.raises(ValueError, match="evidence is damaged"):
        mt.restore(state, strategy=Counter)
