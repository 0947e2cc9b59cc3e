"""`mutandis-bench cutest` and `fits`: their problems, views, scores and peers."""

import math
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from mutandis_bench.runner import records, views
from mutandis_bench.runner.records import Record, Run
from mutandis_bench.s2mpj import best_known, catalogue, model, trial
from mutandis_bench.s2mpj.catalogue import Entry, Kind
from mutandis_bench.s2mpj.peers import PEERS
from mutandis_bench.s2mpj.referee import ViewReferee
from mutandis_bench.s2mpj.report import share
from mutandis_bench.s2mpj.statement import Statement

for module in ("optiprofiler", "nlopt", "dfols"):
    pytest.importorskip(module)


@pytest.fixture
def bench(bench):
    return lambda line: bench(f"{line} --workers 1")


@pytest.fixture
def set_best_known(tmp_path, monkeypatch):
    """Changes a value in a copy of the catalogue."""
    original = catalogue.entries()
    monkeypatch.setattr(catalogue, "PATH", tmp_path / "catalogue.csv")
    yield lambda name, value: catalogue.write(
        replace(entry, best_known=value) if entry.name == name else entry for entry in original.values()
    )
    catalogue.entries.cache_clear()


def test_every_problem_has_targets_that_fall():
    entries = catalogue.entries().values()
    assert Counter(entry.kind.value for entry in entries) == {"free": 85, "constrained": 79, "fits": 42, "nist": 20}
    assert [entry.name for entry in entries if not np.all(np.diff(entry.targets) < 0)] == []


@pytest.mark.parametrize(
    ("kind", "name"),
    [(Kind.FREE, "BIGGS3"), (Kind.CONSTRAINED, "HS14"), (Kind.FITS, "BEALENE"), (Kind.NIST, "DANIWOOD")],
)
def test_the_catalogue_can_be_recomputed(kind, name):
    stored, found = catalogue.entries()[kind, name], best_known.afresh(kind, name)
    assert (found.dimension, found.start_value) == (stored.dimension, pytest.approx(stored.start_value))
    assert found.best_known == pytest.approx(stored.best_known, abs=1e-8 * stored.span)


@pytest.mark.parametrize(
    ("kind", "start_value", "first_target"),
    [(Kind.FREE, 12, 10.2), (Kind.CONSTRAINED, 12, 11), (Kind.CONSTRAINED, -20, 13), (Kind.NIST, 500, 11)],
)
def test_the_span_of_the_targets(kind, start_value, first_target):
    assert Entry(kind, "", 2, start_value, 10, "").targets[0] == pytest.approx(first_target)


def test_the_share_counts_budgets_in_n_plus_one():
    entry = Entry(Kind.FREE, "", 2, start_value=1, best_known=0, source="")
    hits = entry.hits([(1, 1.0), (9, 0.005), (10, 2e-4)])
    record = Record("a", trial.case_of(entry, "exact", 1), 300, 2e-4, 0.0, hits)
    assert hits == (9, 9, 10)
    assert (share([record], 3).value, share([record], 10).value) == (2 / 6, 3 / 6)


def test_rounding_views_round_both_the_point_and_the_result():
    x = np.array([1.2345678])
    assert views.printed(lambda x: (x - 1) / 7, x, 1) == 0.03351
    assert views.printed(lambda x: x / 7, x, 1) == 0.176367
    assert views.single(lambda x: x - 1.2345678, x, 1) == np.float32(float(np.float32(x[0])) - x[0]) != 0


def test_hashed_views_have_their_size_and_repeat(seed):
    points = np.random.default_rng(seed).normal(size=(2000, 2))
    wobbles, again = (np.array([views.wobbly(np.ones_like, x, seed) for x in points]) - 1 for _ in range(2))
    assert np.array_equal(wobbles, again)
    assert 0.00099 < np.abs(wobbles).max() <= 0.001
    assert 0.03 < np.mean([np.isnan(views.failing(np.ones_like, x, seed)).all() for x in points]) < 0.07


def test_the_true_value_scores_whatever_is_seen():
    truth = model.load(Kind.FREE, "ROSENBR")
    referee = ViewReferee(truth, "wobbly", seed=1, budget=10)
    assert 0 < abs(referee.evaluate(truth.x0).value / 24.2 - 1) <= 0.001
    assert referee.improvements == [(1, pytest.approx(24.2, rel=1e-14))]


