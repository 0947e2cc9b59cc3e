"""Takes the evidence from a running strategy, and rebuilds a strategy from it. See docs/checkpoint-format.md."""

import copy
from dataclasses import replace
from typing import Any, cast

import numpy as np

from mutandis.checkpoint.state import revive, snapshot
from mutandis.common.batch import Batch
from mutandis.common.request import MEASUREMENTS, Request
from mutandis.core.older_evidence import completed
from mutandis.core.parts import Parts
from mutandis.core.sampler import from_elsewhere
from mutandis.strategies.base import Strategy
from mutandis.strategies.evidence import Distribution, Evidence, Rebuildable, evaluated

# The most points that the evidence holds, and the most numbers, unless a model needs more points than that allows.
MOST_POINTS, MOST_NUMBERS = 2000, 2**19
COLUMNS = ("x", "values", "constraints", "outputs")


def stored_evidence(engine: Parts, recipe: dict[str, Any], keep_objects: bool) -> dict[str, Any] | None:
    """What the strategy of `engine` knows, as data; None if its whole state is permanent."""
    if engine.strategy.working_version is None:
        return None
    strategy = cast(Rebuildable, engine.strategy)
    gathered = engine.evolution.gathered if engine.task.front is None else []  # a front's values are weighted sums
    points = _tidied([*gathered, strategy.known_points()])
    distribution = strategy.distribution()
    controller = distribution.step_size if distribution and "code" in recipe.get("step_size", {}) else None
    return {
        "points": [] if points is None else [{name: snapshot(getattr(points, name)) for name in COLUMNS}],
        "distribution": distribution and snapshot(distribution._replace(step_size=None)._asdict()),
        "step_size": snapshot(controller, keep_objects),
        "generations": engine.strategy.age,
        "report": snapshot(_report(engine)),
    }


def rebuild(engine: Parts, stored: dict[str, Any], keeps_verdict: bool) -> None:
    """Let the new strategy of `engine` go on from `stored`. All other parts have been filled in."""
    strategy, space, estimate = engine.strategy, engine.task.space, engine.estimate
    if "older" in stored:
        distribution, report = completed(engine, revive(stored["older"]))
    else:
        report = revive(stored["report"])
        distribution = stored["distribution"] and Distribution(**revive(stored["distribution"]))
    if distribution is not None and stored["step_size"] is not None:
        controller = revive(stored["step_size"], copy.deepcopy(engine.arguments["step_size"]))
        distribution = distribution._replace(step_size=controller)
    report["converged"] = bool(report["converged"]) and keeps_verdict
    _check_dimension(engine, report, distribution)

    average = None if estimate.average is None else space.to_user(estimate.average)
    tables = [evaluated(*(revive(table[name]) for name in COLUMNS)) for table in stored["points"]]
    points = _all_points(engine, tables)
    space.relax()
    engine.evolution.forget_the_run()
    _disown_batches(engine)
    strategy.age = int(stored["generations"])
    if points is not None and engine.best.row is not None:
        converged = report["converged"] and (report["feasible"] or engine.task.front is not None)
        evidence = Evidence(_foreign(points, strategy), converged, distribution, report["x"].copy(), report["value"])
        cast(Rebuildable, strategy).rebuild(evidence)
    if space.integers:
        space.keep_integers_alive(strategy.mean, strategy.spread, report["x"])
    # Search coordinates depend on where the strategy stands, and it has just moved.
    _disown_batches(engine)
    estimate.average = None if average is None else np.array(space.to_search(average, strategy.mean))

    inheritance = engine.inheritance
    inheritance.record = None
    inheritance.expect(_foreign(engine.task.pending, strategy))
    if points is not None:
        inheritance.keep(_foreign(points, strategy))
    inheritance.report = report
    inheritance.is_current = inheritance.is_new = True


def _report(engine: Parts) -> dict[str, Any]:
    """What the user can read, and only the strategy can say."""
    answer = engine.answer()
    if engine.task.front is None:
        converged = engine.best.row is not None and engine.evolution.converged_at(answer)
    else:
        converged = "settled" in engine.strategy.stop()
    return answer._asdict() | {"converged": converged, "mean": engine.mean, "sigma": engine.sigma}


def _check_dimension(engine: Parts, report: dict[str, Any], distribution: Distribution | None) -> None:
    n = engine.task.dimension
    arrays = [report["x"]] if distribution is None else [report["x"], distribution.x, distribution.steps]
    if any(set(array.shape) != {n} for array in arrays):
        raise ValueError(f"its evidence is not that of {n} variables")


def _all_points(engine: Parts, tables: list[Batch]) -> Batch | None:
    """The stored points with the record of an earlier rebuild, best first."""
    record, best = engine.inheritance.record, engine.best.row
    earlier = None if record is None else record.take(~np.isnan(record.values))
    points = _tidied([*tables, earlier, best])
    if points is None or best is None:
        return points
    is_other = (points.x != best.x).any(axis=1)
    return points.take(np.lexsort((points.values, points.violations, points.values == np.inf, is_other)))


def _tidied(batches: list[Batch | None]) -> Batch | None:
    """The distinct points of all, oldest first. Of too many, the best and the latest stay."""
    given = [batch for batch in batches if batch is not None and len(batch)]
    if not given:
        return None
    points = Batch.join(*(evaluated(batch.x, batch.values, batch.constraints) for batch in given))
    outputs = [row for batch in given for row in batch.outputs]
    n, width = points.x.shape[1], max(map(len, outputs))
    # Of equal points the latest counts, unless only an earlier one has its outputs.
    is_complete = np.array([len(row) == width and not np.isnan(row[:1]).any() for row in outputs])
    distinct = {(points.x[row] + 0.0).tobytes(): row for row in np.argsort(is_complete, kind="stable")}
    rows = np.sort(list(distinct.values()))
    room = _most_points(n, width)
    if len(rows) > room:
        best = rows[np.lexsort((points.values[rows], points.violations[rows]))][: room // 2]
        latest = np.setdiff1d(rows, best)[-(room - len(best)) :]
        rows = np.union1d(best, latest)
    kept = points.take(rows)
    kept.outputs = np.full((len(kept), width), np.nan)  # for the points whose outputs were not kept
    kept.outputs[kept.values == np.inf] = np.inf
    for i in np.flatnonzero(is_complete[rows]):
        kept.outputs[i] = outputs[rows[i]]
    return kept


def _most_points(n: int, outputs: int) -> int:
    """How many points of `n` variables the evidence holds."""
    with_outputs = MOST_NUMBERS // (n + outputs)
    for_a_model = min(2 * n + 3, MOST_NUMBERS // n)
    return min(MOST_POINTS, max(with_outputs, for_a_model, 2))


def _foreign(batch: Batch, strategy: Strategy) -> Batch:
    """`batch` as points that `strategy` has not asked for. The optimiser's own measurements keep their tags."""
    tags = np.where(np.isin(batch.tags, list(MEASUREMENTS)), batch.tags, Request.SAMPLE)
    outcomes = {name: getattr(batch, name).copy() for name in COLUMNS}
    return replace(from_elsewhere(strategy, batch.x), tags=tags, **outcomes)


def _disown_batches(engine: Parts) -> None:
    """Take the old strategy's tags and traits off all points that the other parts hold."""
    for part in (engine.task, engine.evolution, engine.best, engine.estimate, engine.target):
        for name, value in list(vars(part).items()):
            if isinstance(value, Batch):
                setattr(part, name, _foreign(value, engine.strategy))
