"""The arguments of `tell`, checked in full before anything changes."""

import logging
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.evaluation import taken_apart
from mutandis.common.info import Info, read_info, refusal
from mutandis.common.outcomes import describe, read_points, read_reported, read_values
from mutandis.common.outputs import Form
from mutandis.space.variables import HUGE
from mutandis.strategies.task import Task

logger = logging.getLogger("mutandis")


class Told(NamedTuple):
    """The told points that lie in the space, with their outcomes."""

    x: Array
    values: Array
    """In the sign of a minimisation, and +inf for a failure."""
    constraints: Array
    """The cheap ones, then the costly ones."""
    outputs: Array
    evaluations: int
    """How many points were told, including those outside the space."""
    costly: int | None
    """How many constraints come with each value, once that is known."""
    form: Form | None
    """That of the outputs, as far as it is known."""
    infos: list[Info] | None
    """The side results of each point, if there are any."""
    failures: int
    """How many of the evaluations failed."""


def read_told(X: Any, F: Any, G: Any, task: Task, sign: float, costly: int | None, form: Form | None) -> Told:
    """Check the points `X`, values `F` and constraints `G`, given the `costly` constraints and the `form` so far."""
    variables = task.space.variables
    full = read_points(X, variables.size)
    finite = np.abs(full) <= HUGE**1.5
    if np.count_nonzero(finite) < finite.size:
        raise ValueError(f"told points must be finite, got {describe(full[finite.all(axis=1).argmin()])}")
    shown = variables.layout.present(full)  # for messages
    F, G, given_infos = taken_apart(F, G)
    if form is None:
        values = np.fmin(sign * read_values(F, shown), np.inf)  # NaN becomes +inf
        outputs = np.empty((len(full), 0))
    else:
        values, outputs, form = form.read_all(F, shown)
    constraints, costly = read_reported(G, shown, values, costly)
    infos = None if given_infos is None else _read_infos(given_infos, shown)
    failures = values.tolist().count(np.inf)
    x = variables.nearest(variables.extract(full))
    if variables.embed(x).tobytes() != full.tobytes():
        inside = variables.admits(full)
        for point in full[~inside]:
            logger.warning(
                "%s is outside the bounds or not whole: it is counted but not used", variables.layout.describe(point)
            )
        x, values, constraints, outputs = x[inside], values[inside], constraints[inside], outputs[inside]
        infos = None if infos is None else list(compress(infos, inside))
    if task.constraints is not None:
        constraints = np.hstack([task.constraints(x), constraints])
    return Told(x, values, constraints, outputs, len(full), costly, form, infos, failures)


def _read_infos(given: list[Any], points: Any) -> list[Info]:
    infos = []
    for item, point in zip(given, points, strict=True):
        info, faults = read_info(item)
        if faults:
            raise TypeError(refusal(faults, describe(point)))
        infos.append(info)
    return infos