def test_only_points_within_the_constraints_and_bounds_score():
    # HS21: 0.01·x² + y² - 100, with 10·x - y ≥ 10 and x ≥ 2.
    referee = ViewReferee(model.load(Kind.CONSTRAINED, "HS21"), "exact", seed=1, budget=10)
    for point in [(2, 10 + 1e-5), (2, 10 + 1e-7), (2 - 1e-5, 0), (2, 0)]:
        referee.evaluate(np.array(point, float))
    assert [evaluation for evaluation, _ in referee.improvements] == [2, 4]


def test_peers_move_in_first_steps():
    lower, upper = np.array([0, -np.inf, -np.inf, 0]), np.array([8, np.inf, np.inf, np.inf])
    problem = Statement(lambda x: x, np.array([1, 300, 0.02, 2e-6]), lower, upper, 10, 1).in_first_steps()
    assert problem.evaluate(np.ones(4)) == pytest.approx([3, 450, 0.52, 3e-6])
    assert problem.lower.tolist() == [-0.5, -np.inf, -np.inf, -2]


@pytest.mark.parametrize(
    ("kind", "name", "peer"),
    [
        (kind, name, peer)
        for kind, name in [(Kind.FREE, "HS5"), (Kind.CONSTRAINED, "HS14"), (Kind.NIST, "DANIWOOD")]
        for peer in PEERS[kind]
    ],
)
def test_each_peer_solves_an_easy_problem(kind, name, peer):
    record = trial.perform(Run(peer, trial.case_of(catalogue.entries()[kind, name], "exact", 1)))
    assert trial.was_ended_at_last_target(record)


def test_a_constrained_peer_pays_for_a_point_once():
    truth, points = model.load(Kind.CONSTRAINED, "HS14"), []

    def evaluate(x):
        points.append(tuple(x))
        return truth.evaluate(x)

    PEERS[Kind.CONSTRAINED]["slsqp"](Statement(evaluate, truth.x0, truth.lower, truth.upper, 300, 1))
    assert len(set(points)) == len(points) > 3


def test_a_strategy_gets_costly_constraints_and_no_step_size(bench, monkeypatch):
    calls = []
    monkeypatch.setattr(mt, "minimize", lambda f, x0, **options: calls.append((f(x0), options)))
    bench("cutest --functions HS14 --optimizers cma:popsize=6")
    (value, g), options = calls[-1]
    assert options.pop("seed") > 0
    assert options == {"strategy": "cma", "budget": 300, "popsize": 6}
    assert value == 1
    assert g == pytest.approx([4, -1 - 1e-6, 1 - 1e-6], abs=1e-12)


def test_a_strategy_gets_the_residuals_of_a_fit(bench, monkeypatch):
    calls = []
    monkeypatch.setattr(mt, "least_squares", lambda f, x0, **options: calls.append(f(x0)), raising=False)
    bench("fits --functions BEALENE --views exact --optimizers auto")
    assert np.abs(calls[-1]).tolist() == [1.5, 2.25, 2.625]


def test_each_set_has_its_own_peers_and_an_oracle(bench):
    out = bench("cutest --functions HS5 HS14 --views exact printed --optimizers bobyqa nelder-mead slsqp")
    rows = [tuple(cell.strip() for cell in line.split("|")[1:3]) for line in out.splitlines() if " of 1 " in line]
    free = [(view, label) for view in ("exact", "printed") for label in ("bobyqa", "nelder-mead", "oracle")]
    assert rows == [*free, ("exact", "slsqp")]


def test_a_lower_best_known_value_is_found_and_runs_are_scored_anew(bench, set_best_known):
    line, path = "cutest --functions BEALE --views exact --optimizers bobyqa --resume", Path("bench-results/cutest.csv")

    def evaluations():
        (record,) = records.read(path).values()
        return record.evaluations

    set_best_known("BEALE", 1.0)
    assert "below the best known value of BEALE" in bench(line)
    ended_early = evaluations()
    best_known.main([str(path)])
    assert catalogue.entries()[Kind.FREE, "BEALE"].best_known < 1e-15
    assert " 1 of 1 " in bench(line)
    assert evaluations() > ended_early

    bench(f"{line} --whole-budget")
    whole = path.read_text()
    set_best_known("BEALE", -math.pi)
    assert " 0 of 1 " in bench(line)
    assert path.read_text() == whole


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("cutest --optimizers dfols", "The peers here are cobyqa"),
        ("cutest --functions BEALENE", "invalid choice"),
        ("cutest --sets constrained --views printed", "no run has"),
    ],
)
def test_a_bad_command_line_is_refused_before_anything_is_written(bench, capsys, tmp_path, line, complaint):
    with pytest.raises(SystemExit):
        bench(line)
    assert complaint in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
