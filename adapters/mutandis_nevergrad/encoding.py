"""A whole parametrization as a space of mutandis, with its cheap constraints."""

from collections.abc import Iterator
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization.utils import BoundChecker

from mutandis_nevergrad.leaves import Array, Options, encode


class Encoding:
    """Turns points of the search into candidates, and back, by way of one vector of all their numbers.

    A search that the first release began is `flat`: its points are such vectors.
    """

    def __init__(self, parametrization: ng.p.Parameter, flat: bool) -> None:
        self.flat = flat
        self.parametrization = parametrization
        leaves = _leaves(parametrization)
        if sum(leaf.dimension for leaf in leaves) != parametrization.dimension:
            raise TypeError(
                f"{parametrization.name} holds a parameter of a kind that mutandis cannot search; "
                "build it from Array, Scalar, Log, the choices and the containers of ng.p"
            )
        self.blocks = [encode(leaf, flat) for leaf in leaves]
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
        constraints = {"constraints": self.constraints if self.checks else None}
        if self.flat:
            return self.box(scale) | constraints
        entries = {
            name: entry for i, block in enumerate(self.blocks) for name, entry in block.variables(str(i), scale).items()
        }
        space = {name: variable for name, (variable, _) in entries.items()}
        return {"x0": space, "sigma0": {name: steps for name, (_, steps) in entries.items()}} | constraints

    def box(self, scale: float) -> dict[str, Any]:
        """The start, first step sizes, bounds and integers of the vector."""
        blocks = self.blocks
        return {
            "x0": np.concatenate([block.start for block in blocks]),
            "sigma0": scale * np.concatenate([block.sigma for block in blocks]),
            "bounds": np.vstack([np.column_stack([block.lower, block.upper]) for block in blocks]),
            "integrality": np.concatenate([np.full(len(block.start), block.whole) for block in blocks]),
        }

    def vector(self, point: Any) -> Array:
        """The vector of a point of the search."""
        return np.hstack(list(point.values())).astype(float) if isinstance(point, dict) else point

    def for_the_search(self, x: Array) -> Any:
        """The inverse of `vector`."""
        if self.flat:
            return x
        point: dict[str, Any] = {}
        for i, (block, part) in enumerate(zip(self.blocks, np.split(x, self.cuts), strict=True)):
            if isinstance(block, Options):
                point |= {f"{i}.{repetition}": int(position) for repetition, position in enumerate(part)}
            else:
                point[str(i)] = part
        return point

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

    def constraints(self, x: Any) -> list[Any]:
        """The cheap constraints at `x`. Nevergrad's are met at True or from 0 up, ours at True or from 0 down."""
        parts = list(_parts(self.candidate(self.vector(x))))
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
