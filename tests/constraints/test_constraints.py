"""Every form of constraint, every handler, and problems with published optima."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import mutandis as mt
from classics import CLASSICS
from support import Recorded, sphere

HANDLERS = [mt.AugmentedLagrangian(), mt.FeasibleFirst(), mt.Repair(), mt.Resample()]


def half_plane(x):
    return 1 - x[0] - x[1]


def name(handler):
    return type(handler).__name__


@pytest.mark.parametrize("problem", CLASSICS, ids=lambda problem: problem.name)
def test_classic_problems_need_no_option(problem, seed):
    target = problem.optimum + 1e-6 * abs(problem.optimum)
    budget = 500 * len(problem.bounds)
    result = mt.minimize(
        problem.f, None, bounds=problem.bounds, constraints=problem.g, budget=budget, target=target, seed=seed
    )
    assert result.feasible
    assert result.fun == pytest.approx(problem.optimum, rel=1e-6)


@pytest.mark.parametrize("handler", HANDLERS, ids=name)
def test_each_handler_serves_each_strategy_or_is_refused(strategy, handler, seed):
    try:
        mt.create(strategy, [2, 2, 2], constraints=half_plane, handler=handler)
    except ValueError as error:
        assert f"cannot use {name(handler)}" in str(error)
        return
    f = Recorded(sphere)
    options = {"constraints": half_plane, "handler": handler, "budget": 20_000, "target": 0.51, "seed": seed}
    result = mt.minimize(f, [2, 2, 2], strategy=strategy, **options)
    assert result.feasible
    assert result.fun < 0.7
    assert not handler.feasible_only or max(map(half_plane, f.calls)) <= 0


@pytest.mark.parametrize("strategy", ["auto", "cma"])
@pytest.mark.parametrize(
    "constraints",
    [
        half_plane,
        lambda x: 1e-12 * half_plane(x),
        lambda x: [1e12 * half_plane(x), 1e-9 * (x[0] - 7)],
        LinearConstraint([[1, 1]], 1, np.inf),
        NonlinearConstraint(lambda x: x[0] + x[1], 1, 1),
        [lambda x: 0.5 - x[0], LinearConstraint([[0, 1]], 0.5, 3)],
    ],
    ids=["function", "tiny", "unequal", "linear", "equality", "list"],
)
def test_forms_of_constraint_from_an_infeasible_start(strategy, constraints, seed):
    result = mt.minimize(sphere, [-3, -3], strategy=strategy, constraints=constraints, seed=seed)
    assert result.success, result.message
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-4)


@pytest.mark.parametrize("outside", [False, np.nan])
@pytest.mark.parametrize("x0", [[3, 3], [-1, -1]])
def test_constraints_that_only_say_yes_or_no(outside, x0, seed):
    def g(x):
        return (True if outside is False else -1.0) if half_plane(x) <= 0 else outside

    result = mt.minimize(sphere, x0, constraints=g, budget=3000, seed=seed)
    assert result.feasible
    assert result.fun < 0.5 + 1e-3


@pytest.mark.parametrize("handler", [None, mt.Repair()], ids=name)
def test_weights_that_sum_to_one(handler, seed):
    options = {"bounds": (0, 1), "constraints": LinearConstraint(np.ones(4), 1, 1), "handler": handler, "seed": seed}
    result = mt.minimize(lambda x: sphere(x - [0.6, 0.3, 0.3, -0.2]), np.full(4, 0.5), **options)
    assert result.x == pytest.approx([8 / 15, 7 / 30, 7 / 30, 0], abs=1e-5)
    assert abs(result.x.sum() - 1) <= 1.001e-8


@pytest.mark.parametrize("strategy", ["auto", "cma"])
def test_a_loose_xtol_still_meets_an_equality(strategy, seed):
    constraints = [LinearConstraint([[1, 0]], 2), LinearConstraint([[1, 1]], 1, 1)]
    result = mt.minimize(sphere, [-3, -3], strategy=strategy, constraints=constraints, xtol=1e-3, seed=seed)
    assert result.feasible
    assert result.x == pytest.approx([2, -1], abs=0.05)


@pytest.mark.parametrize("strategy", ["auto", "cma"])
def test_contradicting_constraints(strategy, seed):
    f = Recorded(sphere)
    result = mt.minimize(f, [3, 3], strategy=strategy, constraints=lambda x: [x[0], 1 - x[0]], seed=seed)
    assert not result.feasible
    assert not result.success
    assert "no feasible point" in result.message
    assert -1e-9 <= result.x[0] <= 1 + 1e-9


def test_a_target_counts_only_where_feasible(seed):
    f = Recorded(sphere)
    result = mt.minimize(f, [0, 0], constraints=half_plane, target=0.1, budget=300, seed=seed)
    assert min(f.values) < 0.1
    assert (result.nfev, result.success) == (300, False)


@pytest.mark.parametrize("costly", [False, True])
def test_a_region_too_small_to_hit_by_chance(costly, seed):
    def g(x):
        return sphere(x - 3) - 1e-6

    objective, cheap = ((lambda x: (x.sum(), g(x))), None) if costly else (np.sum, g)
    optimum = 18 - 1e-3 * np.sqrt(6)
    result = mt.minimize(objective, np.zeros(6), constraints=cheap, budget=6000, target=optimum + 1e-6, seed=seed)
    assert result.success, result


@pytest.mark.parametrize("strategy", ["auto", "cma"])
def test_costly_constraints_through_tell(strategy, seed):
    opt = mt.create(strategy, [-3, -3, 1], 1.0, seed=seed, budget=5000, target=0.5 + 1e-7)
    while not opt.stop():
        X = opt.ask()
        opt.tell(X, [sphere(x) for x in X], [half_plane(x) for x in X])
    assert opt.result.success
    assert half_plane(opt.result.x) <= 0


@pytest.mark.parametrize("handler", [mt.Repair(), mt.Repair(lambda x: x / max(1, np.linalg.norm(x))), mt.Resample()])
def test_an_objective_that_is_undefined_outside(handler, seed):
    def f(x):
        assert sphere(x) <= 1
        return x.sum()

    options = {"constraints": lambda x: sphere(x) - 1, "handler": handler, "budget": 3000, "seed": seed}
    assert mt.minimize(f, np.zeros(4), target=-2 + 1e-4, **options).success


@pytest.mark.parametrize("handler", HANDLERS, ids=name)
@pytest.mark.parametrize("strategy", ["auto", "cma"])
def test_no_running_away_where_the_objective_falls_outside(strategy, handler, seed):
    f = Recorded(lambda x: -(x[0] ** 4) - x[0] + sphere(x[1:]))
    options = {"constraints": lambda x: [x[0] - 1, -x[0]], "handler": handler, "budget": 3000, "seed": seed}
    result = mt.minimize(f, [0.5, 1, 1], strategy=strategy, target=-2 + 1e-3, **options)
    assert result.success, result
    assert np.abs(f.points).max() < 100


def test_resample_says_what_to_use_instead(seed):
    options = {"constraints": lambda x: sphere(x - 9) - 1e-6, "handler": mt.Resample(tries=20), "seed": seed}
    result = mt.minimize(sphere, [0, 0], **options)
    assert not result.success
    assert "mt.Repair()" in result.message


def test_integers_under_constraints(seed):
    options = {"bounds": (0, 10), "integrality": [1, 1, 0], "constraints": lambda x: 2 * x[0] + 3 * x[1] + x[2] - 12.5}
    result = mt.minimize(lambda x: sphere(x - 5), [0, 0, 0], budget=1500, seed=seed, **options)
    grid = [(a, b, min(5, 12.5 - 2 * a - 3 * b)) for a in range(7) for b in range(5) if 2 * a + 3 * b <= 12.5]
    assert result.fun == pytest.approx(min(sphere(np.array(point) - 5) for point in grid), abs=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": "x > 0"}, "must be a function"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "3 columns"),
        ({"handler": mt.Repair()}, "needs cheap constraints"),
        ({"constraints": LinearConstraint([[1, 1]], 1, 1), "handler": mt.Resample()}, "equality by chance"),
        ({"constraints": half_plane, "handler": mt.Repair}, "instance of mt.Handler"),
    ],
)
def test_bad_constraints_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mt.create("auto", [0, 0], **options)
