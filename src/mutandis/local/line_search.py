"""Where to look next along a line."""

import math

# The next length is at most this many times the best so far.
EXPANSION = 10.0
# After a worse value, the length shrinks to no less than this share.
CONTRACTION = 0.01
# After a failure, it shrinks to this share.
RETREAT = 0.2


def next_length(slope: float, trials: list[list[float]], worthwhile: float) -> float | None:
    """The minimum of a parabola through the best trials; None if it promises too little.

    A trial is a length and the change of value there. `slope` is the derivative at 0, and negative. The promise
    must be at least the share `worthwhile` of what has been gained.
    """
    points = sorted([[0.0, 0.0], *trials])
    i = min(range(len(points)), key=lambda j: points[j][1])
    length, change = points[i]
    if i == 0:
        return _contracted(slope, *points[1])
    if len(points) == 2 or (i == 1 and points[2][1] == math.inf):  # the slope at 0 stands in for a third point
        curvature = (change / length - slope) / length
        derivative = slope + 2 * curvature * length
    else:
        j = min(i, len(points) - 2)
        (a, fa), (b, fb), (c, fc) = points[j - 1 : j + 2]
        if fc == math.inf or not a < b < c:
            return None
        first = (fb - fa) / (b - a)
        curvature = ((fc - fb) / (c - b) - first) / (c - a)
        derivative = first + curvature * (2 * length - a - b)
    furthest = EXPANSION * length if i == len(points) - 1 else (length + points[i + 1][0]) / 2
    best = min(length - derivative / (2 * curvature), furthest) if curvature > 0 else furthest
    promise = -(derivative + curvature * (best - length)) * (best - length)
    return best if promise > -worthwhile * change and best > 0 else None


def _contracted(slope: float, length: float, rise: float) -> float:
    """The length to try if even the shortest trial, at `length`, has gained nothing."""
    if not rise < math.inf:
        return length * RETREAT
    vertex = -slope * length / (2 * (rise - slope * length) + 1e-300)
    return length * max(vertex, CONTRACTION)
