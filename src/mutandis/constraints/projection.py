"""The nearest feasible point, by Gauss-Newton steps on the cheap constraints."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.constraints.differences import GOLDEN
from mutandis.constraints.forms import Constraints
from mutandis.models.least_distance import box_rows, least_distance, relaxed_least_distance

MAX_STEPS = 20
# A violation that a step leaves as it was, though it is this many rounding errors large, has few digits.
COARSE = 100.0
# Cutting planes: the most that are tried for each variable, and the share by which their points avoid a kink.
CUTS, ASIDE = 3, 1e-5


def project(x: Array, metric: Array, constraints: Constraints) -> tuple[Array, bool]:
    """A point near `x` within the bounds, and whether it is feasible.

    Steps are measured by w in metric·w. Integer variables move only if the others cannot do it alone.
    """
    variables = constraints.variables
    if not variables.integer.any():
        point, feasible = _descend(x, metric, constraints)
        cut = None if feasible else _cut(x, metric, constraints)
        return (point, feasible) if cut is None else (cut, True)
    rounded = variables.nearest(x)
    for _ in range(2):
        point, feasible = _descend(rounded, np.where(variables.integer[:, None], 0.0, metric), constraints)
        if feasible:
            break
        relaxed, _ = _descend(rounded, metric, constraints)
        # Rounding away from where the point was crosses the boundary that it has just reached.
        almost_half = 0.499 * variables.integer * variables.spacing(relaxed)
        rounded = variables.nearest(relaxed + almost_half * np.sign(relaxed - rounded))
    return point, feasible


def _descend(x: Array, metric: Array, constraints: Constraints) -> tuple[Array, bool]:
    lower, upper = constraints.variables.lower, constraints.variables.upper
    x = np.clip(x, lower, upper)
    levels = constraints(x[None])[0]
    worst, jacobian = np.inf, None
    push = 0.0
    # A variable near 0 counts as a thousandth of its first step, unless that comes from token bounds.
    least_size = np.minimum(1e-3 * constraints.variables.sigma0, np.abs(x) + 1)
    for attempt in range(MAX_STEPS):
        before, worst = worst, levels.max(initial=0.0)
        if worst in (0, np.inf):
            break
        if jacobian is None or worst > 0.01 * before:
            jacobian = constraints.jacobian(x, levels)
        # Aim a rounding error inside, since a point a rounding error outside is of no use.
        inset = 2.0**attempt * 2e-16 * np.abs(jacobian).dot(np.abs(x) + least_size)
        # A constraint with few digits shows no change after a short step, so it is pushed ever further.
        coarse = worst == before and worst > COARSE * inset.max()
        push = 2 * push + 1 if coarse else 0.0
        walls, heights = box_rows(x, metric, lower, upper)
        solution = relaxed_least_distance(
            np.zeros(metric.shape[1]),
            np.vstack([jacobian.dot(metric), walls]),
            np.append(levels + push * np.maximum(levels, 0) + inset, heights),
        )
        if solution is None or not solution[0].any():
            break
        x = np.clip(x + metric.dot(solution[0]), lower, upper)
        levels = constraints(x[None])[0]
    return x, bool(levels.max(initial=0.0) <= 0)


def _cut(x: Array, metric: Array, constraints: Constraints) -> Array | None:
    """A feasible point near `x` by Kelley's cutting planes; None if they find none.

    At the kinks of a constraint such as max(x) ≤ 1, each Gauss-Newton step undoes the last. Here all of them count.
    """
    variables = constraints.variables
    point = x = np.clip(x, variables.lower, variables.upper)
    normals, heights = box_rows(x, metric, variables.lower, variables.upper)
    for attempt in range(min(CUTS * len(x), 100)):
        violated = constraints(point[None])[0] > 0
        if not violated.any():
            return point
        # Right on a kink, differences give the slope of neither side.
        size = np.abs(point) + 0.1 * variables.sigma0
        pattern = GOLDEN * (attempt + 1) * np.arange(1, len(x) + 1) ** 2 % 1 - 0.5
        aside = np.clip(point + ASIDE * size * pattern, variables.lower, variables.upper)
        levels = constraints(aside[None])[0]
        if not np.isfinite(levels).all():
            return None
        slopes = constraints.jacobian(aside, levels)[violated]
        inset = 1e-7 * np.abs(slopes).dot(np.abs(point - aside))
        normals = np.vstack([normals, slopes.dot(metric)])
        heights = np.append(heights, levels[violated] + slopes.dot(x - aside) + inset)
        solution = least_distance(np.zeros(metric.shape[1]), normals, heights) if slopes.any() else None
        if solution is None:
            return None
        point = np.clip(x + metric.dot(solution[0]), variables.lower, variables.upper)
    return None
