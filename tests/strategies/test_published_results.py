"""Short runs of the strategies against the papers, and against simulations that used no part of this library."""

import math

import numpy as np
import pytest
from pytest import approx

import mutandis as mt
from mutandis.problems import ConstrainedLinear, Ridge, RudolphQuadratic, Sphere
from mutandis.theory import measure


@pytest.fixture
def run(seed):
    def run(problem, strategy, x0, sigma0, generations, skip=0, runs=1, **options):
        def create(index):
            return mt.create(strategy, x0, sigma0, seed=100 * seed + index, **options)

        return measure(create, problem, generations, skip=skip, runs=runs, normalized=True)

    return run


@pytest.fixture
def orders(seed):
    """The orders of magnitude that a generation of the (5, 100)-ES gains in 10 variables."""

    def orders(problem, strategy, generations, **options):
        opt = mt.create(strategy, np.ones(10), 1, seed=seed, parents=5, popsize=100, **options)
        return measure(lambda _: opt, problem, generations).log_gain.mean() / math.log(10)

    return orders


@pytest.mark.parametrize(
    ("strategy", "options", "n", "generations", "gain"),
    [
        ("weighted", {}, 10, 3000, 0.60),
        ("weighted", {}, 40, 1200, 1.59),
        ("weighted", {}, 400, 600, 2.71),
        ("weighted", {}, 1000, 600, 2.96),
        ("mu_lambda", {"parents": 3}, 10, 1200, 0.71),
        ("mu_lambda", {"parents": 3}, 40, 2000, 0.99),
    ],
)
def test_the_quality_gain_under_csa(run, strategy, options, n, generations, gain):
    measured = run(Sphere(), strategy, np.ones(n), 1.4 / math.sqrt(n), generations, 100, popsize=10, **options)
    assert measured.log_gain.mean() == approx(gain, rel=0.1)


def test_rescaled_mutations_overcome_noise(run, seed):
    def gain(kappa):
        return run(Sphere(4, seed), "weighted", np.ones(400), kappa / 16, 1000, 100, popsize=10, kappa=kappa).log_gain

    assert gain(1).mean() < 0.1
    assert gain(8).mean() == approx(2.2, rel=0.1)


@pytest.mark.parametrize(
    ("parents", "sigma", "generations", "progress", "distance"),
    [(1, 1, 1000, 1.12, 46.8), (1, 4, 4000, 2.14, 135), (3, 1, 1000, 0.90, 29.8), (3, 4, 1200, 2.34, 75.5)],
)
def test_the_stationary_state_on_the_parabolic_ridge(run, parents, sigma, generations, progress, distance):
    options = {"parents": parents, "popsize": 10, "step_size": mt.Constant()}
    measured = run(Ridge(2, 0.01), "mu_lambda", np.zeros(100), sigma, generations, 150, **options)
    assert measured.progress.mean() == approx(progress, rel=0.1)
    assert measured.distance.mean() == approx(distance, rel=0.1)


@pytest.mark.parametrize(
    ("recombination", "coefficient"), [("none", 0.902), ("intermediate", 0.739), ("dominant", 0.739 * 5**0.5)]
)
def test_five_parents_cross_the_plane_as_in_oymans_table(run, recombination, coefficient):
    options = {"parents": 5, "popsize": 10, "recombination": recombination, "step_size": mt.Constant()}
    measured = run(Ridge(0, axis=np.ones(300)), "mu_lambda", np.zeros(300), 1, 700, 30, **options)
    assert measured.progress.mean() == approx(coefficient, rel=0.12)


def test_correlated_mutations_need_the_right_recombination(orders):
    best = orders(RudolphQuadratic(), "correlated", 800)
    worst = {"recombination": "none", "step_recombination": "none", "angle_recombination": "intermediate"}
    assert best > 0.075
    assert orders(RudolphQuadratic(), "correlated", 400, **worst) < 0.75 * best


def test_the_fitted_hessian_is_as_good_as_the_true_one(orders):
    assert orders(Sphere(), "mu_lambda", 500, mixing=2) == approx(0.26, rel=0.1)
    assert orders(RudolphQuadratic(), "hessian", 500, mixing=2) == approx(0.26, rel=0.1)


def test_only_mirrored_probes_with_their_own_step_size_withstand_noise(run, seed):
    def gain(noise, **options):
        measured = run(Sphere(noise, seed), "egs", np.ones(40), 0.5, 300, 60, popsize=24, noisy=True, **options)
        return measured.log_gain.mean()

    quiet, plain = gain(0), {"mirrored": False, "kappa": 1}
    assert quiet > 3.5
    assert gain(8) > 0.88 * quiet
    assert gain(8, **plain) < 0.25 * gain(0, **plain)


@pytest.mark.parametrize(
    ("angle", "popsize", "grows"), [(1.0, 10, True), (0.3, 4, False), (0.3, 40, True), (0.1, 10, False)]
)
def test_self_adaptation_at_a_constraint_needs_enough_offspring(run, angle, popsize, grows):
    problem = ConstrainedLinear(angle)
    parts = {"step_size": mt.TwoPoint(1.3), "constraints": problem.constraints, "handler": mt.Resample()}
    measured = run(problem, "mu_lambda", np.zeros(2), 1, 200, runs=2, parents=1, popsize=popsize, **parts)
    assert (np.log(measured.sigma[:, -1]).mean() > 0) == grows
    assert measured.distance.min() >= 0


def test_isolation_keeps_the_step_alive_on_the_sharp_ridge(run):
    setting = (np.zeros(10), 1, 301)
    nested = run(Ridge(1, 2), "nested", *setting, isolation=50)
    myopic = run(Ridge(1, 2), "mu_lambda", *setting, step_size=mt.LogNormal())
    assert nested.sigma[0, -1] > 2
    assert myopic.sigma[0, -1] < 1e-6
