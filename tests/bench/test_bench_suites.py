"""The problems are posed as the method says, and scored as COCO itself scores them."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from mutandis_bench.coco import constrained
from mutandis_bench.coco.suites import pose
from mutandis_bench.coco.trial import coco_folder, perform
from mutandis_bench.runner.records import Case, Run

cocoex = pytest.importorskip("cocoex")
pytest.importorskip("cma")
pytest.importorskip("cmaes")


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("function", range(1, 25))
def test_the_optimum_is_cocos(function):
    with pose(Case("bbob", "", function, 5, 77)) as (_, referee):
        assert referee.optimum == pytest.approx(cocoex.BareProblem("bbob", function, 5, 77).best_value(), abs=1e-11)


@pytest.mark.parametrize(
    ("optimizer", "suite", "function"),
    [("slsqp", "bbob", 8), ("slsqp", "constrained", 2), ("slsqp", "constrained", 16), ("ipop", "mixed", 1)],
)
def test_cocos_own_log_agrees_with_the_record(tmp_path, optimizer, suite, function):
    run = Run(optimizer, Case(suite, "", function, 5, 2))
    record = perform(run, coco=tmp_path)
    (log,) = coco_folder(tmp_path, run).rglob("*.dat")
    with pose(run.case) as (_, referee):
        assert referee.optimum == pytest.approx(float(re.search(r"Fopt \((.+?)\)", log.read_text())[1]), rel=1e-11)
    assert int(log.read_text().splitlines()[-1].split()[0]) == record.evaluations


def test_default_constrained_problems_have_1_3_or_16_constraints_and_a_feasible_start():
    suite = cocoex.Suite(
        "bbob-constrained", "instances: 1", f"dimensions: 10 function_indices: {constrained.FUNCTIONS}"
    )
    counts = []
    for function in [problem.id_function for problem in suite]:
        with pose(Case("constrained", "", function, 10, 1)) as (problem, referee):
            counts.append(len(problem.constraints(problem.x0)))
            problem.objective(problem.x0)
            assert 0 < referee.best_value < math.inf
    assert counts == [1, 3, 16] * 9


@pytest.mark.parametrize(
    ("variant", "undo"),
    [("log", math.exp), ("fourth-power", lambda v: v**0.25), ("fourth-root", lambda v: v**4)],
)
def test_a_transform_changes_what_is_seen_but_not_the_score(variant, undo):
    case = Case("bbob", "", 8, 5, 1)
    with pose(case) as (plain, referee), pose(replace(case, variant=variant)) as (problem, other):
        error = plain.objective(plain.x0) - referee.optimum
        assert undo(problem.objective(problem.x0)) == pytest.approx(error)
        assert other.best_value == error


@pytest.mark.parametrize(
    ("variant", "normal"), [("additive", np.subtract), ("multiplicative", lambda v, e: np.log(v / e))]
)
def test_noise_is_standard_normal(variant, normal):
    with pose(Case("noisy", variant, 1, 5, 1)) as (problem, referee):
        noise = normal(np.array([problem.objective(problem.x0) for _ in range(4000)]), referee.best_value)
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=0.08)


@pytest.mark.parametrize(
    ("optimizer", "suite"),
    [
        *((peer, "bbob") for peer in ("ipop", "lq", "lra", "slsqp", "noise-handler")),
        ("lagrangian", "constrained"),
        ("ipop", "mixed"),
        ("margin", "mixed"),
        ("diagonal", "large"),
    ],
)
def test_each_peer_solves_the_sphere_the_same_way_twice(optimizer, suite):
    run = Run(optimizer, Case(suite, "", 1, 5, 1))
    first = perform(run)
    assert first.error < 1e-4
    assert perform(run, cutoff=first.hits[15]).hits[:16] == first.hits[:16]


def test_ngopt_solves_the_sphere():
    pytest.importorskip("nevergrad")
    if np.lib.NumpyVersion(np.__version__) >= "2.4.0":
        pytest.skip("NGOpt fails on NumPy 2.4")
    assert perform(Run("ngopt", Case("bbob", "", 1, 2, 1))).error <= 1e-8


@pytest.mark.parametrize("optimizer", ["ipop", "slsqp"])
def test_peers_restart_until_the_budget_is_spent(optimizer):
    assert perform(Run(optimizer, Case("bbob", "", 24, 2, 1))).evaluations == 2000
