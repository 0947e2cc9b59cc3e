"""What the user hands to `tell`, checked and brought into one form."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from mutandis.common.arrays import Array

# Two values of one point that agree to this share differ by rounding, as sums over threads do.
AGREEMENT = 1e-12
# For the user who returned a dict.
SIDE_RESULTS = "; to record side results, return mt.Evaluation(value, info=...)"


def describe(point: Any) -> str:
    """A point, short enough for a message."""
    if isinstance(point, dict):
        with np.printoptions(threshold=12):
            return " ".join(repr(point).split())
    return np.array2string(np.asarray(point), threshold=12, precision=8, separator=", ", max_line_width=200)


def read_points(given: Any, size: int) -> Array:
    """One point or several, as an array of shape (k, size)."""
    try:
        points = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"X must hold points of {size} numbers each, got {given!r:.200}") from None
    if points.ndim < 2 and (points.size in (0, size) or size == 1):
        return points.reshape(-1, size)
    if points.ndim != 2 or points.shape[1] != size:
        raise ValueError(f"X must have shape (k, {size}), or ({size},) for one point; got {points.shape}")
    return points


def as_numbers(given: Any) -> np.ndarray | None:
    """What the user's code returned as an array of booleans or real numbers, NaN where it is masked; else None."""
    if isinstance(given, list | tuple) and not set(map(type, given)) <= {float, np.float64}:
        return _stacked(given)
    try:
        array = np.asanyarray(given)
    except Exception:  # as a tensor with a graph does, or one on another device
        return _converted(given)
    if array.dtype.kind not in "biuf":
        return _converted(given) if array.dtype.kind in "OV" else None
    if type(array) is not np.ndarray and np.ma.is_masked(array):
        return np.where(np.ma.getmaskarray(array), False if array.dtype == bool else np.nan, np.asarray(array))
    return np.asarray(array)


def _converted(given: Any) -> np.ndarray | None:
    """`as_numbers` for what NumPy cannot read, but `float` can."""
    if len(getattr(given, "shape", ())):
        return _stacked(given)
    try:
        return np.array(float(given))
    except (TypeError, ValueError, OverflowError):
        return None


def _stacked(items: Any) -> np.ndarray | None:
    rows = [as_numbers(item) for item in items]
    if any(row is None for row in rows) or len({row.shape for row in rows if row is not None}) > 1:
        return None
    return np.array(rows)


def read_value(given: Any, point: Array) -> float:
    """The one number that came back for `point`."""
    if isinstance(given, float | Real | Decimal):
        try:
            return float(given)
        except OverflowError:
            return np.inf if given > 0 else -np.inf  # type: ignore[operator]
    array = as_numbers(given)
    if array is not None and array.size == 1:
        return float(array.item())
    advice = SIDE_RESULTS if isinstance(given, dict) else ""
    raise TypeError(
        f"the value at {describe(point)} must be one real number (NaN for a failed evaluation), "
        f"got {given!r:.200}{advice}"
    )


def read_values(given: Any, points: Array) -> Array:
    """One number for each point, in a new array."""
    k = len(points)
    values = as_numbers(given)
    if values is not None and values.shape == (k,):
        return values.astype(float)
    listed = isinstance(given, list | tuple) or (hasattr(given, "shape") and len(given.shape) > 0)
    items = list(given) if listed else [given]
    if len(items) != k:
        if k == 1:
            return np.array([read_value(given, points[0])])
        raise ValueError(f"F must hold one value for each of the {k} points, got {len(items)}: {given!r:.200}")
    return np.array([read_value(item, point) for item, point in zip(items, points, strict=True)])


def read_constraint_values(given: Any, point: Array) -> Array:
    """The constraint values at `point` as a flat array: True becomes -1, and False and NaN become +inf."""
    if isinstance(given, list | tuple) and not all(isinstance(item, float) for item in given):
        return np.concatenate([read_constraint_values(item, point) for item in given])
    values = as_numbers(given)
    if values is None:
        advice = SIDE_RESULTS if isinstance(given, dict) else ""
        raise TypeError(
            f"the constraints at {describe(point)} must be numbers (feasible where at most 0) or booleans "
            f"(True where feasible), got {given!r:.200}{advice}"
        )
    if values.dtype.kind == "b":
        return np.where(values.ravel(), -1.0, np.inf)
    return np.maximum(np.fmin(values.ravel(), np.inf, dtype=float), -1e300)


def read_reported(given: Any, points: Any, values: Array, width: int | None) -> tuple[Array, int | None]:
    """The constraints that came with the values, and how many each evaluation has, once that is known.

    A failed evaluation need not report any.
    """
    k = len(points)
    if k == 0 or (given is None and width == 0):
        return np.empty((k, width or 0)), width
    if given is None:
        items = [None] * k
    elif k == 1:
        items = [None if isinstance(given, list | tuple) and len(given) == 1 and given[0] is None else given]
    else:
        items = list(given) if np.iterable(given) else [given]
    if len(items) != k:
        raise ValueError(f"G must hold the constraints of each of the {k} points, got {len(items)}")
    rows = [
        np.empty(0) if item is None else read_constraint_values(item, point)
        for item, point in zip(items, points, strict=True)
    ]
    for row, point, value in zip(rows, points, values, strict=True):
        if len(row) or value < np.inf:
            width = len(row) if width is None else width
            if len(row) != width:
                raise ValueError(
                    f"the evaluation at {describe(point)} came with {len(row)} constraint values, earlier ones "
                    f"with {width}; report the same constraints every time, and in a table as g0, g1, ..."
                )
    table = np.full((k, width or 0), np.inf)
    for i, row in enumerate(rows):
        table[i, : len(row)] = row
    return table, width
