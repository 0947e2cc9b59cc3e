"""Salomon (2004), "Noise robustness by using inverse mutations", on the sphere with λ = 24."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from mutandis.problems import Sphere
from mutandis.theory import egs_gain
from mutandis_bench.papers.lab import Lab, mean
from mutandis_bench.papers.panel import Panel

TITLE = "Salomon 2004: inverse mutations"
N, POPSIZE = 40, 24
GAIN = "quality gain Δ*"


def one_step_size(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 2: plain EGS, one step size, N = 1000", "σ*", GAIN)
    sigmas = [0.5, 1, 2, 3, 4]
    for noise in (0, 4, 8):
        runs = (lab.static(noise, "egs", 1000, sigma, popsize=POPSIZE, mirrored=False, kappa=1) for sigma in sigmas)
        panel.add(f"σε* = {noise}", sigmas, [mean(run.gain) for run in runs], partial(egs_gain, POPSIZE, noise=noise))
    yield panel


def accuracy(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 5-8: the gradient's estimate, N = 40", "σg*", "cosine to the true gradient", log_x=True)
    probes, step = [0.25, 1, 4, 16, 64], 1e-4  # so short a step gains σp*·√N·cos α
    unit = step * N**0.5

    def cosine(noise: float, mirrored: bool, probe: float) -> np.ndarray:
        return egs_gain(POPSIZE, step, noise, probe=probe, mirrored=mirrored, dimension=N) / unit

    for label, mirrored in {"plain": False, "mirrored": True}.items():
        for noise in (0, 8):
            options: dict[str, Any] = {"popsize": POPSIZE, "mirrored": mirrored, "runs": 100}
            runs = (lab.static(noise, "egs", N, step, kappa=probe / step, **options) for probe in probes)
            measured = [mean(run.gain / unit) for run in runs]
            panel.add(f"{label}, σε* = {noise}", probes, measured, partial(cosine, noise, mirrored))
    yield panel


def two_step_sizes(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 9: mirrored, two step sizes, N = 40", "σp*", GAIN)
    sigmas = [0.5, 1.5, 3, 4.5, 6]
    for noise, probe in ((0, 32), (8, 32), (8, 8), (8, 4)):
        runs = (lab.static(noise, "egs", N, sigma, popsize=POPSIZE, kappa=probe / sigma) for sigma in sigmas)
        law = partial(egs_gain, POPSIZE, noise=noise, probe=probe, mirrored=True, dimension=N)
        panel.add(f"σε* = {noise}, σg* = {probe}", sigmas, [mean(run.gain) for run in runs], law)
    yield panel


def adapted(lab: Lab) -> Iterator[Panel]:
    panel = Panel("With adapted step sizes, N = 40", "σε*", GAIN)
    rivals: dict[str, dict[str, Any]] = {
        "mirrored, two step sizes": {},
        "plain, two step sizes": {"mirrored": False},
        "mirrored, one step size": {"kappa": 1},
        "plain, one step size": {"mirrored": False, "kappa": 1},
    }
    levels = [0, 2, 4, 8, 16]
    for label, options in rivals.items():
        options |= {"popsize": POPSIZE, "noisy": True, "generations": 500, "skip": 150, "runs": 2}
        runs = (lab.run(Sphere(noise, lab.next_seed()), "egs", np.ones(N), 0.5, **options) for noise in levels)
        panel.add(label, levels, [mean(run.log_gain) for run in runs])
    yield panel


STUDIES = (one_step_size, accuracy, two_step_sizes, adapted)
