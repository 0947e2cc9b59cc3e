"""The form in which the user sees a point. Inside the library every point is a flat array of floats."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from mutandis.common.arrays import Array, Indices, Mask
from mutandis.common.outcomes import describe
from mutandis.space.conditions import Conditions


class Layout:
    """Points are arrays of the shape of `x0`. `named.Named` is the layout of dicts."""

    has_logarithms = False
    may_overflow = False
    conditions: Conditions | None = None

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.size = math.prod(shape)
        self.levels: Indices = np.broadcast_to(np.intp(0), self.size)
        """For each column, the number of options if it is a category; else 0."""
        self.logarithmic: Mask = np.broadcast_to(False, self.size)
        """The columns that are logarithms."""
        self.firsts: dict[int, Indices] = {}
        """For each column with an option that is listed twice, the first position of the option at each position."""

    def __getstate__(self) -> dict[str, Any]:
        """A pickled result holds its layout. That keeps only what the user stated, so the insides may change."""
        return {"shape": self.shape}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Layout.__init__(self, state["shape"])

    def present(self, flat: Array) -> Any:
        """One flat point, or rows of them, in the user's form. An array may share its memory with `flat`."""
        return flat if len(self.shape) == 1 else flat.reshape(*flat.shape[:-1], *self.shape)

    def flatten(self, points: Any, asked: Array | None = None) -> Any:
        """The user's points, or one point, as rows. Those that `present` made of a row of `asked` become that row."""
        if len(self.shape) == 1:
            return points
        points = np.asarray(points)
        if points.size and self.shape not in (points.shape, points.shape[1:]):
            raise ValueError(f"told points must have the shape of x0, {self.shape}; got {points.shape}")
        return points.reshape(-1, self.size)

    def taking_flat(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """A function of the user's points as one of flat points."""
        return function if type(self) is Layout and len(self.shape) == 1 else _Presenting(function, self)

    def linear(self, matrix: Any) -> Callable[[Array], Any]:
        """The product of `matrix` and the user's numbers, as a function of a flat point."""
        return matrix.dot  # type: ignore[no-any-return]

    def columns(self, flat: Array) -> dict[str, Any]:
        """Rows of flat points as the columns of a table, with the user's values."""
        return {f"x{i}": column for i, column in enumerate(flat.T)}

    def present_errors(self, errors: Array, flat: Array) -> Any:
        """The standard errors of the columns of the point `flat`, in the user's form."""
        return errors.reshape(self.shape)

    def overflows(self, flat: Array) -> bool:
        """Whether a point lies so far out that the user's value of some variable can grow no further."""
        return False

    def describe(self, flat: Array) -> str:
        """A point, for a message."""
        return describe(self.present(flat))


@dataclass
class _Presenting:
    function: Callable[..., Any]
    layout: Layout

    def __call__(self, flat: Array, *args: Any) -> Any:
        return self.function(self.layout.present(flat), *args)
