"""What all searches of a run share: the problem, one archive of its evaluations, and one best point."""

import dataclasses
import math
from collections.abc import Callable, Collection

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.common.tickets import Tickets
from mutandis.core.answer import Answer, Best
from mutandis.core.repeats import Repeats
from mutandis.local.landscape import Landscape
from mutandis.local.protocol import Position
from mutandis.local.quadratic import points_fitted
from mutandis.local.run import LOCAL_UP_TO, TRUST_REGION_UP_TO
from mutandis.models.archive import Archive, ResidualArchive
from mutandis.searches.memory import Memory
from mutandis.searches.noise_test import NoiseTest
from mutandis.searches.scales import first_scales, has_a_box, start_may_mislead
from mutandis.strategies.base import Strategy
from mutandis.strategies.evidence import evaluated
from mutandis.strategies.task import Task

# The archive holds the points of so many local models, so that a search that has been paused still finds its own.
ARCHIVE_MODELS = 3
# It holds at least so many points.
ARCHIVE_POINTS = 100
# Where real variables make a repeat rare, so many outcomes are remembered to answer one.
REMEMBERED = 300
# A budget is ample from so many evaluations for each variable on: CMA-ES then has the time to converge.
AMPLE = 300
# Models of values would overflow if the best one exceeded this size.
OVERFLOWING = 1e100
# The values are then scaled down to this size.
SCALED = 1e60
# This many equal values at the start mean a plateau.
PLATEAU = 4
# In a box, a model of the whole space is fitted to the first so many evaluations. Its cost grows with their cube.
MODELLED = 150
# In more variables than this, so few points tell it too little.
MODELLED_VARIABLES = 20


