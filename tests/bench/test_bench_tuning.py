"""`mutandis-bench tuning`."""

from dataclasses import replace

import numpy as np
import pytest

from mutandis_bench import tuning
from mutandis_bench.runner.records import Case, Record
from mutandis_bench.tuning import conditional, solvers, tabulated
from mutandis_bench.tuning.problem import Range

for module in ("cocoex", "optuna", "sklearn"):
    pytest.importorskip(module)


@pytest.mark.parametrize("name", conditional.PROBLEMS)
def test_mutandis_and_optuna_get_the_same_space(name, seed):
    problem, points = conditional.state(name, np.random.default_rng(seed)), []

    def objective(point):
        points.append(point)
        value = problem.objective(point)
        assert np.isfinite(value)
        return value

    solvers.mutandis("auto", replace(problem, objective=objective), 4, seed)
    solvers.PEERS["tpe"](replace(problem, objective=objective), 4, seed)
    assert len(points) == 8
    for point in points:
        assert set(point) == {key for key, variable in problem.space.items() if variable.exists_in(point)}
        for key, value in point.items():
            if isinstance(variable := problem.space[key], Range) and variable.step:
                assert (steps := (value - variable.low) / variable.step) == pytest.approx(round(steps))


def test_a_tables_score_is_the_rank_and_equal_values_share_the_best(monkeypatch):
    levels = {"units": [16, 32], "activation": ["relu", "tanh"]}
    monkeypatch.setattr(tabulated, "_read", lambda name: (levels, {"00": 0.3, "01": 0.1, "10": 0.1, "11": 0.2}))
    problem = tuning.state(Case("tables", "", 0, 0, 1, "car"))
    points = [{"units": units, "activation": name} for units in levels["units"] for name in levels["activation"]]
    assert [problem.score(problem.objective(point)) for point in points] == [4, 1, 1, 3]
    assert [variable.ordered for variable in problem.space.values()] == [True, False]


def test_a_boxs_score_is_1_at_its_median(seed):
    problem = tuning.state(Case("boxes", "", 0, 0, 1, "f8"))
    points = np.random.default_rng(seed).uniform(-5, 5, (500, len(problem.space)))
    scores = [problem.score(problem.objective(dict(zip(problem.space, x, strict=True)))) for x in points]
    assert min(scores) > 0
    assert 0.4 < np.mean(np.less(scores, 1)) < 0.6


def test_scores_are_read_at_each_budget():
    def record(*improvements):
        return Record("a", Case("boxes", "", 0, 0, 1, "f1"), 100, 0.0, 0.0, (), improvements)

    assert [tuning.share([record((1, 0.5), (16, 0.02))], budget).value for budget in (15, 30)] == [0, 0.5]
    assert tuning.rank([record((1, 400), (16, 1)), record((15, 4))], 15).value == pytest.approx(40)


def test_the_command_reports_every_budget_and_the_time(table, monkeypatch):
    monkeypatch.setattr(tuning, "BUDGETS", (2, 12))
    for row in table("tuning --functions f1 --instances 1 --optimizers auto tpe"):
        assert 0 <= float(row["2"]) <= float(row["12"]) <= 1
        assert float(row["Own ms"]) > 0


def test_this_release_does_not_pass_for_the_earlier_one(bench, capsys):
    with pytest.raises(SystemExit):
        bench("tuning --functions f1 --optimizers 0.2.0 --workers 1")
    assert "PYTHONPATH" in capsys.readouterr().err
