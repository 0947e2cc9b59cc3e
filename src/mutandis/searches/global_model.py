"""Bayesian optimisation, for the first evaluations in a box: each point is where a model expects to gain most."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.stored import keys
from mutandis.local.protocol import Position, Proposal
from mutandis.models.gaussian_process import (
    GaussianProcess,
    likeliest_parameters,
    log_expected_improvement,
    prior_parameters,
)
from mutandis.searches.candidates import first_worthwhile, seen_under_way
from mutandis.searches.context import Context
from mutandis.searches.protocol import Report, Search, Start, State

# The first points are the start and a Latin hypercube, so many in all.
OPENING = 5
# Up to so many points, the kernel's parameters are fitted after every result.
FIT_ALWAYS = 30
# Later they change little and cost more, and are fitted once for so many results.
FIT_EVERY = 4
# The expected improvement is maximised by an evolution strategy. It begins with so many random points, and as many
# mutants of known ones.
FIRST_CANDIDATES = 200
# Each later generation has so many mutants.
CANDIDATES = 80
# They stem from the best so many points.
PARENTS = 5
# Its steps in each generation, as shares of the ranges.
STEPS = (0.15, 0.1, 0.04, 0.015)
# A mutant changes this share of the real variables, and about two of the others.
REALS_MOVED = 0.7
# A point gains if it lowers the best value by this share of its distance to the median.
GAINING = 0.01
# The search is gaining until so many of its points in a row have not. A local search is then the better buy.
PATIENCE = 4
# Every second point must then promise this many standard deviations of the values, and so looks for another basin.
ELSEWHERE = 0.5
# A local search from its best point begins with this share of the kernel's lengths.
LOCAL_STEPS = 0.1


class GlobalModel(Search):
    """Fits a Gaussian process to the whole space. It rests once the run has outgrown it, so its cost is bounded."""

    stored = keys("parameters", "fitted_at", "opening", "level", "idle", "results")

    def __init__(self, context: Context, start: Start) -> None:
        super().__init__(context, start)
        variables = context.variables
        self._is_option = variables.levels > 0
        self._ranges = variables.upper - variables.lower
        self.parameters = prior_parameters(self._is_option, context.is_noisy)
        self.fitted_at = 0
        """`nfev` when the parameters were fitted."""
        self.opening: list[Array] | None = None
        """The first points that are still to be asked."""
        self.level = np.inf
        """The best value when it last gained."""
        self.idle = 0
        """Its results since then."""
        self.results = 0

    @classmethod
    def suits(cls, context: Context) -> bool:
        return context.is_modelled

    @property
    def iterations(self) -> int:
        return self.results

    def propose(self, k: int) -> list[Proposal]:
        context = self.context
        if self.opening is None:
            self.opening = (
                [context.variables.x0, *self._hypercube(OPENING - 1)] if len(context.distinct) < OPENING else []
            )
        chosen: list[Array] = []
        while len(chosen) < k:
            if self.opening:
                x = first_worthwhile(context, [self.opening.pop(0)], chosen)
                chosen += [] if x is None else [x]
                continue
            has_model = len(context.distinct) >= OPENING - 1 and context.best.varied
            candidates = self._by_expected_improvement(chosen) if has_model else self._hypercube(CANDIDATES)
            if (x := first_worthwhile(context, candidates, chosen)) is None:
                break
            chosen.append(x)
        return [Proposal(x) for x in chosen]

    def receive(self, told: Batch, notes: list[object]) -> None:
        context = self.context
        merits = context.distinct.merits()
        self.results += len(told)
        self.idle += len(told)
        if merits.min() < self.level - GAINING * (np.median(merits) - merits.min()) or self.results < OPENING:
            self.level = float(merits.min())
            self.idle = 0
        if context.task.noisy and len(merits) >= OPENING:
            self._estimate(merits)

    def report(self) -> Report:
        return Report(
            State.RUNNING, is_needed=self.context.is_discrete and self._is_gaining, is_gaining=self._is_gaining
        )

    def handover(self) -> Start:
        steps = np.minimum(LOCAL_STEPS * np.exp(self.parameters[:-2]) * self._ranges, self.context.variables.sigma0)
        return Start(self.context.best_position(), steps)

    @property
    def _is_gaining(self) -> bool:
        return self.idle < PATIENCE

    @property
    def _looks_elsewhere(self) -> bool:
        """Whether small gains are left to the local searches, which need real variables."""
        return not self._is_gaining and self.idle % 2 == 1 and not self.context.variables.integer.all()

    def _model(self) -> GaussianProcess:
        """That of the logarithm of each value's excess over the best, which tames the worst values."""
        context = self.context
        x, merits = self._unit(context.distinct.x), context.distinct.merits()
        excess = merits - merits.min()
        values = np.log(excess / (np.median(excess) or excess.max() or 1.0) + 1)
        values = (values - values.mean()) / (values.std() or 1.0)
        if context.task.nfev >= self.fitted_at + (1 if len(x) <= FIT_ALWAYS else FIT_EVERY):
            prior = prior_parameters(self._is_option, context.is_noisy)
            self.parameters = likeliest_parameters(x, values, self._is_option, prior, self.parameters)
            self.fitted_at = context.task.nfev
        return GaussianProcess(x, values, self._is_option, self.parameters)

    def _by_expected_improvement(self, chosen: list[Array]) -> Array:
        """Candidates, best first. Points that are under way count as if they had the values that the model expects."""
        memory = self.context.distinct
        model = self._model()
        fitted = model.predict(model.x)[0]  # on a rugged function too, these say more than the values do
        parents = memory.x[fitted.argsort()[:PARENTS]]
        best = fitted.min()
        if len(under_way := self._unit(seen_under_way(self.context, chosen))):
            expected = model.predict(under_way)[0]
            x, values = np.vstack([model.x, under_way]), np.append(model.values, expected)
            model = GaussianProcess(x, values, self._is_option, self.parameters)
            best = min(best, expected.min())
        if self._looks_elsewhere:
            best -= ELSEWHERE
        new = np.vstack([self._hypercube(FIRST_CANDIDATES), self._mutants(parents, FIRST_CANDIDATES, STEPS[0])])
        candidates, scores = new[:0], np.empty(0)
        for step in (*STEPS[1:], None):
            candidates = np.vstack([candidates, new])
            gains = log_expected_improvement(*model.predict(self._unit(new)), best)
            if not self.context.is_noisy:  # the model would learn nothing from a point that its memory does not keep
                gains[memory.closeness(new).any(axis=1)] = -np.inf
            scores = np.append(scores, gains)
            order = (-scores).argsort(kind="stable")
            if step is not None:
                new = self._mutants(candidates[order[:PARENTS]], CANDIDATES, step)
        return candidates[order]

    def _estimate(self, merits: Array) -> None:
        """Under noise, name the feasible point that the model takes for the best."""
        context, memory = self.context, self.context.distinct
        model = self._model()
        fitted = model.predict(model.x)[0]
        row = np.lexsort((fitted, memory.values == np.inf, memory.violations > 0))[0]
        if memory.violations[row] == 0 and memory.values[row] < np.inf:
            order = model.values.argsort()
            value = np.interp(fitted[row], model.values[order], merits[order])
            context.estimated = Position(memory.x[row], np.array([value]))

    def _unit(self, x: Array) -> Array:
        return (x - self.context.variables.lower) / self._ranges

    def _hypercube(self, count: int) -> Array:
        """Random points that cover each variable's range evenly. The end values of an integer get their full share."""
        variables, rng = self.context.variables, self.context.rng
        strata = rng.permuted(np.tile(np.arange(count), (len(self._ranges), 1)), axis=1).T
        shares = (strata + rng.random(strata.shape)) / count
        below = variables.integer * variables.spacing(variables.lower) / 2
        above = variables.integer * variables.spacing(variables.upper) / 2
        return variables.nearest(variables.lower - below + shares * (below + self._ranges + above))

    def _mutants(self, parents: Array, count: int, step: float) -> Array:
        """Each changes a few variables: a number by about `step` of its range, an integer by at least about 1."""
        variables, rng = self.context.variables, self.context.rng
        x = parents[rng.integers(len(parents), size=count)]
        n = x.shape[1]
        lengths = np.maximum(step * self._ranges, variables.integer * variables.spacing(parents[0]))
        moved = x + lengths * rng.standard_normal(x.shape)
        moved = np.where(self._is_option, rng.integers(np.maximum(variables.levels, 1), size=x.shape), moved)
        changes = rng.random(x.shape) < np.where(variables.integer, min(2 / n, 0.5), REALS_MOVED)
        changes[np.arange(count), rng.integers(n, size=count)] = True
        return variables.nearest(np.where(changes, moved, x))
