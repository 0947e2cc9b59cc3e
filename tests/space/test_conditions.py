"""Variables that exist only under some values of others."""

import io
import itertools
import json
import math
import pickle

import numpy as np
import pytest

import mutandis as mt
from mutandis.space.named import Named

# A child stands before its parent, and conditions nest.
SPACE = {
    "shift": mt.Real(-1, 1, when={"degree": [3, 4]}),
    "kernel": mt.Choice(["linear", "rbf", "poly"]),
    "degree": mt.Integer(2, 5, when={"kernel": "poly"}),
    "gamma": mt.Real(1e-3, 10, log=True, when={"kernel": ["rbf", "poly"]}),
}
FINITE = {
    "a": mt.Choice(["x", "y", None]),
    "n": mt.Integer(1, 4, log=True, when={"a": ["y", None]}),
    "b": mt.Choice([[8], [8, 8]], when={"a": None, "n": range(2, 4)}),
    "c": mt.Real(0, 1, step=0.5, when={"b": [8, 8]}),
    "d": mt.Integer(0, 1, shape=2, when={"n": 4}),
}
POINTS_OF_FINITE = 1 + (3 + 4) + (1 + 2 * (1 + 3) + 4)


def names_of(p):
    names = {"linear": set(), "rbf": {"gamma"}, "poly": {"gamma", "degree"}}[p["kernel"]]
    return {"kernel"} | names | ({"shift"} if p.get("degree") in (3, 4) else set())


def loss(p):
    assert set(p) == names_of(p)
    if p["kernel"] == "linear":
        return 3.0
    if p["kernel"] == "rbf":
        return 2 + math.log10(p["gamma"]) ** 2
    return math.log10(p["gamma"] / 0.3) ** 2 + 0.3 * abs(p["degree"] - 3) + (p.get("shift", 0) - 0.4) ** 2


def test_the_best_branch_is_found_and_no_point_comes_twice(seed):
    result = mt.minimize(loss, SPACE, budget=400, target=1e-8, seed=seed, history=True)
    assert result.x == pytest.approx({"kernel": "poly", "degree": 3, "gamma": 0.3, "shift": 0.4}, abs=1e-3)
    assert [p["kernel"] for p in result.history.x].count("linear") == 1


def test_an_inactive_variable_is_empty_in_the_history(seed):
    history = pickle.loads(pickle.dumps(mt.minimize(loss, SPACE, budget=30, seed=seed, history=True))).history
    for name in SPACE:
        assert [value == value for value in history[name]] == [name in names_of(p) for p in history.x]


@pytest.mark.parametrize("strategy", ["auto", "cma"])
def test_a_finite_space_is_exhausted_by_one_evaluation_of_each_point(strategy, seed):
    opt, seen = mt.create(strategy, FINITE, budget=100, noisy=False, seed=seed), []
    while not opt.stop():
        points = opt.ask()
        seen += map(repr, points)
        opt.tell(points, [len(repr(p)) for p in points])
    assert len(seen) == len(set(seen)) == POINTS_OF_FINITE
    assert "exhausted" in opt.stop()


