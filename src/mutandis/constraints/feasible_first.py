"""Ranking that needs no scale."""

from dataclasses import dataclass

from mutandis.common.stored import keys
from mutandis.constraints.handler import Handler


@dataclass
class FeasibleFirst(Handler):
    """Every feasible point ranks above every infeasible one, and those rank by violation (Deb, 2000).

    Example:
        >>> wall = {"constraints": lambda x: 1 - x[0], "handler": mt.FeasibleFirst()}
        >>> round(mt.minimize(lambda x: x @ x, [3, 3], budget=900, seed=1, **wall).fun, 2)
        1.0
    """

    stored = keys()