class Context:
    """The searches read this, and the strategy enters each result in it.

    Args:
        task: The problem.
        uses: The names of the mechanisms in use.
        restarts: Whether the run goes on after it has found a minimum.
        popsize: The user's, if it was given.
        build: Makes the strategy that a population runs.
    """

    stored = keys(
        *("landscape", "distinct", "noise", "tickets", "scales", "unit"),
        *("start", "estimated", "changed_at", "discrete"),
        known="_own_known",
    )

    def __init__(
        self, task: Task, uses: Collection[str], restarts: bool, popsize: int | None, build: Callable[[Task], Strategy]
    ) -> None:
        self.task = task
        self.uses = uses
        self.restarts = restarts
        self.popsize = popsize
        self.build = build
        self.variables = variables = task.space.variables
        self.rng = task.rng
        self.is_discrete = bool(variables.integer.any())
        self.has_options = bool(variables.levels.any())
        self.start_may_mislead = start_may_mislead(variables)
        self.has_a_box = has_a_box(variables) and not self.start_may_mislead
        """Whether the bounds are a box worth modelling as a whole. Loose ones around a start are not."""
        self.best = Best()
        """The run's one best point. The engine keeps it up to date, and stores it."""
        self.known = Repeats(variables) if self.is_discrete else Repeats(variables, REMEMBERED)
        """The outcomes of the evaluated points."""
        self._own_known = None if variables.has_isolated_points else self.known
        """The same, unless the engine keeps it."""
        self.tickets = Tickets()
        self.unit = 1.0
        """The searches see the values times this."""
        self.forget()

    def forget(self) -> None:
        """Begin with an empty archive."""
        task, variables, n = self.task, self.variables, self.task.dimension
        reals = int(np.count_nonzero(~variables.integer))
        capacity = max(ARCHIVE_MODELS * points_fitted(reals), ARCHIVE_POINTS) if n <= LOCAL_UP_TO else 1
        residuals = ResidualArchive(n, capacity) if task.residuals and reals <= TRUST_REGION_UP_TO else None
        self.landscape = Landscape(
            variables, task.constraints, task.rng, task.xtol, task.ftol, Archive(n, capacity), residuals
        )
        self.landscape.takes_roots = "power" in self.uses
        self.distinct = Memory(variables)
        """The best points that lie apart, for the models of the whole space."""
        self.noise = NoiseTest(task, self.landscape)
        self.scales = first_scales(variables)
        """Those of the variables at the best point."""
        self.start = Position(variables.x0)
        """`x0`, with its responses once they are known."""
        self.estimated: Position | None = None
        """Under noise, the point that a model takes for the best, with its expected value."""
        self.discrete = variables.x0[variables.integer]
        """The integers and options of the best point."""
        self.changed_at = 0
        """`nfev` when those last changed."""

    @property
    def is_ample(self) -> bool:
        return self.task.budget is None or self.task.budget >= AMPLE * self.task.dimension

    @property
    def is_constrained(self) -> bool:
        """Whether there are constraints, as far as is known. Costly ones show with the first result."""
        return self.task.constraints is not None or (self.best.row is not None and self.best.row.constraints.size > 0)

    @property
    def is_modelled(self) -> bool:
        """Whether the run is still small enough for a model of the whole space."""
        is_small = self.task.dimension <= MODELLED_VARIABLES and self.task.nfev < MODELLED
        return is_small and self.has_a_box and "global_model" in self.uses

    @property
    def is_noisy(self) -> bool:
        """Whether the best value may be merely the luckiest."""
        return bool(self.task.noisy) or self.noise.drifts

    @property
    def is_plateau(self) -> bool:
        return self.best.numbers >= PLATEAU and not self.best.varied

    @property
    def record(self) -> float:
        """The best feasible value; +inf if there is none."""
        return self.unit * self.best.value if self.best.violation == 0 else math.inf

    @property
    def incumbent(self) -> Array:
        """The best point; under noise, the one that a model takes for it."""
        if self.estimated is not None:
            return self.estimated.x
        return self.variables.x0 if self.best.row is None else self.best.row.x[0]

    def best_position(self) -> Position:
        """The incumbent, with its responses if they are numbers."""
        row = self.best.row
        if row is None or self.estimated is not None or not row.finite[0]:
            return Position(self.incumbent)
        return Position(row.x[0], self.scaled(row).responses[0])

    def model_estimate(self) -> Answer | None:
        """`estimated` as an answer."""
        estimated = self.estimated
        return None if estimated is None else Answer(estimated.x, float(estimated.responses[0]), feasible=True)

    def reals_at(self, x: Array) -> Mask:
        """The real variables that are active at `x`."""
        return ~self.variables.integer & self.variables.active(x)

    def scaled(self, told: Batch) -> Batch:
        """`told` as the searches see it."""
        if self.unit == 1:
            return told
        return dataclasses.replace(told, values=self.unit * told.values, outputs=math.sqrt(self.unit) * told.outputs)

    def needs_another_unit(self) -> bool:
        """Whether the best value is out of the models' range. If so, this sets the unit that brings it back."""
        size = abs(self.best.value)
        is_too_large = OVERFLOWING < self.unit * size < math.inf
        is_scaled_too_far = self.unit != 1 and size > 0 and self.unit * size <= 1 / OVERFLOWING
        if not (is_too_large or is_scaled_too_far):
            return False
        self.unit = 4.0 ** -math.ceil(math.log(max(size / SCALED, 1), 4))
        return True

    def remember(self, told: Batch) -> None:
        """Keep the outcomes of `told`, to answer a search that proposes one of its points again."""
        if self._own_known is not None:
            self._own_known.remember(told)

    def take_in(self, points: Batch) -> None:
        """Enter the points of a stored run, which has not kept the residuals of all."""
        self.remember(points)
        self.add(self.scaled(points))

    def known_points(self) -> Batch | None:
        """The good points and the recent ones, as the user has told them."""
        tables = []
        outcomes = [(x, self.known.known.get(self.known.key(x))) for x in self.distinct.x]
        width = 1 if self.best.row is None else 1 + self.best.row.constraints.shape[1]
        if good := [(x, outcome) for x, outcome in outcomes if outcome is not None and len(outcome) == width]:
            x, responses = map(np.array, zip(*good, strict=True))
            tables.append(evaluated(x, responses[:, 0], responses[:, 1:]))
        archive = self.landscape.residuals or self.landscape.points
        if len(archive):
            values, constraints, residuals = np.split(archive.responses, [1, width], axis=1)
            tables.append(evaluated(archive.x, values[:, 0] / self.unit, constraints, residuals / math.sqrt(self.unit)))
        if len(tables) == 2:
            tables[0].outputs = np.full((len(tables[0]), tables[1].outputs.shape[1]), np.nan)
        return Batch.join(*tables) if tables else None

    @property
    def _needs_distinct_points(self) -> bool:
        return self.has_options or self.is_modelled or (self.is_discrete and self.task.dimension <= LOCAL_UP_TO)

    def add(self, told: Batch, informative: Mask | None = None) -> None:
        """Enter scaled results. Only the `informative` ones are kept for models; by default, all."""
        landscape = self.landscape
        if not len(self.start.responses):
            rows = np.flatnonzero((told.x == self.start.x).all(axis=1) & told.finite)
            self.start = Position(self.start.x, told.responses[rows[0]]) if len(rows) else self.start
        if informative is not None:
            told = told.take(informative)
        if len(told):
            landscape.points.add(told)
            if landscape.residuals is not None:
                landscape.residuals.add(told)
            if self._needs_distinct_points:
                self.distinct.add(told, self.is_noisy)
        self.note_incumbent()

    def note_incumbent(self) -> None:
        """See whether the best point has other integers or options than before."""
        if self.is_discrete and not np.array_equal(discrete := self.incumbent[self.variables.integer], self.discrete):
            self.discrete = discrete
            self.changed_at = self.task.nfev

    def recall_best(self) -> None:
        """Put the best point's residuals back into the archive, if they have dropped out."""
        residuals, row = self.landscape.residuals, self.best.row
        if residuals is not None and row is not None and not (residuals.x == row.x).all(axis=1).any():
            residuals.add(self.scaled(row))