def test_the_count_of_points_is_that_of_the_distinct_ones(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        sizes, space = [2, *rng.integers(1, 4, 5).tolist()], {}
        for i, size in enumerate(sizes):
            parents = rng.permutation(i)[: rng.integers(3)]
            space[f"v{i}"] = mt.Integer(1, size, when={f"v{j}": 1 + rng.integers(sizes[j], size=2) for j in parents})
        variables = Named(space).variables(None)
        every = itertools.product(*map(np.arange, variables.lower, variables.upper + 1))
        assert variables.count == len(np.unique(variables.nearest(np.array(list(every))), axis=0))


def test_many_independent_switches_are_counted():
    space = {f"on{i}": mt.Choice([False, True]) for i in range(30)}
    space |= {f"n{i}": mt.Integer(1, 2, when={f"on{i}": True}) for i in range(30)}
    assert Named(space).variables(None).count == 3**30


def test_an_integer_can_decide(seed):
    space = {"n": mt.Integer(0, 3)} | {f"w{i}": mt.Real(-2, 2, when={"n": range(i, 4)}) for i in (1, 2, 3)}
    f = lambda p: abs(p["n"] - 2) + sum((p[f"w{i + 1}"] - 0.5) ** 2 for i in range(p["n"]))  # noqa: E731
    result = mt.minimize(f, space, target=1e-9, seed=seed)
    assert result.x == pytest.approx({"n": 2, "w1": 0.5, "w2": 0.5}, abs=1e-4)


def test_a_best_point_with_no_real_variable_ends_the_run(seed):
    space = {"on": mt.Choice([1, 0]), "x": mt.Real(0, 1, when={"on": 1})}
    result = mt.minimize(lambda p: 1 + p["x"] if p["on"] else 0, space, seed=seed, history=True)
    assert (result.x, result.success) == ({"on": 0}, True)
    assert result.history.x.count({"on": 0}) == 1


def test_a_variable_that_held_ones_rule_out_is_not_searched():
    variables = Named(SPACE).variables(None)
    rbf = variables.neighbour(variables.x0, 1, 1)
    assert variables.active(rbf).tolist() == [False, True, False, True]
    assert variables.holding(variables.levels > 0, rbf, variables.sigma0).free.tolist() == [False, False, False, True]


def test_a_constraint_gets_the_active_variables(seed):
    def least_gamma(p):
        assert set(p) == names_of(p)
        return 2 - p.get("gamma", 2)

    result = mt.minimize(loss, SPACE, constraints=least_gamma, budget=60, seed=seed)
    assert result.x["gamma"] >= 2
    assert result.fun < 3


def test_a_warm_start_takes_a_history_with_empty_cells(seed):
    pandas = pytest.importorskip("pandas")
    first = mt.minimize(loss, SPACE, budget=20, noisy=False, seed=seed, history=True)
    table = pandas.read_csv(io.StringIO(pandas.DataFrame(first.history).to_csv(index=False)))
    second = mt.minimize(loss, SPACE, budget=10, noisy=False, seed=seed, history=True, warm_start=table)
    assert second.fun <= first.fun + 1e-12
    assert {"kernel": "linear"} not in second.history.x[-10:]


def test_tell_looks_at_active_variables_only():
    opt = mt.create("auto", SPACE)
    opt.tell([{"kernel": "linear", "degree": math.nan, "gamma": -1, "shift": None}, {"kernel": "linear"}], [1, 1])
    assert opt.result.x == {"kernel": "linear"}
    with pytest.raises(ValueError, match=r"'shift'.*missing"):
        opt.tell({"kernel": "poly", "degree": 3, "gamma": 1}, 0)


def test_a_fit_has_errors_for_the_active_variables(seed):
    t = np.linspace(0, 3, 20)
    data = 2 * np.exp(-0.7 * t) + 0.01 * np.cos(40 * t)
    space = {
        "law": mt.Choice(["line", "decay"]),
        "height": 1.0,
        "slope": mt.Real(when={"law": "line"}),
        "rate": mt.Real(0, 3, when={"law": "decay"}),
    }

    def residuals(p):
        return p["height"] * (np.exp(-p["rate"] * t) if p["law"] == "decay" else 1 + p["slope"] * t) - data

    flat = mt.least_squares(lambda x: x[0] * np.exp(-x[1] * t) - data, [1, 1], seed=seed)
    fit = mt.least_squares(residuals, space, budget=150, seed=seed)
    assert list(fit.stderr) == list(fit.x) == ["law", "height", "rate"]
    assert [fit.stderr["height"], fit.stderr["rate"]] == pytest.approx(flat.stderr, rel=1e-2)


def test_a_front_spans_the_branches(seed):
    space = {"kind": mt.Choice(["none", "some"]), "x": mt.Real(0, 1, when={"kind": "some"})}
    f = lambda p: (p["x"], 1 - p["x"]) if p["kind"] == "some" else (-1, 2)  # noqa: E731
    front = mt.pareto(f, space, objectives=2, budget=60, seed=seed, history=True)
    assert front.x[0] == {"kind": "none"}
    assert len(front.x) > 10
    assert front.history.x.count({"kind": "none"}) == 1


def test_a_checkpoint_keeps_the_conditions_and_refuses_others(path, seed):
    whole = mt.minimize(loss, SPACE, budget=50, seed=seed)
    mt.minimize(loss, SPACE, budget=50, seed=seed, checkpoint=path, callback=lambda result: result.nfev >= 25)
    assert all(set(p) == names_of(p) for p in mt.load(path).ask(10))
    for other in (mt.Integer(2, 5), mt.Integer(2, 5, when={"kernel": "rbf"})):
        with pytest.raises(ValueError, match="'degree' has when"):
            mt.minimize(loss, SPACE | {"degree": other}, budget=50, seed=seed, checkpoint=path)
    assert mt.minimize(loss, SPACE, budget=50, seed=seed, checkpoint=path).x == whole.x
    opt = mt.create("auto", FINITE, seed=seed)
    assert repr(mt.restore(json.loads(json.dumps(opt.state()))).ask(9)) == repr(opt.ask(9))


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ({"kernal": "rbf"}, "'bad'.*'kernal'; did you mean 'kernel'"),
        ({"kernel": "sigmoid"}, "'bad'.*'kernel'.*'sigmoid' is not one of its options"),
        ({"kernel": ["rbf", "sigmoid"]}, "'sigmoid' is not one of its options"),
        ({"kernel": ("rbf", "sigmoid")}, ": 'sigmoid' is not one of its options"),
        ({"kernel": []}, "lists no value"),
        ({"degree": range(10**9)}, "at most 100,000"),
        ({"degree": 6}, "6 is not one of its values"),
        ({"degree": 2.5}, "2.5 is not one of its values"),
        ({"gamma": 1}, "can name only"),
        ("kernel", "must be a dict"),
        ({"bad": 0}, "circle.*'bad' needs 'bad'"),
        ({"last": 0}, "circle.*'last' needs 'bad'"),
    ],
)
def test_a_bad_condition_is_refused(when, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mt.create("auto", SPACE | {"bad": mt.Integer(0, 1, when=when), "last": mt.Integer(0, 1, when={"bad": 1})})


def test_conditions_that_contradict_each_other_get_a_warning(caplog):
    space = {"a": mt.Choice([0, 1]), "b": mt.Choice([0, 1], when={"a": 1})}
    mt.create("auto", space | {"c": mt.Real(0, 1, when={"a": [0, 1], "b": 1})})
    assert caplog.messages == []
    mt.create("auto", space | {"c": mt.Real(0, 1, when={"a": 0, "b": 1})})
    assert "variable 'c' never exists" in caplog.text
