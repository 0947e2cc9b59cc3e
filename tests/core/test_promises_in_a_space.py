"""What every strategy promises, over a space of reals, integers and categories."""

import json
import math
import pickle

import numpy as np
import pytest

import mutandis as mt

SPACE = {
    "x": mt.Real(-3, 3),
    "rate": mt.Real(1e-3, 1e3, log=True),
    "k": mt.Integer(0, 6),
    "c": mt.Choice(["a", "b", "c"]),
}
BUDGET = 6000


def f(p):
    return (p["x"] - 1) ** 2 + math.log(p["rate"] / 2) ** 2 + abs(p["k"] - 2) + (p["c"] != "b")


def drive(opt, evaluations, function=f):
    asked = []
    while len(asked) < evaluations:
        points = opt.ask()
        assert len(points) == opt.popsize
        opt.tell(points, [function(p) for p in points])
        asked += points
    return asked


@pytest.fixture
def solve(strategy, seed):
    return lambda function=f, **options: mt.minimize(function, SPACE, strategy=strategy, seed=seed, **options)


@pytest.fixture
def create(strategy, seed):
    return lambda **options: mt.create(strategy, SPACE, seed=seed, **options)


def test_ends_at_convergence_with_the_best_point_and_no_repeat(solve):
    result = solve(history=True, xtol=1e-4)
    points = result.history.x
    assert result.converged, result.message
    assert result.fun == f(result.x) == result.history["fun"].min() < 1e-6
    assert points[0] == {"x": 0, "rate": 1, "k": 3, "c": "a"}
    assert len({tuple(p.values()) for p in points}) == len(points) == result.nfev
    assert all(-3 <= p["x"] <= 3 and 1e-3 <= p["rate"] <= 1e3 and p["k"] in range(7) for p in points)


def test_late_shuffled_lost_and_failed_results(create, seed):
    opt, rng = create(), np.random.default_rng(seed)
    assert [len(opt.ask(k)) for k in (0, 1, 7)] == [0, 1, 7]
    while opt.nfev < BUDGET and not opt.result.fun < 1e-4:
        for p in rng.permutation(opt.ask(5) + opt.ask(5))[:7]:
            opt.tell(p, math.nan if p["c"] == "a" or p["x"] > 2 else f(p))
    assert opt.result.fun < 1e-4


@pytest.mark.parametrize(
    ("strategy", "costly"), [*((name, False) for name in mt.STRATEGIES), ("auto", True), ("cma", True)]
)
def test_a_constraint_that_depends_on_the_option(solve, costly):
    def g(p):
        return p["x"] - {"a": 3, "b": 0.5, "c": -9}[p["c"]]

    problem = {"function": lambda p: (f(p), g(p))} if costly else {"constraints": g}
    result = solve(**problem, budget=BUDGET, target=0.251)
    assert result.success
    assert g(result.x) <= 0


def test_an_option_is_not_dropped_on_its_way_to_a_costly_constraint(seed):
    """The best option is first met where it is infeasible, or with a wrong integer."""

    def problem(p):
        return f(p), p["x"] - {"a": 3, "b": 0.5, "c": -9}[p["c"]]

    results = [mt.minimize(problem, SPACE, budget=1000, target=0.251, seed=10 * seed + run) for run in range(12)]
    assert [result.x["c"] for result in results] == ["b"] * 12


@pytest.mark.parametrize("options", [{"budget": 5000}, {"noisy": True}], ids=["exact", "noisy"])
def test_a_copy_with_points_pending_goes_on_bit_for_bit(create, options):
    opt = create(xtol=0.05, **options)
    drive(opt, 60)
    points = opt.ask(5)
    twins = [opt, mt.restore(json.loads(json.dumps(opt.state(), allow_nan=False))), pickle.loads(pickle.dumps(opt))]
    for twin in twins:
        twin.tell(points, [f(p) for p in points])
    first, *others = [(drive(twin, 20), twin.state()) for twin in twins]
    assert others == [first, first]


def test_maximize_mirrors_minimize_and_the_budget_is_exact(strategy, seed):
    low = mt.minimize(f, SPACE, strategy=strategy, seed=seed, budget=33, history=True)
    high = mt.maximize(lambda p: -f(p), SPACE, strategy=strategy, seed=seed, budget=33, history=True)
    assert low.history.x == high.history.x
    assert (high.fun, high.nfev) == (-low.fun, 33)
