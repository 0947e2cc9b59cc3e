"""The default strategy: its parts alone, and what they achieve together."""

import math
import tracemalloc

import numpy as np
import pytest

import mutandis as mt
from mutandis.models.quadratic import fit_quadratic
from mutandis.models.trust_step import ball_step
from mutandis.strategies.mechanisms import MECHANISMS, RETIRED
from support import Recorded, drive, ellipsoid, rosenbrock, rotation, shifted_sphere, sphere

ROTATION = rotation(8)


def valley(x):
    return ellipsoid(ROTATION @ (x - 1))


def rastrigin(x):
    return float(np.sum(x**2 + 10 * (1 - np.cos(2 * np.pi * x))))


def evaluations(f, seed, x0=(0,) * 8, target=1e-8, **options):
    result = mt.minimize(f, x0, 1.0, target=target, budget=20_000, seed=seed, **options)
    assert result.success
    return result.nfev


def test_the_model_of_a_quadratic_has_its_minimum(seed):
    z = np.random.default_rng(seed).standard_normal((70, 8))
    model = fit_quadratic(z, np.array([[valley(point)] for point in z]), np.ones(70), True)
    assert np.allclose(ball_step(model.gradient[0], *np.linalg.eigh(model.hessian[0]), 100.0), 1, atol=1e-3)


@pytest.mark.parametrize(("without", "share"), [((), 0.15), ("descent", 0.25), ("model", 0.15)])
def test_descent_and_model_each_save_most_evaluations(without, share, seed):
    assert evaluations(valley, seed, without=without) < share * evaluations(valley, seed, strategy="cma")


def test_variables_of_unequal_scale_are_evened_out(seed):
    def f(x):
        return ellipsoid(x - 1)

    alone = evaluations(f, seed, without="trust_region")
    assert alone < 0.7 * evaluations(f, seed, without=["trust_region", "scaling"])


@pytest.mark.parametrize("mechanism", MECHANISMS + RETIRED)
def test_no_mechanism_is_needed_to_converge(mechanism, seed):
    assert evaluations(rosenbrock, seed, x0=np.zeros(4), without=mechanism) < 5000


@pytest.mark.parametrize(
    ("f", "target"),
    [
        (lambda x: math.log(valley(x) + 1e-300), math.log(1e-8)),
        (lambda x: valley(x) ** 4, 1e-32),
        (lambda x: valley(x) ** 0.25, 1e-2),
        (lambda x: float(np.abs(ROTATION @ (x - 1)).sum()), 1e-6),
        (lambda x: valley(x) * (1e9 if hash(tuple(x)) % 20 == 0 else 1), 1e-8),
    ],
    ids=["log", "fourth power", "fourth root", "kinks", "outliers"],
)
def test_a_misleading_model_costs_little(f, target, seed):
    assert evaluations(f, seed, target=target) < 1.6 * evaluations(f, seed, target=target, strategy="cma")


def test_restarts_find_the_best_of_many_minima(seed):
    assert mt.minimize(rastrigin, np.full(3, 3.0), 2.0, budget=30_000, target=1e-8, seed=seed).success


def test_restarts_find_a_narrow_second_funnel(seed):
    def funnels(x):
        return min(1 + sphere(x - 1), 3 * sphere(x + 1))

    assert mt.minimize(funnels, np.ones(3), 2.0, budget=10_000, target=1e-8, seed=seed).success


@pytest.mark.parametrize(("noisy", "most"), [(None, 2), (False, 0)])
def test_looking_for_noise_costs_next_to_nothing(noisy, most, seed):
    f = Recorded(shifted_sphere)
    mt.minimize(f, np.zeros(5), noisy=noisy, without="descent", target=1e-8, seed=seed)
    assert len(f.points) - len(np.unique(f.points, axis=0)) <= most


@pytest.mark.parametrize("noisy", [None, True])
def test_noise_is_outgrown(noisy, seed):
    noise = np.random.default_rng(seed)
    result = mt.minimize(lambda x: sphere(x) + noise.normal(), np.full(4, 3.0), noisy=noisy, budget=4000, seed=seed)
    assert sphere(result.x) < 0.1
    assert abs(result.fun - sphere(result.x)) < 0.6


