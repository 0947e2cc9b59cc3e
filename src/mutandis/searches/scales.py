"""How long the first steps of a search are, and where a new one may begin."""

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.space.variables import Variables

# Two scales differ if one is more than this many times the other.
DIFFERENT = 10.0
# In up to this many variables, it is cheap to search again with other scales.
FEW = 15
# Bounds are a box worth searching as a whole if none is wider than so many first step sizes.
WIDEST_BOX = 20.0
# Bounds suggest a logarithmic scale if the upper one is this many times the lower.
DECADES = 1000.0


def first_scales(variables: Variables) -> Array:
    """`sigma0`, unless that comes from bounds far wider than the start."""
    size = np.abs(variables.x0)
    by_start = np.where((size > 1) | ((size < 1e-3) & (size > 1e-100)), size, 1.0) / 2
    is_loose = variables.guessed & ~variables.integer & (variables.sigma0 > DIFFERENT * by_start)
    return np.where(is_loose, by_start, variables.sigma0)


def scales_are_doubtful(variables: Variables) -> bool:
    """Whether some real variable has neither a `sigma0` of the user's nor bounds that tell its scale."""
    by_range = first_scales(variables) == (variables.upper - variables.lower) / 4
    return bool((variables.guessed & ~variables.integer & ~by_range).any())


def start_may_mislead(variables: Variables) -> bool:
    """Whether the scales are guessed from a start other than 0, in few enough variables to try other guesses.

    A search that fails there has more likely met a wrong scale than a rough function.
    """
    is_small = len(variables.x0) <= FEW and not variables.integer.any()
    return is_small and bool(variables.x0.any()) and scales_are_doubtful(variables)


def restart_scales(variables: Variables, measured: Array, turn: int) -> Array:
    """The scales of a new start.

    A measured scale that is far smaller than `sigma0` may be the whole problem's, or just one basin's. So the starts
    go through it, `sigma0`, and the geometric mean of the two, in turn.
    """
    sigma0 = variables.sigma0
    differs = (measured > DIFFERENT * sigma0) | (DIFFERENT * measured < sigma0)
    if not differs.any():
        return sigma0
    weight = (1.0, 0.0, 0.5)[turn % 3]
    return np.where(differs, np.maximum(measured, measured**weight * sigma0 ** (1 - weight)), sigma0)


def spans_decades(variables: Variables) -> Mask:
    """The positive variables whose bounds suggest a logarithmic scale, though the user has not chosen one."""
    lower, upper = variables.lower, variables.upper
    is_linear = ~variables.layout.logarithmic[variables.free]
    return is_linear & (lower > 0) & (DECADES * lower <= upper) & (upper < np.inf)


def has_a_box(variables: Variables) -> bool:
    return bool((variables.upper - variables.lower <= WIDEST_BOX * variables.sigma0).all())


def random_point(variables: Variables, centre: Array, scales: Array, rng: np.random.Generator) -> Array:
    """Each number is uniform in its range if that is a few `scales` wide, else a step from `centre`. Options stay."""
    lower, upper = variables.lower, variables.upper
    is_narrow = upper - lower <= WIDEST_BOX / 4 * scales
    uniform = np.where(is_narrow, lower, 0) + np.where(is_narrow, upper - lower, 0) * rng.random(len(centre))
    step = scales * rng.standard_normal(len(centre))
    moved = np.where((lower <= centre + step) & (centre + step <= upper), centre + step, centre - step)
    return variables.nearest(np.where(variables.levels, centre, np.where(is_narrow, uniform, moved)))
