"""Which candidates are worth an evaluation: those that are new, and meet the cheap constraints."""

from collections.abc import Iterable

import numpy as np

from mutandis.common.arrays import Array
from mutandis.constraints.projection import project
from mutandis.searches.context import Context

# So many new candidates are tried that cannot be made feasible.
TRIES = 10
# The latest so many points that are under way count for a model.
UNDER_WAY = 100


def first_worthwhile(context: Context, candidates: Iterable[Array], chosen: list[Array]) -> Array | None:
    """The first candidate that is new, moved onto the cheap constraints if need be. `chosen` are not new.

    While no point is feasible, the least violation is the aim, so one that cannot be made feasible will do.
    """
    taken = set(map(context.known.key, chosen))
    infeasible: list[Array] = []
    for candidate in candidates:
        if not is_new(context, candidate, taken):
            continue
        x = made_feasible(context, candidate)
        if x is not None and (x is candidate or is_new(context, x, taken)):
            return x
        infeasible.append(candidate)
        if len(infeasible) == TRIES:
            break
    is_lenient = context.best.violation > 0 and not context.task.handler.feasible_only
    return infeasible[0] if infeasible and is_lenient else None


def is_new(context: Context, x: Array, taken: set[str]) -> bool:
    """Whether an evaluation of `x` would tell something. Under noise every one does."""
    key = context.known.key(x)
    is_known = key in context.known.known or key in taken or context.tickets.under_way(key) is not None
    return context.is_noisy or not is_known


def made_feasible(context: Context, x: Array) -> Array | None:
    """`x` if it meets the cheap constraints; else the nearest point with its options that does, if any."""
    cheap, variables = context.task.constraints, context.variables
    if cheap is None or (cheap(x[None]) <= 0).all():
        return x
    if not context.reals_at(x).any():
        return None
    numbers = variables.holding((variables.levels > 0) | variables.deciding, x, variables.sigma0)
    moved, is_feasible = project(numbers.extract(variables.embed(x)), np.diag(numbers.sigma0), cheap.of(numbers))
    return variables.nearest(variables.extract(numbers.embed(moved))) if is_feasible else None


def seen_under_way(context: Context, chosen: list[Array]) -> Array:
    """The latest points that are being evaluated, and those `chosen` for it, as rows."""
    return np.vstack([context.task.pending.x, *chosen])[-UNDER_WAY:]
