"""Along which lines a check probes, and how far at first."""

import math

import numpy as np

from mutandis.common.arrays import Array, Mask
from mutandis.local.protocol import Position
from mutandis.local.region import Region, fine_scales
from mutandis.models.quasi_newton import axis_steps

# The shortest probe, as a share of the variables' scales. A minimum is vouched for down to this distance.
SHORTEST = 1e-6
# On an exact function, a first probe is at most this many times the shortest. Longer ones can step over a fall.
LONGEST_IF_EXACT = 10.0
# The same on any other function, where short probes show nothing and must be repeated.
LONGEST = 1e3
# A first probe aims at a rise of this many times the value's error: enough to count, if the model is roughly right.
AIMED_RISE = 30.0
# A sum of many terms loses this share of its value to rounding, however exact it is.
CANCELLATION = 1e-13
# The axes alone can miss the way along a valley that is this many times longer than wide.
NARROW = 30.0


def shortest_probes(x: Array, region: Region) -> Array:
    """The distance in each variable down to which a minimum is vouched for."""
    return max(SHORTEST, 10 * region.xtol) * fine_scales(region.steps, x) + 1e-14 * np.abs(x)


def value_error(position: Position, region: Region) -> float:
    """How far off the value may be."""
    value = position.responses[0]
    return max(region.precision.error(value), CANCELLATION * abs(value))


def on_bounds(x: Array, region: Region) -> tuple[Mask, Mask]:
    """The variables that lie on their lower bounds, and those on their upper ones."""
    margin = 1e-3 * SHORTEST * region.steps
    return x - region.lower <= margin, region.upper - x <= margin


def first_probes(position: Position, region: Region, trusts_the_model: bool) -> tuple[Array, Array]:
    """The first probes as rows: along the coordinate axes, and along the principal axes of the search's frame.

    Under active constraints there are none of the first kind, since they would leave the boundary. There are none of
    the second if the check `trusts_the_model`, and that shows no narrow valley.
    """
    frame = position.frame
    if position.root.size:
        frame = position.root * math.sqrt(2 * AIMED_RISE * value_error(position, region) + 1e-200)
    along_axes = axis_steps(frame)
    extents = np.hypot.reduce(frame, axis=1, initial=0.0)
    is_narrow = (extents > NARROW * along_axes).any()
    needs_principal = position.is_constrained or (region.n > 1 and (is_narrow or not trusts_the_model))

    no_lines = np.empty((0, region.n))
    coordinate = no_lines if position.is_constrained else np.diag(along_axes)
    principal = _principal_axes(position, frame, region) if needs_principal else no_lines
    return _within_limits(coordinate, position.x, region), _within_limits(principal, position.x, region)


def _within_limits(moves: Array, x: Array, region: Region) -> Array:
    """The rows of `moves`, each made no shorter than the shortest probe and no longer than a first one may be."""
    lengths = np.abs(moves / shortest_probes(x, region)).max(axis=1, initial=0.0) + 1e-300
    allowed = np.clip(lengths, 1.0, LONGEST_IF_EXACT if region.precision.exact else LONGEST)
    return moves * (allowed / lengths)[:, None]


def _principal_axes(position: Position, frame: Array, region: Region) -> Array:
    """Rows that span those steps of `frame` which keep to the active constraints and bounds. The longest is first."""
    on_bound = np.logical_or(*on_bounds(position.x, region))
    normals = np.vstack([position.active.dot(frame), frame[on_bound]])
    if len(normals):
        normals /= np.hypot.reduce(normals, axis=1, initial=0.0)[:, None] + 1e-300
        _, singular_values, directions = np.linalg.svd(normals)
        rank = np.count_nonzero(singular_values > 1e-8)
        null_space = directions[rank:].T
        frame = frame.dot(null_space)
    if not frame.size:
        return frame.T
    axes, lengths, _ = np.linalg.svd(frame / region.steps[:, None], full_matrices=False)
    return (axes * lengths).T * region.steps * ~on_bound
