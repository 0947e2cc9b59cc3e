"""`mutandis-bench applications`, on stand-ins for the problems, whose packages the tests do not install."""

import math
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import mutandis as mt
from mutandis_bench import applications
from mutandis_bench.applications.catalogue import APPLICATIONS, SET_ASIDE
from mutandis_bench.applications.pairings import Contest, share_won
from mutandis_bench.applications.problem import Problem
from mutandis_bench.runner import records

pytest.importorskip("cma")

BOX = np.array([[-1.0, 3.0]] * 2)
STAND_INS = {
    "logistic": Problem(lambda x: np.append(x - 2, 1), bounds=BOX, is_fit=True),
    "reactor-network": Problem(lambda x: (x @ x, np.array([1 - x[0]])), bounds=BOX, is_constrained=True),
    "cassini1": Problem(lambda x: 1 + x @ x, bounds=BOX),
    "gtoc1": Problem(lambda x: 1 + x @ x, bounds=BOX),
    "inverted-pendulum": Problem(lambda x: -5.0, x0=np.zeros(2), true_value=lambda x: float(x.sum())),
}


@pytest.fixture(autouse=True)
def stand_ins(monkeypatch):
    applications._remembered.cache_clear()
    for name, problem in STAND_INS.items():
        small = APPLICATIONS[name]._replace(budgets=(5, 20, 200), state=lambda random, problem=problem: problem)
        monkeypatch.setitem(APPLICATIONS, name, small)


def stored():
    return list(records.read(Path("bench-results/applications.csv")).values())


def test_a_third_is_set_aside_from_every_job():
    assert set(Counter(application.job for application in APPLICATIONS.values()).values()) == {5}
    assert len(SET_ASIDE) == 7 and len({APPLICATIONS[name].job for name in SET_ASIDE}) == 4


def test_every_seed_meets_every_other_and_one_percent_is_a_tie():
    assert share_won([-100, 5], [-100.9, 6]) == (0.5 + 1 + 0 + 1) / 4
    assert share_won([math.inf], [math.inf, 1e300]) == 0.25


def test_the_strongest_peer_has_the_lowest_median():
    contest = Contest("gtoc1", 5, {"auto": [2, 2, 2], "ipop": [0, 3, 3], "de": [1, 1, 900]})
    assert [contest.won("auto", rival) for rival in ("ipop", "strongest")] == [2 / 3, 1 / 3]


@pytest.mark.parametrize("name", ["logistic", "reactor-network", "cassini1"])
def test_each_peer_runs_once_to_the_largest_budget_and_comes_near_the_least_value(table, name):
    peers = "ipop least-squares slsqp de dual-annealing"
    rows = table(f"applications --functions {name} --instances 1 --optimizers {peers}")
    assert [record.evaluations for record in stored()] == [200] * 3
    for record in stored():
        early, _, late = (float(row[record.optimizer]) for row in rows)
        assert early == pytest.approx(record.best_within(5), rel=1e-3)
        assert 1 - 1e-5 <= late < 1.3


def test_a_strategy_gets_the_statement_and_a_run_for_each_budget(table, monkeypatch):
    calls = []

    def minimize(f, x0, **options):
        calls.append((x0, options["bounds"], options["budget"]))
        f(np.zeros(2))
        return SimpleNamespace(x=None)

    monkeypatch.setattr(mt, "minimize", minimize)
    rows = table("applications --functions cassini1 gtoc1 --tuned-on --instances 1 --optimizers auto ipop")
    assert calls == [(None, BOX.tolist(), budget) for budget in (5, 20, 200)]
    assert [row["Applications"] for row in rows] == ["hard", "tuned on", "all"]
    assert rows[0]["Against ipop"] in ("67%", "83%")  # the optimum wins, until pycma is within 1% of it


def test_under_noise_the_answer_is_judged_and_not_the_luckiest_value(table, monkeypatch):
    monkeypatch.setattr(mt, "minimize", lambda f, x0, **options: f(x0) and SimpleNamespace(x=np.array([3.0, 4.0])))
    table("applications --functions inverted-pendulum --budgets 9 --instances 1 --optimizers auto")
    assert [record.error for record in stored()] == [7]
