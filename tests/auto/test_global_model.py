"""The model of the whole space: alone, and in the first evaluations of a run."""

import numpy as np
import pytest
from scipy.stats import norm

import mutandis as mt
from mutandis.models.gaussian_process import (
    GaussianProcess,
    likeliest_parameters,
    log_expected_improvement,
    prior_parameters,
)

NUMBERS = np.zeros(3, bool)
LEVELS = {f"k{i}": mt.Integer(0, 9) for i in range(4)} | {"c": mt.Choice(["a", "b", "c"])}


def table(p):
    """Smooth in its levels, with the best of its 30,000 entries far from the start."""
    k = np.array([p[f"k{i}"] for i in range(4)])
    return float(np.square((k - [8, 1, 7, 2]) / 5) @ [4, 2, 1, 0.5]) + (p["c"] != "c")


def test_the_process_finds_the_one_variable_that_matters_and_predicts_by_it(seed):
    x = np.random.default_rng(seed).random((31, 3))
    values, prior = np.sin(6 * x[:, 0]), prior_parameters(NUMBERS, noisy=False)
    parameters = likeliest_parameters(x[1:], values[1:], NUMBERS, prior, prior)
    assert parameters[0] + 1 < min(parameters[1:3])
    mean, deviation = GaussianProcess(x[1:], values[1:], NUMBERS, parameters).predict(x[:1])
    assert abs(mean - values[0]) < 4 * deviation < 0.5


def test_the_expected_improvement_is_the_textbook_one_and_still_orders_hopeless_points():
    z = np.array([-3.0, 0.0, 2.0])
    assert np.exp(log_expected_improvement(-2 * z, np.full(3, 2.0), 0.0)) == pytest.approx(
        2 * (z * norm.cdf(z) + norm.pdf(z))
    )
    assert (np.diff(log_expected_improvement(np.array([50.0, 60.0, 900.0]), np.ones(3), 0.0)) < 0).all()


def test_sixteen_evaluations_get_much_further_with_the_model(seed):
    def best(**options):
        return np.mean([mt.minimize(table, LEVELS, budget=16, seed=12 * seed + i, **options).fun for i in range(12)])

    assert best() < 0.5 * best(without="global_model")


def test_points_that_are_asked_together_differ_and_gain(seed):
    opt = mt.create("auto", LEVELS, budget=48, seed=seed)
    asked = []
    while not opt.stop():
        asked += (points := opt.ask(8))
        opt.tell(points, [table(p) for p in points])
    assert len({tuple(p.values()) for p in asked}) == 48 and opt.result.fun < 0.5


def test_it_learns_where_evaluations_fail(seed):
    result = mt.minimize(lambda p: np.nan if p["k1"] > 4 else table(p), LEVELS, budget=50, seed=seed)
    assert result.failures < 15 and result.fun < 0.5


@pytest.mark.parametrize("is_cheap", [True, False])
def test_it_keeps_to_a_constraint(is_cheap, seed):
    def limit(p):
        return p["k0"] - 6

    f, options = (table, {"constraints": limit}) if is_cheap else (lambda p: (table(p), [limit(p)]), {})
    result = mt.minimize(f, LEVELS, budget=50, seed=seed, **options)
    assert result.feasible and result.fun < 1.2


def test_under_noise_its_answer_is_not_the_luckiest_point(seed):
    rng = np.random.default_rng(seed)
    result = mt.minimize(lambda p: table(p) + 0.5 * rng.normal(), LEVELS, budget=80, noisy=True, seed=seed)
    assert table(result.x) < 1
