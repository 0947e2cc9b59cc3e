"""Where two features meet, the default strategy must neither waste evaluations nor report a wrong minimum."""

import numpy as np
import pytest

import mutandis as mt
from checkpoint.upgrades import outdated
from support import Recorded, drive, rosenbrock, sphere


def finish(opt, f):
    while not opt.stop():
        points = opt.ask()
        opt.tell(points, [f(point) for point in points])
    return opt.result


def test_a_tighter_xtol_is_used_on_resuming_beside_a_choice(seed):
    def f(p):
        return (p["x"] - 0.3) ** 4 + (p["y"] + p["x"]) ** 4 + (p["kind"] == "a")

    opt = mt.create("auto", {"kind": mt.Choice(["a", "b"]), "x": 2.0, "y": 1.0}, xtol=1e-2, seed=seed)
    coarse = finish(opt, f)
    resumed = mt.restore(opt.state(), xtol=1e-8)
    assert not resumed.stop()
    assert not resumed.result.converged
    fine = finish(resumed, f)
    assert fine.converged
    assert fine.fun < 1e-4 * coarse.fun


def test_a_fit_with_a_choice_repeats_no_point(seed):
    t = np.linspace(0, 3, 20)
    space = {"shape": mt.Choice([np.sin, np.cos, np.tanh]), "a": 1.0, "k": mt.Real(0.1, 3)}
    data = 2 * np.tanh(1.3 * t) + 0.01 * np.random.default_rng(seed).standard_normal(len(t))
    result = mt.least_squares(
        lambda p: p["a"] * p["shape"](p["k"] * t) - data, space, budget=300, noisy=False, seed=seed, history=True
    )
    assert result.x["shape"] is np.tanh
    assert len(set(map(repr, result.history.x))) == result.nfev


def test_the_next_integer_on_a_log_scale_is_tried_with_a_real_that_must_move_with_it(seed):
    space = {"n": mt.Integer(1, 50, start=1, log=True), "x": 1.0}
    result = mt.minimize(lambda p: (p["n"] - 2) ** 2 + 100 * (p["x"] - p["n"]) ** 2, space, seed=seed)
    assert result.converged
    assert result.x == {"n": 2, "x": pytest.approx(2)}


def test_results_in_random_order_cause_no_repeat(seed):
    rng, opt = np.random.default_rng(seed), mt.create("auto", np.zeros(3), budget=250, noisy=False, seed=seed)
    under_way, told = list(opt.ask(3)), []
    while len(told) < 250:
        told.append(x := under_way.pop(rng.integers(3)))
        opt.tell([x], [float(f"{rosenbrock(x[:2]) + x[2] ** 2:.6g}")])
        under_way += list(opt.ask(1))
    assert len(np.unique(told, axis=0)) == len(told)


@pytest.mark.parametrize("integrality", [False, True])
def test_a_value_replaces_an_earlier_failure_of_its_point(integrality, seed):
    def f(x):
        return np.nan if np.abs(x - 3).max() < 0.5 else sphere(x - 3)

    opt = mt.create("auto", [0, 0], bounds=(-9, 9), integrality=integrality, seed=seed)
    opt.tell([[3, 3]], [np.nan])
    assert finish(opt, f).fun > 0
    opt.tell([[3, 3]], [0.0])
    assert not opt.result.converged
    result = finish(mt.restore(outdated(opt.state())), lambda x: sphere(x - 3))
    assert (result.fun, result.converged) == (0, True)
    result = finish(opt, lambda x: sphere(x - 3))
    assert (result.fun, result.converged) == (0, True)


def test_the_evidence_has_the_start_and_the_failures_of_a_long_run(seed):
    f = Recorded(lambda x: np.nan if x[0] > 0.2 else rosenbrock(x))
    opt = mt.create("auto", [0, 0], budget=1000, seed=seed)
    opt.tell([[0, 0]], [f(np.zeros(2))])
    drive(opt, f, 200)
    record = mt.restore(outdated(opt.state()))._engine.inheritance.record
    failures = f.points[f.points[:, 0] > 0.2]
    assert len(failures)
    assert {(0, 0), *map(tuple, failures[-50:])} <= set(map(tuple, record.x))


def test_a_repair_goes_back_towards_the_best_point_if_the_start_is_infeasible(seed):
    wall = {"constraints": lambda x: bool(x[0] >= 5), "handler": mt.Repair()}
    result = mt.minimize(sphere, [0, 0], 3, budget=100, seed=seed, **wall)
    assert result.nfev == 100
    assert result.fun < 27
