"""Ranking that needs no scale."""

from dataclasses import dataclass

from mutandis.common.stored import keys
from mutandis.constraints.handler import Handler


@dataclass
class FeasibleFirst(Handler):
    """Every feasible point ranks above every infeasible one, and those rank by violation (Deb, 2000)."""

    stored = keys()
