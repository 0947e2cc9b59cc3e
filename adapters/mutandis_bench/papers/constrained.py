"""Arnold (2012), "On the behaviour of the (1, λ)-σSA-ES for a constrained linear problem"."""

import operator
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import mutandis as mt
from mutandis.problems import ConstrainedLinear
from mutandis.theory import constraint_distance, growth_probability, smallest_popsize
from mutandis_bench.papers.lab import Lab, mean
from mutandis_bench.papers.panel import Panel
from mutandis_bench.runner.scores import Estimate, estimate

TITLE = "Arnold 2012: self-adaptation at a linear constraint"
# A run is decided once σ has changed by this factor, or at the last generation. The paper's 10²⁰ would
# shrink σ below the rounding of x.
DECISIVE = 1e6
MOST_GENERATIONS = 1500
POPSIZES = (4, 10, 20, 40, 100)
GROWS = "share of runs in which σ grows"


def stationary(lab: Lab) -> Iterator[Panel]:
    distance = Panel("Fig. 3: at a fixed σ", "θ", "distance to the wall, δ", log_x=True)
    growth = Panel("Fig. 3: at a fixed σ", "θ", "P₊, that the larger step wins", log_x=True)
    angles = [0.03, 0.1, 0.3, 0.6, 1.0]
    for popsize in (4, 10, 40):
        distances, growths = zip(*(_at_fixed_sigma(lab, popsize, angle) for angle in angles), strict=True)
        distance.add(f"λ = {popsize}", angles, distances, partial(constraint_distance, popsize))
        growth.add(f"λ = {popsize}", angles, growths, partial(growth_probability, popsize))
    yield from (distance, growth)


def two_point(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 4: the two-point rule", "λ", GROWS, log_x=True)
    for angle in (1.0, 0.3, 0.1):
        enough = partial(operator.le, smallest_popsize(angle))
        panel.add(f"θ = {angle}", POPSIZES, _shares(lab, angle, mt.TwoPoint(1.3)), enough)
    yield panel


def cumulative(lab: Lab) -> Iterator[Panel]:
    panel = Panel("Fig. 4: CSA with D = 2, at θ = 0.1", "λ", GROWS, log_x=True)
    for cumulation in (0.5, 0.05):
        panel.add(f"c = {cumulation}", POPSIZES, _shares(lab, 0.1, mt.CSA(cumulation, damping=2)))
    yield panel


def _options(problem: ConstrainedLinear, popsize: int, controller: mt.StepSize) -> dict[str, Any]:
    parts = {"step_size": controller, "constraints": problem.constraints, "handler": mt.Resample()}
    return {"parents": 1, "popsize": popsize, **parts}


def _at_fixed_sigma(lab: Lab, popsize: int, angle: float) -> tuple[Estimate, Estimate]:
    larger: list[bool] = []

    class Frozen(mt.TwoPoint):
        """Notes which step size wins, and keeps the old one."""

        def update(self, sigma: float, generation: mt.Generation) -> float:
            larger.append(generation.modifier > 1)
            return sigma

    problem = ConstrainedLinear(angle)
    run = lab.run(problem, "mu_lambda", np.zeros(2), 1, generations=1500, **_options(problem, popsize, Frozen(1.3)))
    return mean(run.distance), mean(np.array([larger], dtype=float))


def _shares(lab: Lab, angle: float, controller: mt.StepSize) -> list[Estimate]:
    return [estimate([_grows(lab, popsize, angle, controller) for _ in range(lab.size(10))]) for popsize in POPSIZES]


def _grows(lab: Lab, popsize: int, angle: float, controller: mt.StepSize) -> bool:
    problem = ConstrainedLinear(angle)
    optimizer = mt.create("mu_lambda", np.zeros(2), 1, seed=lab.next_seed(), **_options(problem, popsize, controller))
    for _ in range(lab.size(MOST_GENERATIONS)):
        X = optimizer.ask()
        optimizer.tell(X, problem(X))
        if not 1 / DECISIVE < optimizer.sigma < DECISIVE:
            break
    return optimizer.sigma > 1


STUDIES = (stationary, two_point, cumulative)
