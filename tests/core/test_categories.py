"""The search over categories."""

import math

import numpy as np
import pytest

import mutandis as mt
from mutandis.models.mixed_quadratic import FIRST_VARIANCES, MixedQuadratic
from support import sphere


def choices(count, levels):
    return {f"c{i}": mt.Choice(range(levels)) for i in range(count)}


def options_of(p):
    return np.array([value for name, value in p.items() if name.startswith("c")])


def test_the_model_learns_how_options_move_a_bowl_and_interact(seed):
    rng = np.random.default_rng(seed)
    moves, pairs = rng.normal(size=(3, 2)), rng.normal(size=(3, 3))
    x, c = rng.normal(size=(61, 2)), rng.integers(3, size=(61, 2))
    y = np.square(x - moves[c[:, 0]]).sum(axis=1) + pairs[c[:, 0], c[:, 1]]
    variances = FIRST_VARIANCES
    for _ in range(10):
        model = MixedQuadratic(x[1:], c[1:], y[1:], np.ones(60), variances)
        variances = model.likelier_variances()
    categories, options = np.repeat([0, 1], 3), np.tile([0, 1, 2], 2)
    u = np.concatenate([[1], x[0], c[0, categories] == options])
    assert u @ model.sample(categories, options, 1.0, rng) @ u == pytest.approx(y[0], abs=0.05)


def test_options_that_move_the_optimum_further_than_they_gain(seed):
    """At the numbers that suit one option, every other looks worse."""
    moves = np.array([0, 2, -2, 3])
    space = {"x": mt.Real(-5, 5, shape=3), **choices(3, 4)}
    f = lambda p: sphere(p["x"] - moves[options_of(p)]) + 0.3 * np.sum(options_of(p) != 2)  # noqa: E731
    assert mt.minimize(f, space, budget=600, target=1e-8, seed=seed).success


def test_the_order_of_the_options_does_not_matter(seed):
    """An index would find a sorted list of 12 easy, and a shuffled one hard."""

    def evaluations(order, run):
        space = {f"c{i}": mt.Choice(order, start=11) for i in range(3)}
        return mt.minimize(lambda p: sum(p.values()), space, target=0, noisy=False, seed=100 * seed + run).nfev

    orders = [range(12), [5, 11, 1, 8, 3, 10, 0, 9, 2, 7, 4, 6]]
    in_order, shuffled = (np.mean([evaluations(order, run) for run in range(12)]) for order in orders)
    assert 0.6 < shuffled / in_order < 1 / 0.6


def test_a_small_space_is_exhausted_without_a_repeat(seed):
    space = {"k": mt.Integer(1, 4, log=True), **choices(2, 3)}
    result = mt.minimize(lambda p: hash(tuple(p.values())) % 1000, space, budget=500, seed=seed, history=True)
    assert len({tuple(p.values()) for p in result.history.x}) == result.nfev == 36
    assert "exhausted" in result.reasons
    assert result.converged


def test_only_feasible_combinations_are_evaluated(seed):
    differ = lambda p: len(set(p.values())) == 3  # noqa: E731
    options = {"constraints": differ, "handler": mt.Resample(), "budget": 50, "history": True}
    result = mt.minimize(lambda p: p["c0"] - p["c1"], choices(3, 3), seed=seed, **options)
    assert all(map(differ, result.history.x))
    assert (result.fun, len({tuple(p.values()) for p in result.history.x})) == (-2, 6)


def test_hundreds_of_options(seed):
    costs = np.random.default_rng(seed).permutation(300)
    space = {"c": mt.Choice(range(300)), "x": 0.0}
    result = mt.minimize(lambda p: costs[p["c"]] + (p["x"] - 1) ** 2, space, budget=700, target=1e-8, seed=seed)
    assert result.success


def test_hundreds_of_categories(seed):
    assert mt.minimize(lambda p: -sum(p.values()), choices(310, 2), budget=1500, target=-310, seed=seed).success


