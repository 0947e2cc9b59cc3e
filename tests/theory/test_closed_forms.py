"""Each closed form against published digits, or against a bare simulation that uses no optimiser."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import log_ndtr

from mutandis import theory
from mutandis.problems import ConstrainedLinear, Ridge
from mutandis.theory import Scheme


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_progress_coefficients_have_the_published_digits():
    for popsize, published in [(10, 1.538752730835), (100, 2.507593636442)]:
        assert Scheme.mu_lambda(1, popsize).coefficient == approx(published, abs=1e-12)
    # Oyman's table has 3.241435770486, which is wrong from the ninth decimal.
    largest = quad(lambda t: -np.expm1(1000 * log_ndtr(t)), 0, 12, epsabs=1e-13, epsrel=1e-13)[0]
    assert Scheme.mu_lambda(1, 1000).coefficient == approx(largest, abs=1e-12)
    assert largest == approx(3.241435770486, abs=2e-9)
    assert Scheme.mu_lambda(3, 10).coefficient == approx(1.065, abs=5e-4)
    assert Scheme.mu_lambda(5, 10).coefficient == approx(0.739, abs=5e-4)
    assert Scheme.weighted(10).coefficient == approx(7.914, abs=5e-4)
    assert Scheme.mu_lambda(3, 10, "none").coefficient == approx(1.187, abs=4e-3)
    assert Scheme.mu_lambda(8, 10, "none").coefficient == approx(0.476, abs=4e-3)


@pytest.mark.parametrize(
    ("weights", "sigma", "noise"),
    [
        (np.r_[np.full(3, 1 / 3), np.zeros(7)], 3.0, 0.0),
        (theory.expected_order_statistics(10), 1.0, 0.0),
        (theory.expected_order_statistics(10) / 4, 4.0, 3.0),
    ],
)
def test_sphere_gain(rng, weights, sigma, noise):
    # As N grows, the lateral parts are orthogonal and of equal length: only the central ones vary.
    central = rng.standard_normal((20_000, 10))
    order = np.argsort(-(sigma * central + noise * rng.standard_normal(central.shape)))
    step = np.take_along_axis(central, order, axis=1) @ weights
    simulated = sigma * step.mean() - sigma**2 * (weights @ weights) / 2
    assert theory.sphere_gain(Scheme.from_weights(weights), sigma, noise) == approx(simulated, rel=0.03)


def test_one_plus_one(rng):
    n, sigma = 2000, 1.224
    advantage = sigma * rng.standard_normal(100_000) - sigma**2 * rng.chisquare(n, 100_000) / (2 * n)
    assert theory.sphere_success(sigma) == approx((advantage > 0).mean(), rel=0.03)
    assert theory.one_plus_one_gain(sigma) == approx(advantage.clip(0).mean(), rel=0.03)
    assert theory.one_plus_one_gain(np.linspace(0, 5, 501)).max() == approx(0.202, abs=5e-4)


@pytest.mark.parametrize("scheme", [Scheme.weighted(10, 3), Scheme.mu_lambda(3, 10, "dominant")])
@pytest.mark.parametrize("noise", [0, 2, 5.5, 7])
def test_no_step_size_beats_the_optimal_one(scheme, noise):
    best = theory.sphere_gain(scheme, theory.optimal_sigma(scheme, noise), noise)
    assert best == approx(theory.sphere_gain(scheme, np.linspace(0, 8, 8001), noise).max(), abs=1e-5)


@pytest.mark.parametrize(("noise", "gain"), [(0, 3.278), (4, 3.278 * 7 / 8), (12, 0)])
def test_the_gain_under_csa_is_arnolds_equation_25(noise, gain):
    scheme = Scheme.weighted(10, kappa=8)
    assert theory.sphere_gain(scheme, theory.csa_sigma(scheme, noise), noise) == approx(gain, abs=1e-3)


@pytest.mark.parametrize(("probe", "noise", "mirrored"), [(2, 0, False), (2, 3, False), (32, 8, True), (4, 8, True)])
def test_egs_gain(rng, probe, noise, mirrored):
    n, popsize, sigma = 40, 24, 2.0
    z = rng.standard_normal((1500, popsize, n))
    if mirrored:
        z[:, popsize // 2 :] = -z[:, : popsize // 2]
    advantage = probe * z[..., 0] - probe**2 * (z**2).mean(axis=2) / 2
    estimate = np.einsum("rk,rkn->rn", advantage + noise * rng.standard_normal(advantage.shape), z)
    simulated = sigma * np.sqrt(n) * (estimate[:, 0] / np.linalg.norm(estimate, axis=1)).mean() - sigma**2 / 2
    law = theory.egs_gain(popsize, sigma, noise, probe=probe, mirrored=mirrored, dimension=n)
    assert law == approx(simulated, abs=0.2)


def test_egs_gain_is_salomons_equation_9_by_default():
    assert theory.egs_gain(25, 2.0, 4.0) == approx(2 * np.sqrt(25 / (1 + 1 + 4)) - 2)


@pytest.mark.parametrize(("exponent", "weight", "parents"), [(2, 0.01, 1), (1, 1, 3), (4, 2e-6, 3), (0, 1, 1)])
def test_static_laws_of_the_ridge(rng, exponent, weight, parents):
    ridge, scheme = Ridge(exponent, weight), Scheme.mu_lambda(parents, 10)
    n, sigma, distance = 100, 0.7, 50.0
    x = distance * np.eye(n)[1]
    X = x + sigma * rng.standard_normal((3000, 10, n))
    values = ridge(X)
    centroids = np.take_along_axis(X, np.argsort(values)[:, :parents, None], axis=1).mean(axis=1)
    state = (ridge, n, sigma, distance)
    assert theory.ridge_progress(scheme, *state) == approx(centroids[:, 0].mean(), rel=0.06)
    assert theory.ridge_gain(scheme, *state) == approx((ridge(x) - ridge(centroids)).mean(), rel=0.06)
    assert theory.ridge_success(*state) == approx((values < ridge(x)).mean(), abs=0.015)


@pytest.mark.parametrize(
    ("parents", "sigma", "progress", "distance"),
    [(1, 1, 1.12, 46.8), (1, 4, 2.14, 135), (3, 1, 0.90, 29.8), (3, 4, 2.34, 75.5)],
)
def test_stationary_laws_of_the_parabolic_ridge_meet_simulations(parents, sigma, progress, distance):
    setting = (Scheme.mu_lambda(parents, 10), Ridge(2, 0.01), 100, sigma)
    assert 0.99 * theory.ridge_progress(*setting) == approx(progress, rel=0.05)
    assert theory.ridge_distance(*setting) == approx(distance, rel=0.05)


def test_the_sharp_ridge_has_the_known_stationary_progress():
    scheme = Scheme.mu_lambda(1, 10)
    progress = theory.ridge_progress(scheme, Ridge(1, 0.01), 100, [1, 2])
    assert progress == approx(scheme.coefficient * np.array([1, 2]) / np.hypot(1, 0.01))


@pytest.mark.parametrize(("popsize", "angle"), [(4, 1.0), (10, 0.3), (20, 0.1)])
def test_one_generation_at_the_constraint(rng, popsize, angle):
    problem, runs = ConstrainedLinear(angle), 20_000
    distance = theory.constraint_distance(popsize, angle)
    parent = np.array([-distance / np.cos(angle), 0])
    modifiers = np.tile(np.repeat([1.3, 1 / 1.3], popsize // 2), (runs, 1))
    X = np.empty((runs, popsize, 2))
    redraw = np.ones((runs, popsize), dtype=bool)
    while redraw.any():
        X[redraw] = parent + modifiers[redraw, None] * rng.standard_normal((redraw.sum(), 2))
        redraw = problem.distance(X) < 0
    best = problem(X).argmin(axis=1)
    assert theory.growth_probability(popsize, angle) == approx((best < popsize // 2).mean(), abs=0.012)
    assert problem.distance(X[np.arange(runs), best]).mean() == approx(distance, rel=0.03)


def test_the_smallest_popsize_lies_where_simulations_change_their_outcome():
    assert theory.smallest_popsize(1.0) <= 4
    assert 10 < theory.smallest_popsize(0.3) <= 20
    assert 40 < theory.smallest_popsize(0.1) <= 100


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Scheme.mu_lambda(10, 10), "parents"),
        (lambda: Scheme.mu_lambda(2, 10, "discrete"), "dominant"),
        (lambda: Scheme.from_weights([0, 0]), "weights"),
        (lambda: theory.growth_probability(5, 0.3), "even"),
        (lambda: theory.smallest_popsize(2.0), "angle"),
        (lambda: theory.ridge_distance(Scheme.weighted(4), Ridge(0), 10, 1.0), "plane"),
        (lambda: theory.ridge_success(Ridge(1), 10, 1.0, 0.0), "off the axis"),
    ],
)
def test_arguments_outside_a_law_are_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()
