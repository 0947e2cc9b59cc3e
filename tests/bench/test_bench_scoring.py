"""The scores, against values worked out by hand."""

import math
import time
from pathlib import Path

import numpy as np
import pytest

from mutandis_bench.cli import UsageError
from mutandis_bench.coco import targets
from mutandis_bench.coco.referee import TARGETS, TargetReferee
from mutandis_bench.runner import records, scores, tables
from mutandis_bench.runner.records import Case, Record, Run
from mutandis_bench.runner.referee import Finished

SAMPLE = Path(__file__).parents[1] / "samples" / "bench-runs-1.csv"


def record(hits=(), optimizer="a", function=1, instance=1, error=1.0):
    return Record(optimizer, Case("bbob", "", function, 2, instance), 100, error, 0.5, tuple(hits))


def test_targets_are_five_a_decade_from_100_to_1e_minus_8():
    assert np.allclose(TARGETS, np.logspace(2, -8, 51), rtol=1e-12, atol=0)


def test_referee_notes_the_first_evaluation_at_each_target():
    referee = TargetReferee(lambda x: x + 7, optimum=7, budget=10)
    values = [referee.evaluate(error) for error in (200, 50, math.nan, 90, 10)]
    assert referee.hits == (2, 2, 5, 5, 5, 5)
    assert values[:2] == [207, 57]


def test_infeasible_points_do_not_score():
    referee = TargetReferee(lambda x: x, optimum=0, budget=10, is_feasible=lambda x: x > 0)
    referee.evaluate(-1)
    referee.evaluate(100)
    assert (referee.hits, referee.best_value) == ((2,), 100)


def test_a_run_ends_at_the_last_target_and_never_passes_the_budget():
    solved = TargetReferee(lambda x: x, optimum=0, budget=10)
    with pytest.raises(Finished):
        solved.evaluate(1e-8)
    assert solved.hits == (1,) * 51

    spent = TargetReferee(lambda x: x, optimum=0, budget=1)
    spent.evaluate(1000)
    with pytest.raises(Finished):
        spent.evaluate(0)
    assert (spent.evaluations, spent.hits) == (1, ())


def test_the_objectives_time_is_kept_apart(monkeypatch):
    monkeypatch.setattr(time, "process_time", iter([1, 3, 10, 14]).__next__)
    referee = TargetReferee(lambda x: x, optimum=0, budget=10)
    referee.evaluate(5)
    referee.evaluate(4)
    assert referee.seconds == 6


def test_share_has_its_standard_error_over_instances():
    runs = [
        record([60] * 51),
        record([61] * 51, function=2),
        record(instance=2),
        record(function=2, instance=2),
    ]
    assert targets.share(runs, 30) == pytest.approx((0.25, 0.25))
    assert targets.share(runs, 100) == pytest.approx((0.5, 0.5))


def test_cost_charges_2000_for_a_miss():
    assert targets.cost([record([1] * 50 + [40]), record([1] * 50, function=2)]).value == pytest.approx(200)


def test_regret_is_floored_and_shows_divergence():
    assert targets.regret([record(error=-1e-14), record(error=100.0)]).value == pytest.approx(1e-3)
    assert targets.regret([record(error=math.inf), record(instance=2)]).value == math.inf


def test_the_oracle_takes_the_best_peer_for_each_problem():
    best = scores.oracle([record([5, 9]), record([7, 8, 20], "b"), record([3], "b", function=2)])
    assert [run.hits for run in best] == [(5, 8, 20), (3,)]


def test_markdown_table():
    rows = [{"n": 5, "Cost": scores.Estimate(256.4, 8.04)}, {"n": 10, "Time": 0.01234}]
    assert tables.markdown(rows).splitlines() == [
        "| n   | Cost    | Time   |",
        "| --- | ------- | ------ |",
        "| 5   | 256 ± 8 |        |",
        "| 10  |         | 0.0123 |",
    ]


def test_records_survive_their_file(tmp_path):
    path = tmp_path / "runs.csv"
    kept = record([1, 2], "mu_lambda:parents=1,selection='plus'", error=math.inf)
    dropped = record()
    records.append(path, [kept])
    records.append(path, [dropped])
    records.forget(path, [Run(dropped.optimizer, dropped.case)])
    assert list(records.read(path).values()) == [kept]


def test_improvements_survive_to_the_last_digit_in_a_file_of_format_1(tmp_path):
    path = tmp_path / "runs.csv"
    path.write_text(SAMPLE.read_text())
    case = Case("free", "printed", 0, 2, 1, "BEALE")
    new = Record("a", case, 9, 0.1, 0.5, (7,), improvements=((1, 1 / 3), (7, -1e-300)), best_point=(0.1, 2 / 3))
    records.forget(path, [])
    records.append(path, [new])
    assert list(records.read(path).values()) == [*records.read(SAMPLE).values(), new]
    assert len({line.count(",") for line in path.read_text().splitlines() if '"' not in line}) == 1


def test_format_1_still_opens():
    runs = records.read(SAMPLE)
    sphere = runs[Run("slsqp", Case("bbob", "", 1, 5, 1))]
    assert (len(runs), sphere.evaluations, len(sphere.hits)) == (5, 8, 51)


@pytest.mark.parametrize(
    "line", ["1,ipop,bbob,,1,5", "2,ipop,bbob,,1,5,1,8,0.0,0.1,1 2", "3,ipop,bbob,,1,5,1,8,0.0,0.1,1 2,,,"]
)
def test_a_torn_or_newer_row_is_refused_by_its_line(tmp_path, line):
    path = tmp_path / "runs.csv"
    path.write_text(SAMPLE.read_text() + line)
    with pytest.raises(UsageError, match="line 7"):
        records.read(path)
