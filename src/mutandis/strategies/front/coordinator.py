"""The strategy for several objectives: it shares the evaluations among its parts, and routes their results."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.checks import count
from mutandis.common.stored import keys
from mutandis.local.precision import tiny_step
from mutandis.local.run import is_possible
from mutandis.models.archive import LARGEST
from mutandis.step_size.protocol import StepSize
from mutandis.strategies.evidence import Distribution, Evidence, evaluated
from mutandis.strategies.front import variation
from mutandis.strategies.front.gaps import Gaps
from mutandis.strategies.front.memory import Memory, key_of, responses_of
from mutandis.strategies.front.progress import Progress
from mutandis.strategies.front.scale import Goal, Scale
from mutandis.strategies.front.searches import TIE_BREAK, Searches
from mutandis.strategies.front.shares import Shares, Source
from mutandis.strategies.front.trust_regions import TrustRegions
from mutandis.strategies.mechanisms import in_use
from mutandis.strategies.scalable_cma import ScalableCMA
from mutandis.strategies.task import Task

# Past this many variables, the models of a trust region cost more than they gain.
REGIONS_UP_TO = 100
# This share of the mutations take their values from another point of the front.
CROSSES = 0.4
# What `ask()` gives after the opening. With more, a local search would get several points a round, and waste some.
ROUND = 3
# A front whose newest point lies this many first step sizes from the start has no end.
RUNAWAY = 1e20
# The objectives are scaled anew whenever the evaluations have grown by this share.
RESCALE = 0.04
# A run of CMA-ES has this many times the usual population, this share of the first step size, and so many
# evaluations for each variable. Smaller or shorter runs stay in the local minima that the trust regions have found.
CMA_POPULATION, CMA_SIGMA, CMA_RUN = 2, 0.5, 130
# A mutation that is not new is mutated again, up to so many times.
MUTATIONS = 10
# The tag of a point that measures the noise. It follows those of the sources.
NOISE_PROBE = len(Source)


class Proposal(NamedTuple):
    x: Array
    tag: int
    note: float = 0.0
    """The number of a ticket, a trust region or a probe; or the width of a blend's gap."""


