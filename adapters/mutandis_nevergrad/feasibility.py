"""Finding a first feasible point when the cheap constraints only say yes or no, and so give no direction."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mutandis_nevergrad.leaves import Array

# Multiples of the first step size at which to sample, and the samples at each: more find smaller regions, and take
# longer to give up.
WIDTHS = np.geomspace(1, 1e6, 36)
SAMPLES = 25
# Halvings of a variable's way back to the centre.
BISECTIONS = 12
# With more variables than this, they are moved back to the centre in that many groups.
MAX_GROUPS = 200


def find_feasible(
    is_feasible: Callable[[Array], bool], centre: Array, problem: dict[str, Any], rng: np.random.RandomState
) -> Array | None:
    """A feasible point not much further from `centre` than it must be; None if ever wider samples find none.

    Args:
        is_feasible: Whether a point meets the cheap constraints.
        centre: Where the search stands.
        problem: The bounds, the integers and the first step sizes, as `Encoding.box` gives them.
        rng: The source of the samples.
    """
    lower, upper = problem["bounds"].T
    # Far wider samples than its range would leave a bounded variable only its two ends.
    widest = (upper - lower) / 2

    def admissible(x: Array) -> Array:
        return np.clip(np.where(problem["integrality"], np.rint(x), x), lower, upper)

    for width in np.repeat(WIDTHS, SAMPLES):
        x = admissible(centre + np.minimum(width * problem["sigma0"], widest) * rng.standard_normal(len(centre)))
        if is_feasible(x):
            break
    else:
        return None

    for group in np.array_split(np.arange(len(x)), min(len(x), MAX_GROUPS)):
        outside = x.copy()
        outside[group] = centre[group]
        if is_feasible(outside):
            x = outside
            continue
        for _ in range(BISECTIONS):
            middle = admissible((x + outside) / 2)
            if is_feasible(middle):
                x = middle
            else:
                outside = middle
    return x