def test_a_warm_start_is_used(seed):
    opt = mt.create("auto", {"x": 0.0, **choices(4, 9)}, seed=seed)
    opt.tell({"x": 500.0, "c0": 1, "c1": 2, "c2": 3, "c3": 4}, 1.0)
    assert min(p["x"] for p in opt.ask(20)) > 490


@pytest.mark.parametrize(("numbers", "noisy"), [({"x": mt.Real(-3, 3, shape=2)}, None), ({}, True)])
def test_under_noise_the_answer_is_an_estimate(numbers, noisy, seed):
    rng = np.random.default_rng(seed)
    true = lambda p: sphere(p.get("x", 1) - 1) + np.sum(options_of(p) != 2)  # noqa: E731
    space = numbers | choices(2, 4)
    result = mt.minimize(lambda p: true(p) + rng.normal(), space, noisy=noisy, budget=500, seed=seed, history=True)
    assert true(result.x) < 0.5
    assert result.fun == pytest.approx(true(result.x), abs=0.9)
    assert result.fun > result.history["fun"].min() + 1


@pytest.mark.parametrize(
    ("f", "message"),
    [(lambda p: math.nan, "no evaluation gave"), (lambda p: 7, "no two values"), (lambda p: p["x"], "unbounded")],
)
def test_a_run_without_a_minimum_ends_and_says_so(f, message, seed):
    result = mt.minimize(f, {"x": 0.0, **choices(1, 3)}, seed=seed)
    assert message in result.message
    assert not result.success
    assert not result.converged


def test_no_convergence_before_every_neighbour_is_known(seed):
    opt = mt.create("auto", {"x": 0.0, **choices(1, 3)}, seed=seed)
    for _ in range(150):
        told = [p for p in opt.ask() if p["c0"] != 2]
        opt.tell(told, [(p["x"] - 1) ** 2 + p["c0"] for p in told])
    assert opt.result.fun < 1e-12
    assert not opt.result.converged


def test_a_small_feasible_set_of_integers_costs_few_constraint_calls(seed):
    calls = []

    def near(x):
        calls.append(x)
        return bool(np.abs(x - 3).sum() <= 2)

    problem = {"bounds": (-20, 20), "integrality": True, "constraints": near, "handler": mt.Repair()}
    result = mt.minimize(sphere, [3, 3, 3], **problem, noisy=False, budget=60, seed=seed, history=True)
    assert len(np.unique(result.history.x, axis=0)) == 25
    assert len(calls) < 30_000


def test_a_run_without_a_budget_tries_each_option_with_numbers_of_its_own(seed):
    best = {"sgd": (-0.5, 0.9, 0.2), "adam": (-4, 0.1, 0), "rms": (-2.5, 0.5, 0.1)}

    def f(p):
        exponent, momentum, cost = best[p["method"]]
        return (math.log10(p["rate"]) - exponent) ** 2 + 9 * (p["momentum"] - momentum) ** 2 + cost

    space = {"rate": mt.Real(1e-5, 1, log=True), "momentum": mt.Real(0, 1), "method": mt.Choice(best)}
    assert [mt.minimize(f, space, seed=10 * seed + run).x["method"] for run in range(3)] == ["adam"] * 3


def test_a_run_without_a_budget_follows_a_valley_between_an_integer_and_a_real(seed):
    """Along the valley, one turn more or less is worse unless the radius changes with it."""

    def f(p):
        return 100 * (p["turns"] * p["radius"] / 5 - 1) ** 2 + (p["radius"] / 0.01 - 1) ** 2 + p["c0"]

    space = {"turns": mt.Integer(1, 2000, start=100), "radius": mt.Real(0, 1, start=0.02), **choices(1, 2)}
    result = mt.minimize(f, space, target=1e-8, seed=seed)
    assert result.x == {"turns": 500, "radius": pytest.approx(0.01, rel=1e-4), "c0": 0}


def test_with_nothing_feasible_the_least_violating_option_is_the_answer(seed):
    space = {"x": 1.0, "c": mt.Choice([2, 1, 0])}
    result = mt.minimize(lambda p: -p["c"], space, constraints=lambda p: 1 + p["c"], budget=40, seed=seed)
    assert (result.x["c"], result.success) == (0, False)
