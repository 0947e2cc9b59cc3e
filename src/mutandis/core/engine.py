"""Ask and tell: passes points between the user and the parts of a run."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mutandis.checkpoint.migrations import FORMAT_VERSION
from mutandis.checkpoint.recipe import write_recipe
from mutandis.checkpoint.state import snapshot
from mutandis.common import threads
from mutandis.common.arrays import Array
from mutandis.common.batch import Batch
from mutandis.common.checks import count, fits
from mutandis.common.info import Info
from mutandis.common.outputs import Form
from mutandis.common.request import MEASUREMENTS, Request
from mutandis.common.stored import keys
from mutandis.constraints.handler import NoFeasiblePoint
from mutandis.core import trade_off
from mutandis.core.answer import Answer, Best, Estimate
from mutandis.core.evidence import MOST_POINTS, stored_evidence
from mutandis.core.evolution import Evolution
from mutandis.core.fit.report import with_statistics
from mutandis.core.fit.residuals import Residuals
from mutandis.core.fit.uncertainty import Uncertainty
from mutandis.core.intake import read_told
from mutandis.core.pending import Pending
from mutandis.core.repeats import Repeats
from mutandis.core.sampler import draw, from_elsewhere
from mutandis.core.side_results import SideResults
from mutandis.core.tally import Tally
from mutandis.core.target import Target
from mutandis.core.underflow import Underflow
from mutandis.core.verdict import FAILURES, Verdict
from mutandis.results.result import Result

# A round's residuals wait in memory until it is told. Unless `popsize` is given, a round has at most so many of them,
# or else so many points.
ROUND_RESIDUALS, ROUND_POINTS = 2**21, 8


class Engine:
    """The inside of an optimiser. Users drive it through `Optimizer`, which documents the calls; the loop, directly."""

    stored = keys(
        *("task", "evolution", "repeats", "best", "estimate", "target", "asked", "dead_end", "form", "uncertainty"),
        *("side_results", "tally", "underflow"),
        reported="costly",
    )

    def __init__(
        self,
        evolution: Evolution,
        arguments: dict[str, Any],
        best: Best | None = None,
        estimate: Estimate | None = None,
        repeats: Repeats | None = None,
    ) -> None:
        self.arguments = arguments
        """Those of `create`, checked."""
        self.evolution = evolution
        self.strategy = evolution.strategy
        self.task = evolution.strategy.task
        self.inheritance = evolution.inheritance
        self.variables = self.task.space.variables
        self.form = _form(arguments)
        """What each evaluation gives, if that is not one value."""
        self.sign = -1.0 if arguments["maximize"] and self.form is None else 1.0
        """The user's values times this are minimised. Several objectives have their signs in `form`."""
        self.uncertainty = Uncertainty(self.task, self.form) if isinstance(self.form, Residuals) else None
        self.pending = Pending(self.strategy)
        self.repeats = (repeats or Repeats(self.variables)) if self.variables.has_isolated_points else None
        self.best = best or Best()
        self.estimate = estimate or Estimate(self.task.dimension)
        target = None if arguments["target"] is None else self.sign * arguments["target"]
        self.target = Target(target, self.strategy, self.best, self.estimate)
        self.tally = Tally()
        self.underflow = Underflow(self.task)
        self.verdict = Verdict(evolution, self.best, self.target, self.repeats, self.sign, self.tally, self.underflow)
        self.side_results = SideResults(self.best, self.task.front)
        self.asked = False
        """Whether there has been an `ask`. Points told before are a warm start."""
        self.costly: int | None = None
        """How many constraints come with each value, once that is known."""
        self.dead_end = ""
        """Why the latest `ask` found no feasible point."""

    @property
    def mean(self) -> Array:
        if self.inheritance.is_current:
            return np.array(self.inheritance.report["mean"])
        return self.variables.embed(self.task.space.to_user(self.strategy.mean))

    @property
    def sigma(self) -> float:
        return float(self.inheritance.report["sigma"] if self.inheritance.is_current else self.strategy.pace)

    @property
    def popsize(self) -> int:
        if self.target.needs_repeat:
            return 1
        wanted = self.strategy.wanted
        if self.uncertainty is not None and self.form is not None:
            points_in_memory = ROUND_RESIDUALS // (self.form.size or 1)
            room = max(points_in_memory, self.arguments.get("popsize") or ROUND_POINTS)
            wanted = min(self.uncertainty.round_size(wanted), room)
        if self.repeats is None or self.task.noisy:
            return wanted
        return int(min(wanted, self.repeats.unseen or math.inf))

    @property
    def nfev(self) -> int:
        return self.task.nfev

    def ask_for(self, x: Array) -> Array:
        """The point with the free variables `x`, as a row that becomes pending; no row if the handler forbids it."""
        if self.task.handler.feasible_only and not self._is_feasible(x):
            return np.empty((0, self.variables.size))
        self.pending.add(from_elsewhere(self.strategy, x[None].copy()))
        return self.variables.embed(x[None].copy())

    def ask(self, k: int | None = None) -> Array:
        k = self.popsize if k is None else count("k", k, least=0)
        if k == 0:
            return np.empty((0, self.variables.size))
        fits(f"ask({k})", 4 * k * self.variables.size, "ask for fewer points at a time")
        try:
            with threads.Single():
                if len(self.task.pending):
                    self._advance()
                batch = self.inheritance.draw(k, self._draw, self._pass_on)
        except NoFeasiblePoint as error:
            self.dead_end = str(error)
            raise
        self.asked = True
        self.dead_end = ""
        X = self.variables.embed(self.pending.add(batch).x)
        return X if len(X) == k else np.vstack([X, self.ask(k - len(X))])

    def ask_again(self, X: Array) -> None:
        """Repeat an `ask` that gave `X`. They become pending, though another machine or release asks for others."""
        if self.inheritance.is_new:  # a rebuilt strategy would only wait in vain for its own points
            self.inheritance.expect(self.pending.add(from_elsewhere(self.strategy, self.variables.extract(X))))
            self.asked = True
        elif not np.array_equal(self.ask(len(X)), X):
            self.pending.substitute(self.variables.extract(X))

    def flatten(self, X: Any) -> Any:
        """Points in the user's form, as `tell` takes them."""
        layout = self.variables.layout
        if not layout.has_logarithms:
            return layout.flatten(X)
        return layout.flatten(X, asked=self.variables.embed(self.task.pending.x))

    def tell(self, X: Any, F: Any, G: Any = None, *, counted: bool = True) -> None:
        told = read_told(X, F, G, self.task, self.sign, self.costly, self.form)
        self.costly = told.costly
        self.form = told.form
        if counted:  # the rows of a warm start are not
            self.task.nfev += told.evaluations
            self.tally.failures += told.failures
        if len(told.x):
            batch = self.pending.claim(told.x)
            batch.values = told.values
            batch.constraints = told.constraints
            batch.outputs = told.outputs
            with threads.Single():
                if not counted and self.task.front is not None:  # its search may retrace the run that gave the rows
                    self.inheritance.keep(batch.take(slice(MOST_POINTS)))
                self._record(batch, told.infos)
                self.measure_if_due()
        if not counted:
            self.tally.best_given = self.best.value

    def count_apart(self, evaluations: int, failures: int) -> None:
        """Count evaluations that the search must not see. Their points stay pending, if they were."""
        self.task.nfev += evaluations
        self.tally.failures += failures
        self.tally.withheld += failures

    def reopen(self, X: Array) -> None:
        """Expect new results at `X`, whose failures were not their own. An end that the search has reached is void."""
        self.pending.add(from_elsewhere(self.strategy, self.variables.extract(X)))
        self.evolution.reasons = {}

    def reconsider(self, is_stricter: bool) -> None:
        """Go on under another budget or other tolerances. The run may not have ended, nor have converged."""
        self.evolution.reasons = {}
        if is_stricter:
            self.evolution.minimum = None
            if self.inheritance.report:
                self.inheritance.report["converged"] = False

    def stop(self) -> dict[str, str]:
        reasons = self.verdict.reasons()
        is_measuring = self.uncertainty is not None and self.uncertainty.is_busy
        if is_measuring and FAILURES.isdisjoint(reasons) and "budget" not in reasons:
            reasons = {}  # the standard errors are still to come
        if isinstance(self.form, Residuals) and self.form.is_hopeless(self.task.dimension):
            reasons["failed"] = self.form.suspicion
        if self.dead_end:
            reasons["infeasible"] = self.dead_end
        return reasons

    def result(self, ending: Mapping[str, str] | None = None) -> Result:
        """What the run has found so far. `ending` is the loop's reason to end, if it failed or the search has none."""
        ending = dict(ending or {})
        own_reasons = {} if "failed" in ending else self.stop()
        reasons = own_reasons or ending
        if self.form is not None and self.form.signs is not None:
            noisy = bool(self.arguments["noisy"])
            front = trade_off.report(self.strategy, self.best, self.form.signs, reasons, noisy, self.side_results)
            return dataclasses.replace(front, failures=self.tally.failures)
        answer = self.answer()
        result = Result(
            x=self.variables.layout.present(self.variables.embed(answer.x)),
            fun=self.sign * answer.value,
            nfev=self.nfev,
            nit=self.strategy.age,
            success=self.verdict.success(answer, reasons),
            message=self.verdict.message(answer, reasons),
            feasible=answer.feasible,
            converged=self.verdict.converged(answer, reasons),
            reasons=reasons,
            info=self.side_results.of(answer.x, answer.value),
            failures=self.tally.failures,
        )
        if self.uncertainty is None or not isinstance(self.form, Residuals):
            return result
        is_barred = self.tally.barred < self.best.value
        return with_statistics(result, answer, self.best.row, self.form, self.uncertainty, self.arguments, is_barred)

    def state(self, keep_objects: bool = False) -> dict[str, Any]:
        """All of this as versioned data. With `keep_objects`, the user's parts may keep what only a pickle holds."""
        recipe = write_recipe(self.arguments)
        state, evidence = snapshot(self, keep_objects), stored_evidence(self, recipe, keep_objects)
        return {"version": FORMAT_VERSION, "recipe": recipe, "state": state, "evidence": evidence}

    def _draw(self, k: int) -> Batch:
        """`k` points: measurements of the answer if any are due, then the strategy's."""
        if self.task.noisy and (x := self.estimate.audit(self.strategy)) is not None:
            return self._tagged(np.tile(x, (k, 1)), Request.AUDIT)
        x, request = self.target.propose(k), Request.CONFIRMATION
        if x is None:
            x, request = self.underflow.propose(self.best), Request.UNDERFLOW
        if x is None and self.uncertainty is not None:
            x, request = self.uncertainty.propose(k), Request.PROBE
        if x is None:
            return self._sample(k)
        measurements = self._tagged(x, request)
        return Batch.join(measurements, self._sample(k - len(x))) if k > len(x) else measurements

    def _tagged(self, x: Array, request: Request) -> Batch:
        batch = from_elsewhere(self.strategy, x)
        batch.tags[:] = request
        return batch

    def _sample(self, k: int) -> Batch:
        if self.repeats is None or self.task.noisy:
            return draw(self.strategy, k)
        batch, answered = self.repeats.draw(self.strategy, k)
        if answered is not None and self.task.front is None:  # only the first of several objectives is remembered
            self.evolution.hold(answered)
        return batch

    def _record(self, told: Batch, infos: list[Info] | None = None) -> None:
        flat = told.outputs
        if isinstance(self.form, Residuals):
            told.outputs = self.form.for_search(flat)
        self.inheritance.receive(told)
        self.target.receive(told)
        self.best.offer(told)
        self.underflow.receive(told)
        self.tally.receive(told, self.costly)
        if self.uncertainty is not None and isinstance(self.form, Residuals):
            self.uncertainty.receive(told, flat, self.best.row, self.form)
        if self.task.front is not None:
            usable = (told.values < np.inf) & (told.violations == 0)
            self.task.front.offer(told.x[usable], told.outputs[usable], told.constraints[usable])
        if infos is not None:
            self.side_results.receive(told, infos)
        if self.repeats is not None:
            self.repeats.remember(told)
        if not MEASUREMENTS.isdisjoint(told.tags.tolist()):
            audits = told.tags == Request.AUDIT
            self.estimate.measurements += told.values[audits & np.isfinite(told.values)].tolist()
            told = told.take(~np.isin(told.tags, list(MEASUREMENTS)))
            if not len(told):
                return
        if not self.asked:
            self.evolution.warm_start(told)
        else:
            self._pass_on(told)

    def _pass_on(self, told: Batch) -> None:
        """Hand results to the strategy."""
        self.evolution.gather(told)
        # Points that were asked together stay one generation, unless an `ask` needs the update sooner.
        if self.strategy.age not in self.task.pending.born.tolist():
            self._advance()

    def measure_if_due(self) -> None:
        """Let a fit measure its standard errors, if the search has ended or the budget is about to."""
        if self.uncertainty is None or self.uncertainty.is_busy or self.best.row is None:
            return
        assert isinstance(self.form, Residuals)
        reasons = self.verdict.reasons()
        if (reasons or self.uncertainty.is_last_chance) and reasons.keys().isdisjoint({"unbounded", "cap"}):
            self.uncertainty.begin(self.answer(), self.best.row, self.form)

    def _advance(self) -> None:
        generation = self.evolution.advance(self.best)
        if generation is not None and self.task.noisy:
            self.estimate.follow(generation, self.strategy.mean, self.evolution.restarted)

    def answer(self) -> Answer:
        """The point and the value to report."""
        if self.best.row is None:
            return Answer(self.variables.x0, math.nan, self._is_feasible(self.variables.x0))
        if self.task.noisy:
            estimated = None
            if not self.inheritance.is_current:
                estimated = self.target.confirmed() or self.estimate.answer(self.strategy)
            if answer := estimated or self.inheritance.answer:
                return answer
        return Answer(self.best.row.x[0], self.best.value, self.best.violation == 0)

    def _is_feasible(self, x: Array) -> bool:
        cheap = self.task.constraints
        return cheap is None or bool((cheap(x[None]) <= 0).all())


def _form(arguments: dict[str, Any]) -> Form | None:
    if (directions := arguments["objectives"]) is not None:
        return Form([len(directions)], np.where(np.array(directions) == "max", -1.0, 1.0))
    return Residuals.stated_by(arguments) if arguments["residuals"] else None
