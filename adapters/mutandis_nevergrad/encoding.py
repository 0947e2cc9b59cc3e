"""A whole parametrization as one vector: its start, bounds, integers and cheap constraints."""

from collections.abc import Iterator
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization.utils import BoundChecker

from mutandis_nevergrad.leaves import Array, encode


class Encoding:
    """Turns points of the search into candidates, and back."""

    def __init__(self, parametrization: ng.p.Parameter) -> None:
        self.parametrization = parametrization
        leaves = _leaves(parametrization)
        if sum(leaf.dimension for leaf in leaves) != parametrization.dimension:
            raise TypeError(
                f"{parametrization.name} holds a parameter of a kind that mutandis cannot search; "
                "build it from Array, Scalar, Log, the choices and the containers of ng.p"
            )
        self.blocks = [encode(leaf) for leaf in leaves]
        self.cuts = np.cumsum([len(block.start) for block in self.blocks])[:-1]
        # A bound with method="constraint" is a check too, but it has already become a bound.
        self.checks = [
            (place, check)
            for place, part in enumerate(_parts(parametrization))
            for check in part._constraint_checkers
            if not isinstance(check, BoundChecker)
        ]

    def problem(self, scale: float) -> dict[str, Any]:
        """The arguments of `mt.create` that state this space."""
        blocks = self.blocks
        return {
            "x0": np.concatenate([block.start for block in blocks]),
            "sigma0": scale * np.concatenate([block.sigma for block in blocks]),
            "bounds": np.vstack([np.column_stack([block.lower, block.upper]) for block in blocks]),
            "integrality": np.concatenate([np.full(len(block.start), block.whole) for block in blocks]),
            "constraints": self.constraints if self.checks else None,
        }

    def candidate(self, x: Array) -> ng.p.Parameter:
        """A new candidate at `x`."""
        child = self.parametrization.spawn_child()
        for block, leaf, part in zip(self.blocks, _leaves(child), np.split(x, self.cuts), strict=True):
            block.write(leaf, part)
        return child

    def point(self, candidate: ng.p.Parameter) -> Array:
        """The inverse of `candidate`."""
        pairs = zip(self.blocks, _leaves(candidate), strict=True)
        return np.concatenate([block.read(leaf) for block, leaf in pairs])

    def constraints(self, x: Array) -> list[Any]:
        """The cheap constraints at `x`. Nevergrad's are met at True or from 0 up, ours at True or from 0 down."""
        parts = list(_parts(self.candidate(x)))
        answers = [check(parts[place].value) for place, check in self.checks]
        return [answer if isinstance(answer, bool | np.bool_) else -answer for answer in answers]

    def is_feasible(self, x: Array) -> bool:
        """Whether `x` meets the cheap constraints."""
        return all(answer if isinstance(answer, bool | np.bool_) else answer <= 0 for answer in self.constraints(x))


def _parts(parameter: ng.p.Parameter) -> Iterator[ng.p.Parameter]:
    """`parameter` and all that it contains."""
    yield parameter
    if isinstance(parameter, ng.p.Container):
        for _, content in sorted(parameter._content.items()):
            yield from _parts(content)


def _leaves(parameter: ng.p.Parameter) -> list[ng.p.Data]:
    return [part for part in _parts(parameter) if isinstance(part, ng.p.Data)]
