"""What a run has found out, in terms that no redesign of a strategy changes. See docs/checkpoint-format.md."""

from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.base import Strategy

# Past this many variables, a distribution is described by its standard deviations alone.
MATRIX_UP_TO = 300


class Distribution(NamedTuple):
    """The search distribution of a population, in the user's coordinates."""

    x: Array
    """The centre."""
    steps: Array
    """A root of the covariance, with steps as columns; or a vector of standard deviations."""
    popsize: int
    step_size: StepSize | None = None
    """The population's controller. Only one of the user's own is stored and comes back, with its whole state."""

    @classmethod
    def of(cls, population: Strategy, step_size: StepSize | None = None) -> "Distribution":
        """That from which `population` samples."""
        space, n = population.task.space, population.n
        _, slope, _ = space.linearise(population.mean, population.spread)
        steps = (population.colour(np.eye(n)) * slope).T if n <= MATRIX_UP_TO else population.spread * np.abs(slope)
        return cls(space.to_user(population.mean).copy(), steps, population.popsize, step_size)


class Evidence(NamedTuple):
    """What a rebuilt strategy goes on from. The task holds the rest: the count, the noise, the pending points."""

    points: Batch
    """Distinct evaluated points, best first and failures last: the best, the good and the recent ones.

    They look like points from elsewhere. A fit's row of outputs is NaN where its residuals were not kept; those of the
    first row always are.
    """
    converged: bool
    """Whether `answer` has been shown to be a minimum, or the front has settled."""
    distribution: Distribution | None
    """None unless a population was searching."""
    answer: Array
    """The `x` that the run reports: the best point, or under noise the estimated optimum."""
    value: float
    """Its value, in the sign of a minimisation; under noise, the estimated one."""


class Rebuildable(Protocol):
    """A strategy that has a `working_version`. The first two calls change nothing, and draw no random number."""

    def known_points(self) -> Batch | None:
        """The good and the recent points, oldest first. Only the columns of `evaluated` are read."""

    def distribution(self) -> Distribution | None:
        """That of the leading population, if one is searching."""

    def rebuild(self, evidence: Evidence) -> None:
        """Go on from the evidence. The strategy is new but for its `age`, and its task has been filled in.

        There is no such call until some evaluation has given a number.
        """


def evaluated(x: Array, values: Array, constraints: Array, outputs: Array | None = None) -> Batch:
    """A batch of just the columns that the evidence keeps."""
    bare = Batch.unevaluated(x, x, np.empty((len(x), 0)), FOREIGN)
    return replace(bare, values=values, constraints=constraints, outputs=bare.outputs if outputs is None else outputs)
