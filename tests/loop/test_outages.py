"""Failures are no evidence: an outage ends the run soon, and its points are evaluated again."""

import math
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

import mutandis as mt
from support import rosenbrock, shifted_sphere, sphere

SMALL = {"kind": mt.Choice(["a", "b", "c"]), "n": mt.Integer(0, 9)}
GRID = {"m": mt.Integer(0, 2), "n": mt.Integer(0, 9)}


def score(p):
    return (p["n"] - 8) ** 2 + {"a": 2, "b": 1, "c": 0}[p["kind"]] if "kind" in p else (p["n"] - 8) ** 2 + p["m"]


class Licensed:
    """A function whose licence server is down from one call until another."""

    def __init__(self, f, down=math.inf, up=math.inf, returns=None):
        self.f, self.down, self.up, self.returns = f, down, up, returns
        self.numbers, self.served, self.refused = count(1), [], []

    def __call__(self, x):
        key = repr(x if isinstance(x, dict) else x.tolist())
        if not self.down <= next(self.numbers) < self.up:
            self.served.append(key)
            return self.f(x)
        self.refused.append(key)
        if self.returns is None:
            raise ConnectionError(f"no licence, try {len(self.refused)}")
        return self.returns


def assert_gave_up(result, f):
    assert list(result.reasons) == ["failed"]
    assert not result.success
    assert not result.converged
    assert result.failures == len(f.refused) <= 40
    assert result.nfev == len(f.served) + len(f.refused)


@pytest.mark.parametrize("space", [SMALL, GRID], ids=["choice", "integers"])
@pytest.mark.parametrize("down", [2, 4, 7])
def test_an_outage_in_a_small_space_is_no_convergence(space, down, seed, path):
    options = {"on_error": "skip", "seed": seed, "checkpoint": path, "history": True}
    result = mt.minimize(f := Licensed(score, down), space, **options)
    assert_gave_up(result, f)
    assert f"ConnectionError (no licence, try {len(f.refused)})" in result.message
    resumed = mt.minimize(g := Licensed(score), space, **options)
    assert (resumed.fun, resumed.success, resumed.failures) == (0, True, result.failures)
    assert set(f.refused) - set(f.served) <= set(g.served)
    assert len(resumed.history["fun"]) == resumed.nfev == result.nfev + len(g.served)


def test_every_strategy_gives_up_soon_and_goes_on_with_the_lost_points(strategy, seed, path):
    options = {"strategy": strategy, "on_error": "skip", "seed": seed, "checkpoint": path}
    result = mt.minimize(f := Licensed(rosenbrock, 20), np.zeros(3), **options)
    assert list(result.reasons) == ["failed"]
    assert len(f.refused) <= 10 + 2 * mt.load(path).popsize + 20
    mt.minimize(g := Licensed(rosenbrock), np.zeros(3), budget=2 * result.nfev, **options)
    assert set(f.refused) - set(f.served) <= set(g.served)


def test_a_population_never_hears_of_an_outage(seed, path):
    """The outage begins with a generation, so the resumed run is the unbroken one."""
    options = {"strategy": "cma", "popsize": 6, "on_error": "skip", "seed": seed}
    unbroken = mt.minimize(rosenbrock, np.zeros(3), budget=61, **options)
    lost = mt.minimize(Licensed(rosenbrock, 20), np.zeros(3), checkpoint=path, **options).failures
    lost = mt.minimize(Licensed(rosenbrock, 1), np.zeros(3), checkpoint=path, **options).failures  # still down
    assert mt.minimize(rosenbrock, np.zeros(3), budget=61 + lost, checkpoint=path, **options).fun == unbroken.fun


@pytest.mark.parametrize("returns", [np.nan, np.inf, mt.Evaluation(np.nan, info={"error": "no licence"})], ids=repr)
@pytest.mark.parametrize(
    ("run", "function", "options"),
    [
        (mt.minimize, rosenbrock, {"budget": 5000}),
        (mt.minimize, rosenbrock, {"noisy": True, "budget": 5000}),
        (mt.least_squares, lambda x: [10 * (x[1] - x[0] ** 2), 1 - x[0]], {}),
        (mt.pareto, lambda x: [sphere(x), shifted_sphere(x)], {"objectives": 2}),
    ],
)
def test_an_outage_shows_in_every_kind_of_run_and_of_failure(run, function, options, returns, seed):
    f = Licensed(function, 8, returns=returns)
    assert_gave_up(run(f, [-1, 2], seed=seed, **options), f)


@pytest.mark.parametrize("synchronous", [False, True])
def test_an_outage_on_workers(synchronous, seed, path):
    with ThreadPoolExecutor(4) as pool:
        options = {"executor": pool, "synchronous": synchronous, "on_error": "skip", "seed": seed, "checkpoint": path}
        assert_gave_up(mt.minimize(f := Licensed(rosenbrock, 20), np.zeros(3), **options), f)
        mt.minimize(g := Licensed(rosenbrock), np.zeros(3), budget=100, **options)
    assert set(f.refused) - set(f.served) <= set(g.served)


def test_a_run_outlasts_a_short_outage_and_makes_up_for_it(seed):
    f = Licensed(rosenbrock, 8, 15)
    result = mt.minimize(f, np.zeros(3), strategy="cma", popsize=6, on_error="skip", budget=50, seed=seed, history=True)
    assert (list(result.reasons), result.failures) == (["budget"], 7)
    assert set(f.refused) <= set(f.served)
    assert [repr(x) for x in result.history.x[np.isnan(result.history["fun"])].tolist()] == f.refused


def test_an_outage_at_the_last_point_of_a_space_is_noticed(seed):
    f = Licensed(lambda p: p["n"], 4)
    assert_gave_up(mt.minimize(f, {"n": mt.Integer(0, 3)}, on_error="skip", budget=100, seed=seed), f)


