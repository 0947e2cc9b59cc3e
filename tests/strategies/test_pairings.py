"""Each strategy with each controller: it solves the sphere or is refused, as the manual's table says."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt

MANUAL = Path(__file__).parents[2] / "docs" / "strategies.md"
CONTROLLERS = [mt.CSA, mt.OneFifth, mt.LogNormal, mt.Normal, mt.TwoPoint, mt.GeneralizedTwoPoint]


def solves(strategy, seed, n=10, sigma0=1.0, budget=30_000, **options):
    opt = mt.create(strategy, np.ones(n), sigma0, seed=seed, budget=budget, target=1e-8, **options)
    while not opt.stop():
        X = opt.ask()
        opt.tell(X, np.square(X).sum(axis=1))
    return opt.result.fun <= 1e-8


def documented(strategy, controller):
    section = MANUAL.read_text(encoding="utf-8").split("## Pairings")[1].split("\n## ")[0]
    header, _, *rows = (re.split(r"\s*\|\s*", line)[1:-1] for line in section.splitlines() if line.startswith("|"))
    column = next(i for i, cell in enumerate(header) if f"`{controller.__name__}`" in cell)
    return next(row[column] for row in rows if row[0] == f"`{strategy}`")


@pytest.mark.parametrize("controller", CONTROLLERS)
def test_a_pairing_solves_the_sphere_or_is_refused_with_its_reason(strategy, controller, seed):
    if documented(strategy, controller) == "refused":
        with pytest.raises(ValueError, match=rf"cannot use {controller.__name__}: .{{30,}}"):
            mt.create(strategy, np.ones(10), step_size=controller())
    else:
        assert solves(strategy, seed, step_size=controller())


@pytest.mark.parametrize(
    "options",
    [
        {"selection": "plus"},
        {"selection": "plus", "parents": 5, "popsize": 1},
        {"selection": "plus", "step_size": mt.LogNormal()},
        {"lifespan": 3},
        {"recombination": "none"},
        {"recombination": "dominant"},
        {"mixing": 2},
        {"mixing": 2, "recombination": "dominant", "step_size": mt.CSA()},
        {"parents": 1, "popsize": 2},
        {"parents": 1, "step_size": mt.TwoPoint(deterministic=False)},
    ],
    ids=str,
)
def test_each_kind_of_mu_lambda_solves_the_sphere(options, seed):
    assert solves("mu_lambda", seed, budget=5000, **options)


@pytest.mark.parametrize("strategy", ["weighted", "mu_lambda"])
def test_csa_is_stable_with_thousands_of_offspring(strategy, seed):
    assert solves(strategy, seed, n=5, sigma0=1e-3, budget=250 * 2000, popsize=2000)


@pytest.mark.parametrize("n", [1, 2, 4, 7, 9, 11])
def test_weighted_converges_where_the_papers_form_would_overshoot(n, seed):
    assert solves("weighted", seed, n, budget=3000)


@pytest.mark.parametrize("handler", [mt.AugmentedLagrangian, mt.Repair])
def test_weighted_follows_an_active_constraint(handler, seed):
    problem = {"constraints": lambda x: 1 - x[0] - x[1], "handler": handler(), "budget": 8000, "target": 0.5 + 1e-6}
    assert mt.minimize(lambda x: x @ x, np.full(5, 3), strategy="weighted", seed=seed, **problem).success


class Patient:
    """Written from docs/extending.md alone: a success rule with a memory."""

    def __init__(self):
        self.rate = 0.2

    def update(self, sigma, generation):
        self.rate += 0.3 * (generation.success_rate - self.rate)
        return sigma * math.exp((self.rate - 0.2) / math.sqrt(generation.dimension))


class Uniform:
    """The same, of the self-adaptive kind."""

    def modifiers(self, count, dimension, rng):
        return np.exp(rng.uniform(-1.5, 1.5, count) / math.sqrt(dimension))

    def update(self, sigma, generation):
        return sigma * generation.modifier


@pytest.mark.parametrize(
    ("strategy", "controller"),
    [
        ("one_plus_lambda", Patient),
        ("mu_lambda", Patient),
        ("egs", Patient),
        ("weighted", Uniform),
        ("nested", Uniform),
    ],
)
def test_a_controller_of_ones_own_solves_the_sphere(strategy, controller, seed):
    own = controller()
    assert solves(strategy, seed, step_size=own)
    assert vars(own) == vars(controller())


@pytest.mark.parametrize(
    ("strategy", "options", "cause"),
    [
        ("mu_lambda", {"selection": "plus", "step_size": mt.CSA()}, "parents that survive"),
        ("mu_lambda", {"parents": 1, "popsize": 3, "step_size": mt.OneFifth()}, "Raise popsize"),
        ("mu_lambda", {"parents": 10, "popsize": 10}, "nothing is selected"),
        ("mu_lambda", {"parents": 2, "mixing": 3}, "more mates"),
        ("mu_lambda", {"selection": "plus", "lifespan": 2}, "not both"),
        ("mu_lambda", {"recombination": "dominat"}, "did you mean 'dominant'"),
        ("mu_lambda", {"recombination": "none", "mixing": 2}, "one parent"),
        ("mu_lambda", {"step_size": 0.5}, "sigma0"),
        ("weighted", {"kappa": 0}, "kappa"),
        ("egs", {"popsize": 5}, "pairs"),
        ("weighted", {"constraints": lambda x: -x[0], "handler": mt.Resample()}, "Use mt.Repair"),
        ("egs", {"constraints": lambda x: -x[0], "handler": mt.Resample()}, "Use mt.Repair"),
        ("hessian", {"memory": 66}, "at least 67"),
        ("nested", {"populations": 1}, "at least 2"),
        ("correlated", {"popsize": 10**7}, "limit"),
    ],
)
def test_options_that_cannot_work_are_refused(strategy, options, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        mt.create(strategy, np.ones(10), **options)
