"""Nevergrad's `Optimizer`, with one of mutandis behind it."""

import inspect
import math
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.optimization.base import ConfiguredOptimizer, Optimizer
from nevergrad.optimization.optimizerlib import SplitOptimizer

import mutandis as mt
from mutandis_nevergrad.encoding import Encoding
from mutandis_nevergrad.feasibility import find_feasible
from mutandis_nevergrad.front import FrontCandidates

# Where a candidate keeps the point that it was made from, which the layers cannot give back to the last bit.
POINT = "mutandis_point"
# Where a candidate notes that its loss came with a violated constraint.
VIOLATES = "mutandis_violates"
# Nevergrad's loop never ends at convergence, so these go on to new runs even without a budget.
RESTARTING = ("auto", "cma")
# With more losses than a front may have, the search minimises Nevergrad's hypervolume loss.
MOST_LOSSES = 5
# Past this many variables "auto" only samples.
LOCAL_UP_TO = 1200


class MutandisOptimizer(Optimizer):
    """The search begins at the first `ask` or `tell`: users set the seed and the constraints until then."""

    _encoding: Encoding
    # A dump of the first release has none of these.
    _flat = True
    _is_part = False
    _hopeless = False
    _front: FrontCandidates | None = None
    # Nor has one of the second release this.
    _structured = False

    def __init__(
        self,
        parametrization: int | ng.p.Parameter,
        budget: int | None = None,
        num_workers: int = 1,
        *,
        config: ConfiguredOptimizer,
    ) -> None:
        super().__init__(parametrization, budget=budget, num_workers=num_workers)
        self._options = config.config()
        self._search: mt.Optimizer | None = None
        self._saved: dict[str, Any] | None = None  # the search of a dump, until it is needed
        self._outcome: tuple[Any, Any] | None = None  # of the `tell` under way
        self._violations = 0  # the most that have come with one loss
        self._dead_end = False  # whether the handler has found no feasible point since the last result
        self._hopeless = False  # whether a wider search has found none either
        self._flat = False
        self._structured = True
        self._is_part = _made_by_split_optimizer()

    def __getstate__(self) -> dict[str, Any]:
        """A dump holds the search as versioned data, which later releases read, in place of its objects."""
        saved = self._saved if self._search is None else self._search.state()
        return vars(self) | {"_search": None, "_encoding": None, "_saved": saved}

    def tell(
        self, candidate: ng.p.Parameter, loss: Any, constraint_violation: Any = None, penalty_style: Any = None
    ) -> None:
        """As in Nevergrad, but the search gets the loss and the violations as they are, not one penalised sum."""
        self._outcome = loss, constraint_violation
        try:
            super().tell(candidate, loss, constraint_violation, penalty_style)
        finally:
            self._outcome = None
        if self._front is not None and isinstance(candidate, ng.p.MultiobjectiveReference):
            self._front.reference = np.ravel(loss).astype(float)

    def recommend(self) -> ng.p.Parameter:
        """The best feasible candidate, else the least violating one; under noise, the estimated optimum."""
        archived = super().recommend()
        if not self.num_tell:
            return archived
        result = self._running().result
        if math.isnan(result.fun) or (result.fun == archived.loss and archived.satisfies_constraints()):
            return archived
        candidate = self._candidate(result.x)
        candidate.loss = result.fun
        return candidate

    def pareto_front(self, size: int | None = None, subset: str = "random", subset_tentatives: int = 12) -> list[Any]:
        """The candidates on the search's front; without one, the feasible ones of Nevergrad's own archive."""
        if self._front is not None:
            return self._front.subset(self._running(), size, subset, subset_tentatives)
        if self.num_tell and not self._running().result.feasible:
            return []
        archived = super().pareto_front(size, subset, subset_tentatives)
        return [each for each in archived if each.satisfies_constraints() and not each._meta.get(VIOLATES)]

    def _num_objectives_set_callback(self) -> None:
        """Nevergrad learns the number of losses from the first of them. A search for one is then of no use."""
        strategy = self._options["strategy"]
        can_serve = (strategy == "auto" and not self._is_part) or getattr(strategy, "several_objectives", False)
        if can_serve and 1 < self.num_objectives <= MOST_LOSSES:
            self._front = FrontCandidates(self._rng)
            self._no_hypervolume = True  # it takes long, and the search has no use for it
            self._search = self._saved = None

    def _internal_ask_candidate(self) -> ng.p.Parameter:
        search = self._running()
        if not self._dead_end:
            try:
                return self._told_if_rejected(self._candidate(search.ask(1)[0]))
            except mt.NoFeasiblePoint:
                self._dead_end = True
        if not self._hopeless:
            encoding = self._encoding
            x = find_feasible(encoding.is_feasible, encoding.vector(search.mean), encoding.box(1.0), self._rng)
            if x is not None:
                return self._candidate(x)
            self._hopeless = True
        # Until the next result, Nevergrad's own rejection and repair look for a feasible point.
        return self.parametrization.sample()

    def _internal_tell_candidate(self, candidate: ng.p.Parameter, loss: float) -> None:
        given, violation = self._outcome or (loss, None)
        value = given if self.num_objectives == 1 or self._front is not None else candidate.loss
        violations = np.ravel([] if violation is None else violation).astype(float)
        if len(violations) > self._violations:
            self._widen(len(violations))
        self._report(candidate, value, violations)
        candidate._meta[VIOLATES] = not (violations <= 0).all()
        if self._front is not None and self._outcome is not None and not candidate._meta[VIOLATES]:
            self._front.add(candidate, self._running())
        self._dead_end = self._hopeless = False

    def _candidate(self, point: Any) -> ng.p.Parameter:
        x = self._encoding.vector(point)
        candidate = self._encoding.candidate(x)
        candidate._meta[POINT] = x
        return candidate

    def _told_if_rejected(self, candidate: ng.p.Parameter) -> ng.p.Parameter:
        """Nevergrad silently drops a candidate that violates a cheap constraint. The search must not wait for it."""
        if not self._encoding.is_feasible(candidate._meta[POINT]):
            self._report(candidate, np.nan, [])
        return candidate

    def _report(self, candidate: ng.p.Parameter, value: Any, violations: Any) -> None:
        search = self._running()
        x = candidate._meta[POINT] if POINT in candidate._meta else self._encoding.point(candidate)
        padded = [*violations, *[0.0] * (self._violations - len(violations))]
        search.tell(self._encoding.for_the_search(x), value, padded or None)

    def _widen(self, violations: int) -> None:
        """Make room for more constraints. A search keeps their number, so a new one starts from the best points."""
        self._violations = violations
        if self.num_tell and self._front is not None:
            front: Any = self._running().result
            self._search = self._saved = None
            self._running().tell(front.x, front.fun, np.zeros((len(front.fun), violations)))
        elif self.num_tell:
            self._search = self._saved = None
            best = self.current_bests["minimum"].parameter
            if best.loss is not None:
                self._report(best, best.loss, [])

    def _running(self) -> mt.Optimizer:
        if self._search is None:
            self._encoding = Encoding(self.parametrization, self._flat, self._structured)
            self._search = self._create(**self._options) if self._saved is None else self._restore(self._saved)
            self._saved = None
        return self._search

    def _restore(self, state: dict[str, Any]) -> mt.Optimizer:
        given = self._options | {"constraints": self._encoding.constraints}
        return mt.restore(state, **{name: given[name] for name, entry in state["recipe"].items() if "code" in entry})

    @property
    def _suits_a_local_search(self) -> bool:
        """Whether there is one loss of real variables, few enough for "auto" to begin with a local search."""
        has_integers = any(block.whole for block in self._encoding.blocks)
        return self._front is None and not has_integers and self.dimension <= LOCAL_UP_TO

    def _default_scale(self, is_local: bool) -> float:
        """The first step size, in units of `sigma`, which says how far off the optimum may be.

        A local search begins with steps along one axis at a time, which may be that long. Samples move every variable
        at once, and in many variables nearly all would be uphill. They get the width of Nevergrad's own
        MetaTuneRecentering.
        """
        if is_local or self.budget is None:
            return 1.0
        return min(1.0, math.sqrt(math.log(max(self.budget, 2)) / self.dimension))

    def _create(
        self, strategy: Any, scale: float | None, handler: mt.Handler | None = None, **options: Any
    ) -> mt.Optimizer:
        if not self.parametrization.function.deterministic:
            options.setdefault("noisy", True)
        if self._is_part and strategy == "auto":
            # A part's loss moves with the other parts. That is neither a function to model nor noise to average
            # out, since it fades as they all converge. Ranks within a generation still hold.
            strategy = "cma"
            options.pop("without", None)
        is_local = strategy == "auto" and self._suits_a_local_search and not options.get("noisy")
        problem = self._encoding.problem(scale or self._default_scale(is_local))
        if problem["constraints"] is None:
            handler = None if handler is None or handler.feasible_only else handler
        elif handler is None:
            handler = mt.Repair()  # Nevergrad never hands out a point that violates a cheap constraint
        if strategy in RESTARTING:
            options.setdefault("restarts", True)
        if self._front is not None:
            options["objectives"] = self.num_objectives
        budget = None if self.budget is None else max(int(self.budget) - self.num_tell, 1)
        return mt.create(strategy, **problem, **options, handler=handler, budget=budget, seed=self._rng)


def _made_by_split_optimizer() -> bool:
    """Whether a `SplitOptimizer` is making its parts. It passes them nothing by which they could tell."""
    frame = inspect.currentframe()
    while frame is not None and frame.f_code is not SplitOptimizer.__init__.__code__:
        frame = frame.f_back
    return frame is not None
