"""The strategy for several objectives: it shares the evaluations among its parts, and routes their results."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.checks import count
from mutandis.common.stored import keys
from mutandis.local.run import is_possible
from mutandis.models.archive import LARGEST, Archive
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.evidence import Distribution, Evidence, evaluated
from mutandis.strategies.front import variation
from mutandis.strategies.front.places import Places
from mutandis.strategies.front.progress import Progress
from mutandis.strategies.front.scale import Goal, Scale
from mutandis.strategies.front.searches import TIE_BREAK, Searches
from mutandis.strategies.front.shares import Shares, Source
from mutandis.strategies.front.shell import Shell
from mutandis.strategies.front.visits import Visits
from mutandis.strategies.mechanisms import in_use
from mutandis.strategies.task import Task

# The latest points are kept for the models: at most so many, and so many numbers.
MEMORY, MEMORY_NUMBERS = 2000, 2**21
# Past this many variables, the models of a visit cost more than they gain.
VISITS_UP_TO = 100
# This share of the mutations take their values from another point of the front.
CROSSES = 0.4
# What `ask()` gives after the opening. With more, a local search would get several points a round, and waste some.
ROUND = 3
# A front whose newest point lies this many first step sizes from the start has no end.
RUNAWAY = 1e20
# The objectives are scaled anew whenever the evaluations have grown by this share.
RESCALE = 0.04
# A run of CMA-ES has this many times the usual population, this share of the first step size, and so many
# evaluations for each variable. Smaller or shorter runs stay in the local minima that the visits have found.
CMA_POPULATION, CMA_SIGMA, CMA_RUN = 2, 0.5, 130


class Proposal(NamedTuple):
    x: Array
    source: Source
    note: float = 0.0
    """The number of a local search's ticket, the number of a visit, or the width of a blend's gap."""


class FrontSearch(Shell):
    """What "auto" stands for when there are several objectives.

    | Source   | Its points                                       | They serve                            |
    | -------- | ------------------------------------------------ | ------------------------------------- |
    | search   | a local search on a weighted sum                 | the ends, and distant parts           |
    | push     | steps on quadratic models, ahead of the front    | smooth problems: the main gain        |
    | fill     | the same, into a gap of the front                | density, where the front is curved    |
    | blend    | between the two sides of a gap                   | density, and as a test of ruggedness  |
    | mutation | a front's point with a few variables changed     | integers, categories, separable terms |
    | CMA-ES   | runs on a weighted sum                           | rugged problems                       |

    Args:
        task: The problem in search coordinates.
        popsize: How many points `ask()` gives.
        step_size: The controller of CMA-ES.
        restarts: Whether to go on once the front has settled; by default, if there is a budget.
        without: As for one objective. Only "trust_region" and "descent" make a difference here.
    """

    stored = keys(
        *("cma", "archive", "places", "visits", "searches", "shares", "progress"),
        *("scale", "scaled_at", "goal", "left"),
    )
    working_version = 1
    several_objectives = True

    def __init__(
        self,
        task: Task,
        *,
        popsize: int | None = None,
        step_size: StepSize | None = None,
        restarts: bool | None = None,
        without: str | Sequence[str] = (),
    ) -> None:
        super().__init__(task, None, step_size, restarts)
        assert task.front is not None
        n, m = task.dimension, task.objectives
        uses = {"trust_region", "descent"} & in_use(without)
        self.round_size = None if popsize is None else count("popsize", popsize)
        self.front = task.front
        self.archive = Archive(n, max(min(MEMORY, MEMORY_NUMBERS // n), 2))
        """Its responses are the objectives, and then the constraints."""
        self.places = Places(self.front, task.rng)
        self.visits = Visits(task, self.archive)
        self.searches = Searches(task, self.archive, uses)
        self.shares = Shares(n)
        self.progress = Progress(self.front, n, task.rng)
        self.scale = Scale(np.zeros(m), np.ones(m))
        self.scaled_at = 0
        """`nfev` when that was measured."""
        self.goal: Goal | None = None
        """What CMA-ES minimises, once it has begun."""
        self.left = 0
        """The evaluations that its run has left."""
        self.has_searches = is_possible(uses, int(np.count_nonzero(~task.space.integer)))
        self.has_visits = 0 < self.visits.modeller.n <= VISITS_UP_TO
        if self.has_searches:
            self.searches.open_at(None)

    # What the optimiser sees.

    @property
    def wanted(self) -> int:
        return self.round_size or (self.searches.wanted if self.searches.is_opening else ROUND)

    def breed(self, k: int) -> Array:
        return np.zeros((k, 1))

    def start(self, known: Batch) -> None:
        self.cma.start(known)
        if self.has_searches:
            self.searches.open_at(known)

    def stop(self) -> dict[str, str]:
        variables = self.task.space.variables
        if (np.abs(self.front.x[-1:] - variables.x0) > RUNAWAY * variables.sigma0).any():
            return {"unbounded": "an objective seems unbounded: the front keeps growing away from the start"}
        if self.progress.settled and not self.cma.restarts:
            return {"settled": "the front has settled: it has hardly grown in the second half of the run"}
        return {}

    # What outlives the working state. The front itself is the task's.

    def known_points(self) -> Batch | None:
        if not len(self.archive):
            return None
        objectives, constraints = np.split(self.archive.responses, [self.task.objectives], axis=1)
        return evaluated(self.archive.x, objectives[:, 0], constraints, objectives)

    def distribution(self) -> Distribution | None:
        return None if self.goal is None else Distribution.of(self.cma, self.cma.step_size)

    def rebuild(self, evidence: Evidence) -> None:
        """The models get their points back, and the searches go on after the opening. CMA-ES needs new weights."""
        points, nfev = evidence.points, self.task.nfev
        with np.errstate(all="ignore"):
            self._remember(points.take(self.rng.permutation(len(points))))  # no end of the front is forgotten first
            self._keep_the_scale()
            if self.has_searches:
                self.searches.skip_to(nfev)
            self.progress.take_up(nfev, has_settled=evidence.converged)
            if evidence.distribution is not None:
                self.restart()
                self.cma.step_size = evidence.distribution.step_size or self.cma.step_size

    # Points on their way out. The optimiser adds the samples of CMA-ES.

    def propose(self, k: int) -> tuple[Array, Indices, Array] | None:
        with np.errstate(all="ignore"):  # a model that is not finite proposes nothing
            self._keep_the_scale()
            counts = self._deal(k)
            proposals = []
            if counts[Source.SEARCH]:
                tickets = self.searches.propose(int(counts[Source.SEARCH]), self.scale)
                proposals += [Proposal(ticket.x, Source.SEARCH, ticket.number) for ticket in tickets]
            for source in (Source.PUSH, Source.FILL, Source.BLEND, Source.MUTATION):
                proposals += [self._proposal(source) for _ in range(counts[source])]
            if counts[Source.CMA] and self.left <= 0:
                self.restart()
        if not proposals:
            return None
        traits = self.breed(len(proposals))
        for row, proposal in zip(traits, proposals, strict=True):
            row[:] = proposal.note
        return np.array([p.x for p in proposals]), np.array([p.source for p in proposals], np.intp), traits

    def _keep_the_scale(self) -> None:
        if self.task.nfev > (1 + RESCALE) * self.scaled_at and len(self.archive):
            self.scale = Scale.of(self.front.columns, self.archive.responses[:, : self.task.objectives])
            self.scaled_at = self.task.nfev
            self.progress.rescale(self.scale)

    def _deal(self, k: int) -> Indices:
        if self.searches.is_opening:
            return k * (np.arange(len(Source)) == Source.SEARCH)
        able = np.full(len(Source), len(self.front) > 0)
        able[Source.CMA] = True
        able[Source.SEARCH] = self.has_searches
        able[[Source.PUSH, Source.FILL]] &= self.has_visits
        return self.shares.deal(k, self.task.nfev, able)

    def _proposal(self, source: Source) -> Proposal:
        """A point of `source`, or of the next simpler one if that has nothing new."""
        makers = {
            Source.PUSH: (self._push, self._fill, self._blend, self._cross),
            Source.FILL: (self._fill, self._blend, self._cross),
            Source.BLEND: (self._blend, self._cross),
            Source.MUTATION: (self._cross,),
        }
        for make in makers[source]:
            proposal = make()
            if proposal is not None and self._is_new(proposal.x):
                return proposal
        return self._repaired(variation.mutate(self._any_point(), self.task.space.variables, self.rng), Source.MUTATION)

    def _push(self) -> Proposal | None:
        visits, scale = self.visits, self.scale
        step = visits.resume(fills=False) or visits.begin(self.places.any_gap(scale), scale, fills=False)
        return None if step is None else Proposal(step[0], Source.PUSH, step[1])

    def _fill(self) -> Proposal | None:
        visits, scale = self.visits, self.scale
        step = visits.resume(fills=True) or visits.begin(self.places.wide_gap(scale), scale, fills=True)
        return None if step is None else Proposal(step[0], Source.FILL, step[1])

    def _blend(self) -> Proposal | None:
        variables = self.task.space.variables
        near, far = self.places.wide_gap(self.scale)
        if near == far:
            return self._repaired(
                variation.extend(self.front.x[near], self._any_point(), variables, self.rng), Source.BLEND
            )
        x = variation.blend(self.front.x[near], self.front.x[far], variables, self.rng)
        width = np.abs((self.front.values[far] - self.front.values[near]) / self.scale.ranges)
        return self._repaired(x, Source.BLEND, min(float(np.sort(width)[-2]), 1.0))

    def _cross(self) -> Proposal | None:
        if self.rng.random() >= CROSSES:
            return None
        return self._repaired(variation.cross(self._any_point(), self._any_point(), self.rng), Source.MUTATION)

    def _any_point(self) -> Array:
        return self.front.x[self.places.any_point(self.scale)]

    def _repaired(self, x: Array, source: Source, note: float = 0.0) -> Proposal:
        return Proposal(variation.repaired(x, self.task), source, note)

    def _is_new(self, x: Array) -> bool:
        """Whether `x` has not been asked lately."""
        tables = (self.archive.x, self.front.x, self.task.pending.x)
        return not any((known[known[:, 0] == x[0]] == x).all(axis=1).any() for known in tables)

    # Results on their way back.

    def receive(self, told: Batch) -> Batch:
        with np.errstate(all="ignore"):
            worth_keeping = self.searches.receive(told, told.tags == Source.SEARCH)
            responses = np.hstack([told.outputs, np.maximum(told.constraints, -LARGEST)])
            if worth_keeping.any():
                self._remember(told.take(worth_keeping))
            for i in range(len(told)):
                self._follow(told.x[i].copy(), responses[i].copy(), told.tags[i], told.traits[i, 0], len(told))
            self.progress.look(self.task.nfev, self.scale)
            samples = told.take((told.tags == Source.CMA) & (self.goal is not None))
            if self.goal is not None and len(samples):
                samples.values = self.goal(samples.outputs)
                self.left -= len(samples)
        return self.cma.receive(samples)

    def _remember(self, told: Batch) -> None:
        self.archive.add(dataclasses.replace(told, constraints=np.hstack([told.outputs[:, 1:], told.constraints])))

    def _follow(self, x: Array, responses: Array, source: int, note: float, latest: int) -> None:
        """Tell the parts what has become of one of the `latest` points."""
        entered = bool((self.front.x[-latest:] == x).all(axis=1).any())
        values = responses[: self.task.objectives]
        self.shares.note_gain(source, self.progress.gain(values, self.scale) if entered else 0.0)
        failed = not (np.abs(responses) <= LARGEST).all()
        if failed and self.has_visits:
            self.visits.modeller.note_failure(x)
        if source == Source.BLEND:
            self.shares.note_blend(note, entered)
        elif source in (Source.PUSH, Source.FILL):
            self.visits.receive(int(note), x, None if failed else responses, entered)

    # CMA-ES.

    def update(self, generation: Batch) -> None:
        self.cma.update(dataclasses.replace(generation, traits=generation.traits[:, :0]))

    def restart(self) -> bool:
        """Begin a run on new weights, from the front's best point for them."""
        task, cma = self.task, self.cma
        self.goal = Goal(self.scale, self.rng.dirichlet(np.full(task.objectives, 2.0)) + TIE_BREAK)
        if len(self.front):
            task.space.relax()
            mean = task.space.to_search(self.front.x[self.goal(self.front.values).argmin()].copy(), task.start)
        else:
            mean = cma.random_start(task.start)
        cma.begin(mean, CMA_SIGMA * task.sigma, CMA_POPULATION * cma.first_popsize)
        self.left = CMA_RUN * self.n
        return True
