"""Landscapes with very many minima: interplanetary trajectories, and clusters of atoms."""

import numpy as np

import mutandis as mt
from mutandis_bench.applications.problem import Problem


def trajectory(name: str, random: np.random.Generator) -> Problem:
    """A mission of ESA's GTOP database, from fcmaes."""
    mission = getattr(mt.require("fcmaes.astro", extra="applications"), name)()
    return Problem(mission.fun, bounds=np.column_stack([mission.bounds.lb, mission.bounds.ub]))


def cluster(atoms: int, random: np.random.Generator) -> Problem:
    """pygmo's Lennard-Jones energy. The start is random, since at the box's centre the atoms coincide."""
    pygmo = mt.require("pygmo", extra="applications")
    model = pygmo.problem(pygmo.lennard_jones(atoms))
    low, high = model.get_bounds()
    return Problem(
        lambda x: float(model.fitness(x)[0]), bounds=np.column_stack([low, high]), x0=random.uniform(low, high)
    )
