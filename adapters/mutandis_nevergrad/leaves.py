"""How each array in a parametrization becomes variables of the search, and back.

Nevergrad keeps an array as raw numbers under a stack of layers: bounds, an exponent, a cast to integers. Its
public standardized data hide all of these, so this file, and no other, reads the layers.
"""

import math
from typing import Any

import nevergrad as ng
import numpy as np
from nevergrad.parametrization import _datalayers as layers
from numpy.typing import NDArray

import mutandis as mt

Array = NDArray[np.float64]

# These methods leave the inside of the bounds undistorted; the others squeeze the whole line into them.
HARD_BOUNDS = ("bouncing", "clipping")
# A softmax weight so far above the others that no copy of a candidate draws another option.
CERTAIN = 100.0


class Reals:
    """The raw numbers themselves, so that a `Log` is searched in its exponent."""

    whole = False

    def __init__(self, leaf: ng.p.Data) -> None:
        self.start = self.read(leaf)
        self.sigma = _flat(leaf.sigma.value, leaf)
        self.lower, self.upper = _raw_bounds(leaf)

    def variables(self, name: str, scale: float) -> dict[str, tuple[Any, Any]]:
        """Its entries in a space, each with its first step sizes."""
        kind = mt.Integer if self.whole else mt.Real
        return {name: (kind(self.lower, self.upper, start=self.start), scale * self.sigma)}

    def entries(self, name: str, x: Array) -> dict[str, Any]:
        """Its numbers `x` as the entries of a point in that space."""
        return {name: x}

    def read(self, leaf: ng.p.Data) -> Array:
        return _flat(leaf._value, leaf)

    def write(self, leaf: ng.p.Data, x: Array) -> None:
        leaf._value = x.reshape(leaf._value.shape).copy()


class Integers(Reals):
    """The values of an array that is cast to integers, or many indices of a `TransitionChoice`."""

    whole = True

    def __init__(self, leaf: ng.p.Data) -> None:
        super().__init__(leaf)
        low, high = leaf.bounds
        ends = [_flat(-np.inf if low is None else low, leaf), _flat(np.inf if high is None else high, leaf)]
        low, high = np.sort(ends, axis=0)
        self.lower, self.upper = np.ceil(low - 1e-12), np.floor(high + 1e-12)
        self.start = np.clip(self.start, self.lower, self.upper)
        self.inner = low, high
        if not all(map(_is_hard, layers.BoundLayer.filter_from(leaf))):
            # Squeezed, a standard normal is about uniform, and the bounds themselves are infinitely far.
            self.sigma, self.inner = self.sigma * (high - low) / math.sqrt(12), (low + 1e-6, high - 1e-6)
        for layer in layers.Multiply.filter_from(leaf):
            self.sigma = self.sigma * np.abs(_flat(layer.forward(1.0), leaf))

    def read(self, leaf: ng.p.Data) -> Array:
        return _flat(leaf.value, leaf)

    def write(self, leaf: ng.p.Data, x: Array) -> None:
        cast = layers.Int.filter_from(leaf)[0]
        cast._layered_set_value(np.clip(x, *self.inner).reshape(leaf._value.shape))


class Lattice(Reals):
    """Integers on any other curved scale: the raw numbers, in even steps that miss no value."""

    whole = True

    def __init__(self, leaf: ng.p.Data) -> None:
        self.origin, self.step = _raw_bounds(leaf)[0], np.ones(leaf.dimension)
        super().__init__(leaf)
        width, curves = self.upper - self.lower, layers.ForwardableOperation.filter_from(leaf)
        ends = np.array([self.lower, self.upper]).reshape(2, *leaf._value.shape)
        nudge = 1e-6 * width.reshape(leaf._value.shape)
        slopes = np.abs(_forward(curves, ends + nudge) - _forward(curves, ends)) / nudge
        count = np.ceil(width * slopes.max(axis=0).ravel())
        self.step = width / count
        self.start, self.sigma = self.read(leaf), self.sigma / self.step
        self.lower, self.upper = np.zeros(len(count)), count

    def read(self, leaf: ng.p.Data) -> Array:
        return np.rint((super().read(leaf) - self.origin) / self.step)

    def write(self, leaf: ng.p.Data, x: Array) -> None:
        super().write(leaf, self.origin + self.step * x)


class LogIntegers(Integers):
    """The values of a `Log` that is cast to integers."""

    def __init__(self, leaf: ng.p.Data) -> None:
        super().__init__(leaf)
        (exponent,) = layers.Exponent.filter_from(leaf)
        self.log_sigma = self.sigma * math.log(exponent._base)
        self.sigma = self.log_sigma * self.start

    def variables(self, name: str, scale: float) -> dict[str, tuple[Any, Any]]:
        return {name: (mt.Integer(self.lower, self.upper, start=self.start, log=True), scale * self.log_sigma)}


