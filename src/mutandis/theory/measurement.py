"""The theory's quantities, measured on any optimiser through ask and tell (Oyman 1999, ch. 4)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np

from mutandis.api.optimizer import Optimizer
from mutandis.common.arrays import Array
from mutandis.common.checks import count, fits
from mutandis.problems import Problem


@dataclass(frozen=True, repr=False)
class Measurement:
    """One row for each run and one column for each generation. All refer to the optimiser's `mean`."""

    gain: Array
    """The fall of the value without noise: the quality gain (eq. 4.1)."""
    log_gain: Array
    """The fall of the value's logarithm, NaN unless values are positive. As N → ∞ the two gains agree when
    normalised; in few dimensions only this one adds up to the speed of convergence."""
    progress: Array
    """The advance towards the optimum or along the axis: the progress rate (eq. 4.6 and 4.7)."""
    success: Array
    """The share of offspring that were truly better than the mean they were drawn around (eq. 4.9)."""
    response: Array
    """The relative change of the step size: the self-adaptation response (eq. 4.8)."""
    sigma: Array
    """The step size before the generation."""
    distance: Array
    """The distance to the optimum, axis or wall before the generation. It is never normalised."""
    value: Array
    """The value without noise before the generation. It is never normalised."""

    def __repr__(self) -> str:
        means = ", ".join(f"{field.name}={getattr(self, field.name).mean():.4g}" for field in fields(self))
        return f"<Measurement of {len(self.gain)} x {self.gain.shape[1]} generations, with means {means}>"


def measure(
    create: Callable[[int], Optimizer],
    problem: Problem,
    generations: int,
    *,
    runs: int = 1,
    skip: int = 0,
    normalized: bool = False,
) -> Measurement:
    """Run the optimisers `create(0)`, `create(1)`, ... on `problem`, and record each generation.

    Many runs of one generation measure statically; one long run, with the first `skip` generations left out,
    measures the stationary state; the mean over runs shows the course over time. If `normalized`, gains, progress
    and step size are in the papers' units for the problem, those marked with a star.

    Args:
        create: Makes the optimiser of each run from the run's number.
        problem: One of `mt.problems`.
        generations: The generations to record in each run.
        runs: The number of runs.
        skip: The generations to leave out at the start of each run.
        normalized: Whether to give the figures in the papers' units.

    Returns:
        A `Measurement`.

    Raises:
        TypeError: If `problem` is not a `Problem`, or `create` cannot be called.
        ValueError: If a count is out of range, or a normalised run reaches the optimum in floating point.

    Example:
        >>> def create(seed):
        ...     return mt.create("mu_lambda", np.ones(10), seed=seed)
        >>> mt.theory.measure(create, mt.problems.Sphere(), 5, runs=3).gain.shape
        (3, 5)
    """
    if not isinstance(problem, Problem):
        raise TypeError(f"problem must be an instance of mutandis.problems.Problem, such as Sphere(); got {problem!r}")
    if not callable(create):
        raise TypeError(f"create must be a function from a seed to a new optimiser, got {create!r}")
    generations, runs, skip = count("generations", generations), count("runs", runs), count("skip", skip, least=0)
    shape = (runs, skip + generations, len(fields(Measurement)))
    fits(f"{runs} runs of {skip + generations} generations", float(np.prod(shape, dtype=float)), "measure fewer")
    table = np.empty(shape)
    for seed, rows in enumerate(table):
        optimizer = create(seed)
        if not optimizer.nfev:  # an elitist strategy needs its first parent's value
            optimizer.tell(optimizer.mean, problem(optimizer.mean))
        for row in rows:
            row[:] = _generation(optimizer, problem, normalized)
    return Measurement(*np.moveaxis(table[:, skip:], -1, 0))


def _generation(optimizer: Optimizer, problem: Problem, normalized: bool) -> tuple[Array | float, ...]:
    before, sigma = optimizer.mean, optimizer.sigma
    length, unit = problem.units(before) if normalized else (1.0, 1.0)
    if not unit > 1e-290:
        raise ValueError("the run has reached the optimum in floating point; measure fewer generations, in more runs")
    X = optimizer.ask()
    optimizer.tell(X, problem(X, parent=before))
    both = np.array([before, optimizer.mean])
    values, positions, offspring = problem.value(both), problem.position(both), X[(before != X).any(axis=1)]
    return (
        (values[0] - values[1]) / unit,
        math.log(values[0] / values[1]) * (values[0] / unit if normalized else 1) if values.min() > 0 else math.nan,
        (positions[1] - positions[0]) / length,
        np.count_nonzero(problem.value(offspring) < values[0]) / max(len(offspring), 1),
        optimizer.sigma / sigma - 1,
        sigma / length,
        problem.distance(before),
        values[0],
    )
