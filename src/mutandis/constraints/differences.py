"""Derivatives of cheap constraints, which may have few digits, in variables whose scale is only guessed."""

from collections.abc import Callable, Iterator

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.space.variables import Variables

# The step of a forward difference, relative to the variable: the root of the machine precision.
DIFFERENCE = 1.5e-8
# Longer ones: the root of float32's precision, and one for values that were printed with a few digits.
LONGER = (3e-4, 1e-2)
# A step suits a constraint if this share of it gives the same slope, to within the next share.
PROBE, AGREEMENT = 0.37, 0.05
GOLDEN = (5**0.5 - 1) / 2


def jacobian(function: Callable[[Array], Array], x: Array, at_x: Array, variables: Variables) -> Array:
    """Forward differences within the bounds, one row a constraint; 0 where a constraint is not a number.

    Each constraint gets the first step that suits it: long enough to show in its digits, short enough for it to be
    linear. If none does, it gets the usual one. `function` maps rows of points to rows of constraints.
    """
    slopes = None
    unsettled = np.isfinite(at_x)
    with np.errstate(invalid="ignore", over="ignore"):
        for lengths in _step_lengths(x, variables):
            steps = inward_steps(x, lengths, variables)
            suited = unsettled & _is_linear(function, x, at_x, steps)
            if slopes is None or suited.any():
                differences = (function(x + np.diag(steps)) - at_x).T / steps
                slopes = differences if slopes is None else np.where(suited[:, None], differences, slopes)
            unsettled &= ~suited
            if not unsettled.any():
                break
    assert slopes is not None
    return np.where(np.isfinite(slopes), slopes, 0.0)


def inward_steps(x: Array, lengths: Array, variables: Variables) -> Array:
    """Steps of these lengths along each axis, turned or shortened to stay within the bounds, and exact at `x`."""
    lengths = np.minimum(np.maximum(lengths, 4 * np.spacing(np.abs(x))), (variables.upper - variables.lower) / 2)
    return np.clip(x + np.where(x + lengths > variables.upper, -lengths, lengths), variables.lower, None) - x


def _step_lengths(x: Array, variables: Variables) -> Iterator[Array]:
    """The steps to try. A variable's scale may be its first step size, or about 1, or no more than its present size."""
    size = np.abs(x)
    scales = [size + 0.1 * variables.sigma0, size + 0.1, np.where(size > 0, size, 0.1)]
    for share in (DIFFERENCE, *LONGER):
        for scale in scales:
            yield share * scale


def _is_linear(function: Callable[[Array], Array], x: Array, at_x: Array, steps: Array) -> Mask:
    """Which constraints change, and in proportion, along a line that mixes all the steps.

    One line may happen to run along a constraint's contour, so there are two.
    """
    fractions = GOLDEN * np.arange(len(x)) % 1
    linear = np.zeros(len(at_x), bool)
    for shares in (1 + fractions, 2 - fractions):
        line = shares / (2 * len(x)) * steps  # together about as long as one step
        near, far = function(x + np.outer([PROBE, 1], line)) - at_x
        linear |= np.abs(near / PROBE - far) < AGREEMENT * np.abs(far)
        if linear.all():
            break
    return linear
