"""How far an equality may be missed, if the user does not say."""

from collections.abc import Callable

import numpy as np

from mutandis.common.arrays import Array
from mutandis.constraints.differences import jacobian
from mutandis.space.variables import Variables

# The tolerance of an equality of ordinary scale. It is kept between these shares of the scale: a tighter one would be
# out of the search's reach, a looser one would admit wrong answers.
USUAL = 1e-8
TIGHTEST, LOOSEST = 1e-10, 1e-7
# Nor is it above the first share of the right-hand side, unless that is below the second share of the scale.
OF_THE_GOAL, ROUNDED_ZERO = 1e-6, 1e-13
# Past this many variables the scale is not measured, which takes n² numbers.
MEASURED_UP_TO = 1000
# Newton steps towards the equalities, and halvings of each. They are near enough at this share of their scales.
MAX_STEPS, HALVINGS, NEAR = 60, 30, 1e-2


def default_tolerances(residuals: Callable[[Array], Array], goals: Array, variables: Variables) -> Array:
    """One tolerance for each equality. `residuals` maps rows of points to rows that are 0 where the equalities hold.

    An equality's scale is how much it changes as the variables change by their own size. That is measured where it
    about holds, since it may be far steeper at the start. A small right-hand side, one of `goals`, tells of units
    that the start does not show.
    """
    x = variables.x0
    at_x = residuals(x[None])[0]
    if len(x) > MEASURED_UP_TO or not np.isfinite(at_x).all():
        return np.full(len(at_x), USUAL)
    for _ in range(MAX_STEPS):
        size = np.maximum(np.abs(x), np.minimum(variables.sigma0, 1.0))
        slopes = jacobian(residuals, x, at_x, variables) * size
        scales = np.abs(slopes).max(axis=1)
        if (np.abs(at_x) <= NEAR * scales).all():
            break
        # Where an equality has no slope, as x @ x has none at 0, its distance from 0 is the only sign of its scale.
        scales = np.maximum(scales, np.abs(at_x))
        units = np.where(scales > 0, scales, 1.0)
        step = size * np.linalg.lstsq(slopes / units[:, None], -at_x / units, rcond=None)[0]
        nearer = _nearer(residuals, x, at_x, step, units, variables)
        if nearer is None:
            break
        x, at_x = nearer
    tolerances = np.where(scales > 0, np.clip(USUAL, TIGHTEST * scales, LOOSEST * scales), USUAL)
    stated = np.abs(goals) > ROUNDED_ZERO * scales
    return np.where(stated, np.minimum(tolerances, OF_THE_GOAL * np.abs(goals)), tolerances)


def _nearer(
    residuals: Callable[[Array], Array], x: Array, at_x: Array, step: Array, units: Array, variables: Variables
) -> tuple[Array, Array] | None:
    """A point along `step` that misses the equalities by less than `x` does, and its residuals."""
    longest = 10 * np.maximum(np.abs(x), 1.0)  # a slope near 0 must not lead to where the user's function overflows
    step = step / max(1.0, np.abs(step / longest).max())
    for halvings in range(HALVINGS):
        trial = np.clip(x + step / 2**halvings, variables.lower, variables.upper)
        at_trial = residuals(trial[None])[0]
        if np.abs(at_trial / units).sum() < np.abs(at_x / units).sum():
            return trial, at_trial
    return None
