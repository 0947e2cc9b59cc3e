"""Numbers on a grid, and options with an order."""

import math
import pickle

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import mutandis as mt
from mutandis.space.named import Named


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        (mt.Real(0, 0.3, step=0.05), [0.0, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3]),
        (mt.Real(-0.3, 0.3, step=0.3), [-0.3, 0.0, 0.3]),
        (mt.Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (mt.Real(1e9, 1e9 + 0.2, step=0.1), [1e9, 1000000000.1, 1000000000.2]),
        (mt.Real(1e-12, 4e-12, step=1e-12), [1e-12, 2e-12, 3e-12, 4e-12]),
        (mt.Integer(3, 15, step=4), [3, 7, 11, 15]),
        (mt.Integer(1, 3, step=1, log=True), [1, 2, 3]),
        (mt.Choice([16, 32, 64], ordered=True), [16, 32, 64]),
    ],
)
def test_each_value_comes_once_and_as_one_would_write_it(entry, values, seed):
    opt, seen = mt.restore(mt.create("auto", {"a": entry}, budget=50, noisy=False, seed=seed).state()), []
    while not opt.stop():
        points = opt.ask()
        seen += [p["a"] for p in points]
        opt.tell(points, [p["a"] for p in points])
    assert repr(sorted(seen)) == repr(values)
    assert pickle.loads(pickle.dumps(opt)).result.x == {"a": values[0]}


def test_grids_with_open_ends_and_arrays_are_searched(seed):
    space = {"a": mt.Real(step=0.25), "b": mt.Integer(None, 1, step=5), "c": mt.Real(0, [1, 4], step=[0.5, 2])}
    f = lambda p: (p["a"] + 3.3) ** 2 + (p["b"] + 20) ** 2 + np.sum((p["c"] - 1.4) ** 2)  # noqa: E731
    x = mt.minimize(f, space, budget=400, target=1.53, seed=seed).x
    assert (x["a"], x["b"], x["c"].tolist()) == (-3.25, -19, [1, 2])


def test_an_order_leads_to_the_best_of_many_options(seed):
    space = {"size": mt.Choice([f"size {i}" for i in range(2000)], ordered=True)}
    assert mt.minimize(lambda p: abs(int(p["size"][5:]) - 1234), space, budget=200, target=0, seed=seed).fun == 0


def test_constraints_and_first_steps_are_in_the_users_units(seed):
    space = {"a": mt.Real(1, 3, step=0.25), "b": mt.Real(0, 5)}
    f = lambda p: (p["a"] - 3) ** 2 + (p["b"] - 3) ** 2  # noqa: E731
    result = mt.minimize(f, space, constraints=LinearConstraint([[1, 1]], ub=4), target=2.0001, seed=seed)
    assert result.x == pytest.approx({"a": 2, "b": 2}, abs=1e-3)
    points = mt.create("cma", {"a": mt.Real(step=0.01, sigma=2), "b": 0}, seed=seed).ask(500)
    assert np.std([p["a"] for p in points]) == pytest.approx(2, rel=0.2)


def test_a_told_value_off_the_grid_is_not_used():
    opt = mt.create("auto", {"a": mt.Real(0, 1, step=0.05)})
    opt.tell([{"a": np.float32(0.15)}, {"a": 0.17}, {"a": 1.05}], [2, 1, 0])
    assert (opt.result.x, opt.result.fun) == ({"a": 0.15}, 2)


def test_the_neighbours_of_an_integer_on_a_logarithmic_scale_are_the_next_numbers():
    layout = Named({"n": mt.Integer(1, 50, start=1, log=True)})
    variables = layout.variables(None)
    moved = [layout.present(variables.neighbour(variables.x0, 0, k))["n"] for k in (-1, 1, 2, 7, 99)]
    assert moved == [1, 2, 3, 8, 50]


def test_a_best_value_of_2_is_found_from_1_though_a_real_must_move_with_it(seed):
    space = {"n": mt.Integer(1, 50, start=1, log=True), "x": mt.Real(0, 60, start=1)}
    result = mt.minimize(lambda p: 100 * (p["x"] - p["n"]) ** 2 + (p["n"] - 1.8) ** 2, space, seed=seed)
    assert result.x["n"] == 2


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (mt.Real(0, 1, step=0.3), "does not fit.*0.9 and 1.2"),
        (mt.Real(0, 1, step=2), "does not fit"),
        (mt.Integer(1, 10, step=2), "does not fit.*9 and 11"),
        (mt.Integer(0, 3, step=1.5), "whole number"),
        (mt.Real(0, 1, step=0), "positive"),
        (mt.Real(0, 1, step=math.nan), "positive"),
        (mt.Real(0, 1, step=1e-30), "more than"),
        (mt.Real(0, 1, step=0.25, start=0.3), "not on the grid"),
        (mt.Real(1, 9, step=1, log=True), "ordered=True"),
        (mt.Choice([1, 2], ordered="yes"), "ordered"),
    ],
)
def test_a_step_that_does_not_fit_is_refused(entry, message):
    with pytest.raises((TypeError, ValueError), match=f"'bad'.*{message}"):
        mt.create("auto", {"bad": entry})


@pytest.mark.parametrize(
    ("before", "after"),
    [(mt.Integer(0, 8), mt.Integer(0, 8, step=2)), (mt.Choice([1, 2, 3]), mt.Choice([1, 2, 3], ordered=True))],
)
def test_a_checkpoint_refuses_a_step_or_an_order_that_is_new(before, after, path):
    mt.minimize(lambda p: p["a"], {"a": before}, budget=2, checkpoint=path)
    with pytest.raises(ValueError, match=r"'a' has (step|ordered)"):
        mt.minimize(lambda p: p["a"], {"a": after}, budget=2, checkpoint=path)
