"""A look around a point, further than the gradient's probes reach."""

import numpy as np

from mutandis.common.arrays import Array
from mutandis.constraints.differences import inward_steps
from mutandis.space.variables import Variables

# Each variable's curvature is measured over this share of its first step size.
NEAR = 0.1
# Mirrored pairs a whole first step away: more make it rarer that all miss a narrow valley's walls.
PAIRS = 2
# The function is rugged if it rises this many times less out there than its curvature near the point implies.
RUGGED = 10.0
# The variables are scaled apart only if their curvatures differ by more than this factor.
UNEQUAL = 100.0


def survey_moves(x: Array, variables: Variables, rng: np.random.Generator) -> Array:
    """A short move of each continuous variable, then long mirrored moves of all, within the bounds."""
    continuous = ~variables.integer
    near = np.diag(inward_steps(x, NEAR * variables.sigma0, variables))[continuous]
    room = np.minimum(variables.sigma0, np.minimum(x - variables.lower, variables.upper - x))
    far = rng.choice([-1.0, 1.0], (PAIRS, len(x))) * room * continuous
    return np.vstack([near, far, -far])


def read_survey(moves: Array, rises: Array) -> tuple[Array | None, bool]:
    """Scales that even out the variables' curvatures, if they need it, and whether the function is rugged.

    `rises` are the changes of value over `moves`, less what the gradient explains.
    """
    n, squares = moves.shape[1], np.square(moves)
    bends = np.abs(rises[:n]) / squares[:n].sum(axis=1)
    if not np.isfinite(bends).all():
        return None, False
    rugged = bool(RUGGED * rises[n:].sum() < squares[n:].dot(bends).sum() and (rises[:n] > 0).any())
    unequal = bends.max() > UNEQUAL * bends.min()
    return (2 * np.maximum(bends, 1e-12 * bends.max())) ** -0.5 if unequal else None, rugged
