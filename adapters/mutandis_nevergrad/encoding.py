"""A whole parametrization as a space of mutandis, with its cheap constraints."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization.utils import BoundChecker

from mutandis_nevergrad.leaves import Array, Reals, Transitions, encode, is_ordered

When = dict[str, int] | None


class Encoding:
    """Turns points of the search into candidates, and back, by way of one vector of all their numbers.

    A search that the first release began is `flat`: its points are such vectors. Only a `structured` one, which
    the first two did not begin, knows that a parameter inside an option matters only while that option is taken, and
    whether a `TransitionChoice` has an order.
    """

    def __init__(self, parametrization: ng.p.Parameter, flat: bool, structured: bool) -> None:
        self.flat = flat
        self.parametrization = parametrization
        leaves = _leaves(parametrization)
        if sum(leaf.dimension for leaf in leaves) != parametrization.dimension:
            raise TypeError(
                f"{parametrization.name} holds a parameter of a kind that mutandis cannot search; "
                "build it from Array, Scalar, Log, the choices and the containers of ng.p"
            )
        transitions = _transitions(parametrization) if structured else {}
        self.blocks = [transitions.get(id(leaf)) or encode(leaf, flat) for leaf in leaves]
        self.cuts = np.cumsum([len(block.start) for block in self.blocks])[:-1]
        # A bound with method="constraint" is a check too, but it has already become a bound.
        self.checks = [
            (place, check)
            for place, part in enumerate(_parts(parametrization))
            for check in part._constraint_checkers
            if not isinstance(check, BoundChecker)
        ]
        # Nevergrad checks the constraints of a part even while its option is not taken, so it must stay free to move.
        has_conditions = structured and not any(place for place, _ in self.checks)
        self._conditions = list(_conditions(parametrization, 0, None)) if has_conditions else [None] * len(leaves)
        self._starts = self.for_the_search(np.concatenate([block.start for block in self.blocks]))

    def problem(self, scale: float) -> dict[str, Any]:
        """The arguments of `mt.create` that state this space."""
        constraints = {"constraints": self.constraints if self.checks else None}
        if self.flat:
            return self.box(scale) | constraints
        space, sigma0 = {}, {}
        for i, (block, when) in enumerate(zip(self.blocks, self._conditions, strict=True)):
            for name, (variable, steps) in block.variables(str(i), scale).items():
                space[name], sigma0[name] = replace(variable, when=when), steps
        return {"x0": space, "sigma0": sigma0} | constraints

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
        """The vector of a point of the search. Its inactive variables stay at their start."""
        return np.hstack(list((self._starts | point).values())).astype(float) if isinstance(point, dict) else point

    def for_the_search(self, x: Array) -> Any:
        """The inverse of `vector`."""
        if self.flat:
            return x
        point: dict[str, Any] = {}
        for i, (block, part) in enumerate(zip(self.blocks, np.split(x, self.cuts), strict=True)):
            point |= block.entries(str(i), part)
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


def _transitions(parameter: ng.p.Parameter) -> dict[int, Reals]:
    """By the `id` of its indices, each `TransitionChoice` that is no array of integers: a single or unordered one."""
    choices = [part for part in _parts(parameter) if isinstance(part, ng.p.TransitionChoice)]
    return {
        id(choice.indices): Transitions(choice)
        for choice in choices
        if choice.indices.dimension == 1 or (len(choice) > 2 and not is_ordered(choice))
    }


def _conditions(parameter: ng.p.Parameter, first: int, when: When) -> Iterator[When]:
    """The condition of each leaf of `parameter`, which itself has the condition `when` and the leaves from `first`."""
    if isinstance(parameter, ng.p.Data):
        yield when
    if not isinstance(parameter, ng.p.Container):
        return
    is_single_choice = isinstance(parameter, ng.p.BaseChoice) and len(parameter.indices._value) == 1
    for key, content in sorted(parameter._content.items()):
        inner = [(content, when)]
        if is_single_choice and key == "choices":  # these come first, and the indices right after them
            parent = f"{first + len(_leaves(content))}.0"
            inner = [(option, {parent: position}) for position, option in sorted(content._content.items())]
        for part, condition in inner:
            yield from _conditions(part, first, condition)
            first += len(_leaves(part))


def _leaves(parameter: ng.p.Parameter) -> list[ng.p.Data]:
    return [part for part in _parts(parameter) if isinstance(part, ng.p.Data)]
