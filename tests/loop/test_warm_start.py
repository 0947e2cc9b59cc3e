"""Earlier evaluations, as a table: `warm_start=`, and `tell`."""

import io
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import mutandis as mt
from support import Recorded, shifted_sphere, sphere

SPACE = {
    "sigma": mt.Real(1e-4, 1, log=True),
    "depth": mt.Choice([None, 3, 8]),
    "kind": mt.Choice(["a", "b"]),
    "n": mt.Integer(1, 5, when={"kind": "b"}),
    "w": mt.Real(-1, 1, shape=2),
}


def score(p):
    value = np.log10(p["sigma"]) ** 2 + (p["depth"] or 0) + p.get("n", 0) + sphere(p["w"] - 0.3)
    return mt.Evaluation(value, constraints=p["w"][0] - 0.2, info={"fun": "note", "mass": 2 * p["sigma"]})


def smooth(x):
    return float((x - 0.7) @ (np.eye(len(x)) + 0.5) @ (x - 0.7) + 0.05 * np.sum((x - 0.7) ** 4))


def via_csv(history):
    return pd.read_csv(io.StringIO(pd.DataFrame(history).to_csv()))


def table_of(f, X):
    return {f"x{i}": column for i, column in enumerate(X.T)} | {"fun": np.array([f(x) for x in X])}


def among(points, X):
    return sum(np.isclose(X, point, rtol=1e-13, atol=0).all(axis=1).any() for point in points)


@pytest.fixture
def X(seed):
    return np.random.default_rng(seed).uniform(-2, 2, (100, 4))


FORMS = {"dict": dict, "frame": pd.DataFrame, "csv": via_csv, "rows": lambda table: via_csv(table).to_dict("records")}


@pytest.mark.parametrize("form", FORMS)
def test_the_rows_use_no_budget_and_none_is_evaluated_again(form, X, seed):
    table, f = table_of(smooth, X), Recorded(smooth)
    result = mt.minimize(f, X[3], bounds=(-2, 2), warm_start=FORMS[form](table), budget=40, seed=seed, history=True)
    assert result.nfev == len(f.calls) == len(result.history["fun"]) == 40
    assert among(f.calls, X) == 0
    assert result.fun < table["fun"].min()


def test_a_warm_start_needs_clearly_fewer_evaluations_than_a_start_from_its_best_row(X, seed):
    table = table_of(smooth, X)
    best, f = X[table["fun"].argmin()], Recorded(smooth)
    warm = mt.minimize(f, best, bounds=(-2, 2), warm_start=table, seed=seed)
    cold = mt.minimize(smooth, best, bounds=(-2, 2), seed=seed)
    assert warm.converged
    assert warm.fun < 1e-10
    assert among(f.calls, X) == 0
    assert warm.nfev <= 0.8 * cold.nfev


def test_a_new_start_is_evaluated_and_the_best_row_may_be_the_answer(strategy, X):
    table, f = table_of(lambda x: -smooth(x), X) | {"mass": np.arange(100)}, Recorded(lambda x: -smooth(x))
    result = mt.maximize(f, [2, 2, -2, -2], strategy=strategy, warm_start=table, budget=1)
    assert f.points.tolist() == [[2, 2, -2, -2]]
    assert (result.fun, result.info) == (table["fun"].max(), {"mass": table["fun"].argmax()})


def test_the_history_of_a_space_comes_back_from_csv(seed, caplog):
    first = mt.minimize(score, SPACE, budget=40, seed=seed, history=True)
    table = via_csv(first.history)
    assert table["depth"].isna().any()
    calls = []
    second = mt.minimize(lambda p: calls.append(repr(p)) or score(p), SPACE, warm_start=table, budget=5, seed=seed)
    assert repr(first.history.x[0]) not in calls
    assert second.fun <= first.fun * (1 + 1e-12)
    assert second.feasible
    assert second.info == {"fun": "note", "mass": pytest.approx(2 * second.x["sigma"])}
    assert caplog.messages == []
    for arguments in [(table,), (first.history,), (table, table["fun"], table[["g0"]])]:
        opt = mt.create("auto", SPACE)
        opt.tell(*arguments)
        assert (opt.nfev, opt.result.fun) == (40, pytest.approx(first.fun))
        assert opt.result.x["depth"] == first.x["depth"]


def test_a_space_that_the_rows_cover_needs_no_evaluation():
    table = {"n": range(5), "fun": [3, 2, 0, 1, 4]}
    result = mt.minimize(lambda p: 1 / 0, {"n": mt.Integer(0, 4)}, warm_start=table)
    assert (result.x, result.nfev, list(result.reasons)) == ({"n": 2}, 0, ["exhausted"])
    assert result.converged


def test_idle_workers_get_no_row_again(seed):
    f = Recorded(lambda x: x[0])
    with ThreadPoolExecutor(6) as pool:
        table = {"x0": range(2, 9), "fun": range(2, 9)}
        mt.minimize(f, [4], bounds=(0, 8), integrality=True, noisy=False, warm_start=table, executor=pool, seed=seed)
    assert sorted(f.values) == [0, 1]