def test_noise_that_shrinks_with_the_value_does_not_stop_convergence(seed):
    noise = np.random.default_rng(seed)
    result = mt.minimize(lambda x: sphere(x) * noise.lognormal(0, 0.5), np.full(4, 3.0), budget=4000, seed=seed)
    assert sphere(result.x) < 1e-8


@pytest.mark.parametrize("name", ["auto", "cma"])
def test_a_restart_under_noise_keeps_the_answer(name, seed, caplog):
    caplog.set_level("INFO", "mutandis")
    noise, opt = np.random.default_rng(seed), mt.create(name, [3, 3], noisy=True, restarts=True, seed=seed)
    while "restart" not in caplog.text:
        drive(opt, lambda x: sphere(x) * noise.lognormal(0, 0.1), 1)
    drive(opt, lambda x: sphere(x) * noise.lognormal(0, 0.1), 40)
    assert sphere(opt.result.x) < 1e-15 < sphere(opt.mean)
    assert 0 <= opt.result.fun < 1e-15


def test_a_linear_covariance_learns_the_scales(seed):
    result = mt.minimize(
        lambda X: np.square(X) @ np.logspace(0, 3, 320),
        np.ones(320),
        vectorized=True,
        without="descent",
        budget=100_000,
        target=1e-3,
        seed=seed,
    )
    assert result.success


def test_memory_is_linear_in_many_variables(seed):
    tracemalloc.start()
    result = mt.minimize(sphere, np.ones(20_000), 0.01, budget=200, seed=seed)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.nfev == 200 and peak < 1000 * 8 * 20_000


def test_a_loop_of_fixed_size_gets_the_local_search(seed):
    opt = mt.create("auto", np.zeros(8), 1.0, popsize=12, seed=seed)
    assert opt.is_local
    asked = drive(opt, valley, 1200, target=1e-8)
    assert opt.result.fun <= 1e-8 and len(asked) % 12 == 0


def test_many_workers_shorten_the_run(seed):
    def rounds(k):
        opt, count = mt.create("auto", np.zeros(8), seed=seed, target=1e-8), 0
        while not opt.stop():
            X, count = opt.ask(k), count + 1
            opt.tell(X, [rosenbrock(x) for x in X])
        assert opt.result.success
        return count

    assert rounds(48) < 0.25 * rounds(2)


def test_points_that_never_come_back_end_the_local_search(seed):
    opt = mt.create("auto", [0.0, 0.0], 0.5, seed=seed)
    while opt.nfev < 1500:
        x = opt.ask(1)[0]
        if x[0] < 0.5:
            opt.tell(x, shifted_sphere(x))
    assert opt.result.fun < 0.27


def test_a_gradient_that_takes_two_rounds_survives_lost_points(seed):
    losses = np.random.default_rng(seed)
    optimizer = mt.create("auto", np.zeros(10), 0.5, seed=seed)
    for _ in range(200):
        X = optimizer.ask(10)[losses.random(10) > 0.02]
        optimizer.tell(X, [rosenbrock(x) for x in X])
    assert optimizer.result.fun < 1e-8


def test_in_many_variables_a_small_budget_leaves_a_kink_to_cma_es(seed):
    start, optimum = np.random.default_rng(1).normal(size=20), np.linspace(-1, 1, 20)
    result = mt.minimize(lambda x: np.abs(x - optimum).max(), start, 1.0, budget=1200, seed=seed)
    assert result.fun < 0.8  # local searches alone end above 1


def test_in_many_variables_a_descent_that_kinks_block_is_left(seed):
    start, optimum = np.random.default_rng(1).normal(size=40), np.linspace(-1, 1, 40)
    result = mt.minimize(lambda x: np.abs(x - optimum).max(), start, 1.0, budget=1500, seed=seed)
    assert result.fun < 1.5  # the descent alone stays at 2
