"""A smooth map from the whole line onto each variable's bounds."""

import numpy as np

from mutandis.common.arrays import Array


class Fold:
    """The identity well inside the bounds, a parabola near each, and a mirror beyond the parabola's vertex.

    A slope that ends at a bound becomes an ordinary smooth minimum at the vertex, so no strategy needs to know
    of bounds, and an optimum on one is found as accurately as any other.
    """

    def __init__(self, lower: Array, upper: Array, margin: Array) -> None:
        self.lower, self.upper, self.margin = lower, upper, margin
        self.inner_lower, self.inner_upper = lower + margin, upper - margin
        self.left, self.right = lower - margin, upper + margin  # the vertices
        self.width = self.right - self.left

    def apply(self, v: Array) -> Array:
        """The image of `v`, written over it."""
        edge = (v < self.inner_lower) | (v > self.inner_upper)
        if not edge.any():
            return v
        i, outer = np.nonzero(edge)[-1], v[edge]
        width, margin = self.width[i], self.margin[i]
        low = outer < self.inner_lower[i]
        depth = np.abs(outer - np.where(low, self.left[i], self.right[i])) % (2 * width)
        depth = np.minimum(depth, 2 * width - depth)
        low ^= depth > width / 2
        depth = np.minimum(depth, width - depth)
        inset = np.where(depth < 2 * margin, depth**2 / (4 * margin), depth - margin)
        v[edge] = np.where(low, self.lower[i] + inset, self.upper[i] - inset)
        return v

    def invert(self, x: Array, near: Array) -> Array:
        """The preimage of `x` that lies between the same two mirrors as `near`."""
        bounded = np.isfinite(self.width)
        with np.errstate(invalid="ignore"):  # open ends give NaN in branches that are not taken
            v = np.where(x < self.inner_lower, self.left + np.sqrt(4 * self.margin * (x - self.lower)), x)
            v = np.where(x > self.inner_upper, self.right - np.sqrt(4 * self.margin * (self.upper - x)), v)
            before, beyond = near < self.left, near > self.right
            if not (before.any() or beyond.any()):
                return v
            mirror = np.where(before, self.left, self.right)
            # Whole widths between the first mirror and `near`; an odd count mirrors the line once more.
            turns = np.where(bounded, np.abs(near - mirror) // self.width, 0)
            shift = np.where(bounded, (turns + turns % 2) * self.width, 0) * np.where(before, -1, 1)
            return np.where(before | beyond, np.where(turns % 2 == 0, 2 * mirror - v, v) + shift, v)
