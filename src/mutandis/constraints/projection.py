"""The nearest feasible point, by Gauss-Newton steps on the cheap constraints."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.constraints.forms import Constraints
from mutandis.models.least_distance import box_rows, relaxed_least_distance

MAX_STEPS = 20
# A violation that a step leaves as it was, though it is this many rounding errors large, has few digits.
COARSE = 100.0


def project(x: Array, metric: Array, constraints: Constraints) -> tuple[Array, bool]:
    """A point near `x` within the bounds, and whether it is feasible.

    Steps are measured by w in metric·w. Integer variables move only if the others cannot do it alone.
    """
    variables = constraints.variables
    if not variables.integer.any():
        return _descend(x, metric, constraints)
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
