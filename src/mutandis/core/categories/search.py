"""Shares the evaluations between the numbers and the options.

No strategy ever sees a category. It searches the numbers while the options are held, and starts again from the
best point whenever that has other options. Each point comes from one of these sources, at random:

| Source     | Asks for                                                        | Finds                                |
| ---------- | --------------------------------------------------------------- | ------------------------------------ |
| POLISH     | The strategy's points, on the reals of the best point           | The last digits                      |
| MODEL      | The minimum of a draw from a quadratic of numbers and options   | Changes that pay only together       |
| NEIGHBOUR  | The best point with one option or integer changed               | What the model has missed            |
| WIDE       | The strategy's points, on all numbers, once the polish has ended | Other minima with the same options  |
| RIVAL      | A short polish with other options, once the polish has ended    | Options that need other numbers      |

Under noise the best point is merely the luckiest. The model then says which options lead, and WIDE searches
their numbers.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from mutandis.common.arrays import Array, Indices
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.core.answer import Answer
from mutandis.core.categories.incumbent import Incumbent, Source
from mutandis.core.categories.memory import Memory
from mutandis.core.categories.neighbours import Neighbours, all_others, mutant
from mutandis.core.categories.sieve import Sieve
from mutandis.core.categories.subsearch import Builder, Subsearch
from mutandis.core.categories.thompson import Thompson
from mutandis.core.repeats import Repeats
from mutandis.strategies.base import Strategy
from mutandis.strategies.evidence import Evidence, evaluated
from mutandis.strategies.task import Task

# The shares of the evaluations, among the sources that have something to ask.
SHARES = {Source.POLISH: 0.4, Source.MODEL: 0.4, Source.NEIGHBOUR: 0.2, Source.WIDE: 0.2, Source.RIVAL: 0.3}
# A sweep of more neighbours than this gets a share that is larger in proportion.
SHORT_SWEEP = 30
# The options seem settled once they have stayed for so many evaluations for each neighbour, up to the second number.
PATIENCE, MOST_PATIENCE = 8, 800
# A run without a budget may then end. In others, the model's and the neighbours' shares fall, to this part at least.
LEAST_PART = 0.1
# A run without a budget also waits for the rivals with one other option, and in a possible valley for the wide search,
# but for at most this many evaluations.
LONGEST_WAIT = 2000
# The run opens with a random point for each variable, up to this many.
LONGEST_OPENING = 30
# Under noise, the model names the best point once in this many evaluations.
ESTIMATE_EVERY = 8
# A source is passed over once this many of its points in a row were known or infeasible.
TRIES = 3
# The last resort is given up after this many points, beyond those that are known.
LAST_TRIES = 2000


class CategorySearch(Strategy):
    """Stands in the place of the strategy when there are categories. All its points are proposals.

    Args:
        task: The whole problem.
        build: Makes the engines that run the user's strategy.
        popsize: The user's, if it was given.
        endless: Whether to go on after convergence.
        detects_noise: Whether the user's strategy does.
    """

    stored = keys("known", "memory", "thompson", "neighbours", "incumbent", "estimated_at", "proven")
    working_version = 1

    def __init__(self, task: Task, build: Builder, popsize: int | None, endless: bool, detects_noise: bool) -> None:
        super().__init__(task, popsize=popsize or 1)
        self.variables = task.space.variables
        self.detects_noise = detects_noise
        self._has_fixed_size = popsize is not None
        self._endless = endless
        self.known = Repeats(self.variables)
        self.memory = Memory(self.variables)
        self.thompson = Thompson(self.variables, self.memory, task.rng)
        self.neighbours = Neighbours(self.variables, task.rng)
        self.incumbent = Incumbent(task, build, detects_noise)
        self.estimated_at = -ESTIMATE_EVERY
        """Under noise, `nfev` when the model last named the best point."""
        self.proven = np.inf
        """The value of a point that was shown to be a minimum before a rebuild."""

    # What outlives the working state.

    def known_points(self) -> Batch | None:
        outcomes = [self.known.known.get(self.known.key(x)) for x in self.memory.x]
        width = max((len(outcome) for outcome in outcomes if outcome), default=1)
        rows = [i for i, outcome in enumerate(outcomes) if outcome and len(outcome) == width]
        responses = np.reshape([outcomes[i] for i in rows], (-1, width))
        return evaluated(self.memory.x[rows], responses[:, 0], responses[:, 1:])

    def distribution(self) -> None:
        return None

    def rebuild(self, evidence: Evidence) -> None:
        age = self.age
        self.receive(evidence.points)
        self.age = age
        if self.task.noisy:
            self.incumbent.follow_an_estimate(evidence.answer, evidence.value)
        elif evidence.converged:
            self.proven = float(evidence.points.values[0])

    # What the optimiser sees.

    @property
    def is_local(self) -> bool:
        engine = self.incumbent.main.engine
        return engine is not None and engine.strategy.is_local

    @property
    def pace(self) -> float:
        main = self.incumbent.main
        return (
            self.sigma if main.engine is None else self.sigma * main.share * main.engine.sigma / main.engine.task.sigma
        )

    def breed(self, k: int) -> Array:
        return np.full((k, 1), float(self.task.nfev))

    def mutate(self, traits: Array) -> Array:
        """Only a handler that redraws a point calls this."""
        x = np.array([mutant(self.incumbent.x, self.variables, self.rng.random(), self.rng) for _ in traits])
        return self.task.space.to_search(x, self.mean)

    def receive(self, told: Batch) -> Batch:
        incumbent = self.incumbent
        changed_at = incumbent.changed_at
        incumbent.receive(told)
        self.known.remember(told)
        self.memory.add(told, bool(self.task.noisy))
        if not self._is_opening:
            self._begin_searches()
        if incumbent.changed_at != changed_at:
            self.thompson.queue = []
        if incumbent.main.engine is not None and not self._has_fixed_size:
            self.popsize = incumbent.main.engine.popsize
        self.mean = np.array(self.task.space.to_search(incumbent.x, self.task.start))
        self.age += 1
        return told.take(slice(0))

    def stop(self) -> dict[str, str]:
        incumbent = self.incumbent
        for search in (incumbent.polish, incumbent.wide):
            if "unbounded" in search.reasons:
                return search.reasons
        if self._endless or self._overdue < 1:
            return {}
        if self.task.noisy:
            return incumbent.wide.reasons
        if not (incumbent.is_polished and incumbent.swept):
            return {}
        is_in_doubt = incumbent.has_a_close_rival or incumbent.may_lie_in_a_valley
        if is_in_doubt and self.task.nfev < incumbent.changed_at + LONGEST_WAIT:
            return {}
        reasons = {key: text for key, text in incumbent.polish.reasons.items() if key != "infeasible"}
        return reasons or {"ftol": "converged: no change of one option or integer is better"}

    def is_minimum(self, x: Array, value: float) -> bool:
        incumbent = self.incumbent
        if self.task.noisy:
            return self._overdue >= 1 and incumbent.wide.has_converged
        if value >= self.proven:
            return True
        if not incumbent.polish.is_possible:
            return incumbent.swept or len(self.known.known) == self.known.size
        return incumbent.swept and incumbent.is_polished and incumbent.polish.has_converged

    def answer(self) -> Answer | None:
        """The estimated optimum under noise, if there is one that is expected to be feasible."""
        incumbent = self.incumbent
        if (answer := incumbent.wide.estimate()) is not None:
            return answer
        return Answer(incumbent.x, incumbent.value, feasible=True) if incumbent.best.violation == 0 else None

    def _begin_searches(self) -> None:
        if not self.task.noisy:
            self.incumbent.begin_searches(self.memory, self._endless)
        elif self.task.nfev >= self.estimated_at + ESTIMATE_EVERY:
            self.estimated_at = self.task.nfev
            self.incumbent.follow_an_estimate(*self.thompson.leader(self.incumbent.x))

    @property
    def _overdue(self) -> float:
        """For how long the best options have stayed, in units of the patience."""
        return (self.task.nfev - self.incumbent.changed_at) / min(PATIENCE * len(self.neighbours), MOST_PATIENCE)

    @property
    def _is_opening(self) -> bool:
        return self.incumbent.best.row is None or self.task.nfev < min(self.n, LONGEST_OPENING)

    # Points on their way out.

    def propose(self, k: int) -> tuple[Array, Indices]:
        # If the opening has found nothing feasible, the least violation is the aim.
        is_lenient = not self._is_opening and self.incumbent.best.violation > 0 and not self.task.handler.feasible_only
        sieve = Sieve(self.task, self.known, is_lenient)
        points: list[Array] = []
        tags: list[int] = []
        shares = {} if self._is_opening else self._shares()
        while len(points) < k and shares:
            counts = self.rng.multinomial(k - len(points), np.array([*shares.values()]) / sum(shares.values()))
            for source, count in zip(list(shares), counts.tolist(), strict=True):
                new = self._ask(source, count, sieve) if count else []
                points += new
                tags += [source] * len(new)
                if len(new) < count:
                    del shares[source]
        while len(points) < k:
            points.append(self._any_other(sieve))
            tags.append(Source.MODEL)
        return np.array(points), np.array(tags, np.intp)

    def _shares(self) -> dict[Source, float]:
        """Those of the sources that may have something to ask."""
        incumbent = self.incumbent
        running = [source for source, search in incumbent.searches.items() if search.is_running]
        shares = {source: SHARES[source] for source in ([Source.POLISH] if Source.POLISH in running else running)}
        part = max(1 / max(self._overdue, 1), LEAST_PART)
        shares[Source.MODEL] = part * SHARES[Source.MODEL]
        if not incumbent.swept:
            is_final = incumbent.is_polished and not self.task.noisy
            part = max(len(self.neighbours) / SHORT_SWEEP, 1) * (1 if is_final else part)
            shares[Source.NEIGHBOUR] = part * SHARES[Source.NEIGHBOUR]
        return shares

    def _ask(self, source: Source, count: int, sieve: Sieve) -> list[Array]:
        """Up to `count` points of one source."""
        incumbent = self.incumbent
        if source is Source.MODEL:
            return sieve.sift(self.thompson.proposals(incumbent.x, bool(self.task.noisy)), count, TRIES)
        if source is Source.NEIGHBOUR:
            points = sieve.sift(self.neighbours.of(incumbent.anchor), count)
            incumbent.swept = not points and not sieve.met_taken
            return points
        return self._ask_subsearch(incumbent.searches[source], count, sieve)

    def _ask_subsearch(self, search: Subsearch, count: int, sieve: Sieve) -> list[Array]:
        """Its next points. Those whose outcome is known are answered at once."""
        points: list[Array] = []
        for _ in range(TRIES):
            if len(points) == count or not search.is_running:
                break
            for x in search.ask(count - len(points)):
                if sieve.is_new(x) or not self.incumbent.exact:
                    points.append(sieve.take(x))
                elif search.needs_residuals:
                    points.append(x)
                elif (outcome := sieve.outcome(x)) is not None:
                    search.tell(outcome)
        return points

    def _any_other(self, sieve: Sieve) -> Array:
        """A point of the opening, or one for which no source had an idea. It is a repeat only if none is left."""
        variables, incumbent = self.variables, self.incumbent
        candidates: Iterator[Array] = (
            all_others(incumbent.x, variables, self.rng) if self.known.unseen or self.task.noisy else iter([])
        )
        if self._is_opening:
            start = [] if sieve.taken or self.task.nfev else [variables.x0]
            random = (mutant(incumbent.x, variables, 1.0, self.rng) for _ in range(TRIES))
            candidates = itertools.chain(start, random, candidates)
        sieve.infeasible = None
        points = sieve.sift(candidates, 1, len(self.known.known) + LAST_TRIES)
        if not points and sieve.infeasible is not None and incumbent.best.violation > 0:
            points = [sieve.take(sieve.infeasible)]
        self.known.stuck = not points and not sieve.taken and bool(variables.integer.all())
        return points[0] if points else incumbent.x
