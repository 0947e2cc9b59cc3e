"""What sets each classical strategy apart."""

import itertools

import numpy as np
import pytest
from pytest import approx

import mutandis as mt
from mutandis.strategies.correlated import rotate
from mutandis.theory import expected_order_statistics
from support import drive, ellipsoid, rosenbrock, rotation, sphere


@pytest.mark.parametrize(("options", "generations"), [({}, 1), ({"lifespan": 3}, 3), ({"selection": "plus"}, 8)])
def test_an_unbeaten_parent_breeds_for_its_lifespan(options, generations, seed):
    opt = mt.create("mu_lambda", np.zeros(3), 1, seed=seed, parents=1, step_size=mt.Constant(), **options)
    X = opt.ask()
    opt.tell(X, -np.arange(10))
    bred = 0
    while bred < 8 and np.array_equal(opt.mean, X[-1]):
        opt.tell(opt.ask(), np.arange(10))
        bred += 1
    assert bred == generations


@pytest.mark.parametrize(
    ("options", "kinds"),
    [({"recombination": "none"}, 3), ({}, 1), ({"mixing": 2}, 6), ({"recombination": "dominant"}, 9)],
)
def test_recombination_makes_its_own_kinds_of_offspring(options, kinds, seed):
    class Freeze:
        def update(self, sigma, generation):
            return 1e-12

    opt = mt.create("mu_lambda", np.zeros(2), 1, seed=seed, parents=3, step_size=Freeze(), **options)
    opt.tell(opt.ask(), np.arange(10))
    assert len(np.unique(opt.ask(500).round(6), axis=0)) == kinds


@pytest.mark.parametrize(("n", "kappa"), [(10, None), (11, None), (40, 4)])
def test_weighted_takes_arnolds_step(n, kappa, seed):
    opt = mt.create("weighted", np.zeros(n), 1, seed=seed, kappa=kappa)
    X = opt.ask()
    opt.tell(X, np.arange(len(X)))
    e, c = expected_order_statistics(len(X)), n**-0.5
    path = np.sqrt(c * (2 - c) / (e @ e)) * e @ X
    assert opt.mean == approx(e @ X / (kappa or 1))
    assert opt.sigma == approx(np.exp(c * (path @ path - n) / (2 * n)))


def test_the_rotations_are_those_of_rudolphs_product(seed):
    n, rng = 5, np.random.default_rng(seed)
    planes = list(itertools.combinations(range(n), 2))
    angles, product = dict(zip(planes, rng.uniform(-3, 3, len(planes)), strict=True)), np.eye(n)
    for (i, j), angle in angles.items():
        factor = np.eye(n)
        factor[np.ix_([i, j], [i, j])] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        product = product @ factor
    assert rotate(np.eye(n), np.array([[angles[plane] for plane in sorted(planes, key=sum)]])) == approx(product)


def test_hessian_learns_from_the_memory_of_small_generations(seed):
    turn = rotation(6)
    opt = mt.create("hessian", np.ones(6), 1, seed=seed, popsize=10)
    drive(opt, lambda x: ellipsoid(turn @ x), 2000, target=1e-10)
    assert opt.result.fun <= 1e-10


@pytest.mark.parametrize(
    "f",
    [rosenbrock, lambda x: sphere(x[:2] - 1), lambda x: (x[0] ** 2 - 1) ** 2 + sphere(x[1:])],
    ids=["curved", "singular", "saddle"],
)
def test_hessian_copes_with_any_curvature(f, seed):
    opt = mt.create("hessian", np.zeros(3), 0.1, seed=seed)
    drive(opt, f, 6000, target=1e-10)
    assert opt.result.fun <= 1e-10


def test_egs_probes_in_opposite_pairs_and_steps_down_the_slope(seed):
    opt = mt.create("egs", np.zeros(4), 0.5, seed=seed, popsize=400, kappa=3)
    X = opt.ask()
    assert not X[0].any()
    assert np.array_equal(X[1::2], -X[2::2])
    assert X.std() == approx(1.5, rel=0.1)
    opt.tell(X, X[:, 0])
    assert np.linalg.norm(opt.mean) == approx(0.5 * 2)
    assert opt.mean[0] < -0.95


def test_nested_populations_set_out_from_the_same_parents(seed):
    opt = mt.create("nested", np.zeros(3), 1, seed=seed, isolation=4)
    sigmas, means = [], []
    for _ in range(9):
        sigmas.append(opt.sigma)
        means.append(opt.mean)
        drive(opt, lambda x: x[0], 1)
    assert sigmas == [2] * 4 + [0.5] * 4 + [4]
    assert not means[4].any()
    assert means[8][0] < means[7][0] < 0


def test_under_noise_a_lucky_parent_is_measured_again(seed):
    opt = mt.create("one_plus_lambda", np.ones(3), 0.3, seed=seed, noisy=True)
    opt.tell(opt.mean, -100.0)
    drive(opt, sphere, 600)
    assert sphere(opt.mean) < 1e-6