def test_a_front_goes_on_from_its_history(seed):
    def f(x):
        return sphere(x), -shifted_sphere(x)

    options = {"objectives": ["min", "max"], "bounds": (-1, 2), "seed": seed}
    first = mt.pareto(f, [0.1, 0.7], budget=60, history=True, **options)
    second = mt.pareto(g := Recorded(f), [0.1, 0.7], warm_start=via_csv(first.history), budget=10, **options)
    assert among(g.calls, first.history.x) == 0
    assert second.hypervolume([3, -3]) >= first.hypervolume([3, -3]) - 1e-12
    with pytest.raises(ValueError, match="has 2 objectives"):
        mt.pareto(f, [0, 0], objectives=3, warm_start=first.history)


def test_a_front_does_not_retrace_the_run_that_gave_its_rows(seed, path):
    def f(x):
        return sphere(x), smooth(x)

    options = {"objectives": 2, "seed": seed, "history": True}
    first = mt.pareto(f, np.zeros(3), budget=12, **options)
    for budget in (1, 10):
        second = mt.pareto(f, np.zeros(3), warm_start=first.history, budget=budget, checkpoint=path, **options)
    assert among(second.history.x, first.history.x) == 0


@pytest.mark.parametrize("with_residuals", [False, True])
def test_a_fit_repeats_its_best_row_only_if_it_lacks_the_residuals(with_residuals, X, seed):
    def residuals(x):
        return np.append(x - 0.7, np.sin(x.sum()))

    table, f = table_of(lambda x: sphere(residuals(x)), X), Recorded(residuals)
    if with_residuals:
        table |= {f"r{i}": column for i, column in enumerate(np.array([residuals(x) for x in X]).T)}
    fit = mt.least_squares(f, X[0], warm_start=table, seed=seed)
    assert among(f.calls, X) == among(f.calls[:1], X[[table["fun"].argmin()]]) == (0 if with_residuals else 1)
    assert fit.converged
    assert np.isfinite(fit.stderr).all()
    assert np.array_equal(fit.residuals, residuals(fit.x))


def test_a_resumed_run_has_the_rows_once(X, seed, path):
    options = {"strategy": "cma", "warm_start": table_of(smooth, X), "seed": seed}
    mt.minimize(smooth, X[0], max_time=1e-9, checkpoint=path, **options)
    mt.minimize(smooth, X[0], budget=20, checkpoint=path, **options)
    resumed = mt.minimize(smooth, X[0], budget=60, checkpoint=path, **options)
    assert (resumed.nfev, resumed.fun) == (60, mt.minimize(smooth, X[0], budget=60, **options).fun)


def test_unusable_rows_are_left_out_with_one_warning(caplog):
    table = {"x0": [0.5, 7, None, 0.1, 0.2], "fun": [2, -1, -1, np.nan, ""]}
    assert mt.minimize(lambda x: 3, [1], bounds=(0, 1), warm_start=table, budget=1).fun == 2
    (message,) = caplog.messages
    assert "2 lie outside the space or lack a variable (the first is row 1: [7.] is outside" in message
    assert "2 have no value (the first is row 3)" in message


@pytest.mark.parametrize(
    ("table", "error", "text"),
    [
        ({"x0": [1], "fun": [1]}, ValueError, "no column 'x1'"),
        ({"x0": [1], "x1": [1], "loss": [1]}, ValueError, "no column 'fun'.*'x1', 'loss'"),
        ({"x0": [1], "x1": [1], "x2": [1], "fun": [1]}, ValueError, "only 2 variables"),
        ({"x0": [1], "x1": [1, 2], "fun": [1]}, ValueError, "one length"),
        ({"x0": [1], "x1": [1], "fun": ["1,5"]}, ValueError, "row 0 of warm_start: the column 'fun' must hold numbers"),
        ({"x0": [1], "x1": [9], "fun": [1]}, ValueError, "no usable row"),
        ({"x0": 1, "x1": 1, "fun": 1}, TypeError, "one item for each row"),
        ("history.csv", TypeError, "read_csv"),
    ],
)
def test_a_bad_table_is_refused_before_anything_happens(table, error, text, path):
    with pytest.raises(error, match=text):
        mt.minimize(lambda x: 1 / 0, [0, 0], bounds=(0, 2), warm_start=table, checkpoint=path)
    assert not path.exists()


@pytest.mark.parametrize("table", [[], {}, pd.DataFrame(columns=["x0", "fun"])], ids=["list", "dict", "frame"])
def test_an_empty_table_is_a_cold_start(table):
    assert mt.minimize(sphere, [3], warm_start=table, budget=1).fun == 9


