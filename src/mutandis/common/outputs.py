"""Evaluations that give a vector in place of one value: residuals, or several objectives."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.outcomes import as_numbers, describe
from mutandis.common.stored import record

logger = logging.getLogger("mutandis")


@record
@dataclass(frozen=True)
class Form:
    """What each evaluation must give: several objectives, or in the subclass `Residuals` those of a fit."""

    shape: list[int] | None = None
    """None until an evaluation has shown how many residuals there are."""
    signs: Array | None = None
    """The objectives times these are minimised. None for residuals."""

    @property
    def size(self) -> int:
        """How many numbers there are; 0 while that is not known."""
        return 0 if self.shape is None else math.prod(self.shape)

    def split(self, outcome: Any) -> tuple[Any, Any]:
        """`(outputs, g)` from what the function returned. A pair of plain numbers is two outputs, with no `g`."""
        if not (isinstance(outcome, tuple) and len(outcome) == 2 and any(map(_is_sequence, outcome))):
            return outcome, None
        if self.signs is not None and self.size == 2:
            first, second = map(as_numbers, outcome)
            if first is not None and second is not None and first.size == second.size == 1:
                return [first.item(), second.item()], None  # as a function of one variable gives them
        if self.shape is None and _may_both_be_residuals(*outcome):
            logger.warning(
                "the function returned a pair: its first item is read as the residuals, and its second as constraints, "
                "which are not fitted. To fit both, return np.concatenate([first, second], axis=None). If they are "
                "constraints, return mt.Evaluation(first, constraints=second)"
            )
        return outcome

    def read(self, given: Any, point: Array) -> tuple[Array | None, "Form"]:
        """A copy of what came back for `point`, or None if it failed; and the form that is known after it."""
        numbers = as_numbers(given)
        if numbers is None:
            raise TypeError(
                f"the objectives at {describe(point)} must be an array of real numbers (NaN for a failed evaluation), "
                f"got {given!r:.200}"
            )
        output = numbers.astype(float, order="C")
        if not np.isfinite(output).all():
            return None, self
        if output.size != self.size:
            raise ValueError(
                f"the evaluation at {describe(point)} gave {output.size} objectives, but the run has {self.size}; "
                "return the same number every time, or NaN if the evaluation failed"
            )
        return output, self

    def read_all(self, given: Any, points: Array) -> tuple[Array, Array, "Form"]:
        """The values and the outputs of a batch, as `Batch` holds them; and the form that is known after them."""
        assert self.signs is not None
        outputs = np.full((len(points), self.size), np.inf)
        for row, item, point in zip(outputs, one_for_each(given, len(points)), points, strict=True):
            output, _ = self.read(item, point)
            if output is not None:
                row[:] = output.ravel() * self.signs
        return outputs[:, 0].copy(), outputs, self

    def value(self, output: Array) -> float:
        """The one number that stands for an output: the first objective."""
        return float(output.flat[0])


def one_for_each(given: Any, k: int) -> Sequence[Any]:
    """The outputs of `k` points, one item each. That of a single point need not be wrapped."""
    items = list(given) if _is_sequence(given) and (k != 1 or len(given) == 1) else [given]
    if len(items) != k:
        raise ValueError(f"expected one row of values for each of the {k} points, got {len(items)}: {given!r:.200}")
    return items


def _may_both_be_residuals(first: Any, second: Any) -> bool:
    """Whether a pair that is no failure leaves its meaning open. A list beside an array stands for constraints."""
    residuals, g = as_numbers(first), as_numbers(second)
    if residuals is None or not np.isfinite(residuals).all():
        return False
    if g is None or not g.size or g.dtype == bool:
        return False
    return not (hasattr(first, "shape") and isinstance(second, list))


def _is_sequence(given: Any) -> bool:
    return isinstance(given, list | tuple) or len(getattr(given, "shape", ())) > 0
