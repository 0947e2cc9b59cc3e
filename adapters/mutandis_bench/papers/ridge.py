"""Oyman (1999), "Convergence behavior of evolution strategies on ridge functions": λ = 10 and N = 100."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mutandis as mt
from mutandis.problems import Ridge
from mutandis.theory import Measurement, Scheme, ridge_distance, ridge_gain, ridge_progress, ridge_success
from mutandis_bench.papers.lab import Lab, mean
from mutandis_bench.papers.panel import Panel
from mutandis_bench.runner.scores import estimate

TITLE = "Oyman 1999: ridge functions"
N, POPSIZE = 100, 10
# Dominant recombination obeys its laws only if the axis is diagonal; the others do not mind.
DIAGONAL = np.ones(N)
PARABOLIC = Ridge(2, 0.01, DIAGONAL)
SINGLE = Scheme.mu_lambda(1, POPSIZE)


def coefficients(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Table 5.1: progress on the plane, σ = 1", "μ", "progress coefficient")
    sizes = [1, 3, 5, 7, 9]
    for label, how in {"(μ, 10)": "none", "(μ/μ, 10)": "intermediate"}.items():
        runs = (_stationary(lab, Ridge(0), 1, 2000, parents=parents, recombination=how) for parents in sizes)
        known = [Scheme.mu_lambda(parents, POPSIZE, how).coefficient for parents in range(1, POPSIZE)]
        law = partial(np.interp, xp=range(1, POPSIZE), fp=known)
        panel.add(label, sizes, [mean(run.progress) for run in runs], law)
    yield panel


def parabolic(lab: Lab) -> Iterator[Panel]:
    progress = Panel("Fig. 7.8-7.11: parabolic ridge, d = 0.01", "σ", "stationary progress φ")
    distance = Panel("Fig. 7.1 and 7.4: parabolic ridge, d = 0.01", "σ", "distance to the axis")
    success = Panel("Fig. 7.21: parabolic ridge, d = 0.01", "σ", "success probability")
    rivals: dict[str, dict[str, Any]] = {
        "(1, 10)": {"parents": 1},
        "(3/3, 10)": {"parents": 3},
        "(5, 10)": {"parents": 5, "recombination": "none"},
        "(2/2, 10), dominant": {"parents": 2, "recombination": "dominant"},
        "(1 + 10)": {"parents": 1, "selection": "plus"},
    }
    sigmas = [0.5, 1, 2, 4, 6]
    for label, options in rivals.items():
        runs = [_stationary(lab, PARABOLIC, sigma, round(2000 * max(sigma, 1)), **options) for sigma in sigmas]
        scheme = None if "selection" in options else Scheme.mu_lambda(popsize=POPSIZE, **options)
        for panel, law, name in ((progress, ridge_progress, "progress"), (distance, ridge_distance, "distance")):
            measured = [mean(getattr(run, name)) for run in runs]
            panel.add(label, sigmas, measured, partial(law, scheme, PARABOLIC, N) if scheme else None)
        if options["parents"] == 1:
            success.add(label, sigmas, [mean(run.success) for run in runs], _stationary_success if scheme else None)
    yield from (progress, distance, success)


def sharp(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 7.12: sharp ridge, σ = 1", "d", "stationary progress φ", log_x=True)
    weights = [0.1, 0.3, 1, 3, 10]
    for label, selection in {"(1, 10)": "comma", "(1 + 10)": "plus"}.items():
        runs = (_stationary(lab, Ridge(1, weight), 1, 3000, parents=1, selection=selection) for weight in weights)
        law = (lambda weight: ridge_progress(SINGLE, Ridge(1, weight), N, 1)) if selection == "comma" else None
        panel.add(label, weights, [mean(run.progress) for run in runs], law)
    yield panel


def static(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 7.17 and 7.18: one generation of (1, 10), σ = 2", "distance to the axis", "gain")
    ridge, distances = Ridge(2, 0.01), [0, 25, 50, 100, 150]
    options: dict[str, Any] = {"popsize": POPSIZE, "parents": 1, "step_size": mt.Constant(), "normalized": False}
    runs = [lab.run(ridge, "mu_lambda", r * np.eye(N)[1], 2, runs=500, **options) for r in distances]
    panel.add("progress φ", distances, [mean(r.progress) for r in runs], partial(ridge_progress, SINGLE, ridge, N, 2))
    panel.add("quality gain", distances, [mean(r.gain) for r in runs], partial(ridge_gain, SINGLE, ridge, N, 2))
    yield panel


def approach(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 7.6: (1, 10) leaves the axis, σ = 1", "generation", "distance to the axis")
    options: dict[str, Any] = {"popsize": POPSIZE, "parents": 1, "step_size": mt.Constant()}
    distances = lab.run(PARABOLIC, "mu_lambda", np.zeros(N), 1, generations=101, runs=20, **options).distance
    times = [g for g in (0, 5, 10, 20, 40, 60, 100) if g < distances.shape[1]]
    expected = [0.0]
    for _ in range(100):  # what the quality gain lacks of the progress has gone into d·r²
        state = (SINGLE, PARABOLIC, N, 1, expected[-1])
        expected.append(math.sqrt(expected[-1] ** 2 + (ridge_progress(*state) - ridge_gain(*state)) / PARABOLIC.weight))
    law = partial(np.interp, xp=range(101), fp=expected)
    panel.add("mean of the runs", times, [estimate(distances[:, g].tolist()) for g in times], law)
    yield panel


def adaptation(lab: Lab) -> Iterator[Panel]:
    """The aim of section 2.7: on a ridge, the step size that gains most at once is not the best in the long run."""
    panel = Panel("Sec. 2.7: (3/3, 10) on the sharp ridge, d = 5, N = 10", "generation", "log₁₀ σ")
    rivals: dict[str, dict[str, Any]] = {
        "nested, isolation 50": {"strategy": "nested", "isolation": 50},
        "CSA": {"strategy": "mu_lambda", "step_size": mt.CSA()},
        "LogNormal": {"strategy": "mu_lambda", "step_size": mt.LogNormal()},
    }
    for label, options in rivals.items():
        run = lab.run(
            Ridge(1, 5), x0=np.zeros(10), sigma0=1, generations=501, runs=5, popsize=POPSIZE, parents=3, **options
        )
        times = list(range(0, run.sigma.shape[1], 100))
        panel.add(label, times, [estimate(np.log10(run.sigma[:, g]).tolist()) for g in times])
    yield panel


def _stationary(lab: Lab, ridge: Ridge, sigma: float, generations: int, **options: Any) -> Measurement:
    options |= {"popsize": POPSIZE, "step_size": mt.Constant(), "generations": generations, "skip": 500}
    # From the axis itself, an elitist strategy would hardly ever make its first step.
    x0 = 2 * sigma * lab.rng.standard_normal(N)
    return lab.run(ridge, "mu_lambda", x0, sigma, normalized=False, **options)


def _stationary_success(sigma: float) -> np.ndarray:
    return ridge_success(PARABOLIC, N, sigma, ridge_distance(SINGLE, PARABOLIC, N, sigma))


STUDIES = (coefficients, parabolic, sharp, static, approach, adaptation)