def test_a_budget_that_ends_in_an_outage_names_the_error(seed):
    result = mt.minimize(Licensed(sphere, 8), [1, 1], strategy="cma", popsize=6, on_error="skip", budget=13, seed=seed)
    assert list(result.reasons) == ["budget"]
    assert "no licence, try 6" in result.message


def test_a_run_that_is_killed_in_an_outage_resumes_as_if_it_had_not_been(seed, path):
    copies = []

    def run(f):
        return mt.minimize(
            f, np.zeros(3), strategy="one_plus_lambda", on_error="skip", budget=30, seed=seed, checkpoint=path
        )

    f = Licensed(rosenbrock, 10, 15)
    unbroken = run(lambda x: copies.append(path.read_bytes()) or f(x))
    for made in range(9, 19):
        path.write_bytes(copies[made])
        resumed = run(Licensed(rosenbrock, 10 - made, 15 - made))
        assert (resumed.fun, resumed.failures) == (unbroken.fun, 5)


def test_a_bad_region_costs_few_repeats_and_ends_nothing(seed):
    f = Licensed(lambda x: shifted_sphere(x) if x.max() < 0.5 else np.nan)
    result = mt.minimize(f, np.zeros(4), strategy="cma", budget=1500, seed=seed)
    assert list(result.reasons) == ["budget"]
    assert result.failures > 200
    assert f"{result.failures} of the evaluations failed" in result.message
    assert 1 <= len(f.served) - len(set(f.served)) <= 4


def test_frequent_chance_failures_are_no_outage(seed):
    rng = np.random.default_rng(seed)

    def f(x):
        return sphere(x) if rng.random() < 0.6 else np.nan

    for run in range(10):
        assert "failed" not in mt.minimize(f, [1, 1], strategy="cma", budget=150, seed=run).reasons


@pytest.mark.parametrize("x0", [[1, 2], SMALL], ids=["reals", "small"])
def test_a_run_that_never_worked_names_the_error_and_begins_anew_on_resuming(x0, seed, path):
    function = score if x0 is SMALL else sphere
    options = {"on_error": "skip", "seed": seed, "checkpoint": path, "history": True}
    result = mt.minimize(f := Licensed(function, 1), x0, **options)
    assert "failed" in result.reasons
    assert "ConnectionError (no licence" in result.message
    resumed = mt.minimize(g := Licensed(function), x0, **options)
    assert g.served[0] == f.refused[0]
    assert resumed.fun < 1e-12
    assert (resumed.failures, len(resumed.history["fun"])) == (result.nfev, result.nfev + len(g.served))


def test_an_outage_after_a_warm_start_names_its_error_once():
    result = mt.minimize(lambda x: 1 / 0, [0], warm_start={"x0": [0], "fun": [2]}, on_error="skip", seed=1)
    assert list(result.reasons) == ["failed"]
    assert result.message.count("ZeroDivisionError") == 1


def failing_once_at(bad, f):
    """`f`, but the first evaluation of each `bad` point fails."""
    left = list(bad)
    return lambda p: left.remove(p) or np.nan if p in left else f(p)


@pytest.mark.parametrize(
    ("space", "best"),
    [
        (SMALL, {"kind": "c", "n": 8}),
        (GRID, {"m": 0, "n": 8}),
        ({"m": mt.Integer(0, 99), "n": mt.Integer(0, 99)}, {"m": 0, "n": 8}),
    ],
)
def test_a_passing_failure_does_not_hide_the_best_point(space, best, seed):
    result = mt.minimize(failing_once_at([best], score), space, seed=seed)
    assert (result.x, result.failures, result.converged) == (best, 1, True)


@pytest.mark.parametrize("workers", [0, 3])
def test_a_space_is_not_exhausted_until_its_failures_have_had_a_second_chance(workers, seed):
    f = failing_once_at([{"n": 0}, {"n": 5}], lambda p: [1, 2, 3, 4, 5, 0][p["n"]])
    with ThreadPoolExecutor(3) as pool:
        result = mt.minimize(f, {"n": mt.Integer(0, 5)}, budget=50, seed=seed, executor=pool if workers else None)
    assert (result.fun, result.failures, result.converged) == (0, 2, True)


def test_a_point_that_always_fails_is_tried_twice_even_if_the_run_is_killed(seed, path):
    def run(f):
        return mt.minimize(f, {"n": mt.Integer(0, 5)}, budget=50, seed=seed, checkpoint=path, history=True)

    def cliff(p):
        return p["n"] or np.nan

    copies = []
    unbroken = run(lambda p: copies.append(path.read_bytes()) or cliff(p))
    assert (unbroken.fun, unbroken.failures, unbroken.converged) == (1, 2, True)
    for copy in copies:
        path.write_bytes(copy)
        assert run(cliff).history["n"].tolist() == unbroken.history["n"].tolist()


def test_a_failed_neighbour_that_the_budget_cannot_repeat_leaves_convergence_open(seed):
    result = mt.minimize(lambda p: p["n"] or np.nan, {"n": mt.Integer(0, 1)}, budget=2, seed=seed)
    assert (result.fun, result.converged) == (1, False)


def test_a_loaded_checkpoint_has_not_converged_while_a_failed_point_is_due_again(tmp_path):
    path = tmp_path / "run.ckpt"
    space = {"a": mt.Integer(0, 4)}
    result = mt.minimize(lambda p: abs(p["a"] - 2) or np.nan, space, budget=5, checkpoint=path, seed=1)
    assert "exhausted" in result.reasons
    assert not result.converged
    assert not mt.load(path).result.converged