class FrontSearch(ScalableCMA):
    """What "auto" stands for when there are several objectives.

    | Source   | Its points                                       | They serve                            |
    | -------- | ------------------------------------------------ | ------------------------------------- |
    | search   | a local search on a weighted sum                 | the ends, and distant parts           |
    | push     | steps on quadratic models, ahead of the front    | smooth problems: the main gain        |
    | fill     | the same, into a gap of the front                | density, where the front is curved    |
    | blend    | between the two sides of a gap                   | density, and as a test of ruggedness  |
    | mutation | a front's point with a few variables changed     | integers, categories, separable terms |
    | CMA-ES   | runs on a weighted sum                           | rugged problems                       |

    The class is itself that CMA-ES, since the optimiser draws samples from a strategy's own distribution.

    Args:
        task: The problem in search coordinates.
        popsize: How many points `ask()` gives.
        step_size: The controller of CMA-ES.
        restarts: Whether to go on once the front has settled; by default, if there is a budget.
        without: As for one objective. Only "trust_region" and "descent" make a difference here.
    """

    stored = keys("memory", "gaps", "regions", "searches", "shares", "progress", "scale", "scaled_at", "goal", "left")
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
        super().__init__(task, step_size=step_size, restarts=restarts)
        n, m = task.dimension, task.objectives
        uses = {"trust_region", "descent"} & in_use(without)
        self.round_size = None if popsize is None else count("popsize", popsize)
        self.memory = Memory(task)
        self.gaps = Gaps(self.memory, task.rng)
        self.regions = TrustRegions(task, self.memory)
        self.searches = Searches(task, self.memory, uses)
        self.shares = Shares(n)
        self.progress = Progress(self.memory, n, task.rng)
        self.scale = Scale(np.zeros(m), np.ones(m))
        self.scaled_at = 0
        """`nfev` when that was measured."""
        self.goal: Goal | None = None
        """What CMA-ES minimises, once it has begun."""
        self.left = 0
        """The evaluations that its run has left."""
        self.has_searches = is_possible(uses, int(np.count_nonzero(~task.space.integer)))
        self.has_regions = 0 < self.regions.surrogate.n <= REGIONS_UP_TO
        if self.has_searches:
            self.searches.open_at(None)

    # What the optimiser sees.

    @property
    def wanted(self) -> int:
        return self.round_size or (self.searches.wanted if self.searches.is_opening else ROUND)

    def breed(self, k: int) -> Array:
        """A point's one trait is the note of its `Proposal`."""
        return np.zeros((k, 1))

    def mutate(self, traits: Array) -> Array:
        return self.mean + self.colour(self.rng.standard_normal((len(traits), self.n)))

    def start(self, known: Batch) -> None:
        super().start(known)
        if self.has_searches and self.goal is None:  # or else it is only CMA-ES that begins again
            self.searches.open_at(known)

    def stop(self) -> dict[str, str]:
        variables = self.task.space.variables
        if (np.abs(self.memory.front.x[-1:] - variables.x0) > RUNAWAY * variables.sigma0).any():
            return {"unbounded": "an objective seems unbounded: the front keeps growing away from the start"}
        if self.progress.settled and not self.restarts:
            return {"settled": "the front has settled: it has hardly grown in the second half of the run"}
        return {}

    # What outlives the working state. The front itself is the task's.

    def known_points(self) -> Batch | None:
        archive = self.memory.everything
        if not len(archive):
            return None
        objectives, constraints = np.split(archive.responses, [self.task.objectives], axis=1)
        return evaluated(archive.x, objectives[:, 0], constraints, objectives)

    def distribution(self) -> Distribution | None:
        return None if self.goal is None else Distribution.of(self, self.step_size)

    def rebuild(self, evidence: Evidence) -> None:
        """The models get their points back, and the searches go on after the opening. CMA-ES needs new weights."""
        points, nfev = evidence.points, self.task.nfev
        with np.errstate(all="ignore"):
            shuffled = points.take(self.rng.permutation(len(points)))  # no end of the front is forgotten first
            self.memory.add(shuffled, np.ones(len(points), bool))
            self._keep_the_scale()
            if self.has_searches:
                self.searches.skip_to(nfev)
            self.progress.resume(nfev, has_settled=evidence.converged)
            if evidence.distribution is not None:
                self.restart()
                self.step_size = evidence.distribution.step_size or self.step_size

    # Points on their way out. The optimiser adds the samples of CMA-ES.

    def propose(self, k: int) -> tuple[Array, Indices, Array] | None:
        with np.errstate(all="ignore"):  # a model that is not finite proposes nothing
            self._keep_the_scale()
            proposals = self._proposals(k)
        if not proposals:
            return None
        x, tags, notes = zip(*proposals, strict=True)
        return np.array(x), np.array(tags, np.intp), np.array(notes, float)[:, None]

    def _proposals(self, k: int) -> list[Proposal]:
        """Up to `k` points, no two of which are the same."""
        proposals = self._noise_probe()
        counts = self._deal(k - len(proposals))
        if wanted := int(counts[Source.SEARCH]):
            tickets = self.searches.propose(wanted, self.scale)
            proposals += [Proposal(ticket.x, Source.SEARCH, ticket.number) for ticket in tickets]
            if len(self.memory.front):
                counts[Source.FILL if self.has_regions else Source.BLEND] += wanted - len(tickets)
        taken = {key_of(proposal.x) for proposal in proposals}
        for source in (Source.PUSH, Source.FILL, Source.BLEND, Source.MUTATION):
            for _ in range(counts[source]):
                proposals.append(self._proposal(source, taken))
                taken.add(key_of(proposals[-1].x))
        if counts[Source.CMA] and self.left <= 0:
            self.restart()
        return proposals

    def _noise_probe(self) -> list[Proposal]:
        """A tiny step from a point of the front, if the run must settle and it is time to measure the noise."""
        front, variables = self.memory.front, self.task.space.variables
        if self.restarts or not self.progress.wants_a_probe or not len(front):
            return []
        row = self.gaps.any_point(self.scale)
        x = variables.nearest(front.x[row] + tiny_step(front.x[row], variables.sigma0, self.rng))
        if not (self.task.noisy or self._is_new(x, taken=set())):
            return []
        return [Proposal(x, NOISE_PROBE, self.progress.probe(front.values[row]))]

    def _keep_the_scale(self) -> None:
        if self.task.nfev <= (1 + RESCALE) * self.scaled_at or not len(self.memory.everything):
            return
        self.memory.find_penalties()
        if len(archive := self.memory.archive):
            self.scale = Scale.of(self.memory.front.columns, archive.responses[:, : self.task.objectives])
            self.scaled_at = self.task.nfev
            self.progress.rescale(self.scale)

    def _deal(self, k: int) -> Indices:
        if self.searches.is_opening:
            return k * (np.arange(len(Source)) == Source.SEARCH)
        able = np.full(len(Source), len(self.memory.front) > 0)
        able[Source.CMA] = True
        able[Source.SEARCH] = self.has_searches
        able[[Source.PUSH, Source.FILL]] &= self.has_regions
        return self.shares.deal(k, self.task.nfev, able)

    def _proposal(self, source: Source, taken: set[str]) -> Proposal:
        """A point of `source`, or of the next simpler one if that has nothing new."""
        makers = {
            Source.PUSH: (self._push, self._fill, self._blend, self._cross),
            Source.FILL: (self._fill, self._blend, self._cross),
            Source.BLEND: (self._blend, self._cross),
            Source.MUTATION: (self._cross,),
        }
        for make in makers[source]:
            proposal = make()
            if proposal is not None and self._is_new(proposal.x, taken):
                return proposal
        return self._mutation(taken)

    def _mutation(self, taken: set[str]) -> Proposal:
        variables = self.task.space.variables
        x = self._any_point()
        for _ in range(1 if variables.integer.all() else MUTATIONS):  # the optimiser redraws a point of whole numbers
            x = variation.repaired(variation.mutate(x, variables, self.rng), self.task)
            if self._is_new(x, taken):
                break
        return Proposal(x, Source.MUTATION)

    def _push(self) -> Proposal | None:
        step = self.regions.resume(fills=False)
        step = step or self.regions.begin(self.gaps.any_gap(self.scale), self.scale, fills=False)
        return None if step is None else Proposal(step[0], Source.PUSH, step[1])

    def _fill(self) -> Proposal | None:
        step = self.regions.resume(fills=True)
        step = step or self.regions.begin(self.gaps.wide_gap(self.scale), self.scale, fills=True)
        return None if step is None else Proposal(step[0], Source.FILL, step[1])

    def _blend(self) -> Proposal | None:
        front, variables = self.memory.front, self.task.space.variables
        near, far = self.gaps.wide_gap(self.scale)
        if near == far:
            return self._repaired(variation.extend(front.x[near], self._any_point(), variables, self.rng), Source.BLEND)
        x = variation.blend(front.x[near], front.x[far], variables, self.rng)
        extents = np.abs((front.values[far] - front.values[near]) / self.scale.ranges)
        width = float(np.sort(extents)[-2])  # a gap that is wide in only one objective hides no volume
        return self._repaired(x, Source.BLEND, min(width, 1.0))

    def _cross(self) -> Proposal | None:
        if self.rng.random() >= CROSSES:
            return None
        return self._repaired(variation.cross(self._any_point(), self._any_point(), self.rng), Source.MUTATION)

    def _any_point(self) -> Array:
        return self.memory.front.x[self.gaps.any_point(self.scale)]

    def _repaired(self, x: Array, source: Source, note: float = 0.0) -> Proposal:
        return Proposal(variation.repaired(x, self.task), source, note)

    def _is_new(self, x: Array, taken: set[str]) -> bool:
        """Whether `x` has not been asked, and is not among the points `taken` for this round."""
        return not (key_of(x) in taken or self.memory.is_evaluated(x) or self.memory.is_pending(x))

    # Results on their way back.

    def receive(self, told: Batch) -> Batch:
        with np.errstate(all="ignore"):
            as_told, told = told, self._with_penalties_failed(told)
            self.memory.add(as_told, self.searches.receive(told) & (told.tags != NOISE_PROBE))
            responses = responses_of(told)
            for i in range(len(told)):
                self._follow(told.x[i].copy(), responses[i].copy(), told.tags[i], told.traits[i, 0], len(told))
            self.progress.look(self.task.nfev, self.scale)
            samples = told.take((told.tags == Source.CMA) & (self.goal is not None))
            if self.goal is not None and len(samples):
                samples.values = self.goal(samples.outputs)
                self.left -= len(samples)
        return super().receive(samples)

    def _with_penalties_failed(self, told: Batch) -> Batch:
        failed = self.memory.are_penalties(told.outputs)
        if not failed.any():
            return told
        outputs = np.where(failed[:, None], np.inf, told.outputs)
        return dataclasses.replace(told, values=outputs[:, 0].copy(), outputs=outputs)

    def _follow(self, x: Array, responses: Array, source: int, note: float, latest: int) -> None:
        """Tell the parts what has become of one of the `latest` points."""
        entered = bool((self.memory.front.x[-latest:] == x).all(axis=1).any())
        values = responses[: self.task.objectives]
        failed = not (np.abs(responses) <= LARGEST).all()
        if source == NOISE_PROBE:
            if not failed:
                self.progress.note_probe(int(note), values)
            return
        self.shares.note_gain(source, self.progress.gain(values, self.scale) if entered else 0.0)
        if source == Source.BLEND:
            self.shares.note_blend(note, entered)
        elif source in (Source.PUSH, Source.FILL):
            self.regions.receive(int(note), x, None if failed else responses, entered)

    # CMA-ES.

    def update(self, generation: Batch) -> None:
        super().update(dataclasses.replace(generation, traits=generation.traits[:, :0]))

    def restart(self) -> bool:
        """Begin a run on new weights, from the front's best point for them."""
        task, front = self.task, self.memory.front
        self.goal = Goal(self.scale, self.rng.dirichlet(np.full(task.objectives, 2.0)) + TIE_BREAK)
        if len(front):
            task.space.relax()
            best = front.x[self.goal(front.values).argmin()]
            mean = task.space.to_search(best.copy(), task.start)
        else:
            mean = self.random_start(task.start)
        self.begin(mean, CMA_SIGMA * task.sigma, CMA_POPULATION * self.first_popsize)
        self.left = CMA_RUN * self.n
        return True
