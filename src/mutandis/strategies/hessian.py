"""Mutations shaped by a least-squares Hessian, C = H⁻¹ (Rudolph 1992, section 4)."""

import dataclasses
import math

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.checks import count, fits
from mutandis.common.stored import keys
from mutandis.models.archive import Archive
from mutandis.models.covariance import FullCovariance
from mutandis.models.quadratic import coefficients, fit_quadratic
from mutandis.step_size.protocol import StepSize
from mutandis.step_size.self_adaptive import LogNormal
from mutandis.strategies.mu_lambda import MuLambda
from mutandis.strategies.task import Task

# The default memory, in unknowns of the fit: more points average out errors, fewer follow a changing Hessian.
SURPLUS = 1.5
# A new fit waits until this share of the memory is new, since each costs O(n⁶).
RENEWAL = 0.2
# A curvature counts if it is this many standard errors from 0, and above this share of the values' spread.
SIGNIFICANCE, RESOLUTION = 3.0, 1e-9
# One fit stretches no axis by more than this: larger is faster on quadratics, smaller is safer elsewhere.
MAX_STRETCH = 3.0
# The ratio of the longest axis to the shortest, past which C would lose the shortest in rounding.
MAX_ELONGATION = 1e7


class Hessian(MuLambda):
    """A (μ/ρ, λ)-ES that fits a quadratic to its latest `memory` points, which may span generations.

    Negative curvatures count by their size, and directions without a significant one keep their length.
    """

    stored = keys("covariance", "archive", "unfitted")

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        parents: int | None = None,
        mixing: int | None = None,
        recombination: str = "intermediate",
        memory: int | None = None,
        step_size: StepSize | None = None,
    ) -> None:
        super().__init__(
            task, popsize=popsize, parents=parents, mixing=mixing, recombination=recombination, step_size=step_size
        )
        self.unknowns = coefficients(self.n, full=True)
        if memory is None:
            memory = max(self.popsize, math.ceil(SURPLUS * self.unknowns), self.unknowns + self.popsize // 2)
        memory = count("memory", memory, least=self.unknowns + 1)  # theorem 5
        fits(f"a Hessian of {self.n:,} variables", 4 * memory * self.unknowns, "use strategy 'auto'")
        self.covariance, self.archive = FullCovariance(self.n), Archive(self.n, memory)
        self.unfitted = 0

    def default_controller(self) -> StepSize:
        return LogNormal()

    @property
    def spread(self) -> Array:
        return self.sigma * self.covariance.stds

    def colour(self, z: Array) -> Array:
        return self.sigma * self.covariance.colour(z)

    def whiten(self, steps: Array) -> Array:
        return self.covariance.whiten(steps) / self.sigma

    def update(self, generation: Batch) -> None:
        super().update(generation)
        # The Hessian that shapes the mutations is the one in search coordinates.
        self.archive.add(dataclasses.replace(generation, x=generation.points))
        self.unfitted += len(generation)
        if len(self.archive) > self.unknowns and self.unfitted >= RENEWAL * self.archive.capacity:
            self.unfitted = 0
            self._reshape()

    def _reshape(self) -> None:
        """Make the fitted Hessian the identity in whitened coordinates, at a constant determinant."""
        z, values = self.covariance.whiten(self.archive.x - self.mean), self.archive.responses[:, :1]
        reach, k = np.abs(z).mean(), len(z)
        scatter = np.abs(values - values.mean()).mean()
        model = fit_quadratic(z / reach, values, np.ones(k)) if reach and scatter else None
        if model is None:
            return
        curvatures, axes = np.linalg.eigh(model.hessian[0] / scatter)
        error = model.residual[0] * math.sqrt(self.n / (k - self.unknowns))
        significant = np.abs(curvatures) > SIGNIFICANCE * error + RESOLUTION
        if not significant.any():
            return
        logs, axes = -np.log(np.abs(curvatures[significant])) / 2, axes[:, significant]
        logs = (logs - logs.mean()).clip(-math.log(MAX_STRETCH), math.log(MAX_STRETCH))
        stretch = np.eye(self.n) + (axes * np.expm1(logs - logs.mean())).dot(axes.T)
        root = self.covariance.colour(stretch).T
        if np.linalg.cond(root) < MAX_ELONGATION:
            self.covariance.assign(root)