class Positions(Reals):
    """Numbers that are positions among `count` options. Each is a choice of its own."""

    whole = True
    ordered = False
    count: int

    def variables(self, name: str, scale: float) -> dict[str, tuple[Any, Any]]:
        choices = [mt.Choice(range(self.count), start=int(start), ordered=self.ordered) for start in self.start]
        return {f"{name}.{i}": (choice, None) for i, choice in enumerate(choices)}

    def entries(self, name: str, x: Array) -> dict[str, Any]:
        return {f"{name}.{i}": int(position) for i, position in enumerate(x)}


class Transitions(Positions, Integers):
    """The indices of a `TransitionChoice`."""

    def __init__(self, choice: ng.p.TransitionChoice) -> None:
        super().__init__(choice.indices)
        self.count = len(choice)
        self.ordered = is_ordered(choice)


class Options(Positions):
    """The positions of the options that a `Choice` has taken, one for each of its repetitions."""

    def __init__(self, leaf: ng.p.Data) -> None:
        repetitions, self.count = leaf._value.shape
        self.start = leaf._value.argmax(axis=1).astype(float)
        self.lower, self.upper = np.zeros(repetitions), np.full(repetitions, self.count - 1.0)
        self.sigma = self.upper / 2

    def read(self, leaf: ng.p.Data) -> Array:
        return np.asarray(leaf.value, dtype=float)

    def write(self, leaf: ng.p.Data, x: Array) -> None:
        leaf._value = CERTAIN * _one_hot(x, leaf)


class Scores(Reals):
    """A `Choice` in a dump of the first release: each option has a score, and the highest is chosen."""

    def __init__(self, leaf: ng.p.Data) -> None:
        super().__init__(leaf)
        weights = leaf._value - leaf._value.mean(axis=1, keepdims=True)
        self.start = np.clip(weights, -1, 1).ravel()
        self.lower, self.upper = _flat(-2, leaf), _flat(2, leaf)

    def read(self, leaf: ng.p.Data) -> Array:
        return _one_hot(leaf.value, leaf).ravel()

    def write(self, leaf: ng.p.Data, x: Array) -> None:
        leaf._value = CERTAIN * _one_hot(x.reshape(leaf._value.shape).argmax(axis=1), leaf)


def encode(leaf: ng.p.Data, flat: bool) -> Reals:
    """The variables that suit `leaf`; if the search is `flat`, those that the first release chose."""
    if layers.SoftmaxSampling.filter_from(leaf):
        return Scores(leaf) if flat else Options(leaf)
    if leaf.integer:
        operations = layers.Operation.filter_from(leaf)
        linear = layers.Add, layers.Multiply, layers.Bound
        if all(isinstance(layer, linear) or type(layer) is layers.BoundLayer for layer in operations):
            return Integers(leaf)
        if np.isfinite(_raw_bounds(leaf)).all():
            return LogIntegers(leaf) if not flat and _is_a_plain_log(leaf) else Lattice(leaf)
    return Reals(leaf)


def is_ordered(choice: ng.p.TransitionChoice) -> bool:
    """Whether it was made with `ordered=True`, of which Nevergrad keeps no other sign."""
    return choice._ref is None


def _is_a_plain_log(leaf: ng.p.Data) -> bool:
    curves = [layer for layer in layers.Operation.filter_from(leaf) if not _is_hard(layer)]
    return [type(layer) for layer in curves] == [layers.Exponent] and curves[0]._base > 1 and np.max(leaf.bounds) < 1e12


def _raw_bounds(leaf: ng.p.Data) -> tuple[Array, Array]:
    """The hard bounds, traced back to the raw numbers through the layers that can be inverted."""
    raw, beneath = leaf._value, []
    lower, upper = np.full(raw.shape, -np.inf), np.full(raw.shape, np.inf)
    for layer in layers.Operation.filter_from(leaf):
        if isinstance(layer, layers.ForwardableOperation):
            beneath.append(layer)
        elif _is_hard(layer):
            with np.errstate(all="ignore"):
                rising = ~(_forward(beneath, raw + 1e-3 * leaf.sigma.value) < _forward(beneath, raw))
                low, high = (np.nan if end is None else _backward(beneath, end) for end in layer.bounds)
            lower = np.fmax(lower, np.where(rising, low, high))
            upper = np.fmin(upper, np.where(rising, high, low))
        else:
            break
    return np.minimum(lower, raw).ravel(), np.maximum(upper, raw).ravel()


def _is_hard(layer: Any) -> bool:
    return type(layer) is layers.BoundLayer or (isinstance(layer, layers.Bound) and layer._method in HARD_BOUNDS)


def _forward(operations: list[Any], value: Any) -> Any:
    for operation in operations:
        value = operation.forward(value)
    return value


def _backward(operations: list[Any], value: Any) -> Any:
    for operation in reversed(operations):
        value = operation.backward(value)
    return value


def _flat(value: Any, leaf: ng.p.Data) -> Array:
    return np.broadcast_to(value, leaf._value.shape).astype(float).ravel()


def _one_hot(indices: Any, leaf: ng.p.Data) -> Array:
    return (np.arange(leaf._value.shape[1]) == indices[:, None]).astype(float)
