"""Arnold (2004), "Optimal weighted recombination", on the sphere."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from mutandis.problems import Sphere
from mutandis.theory import Scheme, csa_sigma, optimal_sigma, sphere_gain
from mutandis_bench.papers.lab import Lab, mean
from mutandis_bench.papers.panel import Panel

TITLE = "Arnold 2004: optimal weighted recombination"
GAIN = "quality gain Δ*"
#: For each label, the strategy, its options, and what the theory knows of it.
RIVALS: dict[str, tuple[str, dict[str, Any], Scheme]] = {
    "(10)opt": ("weighted", {"popsize": 10}, Scheme.weighted(10)),
    "(3/3, 10)": ("mu_lambda", {"popsize": 10, "parents": 3}, Scheme.mu_lambda(3, 10)),
}


def gain_law(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Eq. 10: one generation, N = 1000", "σ*", GAIN)
    for label, (strategy, options, scheme) in RIVALS.items():
        sigmas = (optimal_sigma(scheme) * np.array([0.2, 0.6, 1, 1.4, 1.8])).tolist()
        gains = [mean(lab.static(0, strategy, 1000, sigma, **options).gain) for sigma in sigmas]
        panel.add(label, sigmas, gains, partial(sphere_gain, scheme))
    yield panel


def efficiency(lab: Lab) -> Iterator[Panel]:
    def weighted(popsize: int) -> tuple[dict[str, Any], Scheme]:
        return {"strategy": "weighted"}, Scheme.weighted(popsize)

    def truncated(popsize: int) -> tuple[dict[str, Any], Scheme]:
        schemes = {parents: Scheme.mu_lambda(parents, popsize) for parents in range(1, popsize)}
        best = max(schemes, key=lambda parents: _peak(schemes[parents]))
        return {"strategy": "mu_lambda", "parents": best}, schemes[best]

    panel = Panel("Fig. 3: at the best σ* and μ, N = 1000", "λ", "Δ* for each evaluation")
    popsizes = [3, 5, 10, 20, 40]
    for label, build in {"(λ)opt": weighted, "(μ/μ, λ)": truncated}.items():
        gains = []
        for popsize in popsizes:
            options, scheme = build(popsize)
            run = lab.static(0, n=1000, sigma=optimal_sigma(scheme), popsize=popsize, **options)
            gains.append(mean(run.gain / popsize))
        every = range(popsizes[0], popsizes[-1] + 1)
        law = partial(np.interp, xp=every, fp=[_peak(build(popsize)[1]) / popsize for popsize in every])
        panel.add(label, popsizes, gains, law)
    yield panel


def dimension(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Eq. 25: with CSA, and no noise", "N", GAIN, log_x=True)
    sizes = [10, 40, 100, 400, 1000]
    for label, (strategy, options, scheme) in RIVALS.items():
        runs = (
            lab.run(Sphere(), strategy, np.ones(n), n**-0.5, generations=1500, runs=3, skip=100 + n // 2, **options)
            for n in sizes
        )
        panel.add(label, sizes, [mean(run.log_gain) for run in runs], partial(_csa_gain, scheme, noise=0))
    yield panel


def noise(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 5: (10)opt with CSA under noise, N = 400", "σε*", GAIN)
    levels = [0, 1, 2, 4, 6, 8, 12]
    for kappa in (1, 4, 8):
        options: dict[str, Any] = {"popsize": 10, "kappa": kappa, "generations": 2000, "skip": 300}
        spheres = (Sphere(level, lab.next_seed()) for level in levels)
        runs = (lab.run(sphere, "weighted", np.ones(400), kappa / 20, **options) for sphere in spheres)
        law = partial(_csa_gain, Scheme.weighted(10, kappa), 400)
        panel.add(f"κ = {kappa}", levels, [mean(run.log_gain) for run in runs], law)
    yield panel


def _peak(scheme: Scheme) -> float:
    return scheme.mass * scheme.coefficient**2 / 2  # eq. 12


def _csa_gain(scheme: Scheme, _dimension: float, noise: float) -> np.ndarray:
    """Eq. 25, which is the limit for all dimensions."""
    return sphere_gain(scheme, csa_sigma(scheme, noise), noise)


STUDIES = (gain_law, efficiency, dimension, noise)
