"""Self-adapted step sizes and rotation angles. Equations are those of Rudolph (1992)."""

import math
from collections.abc import Iterator

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.checks import choice, count, fits
from mutandis.common.stored import keys
from mutandis.step_size.csa import CSA
from mutandis.step_size.protocol import StepSize, own_copy
from mutandis.step_size.self_adaptive import LogNormal
from mutandis.strategies.population import RECOMBINATIONS, Population
from mutandis.strategies.task import Task

# The deviation of an angle's mutation (eq. 11).
TURN = math.radians(5)
# No step size falls below this share of its owner's largest: unselected ones would drift to underflow.
THINNEST = 1e-14


class Correlated(Population):
    """Each individual carries n step sizes and n(n−1)/2 angles, which shape its offspring's mutations.

    Variables, step sizes and angles each have their own recombination: "none", "dominant" or "intermediate".
    The defaults are the best of Rudolph's Table 1, variant 332 of the (5, 100)-ES.
    """

    stored = keys("rotation")

    def __init__(
        self,
        task: Task,
        *,
        popsize: int = 100,
        parents: int | None = None,
        recombination: str = "intermediate",
        step_recombination: str = "intermediate",
        angle_recombination: str = "dominant",
        step_size: StepSize | None = None,
    ) -> None:
        parents = min(5, max(1, count("popsize", popsize) // 4)) if parents is None else parents
        super().__init__(task, popsize, parents, min(2, count("parents", parents)))
        self.panmictic = False  # even of two parents, one must be the first mate
        n = self.scales = self.n
        fits(f"popsize={popsize} with the angles of {n:,} variables", 4 * self.popsize * n**2, "use strategy 'auto'")
        self.recombination = choice("recombination", recombination, RECOMBINATIONS)
        self.step_recombination = choice("step_recombination", step_recombination, RECOMBINATIONS)
        self.angle_recombination = choice("angle_recombination", angle_recombination, RECOMBINATIONS)
        self.step_size = own_copy(step_size, LogNormal(tau=(2 * n) ** -0.5))  # the common factor of eq. 12
        if isinstance(self.step_size, CSA):
            raise ValueError(
                "correlated cannot use CSA: each individual has step sizes of its own, so there is no one "
                "distribution against which to measure a path. Use LogNormal, or strategy 'cma'"
            )
        self.check_parts()
        self.genes = np.concatenate([np.ones(n), np.zeros(n * (n - 1) // 2)])[None]
        self.rotation: Array = np.eye(n)
        """T of the best parent, whose distribution stands for all outside this class."""

    def breed(self, k: int) -> Array:
        n, mates = self.n, self.mate(k)
        sigmas = self.recombine(self.genes[:, :n], mates, self.step_recombination)
        sigmas = self.modify(sigmas) * np.exp((4 * n) ** -0.25 * self.rng.standard_normal((k, n)))  # eq. 12
        sigmas = np.maximum(sigmas, THINNEST * sigmas.max(axis=1, keepdims=True))
        angles = self.recombine(self.genes[:, n:], mates, self.angle_recombination)
        angles = (angles + TURN * self.rng.standard_normal(angles.shape) + math.pi) % math.tau - math.pi  # eq. 11
        return np.concatenate([sigmas, angles, mates], axis=1)

    def mutate(self, traits: Array) -> Array:
        sigmas, angles = traits[:, : self.n], traits[:, self.n : self.genes.shape[1]]
        z = rotate(sigmas * self.rng.standard_normal(sigmas.shape), angles)  # eq. 7 with Q = S·T, eq. 14
        return self.recombinants(traits) + self.sigma * z

    def update(self, generation: Batch) -> None:
        super().update(generation)
        self.rotation = rotate(np.eye(self.n), self.genes[:1, self.n :])

    @property
    def spread(self) -> Array:
        return self.sigma * np.sqrt(np.square(self.genes[0, : self.n]).dot(np.square(self.rotation)))

    def colour(self, z: Array) -> Array:
        return self.sigma * (z * self.genes[0, : self.n]).dot(self.rotation)

    def whiten(self, steps: Array) -> Array:
        return (steps / self.sigma).dot(self.rotation.T) / self.genes[0, : self.n]


def rotate(rows: Array, angles: Array) -> Array:
    """Each row times its own T, the product of the rotations R_ij for i < j (eq. 10).

    Rotations with the same i + j share no axis, so they commute and are done at once; `angles` is in that order.
    """
    columns, cos, sin = rows.T.copy(), np.cos(angles).T, np.sin(angles).T
    for i, j, own in _planes(len(columns)):
        a, b, c, s = columns[i], columns[j], cos[own], sin[own]
        columns[i], columns[j] = c * a + s * b, c * b - s * a
    return columns.T


def _planes(n: int) -> Iterator[tuple[slice, slice, slice]]:
    """For each sum i + j in turn: the axes i, their partners j, and the place of their angles."""
    done = 0
    for total in range(1, 2 * n - 2):
        first, end = max(0, total - n + 1), (total + 1) // 2
        yield slice(first, end), slice(total - first, total - end, -1), slice(done, done + end - first)
        done += end - first
