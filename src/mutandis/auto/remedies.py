"""The searches that a doubtful check calls for."""

import numpy as np

from mutandis.auto.slot import Launch
from mutandis.common.arrays import Mask
from mutandis.local.finding import Finding
from mutandis.local.protocol import Position
from mutandis.models.quasi_newton import triangular_root
from mutandis.searches.context import Context
from mutandis.searches.local import LocalSearch, measuring_start
from mutandis.searches.population import Population
from mutandis.searches.protocol import Report, Start
from mutandis.searches.scales import first_scales

# A narrow population begins with this many times the check's steps.
WIDENING = 10.0
# Its steps are at least this share of the scales, or it would take long to grow out of a false minimum.
NARROWEST = 1e-3
# They are widened to at most this share, or it would take long to come back to a true one.
WIDEST = 0.1
# A variable that is held at first begins with this share of its scale.
HELD = 0.01
# A local search that begins afresh at the best point has this share of the scales.
AFRESH = 0.1


def remedies_for(report: Report, lead: Start, context: Context) -> list[Launch]:
    """Those for a check that has found nothing better, and no minimum either. `lead` is what it has handed over."""
    if report.finding is Finding.UNSURE or report.suspects is None:
        return past_an_obstacle(lead, context)
    remedies = _without_dead_variables(report.suspects, lead, context)
    if context.start.has_value and context.variables.guessed.any() and context.reals_at(context.start.x).any():
        if context.start.x.any():
            start = Start(context.start, first_scales(context.variables), logarithmic=context.start.x != 0)
            remedies.append(Launch(LocalSearch.__name__, start))
        remedies.append(Launch(LocalSearch.__name__, measuring_start(context)))
    return [*remedies, wide_population(context)]


def past_an_obstacle(lead: Start, context: Context) -> list[Launch]:
    """Those for a kink or a wall. Under constraints, the obstacle is often just a worn-out model of them."""
    afresh = Start(context.best_position(), AFRESH * lead.scales, opens=True)
    local = [Launch(LocalSearch.__name__, afresh)] if context.is_constrained else []
    return [*local, _narrow_population(lead)]


def _narrow_population(lead: Start) -> Launch:
    """CMA-ES with steps like the check's, to get past a kink or along a wall."""
    frame = lead.position.frame if lead.position.frame.size else np.diag(lead.scales)
    widths = np.hypot.reduce(frame, axis=1, initial=0.0)
    extent = float((widths / lead.scales).max())
    factor = min(max(WIDENING, NARROWEST / extent), WIDEST / extent)
    frame = max(factor, 1.0) * triangular_root(np.vstack([frame.T, np.diag(1e-6 * widths)]))  # never quite singular
    return Launch(Population.__name__, Start(Position(lead.position.x, frame=frame), lead.scales, holds_integers=True))


def wide_population(context: Context) -> Launch:
    """CMA-ES from the best point, with steps as long as the first ones."""
    scales = np.maximum(context.scales, first_scales(context.variables))
    return Launch(Population.__name__, Start(Position(context.incumbent), scales, holds_integers=True))


def _without_dead_variables(is_dead: Mask, lead: Start, context: Context) -> list[Launch]:
    """Go back along the variables that have run out onto a flat, and search with them held at first.

    The other variables begin where they are now, and then where they began. The start itself may lie on the flat, so
    the last search begins at 0, where a rate matters most.
    """
    variables, x = context.variables, lead.position.x
    if (x == variables.x0)[is_dead].all():
        return []
    scales = first_scales(variables)
    held = np.where(is_dead, HELD * scales, scales)
    back = Start(Position(np.where(is_dead, variables.x0, x)), np.where(is_dead, held, lead.scales), opens=True)
    anew = Start(Position(np.where(variables.integer, x, variables.x0)), held, opens=True)
    at_zero = Start(Position(variables.nearest(np.where(is_dead, 0.0, x))), back.scales, opens=True)
    starts = [back, anew] if np.array_equal(at_zero.position.x, back.position.x) else [back, anew, at_zero]
    return [Launch(LocalSearch.__name__, start) for start in starts]
