"""The table of points that travels from `ask` through `tell` to a strategy."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from mutandis.common.arrays import Array, Indices, Mask

FOREIGN = -1
"""`Batch.born` of a point that was not drawn from the search distribution."""


@dataclass(slots=True)
class Batch:
    """Points and all that is known of them, one row a point."""

    x: Array
    """Where each is evaluated: the user's coordinates, without the fixed variables."""
    points: Array
    """The same in search coordinates."""
    traits: Array
    """What `Strategy.breed` gave each, such as its own step size."""
    born: Indices
    """The strategy's `age` when each was drawn, or -1 for a point that was not drawn from it."""
    tags: Indices
    """What `Strategy.propose` called each; 0 for the rest."""
    values: Array
    """Lower is better; +inf for a failed evaluation."""
    constraints: Array
    """One column a constraint, feasible where at most 0; +inf where violated by an unknown amount."""
    outputs: Array = field(default_factory=lambda: np.empty((0, 0)))
    """The residuals, or the objectives in the sign of a minimisation; +inf for a failed evaluation.

    There are no columns in an ordinary run, nor until some evaluation has shown how many residuals there are.
    Residuals reach `Strategy.receive` and nothing after it.
    """

    def __post_init__(self) -> None:
        if len(self.outputs) != len(self.values) and not self.outputs.size:
            self.outputs = np.empty((len(self.values), 0))

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        Batch.__init__(self, **state[1])  # the first release pickled no outputs

    @classmethod
    def unevaluated(cls, x: Array, points: Array, traits: Array, born: int) -> "Batch":
        """A batch whose values are still to come."""
        k = len(x)
        births, tags = np.array([born] * k, np.intp), np.zeros(k, np.intp)
        return cls(x, points, traits, births, tags, np.zeros(k), constraints=np.empty((k, 0)), outputs=np.empty((k, 0)))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def violations(self) -> Array:
        """The sum of each row's constraint violations; 0 where it is feasible."""
        return np.maximum(self.constraints, 0).sum(axis=1)

    @property
    def responses(self) -> Array:
        """The value and then the constraints, as columns."""
        values = self.values[:, None]
        return np.hstack([values, self.constraints]) if self.constraints.shape[1] else values

    @property
    def finite(self) -> Mask:
        """The rows whose value and constraints are all numbers, so that a model can use them."""
        finite = np.isfinite(self.values)
        return finite & np.isfinite(self.constraints).all(axis=1) if self.constraints.size else finite

    def take(self, rows: Indices | Mask | slice) -> "Batch":
        """A copy of some rows, given as indices, a mask or a slice."""
        if isinstance(rows, slice) or rows.dtype == bool:
            rows = np.arange(len(self))[rows]
        return Batch(
            self.x.take(rows, 0),
            self.points.take(rows, 0),
            self.traits.take(rows, 0),
            self.born[rows],
            self.tags[rows],
            self.values[rows],
            self.constraints.take(rows, 0),
            self.outputs.take(rows, 0),
        )

    def without_outputs(self) -> "Batch":
        """The same rows, light enough to keep: there may be 100,000 residuals in each."""
        return replace(self, outputs=np.empty((len(self), 0))) if self.outputs.size else self

    @staticmethod
    def join(*batches: "Batch | None") -> "Batch":
        """The rows of all, in order; None stands for no rows."""
        parts = [batch for batch in batches if batch is not None]
        if len(parts) == 1:
            return parts[0]
        *columns, constraints, outputs = zip(*map(_COLUMNS, parts), strict=True)
        joined: list[Any] = list(map(np.concatenate, [*columns, _aligned(constraints), _aligned(outputs)]))
        return Batch(*joined)


_COLUMNS = attrgetter(*Batch.__slots__)


def _aligned(tables: Sequence[Array]) -> Sequence[Array]:
    """`tables` at one width. Evaluations that failed before any had succeeded have too few columns."""
    width = max([table.shape[1] for table in tables])
    return [_padded(table, width) for table in tables] if width else tables


def _padded(table: Array, width: int) -> Array:
    missing = width - table.shape[1]
    return np.pad(table, ((0, 0), (0, missing)), constant_values=np.inf) if missing else table