def test_tell_takes_frames_by_name_or_else_by_position():
    frame = pd.DataFrame({"x1": [1.0, 2.0], "x0": [3.0, 4.0], "fun": pd.array([None, 5.0], dtype="Float64")})
    for arguments in [(frame,), (frame, frame["fun"]), (pd.DataFrame([[3, 1], [4, 2]]), frame[["fun"]])]:
        opt = mt.create("cma", [0, 0])
        opt.tell(*arguments)
        assert (opt.result.x.tolist(), opt.result.fun, opt.result.failures) == ([4, 2], 5, 1)
    opt = mt.create("auto", {"x0": 0.0, "x1": 0.0}, objectives=2)
    opt.tell(frame, pd.DataFrame({"cost": [1, 2], "time": [2, 1]}))
    opt.tell(frame.iloc[0] + 1, [0, 3])
    assert opt.result.fun.tolist() == [[0, 3], [1, 2], [2, 1]]
    with pytest.raises(TypeError, match="needs the values F"):
        opt.tell([{"x0": 0, "x1": 0}])


def test_the_message_says_when_the_answer_is_a_row_taken_on_trust(path):
    options = {"bounds": (-1, 1), "budget": 20, "checkpoint": path}
    mt.minimize(sphere, [1], warm_start={"x0": [0.5], "fun": [-9]}, **options)
    assert "a row of warm_start" in mt.minimize(sphere, [1], **options).message
    improved = mt.minimize(sphere, [0], warm_start={"x0": [0.5], "fun": [0.25]}, budget=1)
    assert "warm_start" not in improved.message


def test_a_cell_that_fits_two_options_is_not_guessed():
    space = {"region": mt.Choice([None, "NA"]), "x": mt.Real(0, 1)}
    text = "region,x,fun\nNA,0.25,-1\n,0.75,0\n"
    with pytest.raises(ValueError, match=r"any of its options \[None, 'NA'.*keep_default_na=False"):
        mt.minimize(len, space, warm_start=pd.read_csv(io.StringIO(text)))
    table = pd.read_csv(io.StringIO(text), dtype=str, keep_default_na=False)
    assert mt.minimize(len, space, warm_start=table, budget=1).x == {"region": "NA", "x": 0.25}


def test_a_variable_that_no_row_has_needs_no_column():
    space = {"kind": mt.Choice(["a", "b"]), "w": mt.Real(0, 1, shape=2, when={"kind": "b"})}
    assert mt.minimize(len, space, warm_start=[{"kind": "a", "fun": -1}], budget=1).fun == -1
    with pytest.raises(ValueError, match="no usable row"):
        mt.minimize(len, space, warm_start=[{"kind": "b", "fun": -1}])


def test_side_results_do_not_come_back_as_constraints_objectives_or_variables():
    info = {"g0": 9.81, "f2": 50.0, "x1": 3.0}

    def f(x):
        return mt.Evaluation([x[0], -x[0]], info=info)

    first = mt.pareto(f, [0], objectives=2, budget=3, history=True)
    second = mt.pareto(f, [0], objectives=2, budget=1, warm_start=via_csv(first.history))
    assert second.info == [info] * len(second.fun)


def test_a_fit_begins_with_its_best_row_that_boolean_constraints_allow():
    f = Recorded(lambda x: mt.Evaluation(x, constraints=bool(x[0] > 1)))
    mt.least_squares(f, [3], warm_start={"x0": [0, 2, 3], "fun": [0, 4, 9], "g0": [False, True, True]}, budget=1)
    assert f.points.tolist() == [[2]]


@pytest.mark.parametrize("failures", [0, 1])
@pytest.mark.parametrize(
    ("run", "outcome", "wrong", "right"),
    [
        (mt.minimize, lambda x: (x[0], 1 - x[0]), {"fun": [2]}, {"fun": [2], "g0": [-1]}),
        (mt.minimize, lambda x: x[0], {"fun": [2], "g0": [-1]}, {"fun": [2]}),
        (mt.least_squares, lambda x: [x[0], 1], {"r0": [2]}, {"r0": [2], "r1": [1]}),
    ],
)
def test_a_table_that_does_not_fit_the_function_costs_no_evaluation(run, outcome, wrong, right, failures, path):
    calls = []

    def f(x):
        calls.append(x[0])
        return np.nan if len(calls) <= failures else outcome(x)

    options = {"checkpoint": path, "history": True, "budget": 6, "seed": 1}
    with pytest.raises(ValueError, match="warm_start does not fit") as caught:
        run(f, [3], warm_start={"x0": [2]} | wrong, **options)
    assert (caught.value.result.nfev, caught.value.result.x[0]) == (len(calls), calls[-1])
    with pytest.raises(ValueError, match="warm_start does not fit the evaluations in the checkpoint"):
        run(f, [3], warm_start={"x0": [2]} | wrong, **options)
    assert len(calls) == failures + 1
    result = run(f, [3], warm_start={"x0": [2]} | right, **options)
    assert result.history["x0"].tolist() == calls
    assert result.nfev == len(calls)
    assert result.x[0] <= 2


def test_a_table_that_lacked_its_constraints_can_be_corrected_under_the_same_checkpoint(path):
    def run(table):
        return mt.minimize(lambda x: (x[0], 1 - x[0]), [3], warm_start=table, budget=1, checkpoint=path)

    table = {"x0": [0, 2], "fun": [0, 2]}
    with pytest.raises(ValueError, match="in a table as g0"):
        run(table)
    assert run(table | {"g0": [1, -1]}).fun == 2
