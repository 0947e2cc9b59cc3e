"""Units for the objectives, taken from the front itself, and single objectives made of them."""

from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import record
from mutandis.models.archive import LARGEST

# The front ends where one objective gains less than this for each unit that the others lose.
LEAST_TRADE = 1e-3
# The reference point lies this far beyond the ends, so that they count for something.
MARGIN = 0.3
# A front that is narrower than this share of the values' scatter is one point, and has no units to offer.
NARROWEST = 1e-12


@record
@dataclass
class Scale:
    """Maps each objective's best value on the front to 0, and its worst to 1."""

    ideal: Array
    ranges: Array

    @classmethod
    def of(cls, columns: Array, others: Array) -> "Scale":
        """From the front's `columns`, one row an objective. `others` are rows of values, for where it has no extent."""
        scatter = np.quantile(np.abs(others - np.median(others, axis=0)), 0.75, axis=0)
        scatter = np.where(scatter > 0, scatter, np.ptp(others, axis=0))
        scatter = np.where(scatter > 0, scatter, 1.0)
        if not columns.size:
            return cls(np.zeros(len(columns)), scatter)
        columns = columns.clip(-LARGEST, LARGEST)
        ideal = columns.min(axis=1)
        excess = columns - ideal[:, None]
        ranges = excess.max(axis=1)
        for _ in range(3):
            ranges = np.where(ranges > NARROWEST * scatter, ranges, scatter)
            ranges = excess[:, _are_fair_trades(excess / ranges[:, None])].max(axis=1)
        return cls(ideal, np.where(ranges > NARROWEST * scatter, ranges, scatter))

    def __call__(self, values: Array) -> Array:
        return (values - self.ideal) / self.ranges

    def depths(self, columns: Array) -> Array:
        """How far each point lies inside the reference point, with one row an objective."""
        return 1 + MARGIN - (columns.clip(-LARGEST, LARGEST) - self.ideal[:, None]) / self.ranges[:, None]


@record
@dataclass
class Goal:
    """A weighted sum of the scaled objectives."""

    scale: Scale
    weights: Array

    def __call__(self, values: Array) -> Array:
        """The value of each row; +inf for a failure."""
        usable = np.abs(values).max(axis=1) <= LARGEST
        scaled = self.scale(np.where(usable[:, None], values, self.scale.ideal))
        return np.where(usable, scaled.dot(self.weights), np.inf)


def _are_fair_trades(scaled: Array) -> Mask:
    """Which points (columns) stay non-dominated if each objective has a little of the others mixed in."""
    import moocore

    return np.asarray(moocore.is_nondominated((scaled + LEAST_TRADE * scaled.sum(axis=0)).T))


def directions(count: int, objectives: int, rng: np.random.Generator) -> Array:
    """Unit vectors as rows, uniform over those that lead from the reference point towards the front."""
    rays = np.abs(rng.standard_normal((count, objectives))) + 1e-12
    return rays / np.linalg.norm(rays, axis=1, keepdims=True)


def reaches(depths: Array, rays: Array) -> Array:
    """How far each ray (a row) runs within the box that each point (a column) dominates.

    The hypervolume is proportional to the mean, over rays, of the longest reach to the power of the number of
    objectives (Zhang and Golovin, 2020).
    """
    lengths = depths[0] / rays[:, :1]
    for row, parts in zip(depths[1:], rays.T[1:], strict=True):
        np.minimum(lengths, row / parts[:, None], out=lengths)
    return lengths
