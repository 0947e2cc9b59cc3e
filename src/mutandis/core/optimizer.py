"""Ask and tell: the bookkeeping that every strategy shares."""

import logging
import math
import os
from typing import Any

import numpy as np

from mutandis.checkpoint.recipe import FORMAT_VERSION, write_recipe
from mutandis.checkpoint.state import snapshot
from mutandis.common import threads
from mutandis.common.arrays import Array
from mutandis.common.batch import FOREIGN, Batch
from mutandis.common.checks import count, fits
from mutandis.common.outcomes import describe, read_points, read_reported, read_values
from mutandis.common.stored import keys
from mutandis.constraints.handler import NoFeasiblePoint
from mutandis.core.answer import Best, Estimate
from mutandis.core.evolution import Evolution
from mutandis.core.pending import Pending
from mutandis.core.sampler import Repeats, draw, from_elsewhere
from mutandis.results.result import Result
from mutandis.space.variables import HUGE

logger = logging.getLogger("mutandis")

# Without a budget, a run that does not converge ends after this many evaluations for each variable.
CAP = 10_000
# Without a budget, a run in which all fail ends after this many.
FAILURE_CAP = 200
# A told point that differs from the asked one by less than this share of its step still counts as a sample.
NEGLIGIBLE = 0.01
# The tag of the final measurements of a noisy run.
AUDIT = -(2**30)


class Optimizer:
    """A search that you drive: `ask` for points, evaluate them, `tell` the values. `mt.create` makes one."""

    stored = keys(
        task="_task",
        evolution="_evolution",
        pending="_pending",
        repeats="_repeats",
        best="_best",
        estimate="_estimate",
        asked="_asked",
        reported="_reported",
        dead_end="_dead_end",
    )

    def __init__(self, evolution: Evolution, target: float | None, maximize: bool, arguments: dict[str, Any]) -> None:
        self._evolution, self._strategy, self._task = evolution, evolution.strategy, evolution.strategy.task
        self._variables = self._task.space.variables
        self._arguments = arguments
        self._sign = -1.0 if maximize else 1.0
        self._target = None if target is None else self._sign * target
        self._pending, self._best, self._estimate = Pending(), Best(), Estimate(self._task.dimension)
        self._repeats = Repeats(self._variables) if self._variables.integer.all() else None
        self._asked = False
        self._reported: int | None = None  # how many constraints come with each value
        self._dead_end = ""

    def __repr__(self) -> str:
        return f"<Optimizer {type(self._strategy).__name__}: {self._variables.size} variables, {self.nfev} evaluations>"

    @property
    def mean(self) -> Array:
        """The centre of the search, as a point."""
        return self._variables.embed(self._task.space.to_user(self._strategy.mean))

    @property
    def sigma(self) -> float:
        """The overall step size; at the start, the largest of `sigma0`."""
        return float(self._strategy.pace)

    @property
    def popsize(self) -> int:
        """How many points `ask()` gives. A `tell` may change it."""
        if self._repeats is None or self._task.noisy:
            return self._strategy.wanted
        return int(min(self._strategy.wanted, self._repeats.unseen or math.inf))

    @property
    def nfev(self) -> int:
        """The evaluations told so far, failed ones included."""
        return self._task.nfev

    def ask(self, k: int | None = None) -> Array:
        """`k` points to evaluate, by default `popsize`, as rows. It may be called again before `tell`."""
        if k is None:
            k = self.popsize
        elif (k := count("k", k, least=0)) == 0:
            return np.empty((0, self._variables.size))
        else:
            fits(f"ask({k})", 4 * k * self._variables.size, "ask for fewer points at a time")
        only_samples = self._pending.waiting is None and self._task.constraints is None
        lowered = self._evolution.uses_blas and not (only_samples and self._is_small(k)) and threads.lower()
        try:
            if self._pending.waiting is not None:
                self._advance()
            batch = self._draw(k)
        except NoFeasiblePoint as error:
            self._dead_end = str(error)
            raise
        finally:
            if lowered:
                threads.reset()
        self._asked, self._dead_end = True, ""
        self._pending.add(batch)
        return self._variables.embed(batch.x)

    def tell(self, X: Any, F: Any, G: Any = None) -> None:
        """Report the values `F` of the points `X`, and the constraints `G` that came with them.

        Any points will do: one or many, in any order, late, or never asked. NaN marks a failed evaluation.
        If this raises, nothing has changed.
        """
        full = read_points(X, self._variables.size)
        values = read_values(F, full)
        if not len(values):
            return
        if self._sign < 0:
            values = -values
        if math.isnan(sum(values.tolist())):
            values[np.isnan(values)] = np.inf
        reported, width = None, 0
        if G is not None or self._reported != 0:
            reported, width = read_reported(G, full, values, self._reported)  # type: ignore[assignment]
        x, inside = self._variables.extract(full), None
        usual = x is full and self._pending.are_all(x)
        if not usual:
            inside = self._admitted(full)
            x = self._variables.nearest(x[inside])
            values, reported = values[inside], None if reported is None else reported[inside]
        cheap = None if self._task.constraints is None else self._task.constraints(x)

        self._reported = width
        self._task.nfev += len(full)
        if not len(x):
            return
        told = self._pending.claim() if usual else self._identify(x)
        told.values = values
        if cheap is not None or width:
            told.constraints = np.hstack([part for part in (cheap, reported) if part is not None])
        self._record(told)

    def stop(self) -> dict[str, str]:
        """The reasons to end the run, each with a sentence; empty while it should go on. This is only advice."""
        reasons = dict(self._evolution.reasons)
        task, best = self._task, self._best
        if best.value == -math.inf and best.violation == 0:
            reasons["unbounded"] = "the objective seems unbounded: a value was infinitely good"
        if self._target is not None and self._reached(self._target):
            reasons["target"] = f"reached the target of {self._sign * self._target:g}"
        if task.budget is not None:
            if task.nfev >= task.budget:
                reasons["budget"] = f"spent the budget of {task.budget} evaluations"
        elif task.nfev >= CAP * task.dimension:
            reasons["cap"] = f"no convergence within the cap of {CAP * task.dimension} evaluations; set a budget"
        elif best.row is None and task.nfev >= FAILURE_CAP:
            reasons["failed"] = f"gave up after {task.nfev} evaluations"
        if self._repeats is not None and not task.noisy and not self._repeats.unseen:
            reasons["exhausted"] = "every integer point within reach has been evaluated"
        if self._dead_end:
            reasons["infeasible"] = self._dead_end
        return reasons

    @property
    def result(self) -> Result:
        """What the run has found so far."""
        x, value, feasible = self._answer()
        reasons = self.stop()
        notes = list(reasons.values()) or ["the run has not ended"]
        if math.isnan(value):
            notes.insert(0, "no evaluation gave a number" if self.nfev else "nothing has been evaluated")
        elif not feasible:
            notes.insert(0, "no feasible point was found, so x is the least violating one")
        elif self._target is not None and "target" not in reasons:
            notes.append("the target was not reached")
        success = feasible and math.isfinite(value) and not reasons.keys() & {"unbounded", "cap", "infeasible"}
        return Result(
            x=self._variables.embed(x),
            fun=self._sign * value,
            nfev=self.nfev,
            nit=self._strategy.age,
            success=success and (self._target is None or "target" in reasons),
            message="; ".join(notes),
            feasible=feasible,
        )

    def state(self) -> dict[str, Any]:
        """The whole optimiser as versioned data that strict JSON holds exactly; `mt.restore` takes it back."""
        return {"version": FORMAT_VERSION, "recipe": write_recipe(self._arguments), "state": snapshot(self)}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically; `mt.load` opens it."""
        from mutandis.checkpoint.file import write_checkpoint

        write_checkpoint(path, self.state())

    def _first_point(self) -> Array:
        """`x0` as a row; no row if the handler forbids evaluating it."""
        x, cheap = self._variables.x0[None], self._task.constraints
        forbidden = self._task.handler.feasible_only and cheap is not None and (cheap(x) > 0).any()
        return self._variables.embed(x[:0] if forbidden else x)

    def _check_constraint_count(self) -> None:
        """Refuse restored state whose cheap constraints were others."""
        if self._best.row is not None and self._task.constraints is not None:
            stored = self._best.row.constraints.shape[1] - (self._reported or 0)
            if stored != self._task.constraints.count:
                raise ValueError(f"the saved run had {stored} constraints, these give {self._task.constraints.count}")

    def _draw(self, k: int) -> Batch:
        task, waiting = self._task, self._pending.waiting
        if task.noisy:
            estimate = self._estimate
            due = estimate.audit_due(task.budget, task.nfev)
            if not due:
                estimate.audited, estimate.measurements = None, []
            elif (x := estimate.point(self._strategy)) is not None:
                estimate.audited = x
                batch = from_elsewhere(self._strategy, np.tile(x, (k, 1)))
                batch.tags[:] = AUDIT
                return batch
        elif self._repeats is not None:
            batch, answered = self._repeats.draw(self._strategy, k, waiting)
            if answered is not None:
                self._evolution.hold(answered)
            return batch
        return draw(self._strategy, k)

    def _admitted(self, full: Array) -> Any:
        """Which told points lie in the space. The others count as evaluations, and no more."""
        wild = ~(np.abs(full) <= HUGE**1.5).all(axis=1)
        if wild.any():
            raise ValueError(f"told points must be finite, got {describe(full[wild.argmax()])}")
        inside = self._variables.admits(full)
        for point in full[~inside]:
            logger.warning("%s is outside the bounds or not whole: it is counted but not used", describe(point))
        return inside

    def _identify(self, x: Array) -> Batch:
        """The told points with what is known from their asking, each where it was really evaluated."""
        space, unit = self._task.space, self._variables.sigma0
        centre = space.to_user(self._strategy.mean)
        rows = self._pending.match(x, centre, unit)
        asked = rows >= 0
        if not asked.any():
            return from_elsewhere(self._strategy, x)
        known = self._pending.claim(rows[asked])
        moves = np.abs((x[asked] - known.x) / unit).sum(axis=1)
        if moves.any():
            known.born[moves > NEGLIGIBLE * np.abs((known.x - centre) / unit).sum(axis=1)] = FOREIGN
            known.points = np.where(x[asked] == known.x, known.points, space.to_search(x[asked], known.points))
            known.x = x[asked]
        if asked.all():
            return known
        order = np.argsort(~asked, kind="stable").argsort()
        return Batch.join(known, from_elsewhere(self._strategy, x[~asked])).take(order)

    def _record(self, told: Batch) -> None:
        self._best.offer(told)
        if self._repeats is not None:
            self._repeats.remember(told)
        if self._task.noisy and (audits := told.tags == AUDIT).any():
            self._estimate.measurements += told.values[audits & np.isfinite(told.values)].tolist()
            if not len(told := told.take(~audits)):
                return
        lowered = self._evolution.uses_blas and self._is_heavy(told) and threads.lower()
        try:
            if not self._asked:
                self._evolution.warm_start(told)
            else:
                self._evolution.gather(told)
                # Points that were asked together stay one generation, unless an `ask` needs the update sooner.
                waiting = self._pending.waiting
                if waiting is None or not (waiting.born == self._strategy.age).any():
                    self._advance()
        finally:
            if lowered:
                threads.reset()

    def _is_small(self, k: int) -> bool:
        """Whether BLAS multiplies `k` points by a covariance on one thread anyway."""
        return k * self._task.dimension**2 < threads.SINGLE_THREADED

    def _is_heavy(self, told: Batch) -> bool:
        """Whether taking in `told` may make BLAS start its threads."""
        return self._strategy._fits_models or told.constraints.size > 0 or not self._is_small(self._strategy.popsize)

    def _advance(self) -> None:
        if (generation := self._evolution.advance(self._best)) is not None and self._task.noisy:
            self._estimate.follow(generation, self._strategy.mean, self._evolution.restarted)

    def _reached(self, target: float) -> bool:
        if self._best.value > target or self._best.violation > 0:
            return False
        return not self._task.noisy or (self._estimate.average is not None and self._answer()[1] <= target)

    def _answer(self) -> tuple[Array, float, bool]:
        """The point to report, its value, and whether it is feasible."""
        best, cheap = self._best, self._task.constraints
        if best.row is None:
            x0 = self._variables.x0
            return x0, math.nan, cheap is None or bool((cheap(x0[None]) <= 0).all())
        if self._task.noisy and len(self._estimate.archive):
            x = self._estimate.point(self._strategy)
            if x is not None:
                responses = self._estimate.responses(x, self._strategy)
                if (responses[len(responses) - (self._reported or 0) :] <= 0).all():
                    return x, float(responses[0]), True
        return best.row.x[0], best.value, best.violation == 0
