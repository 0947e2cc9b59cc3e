"""A search space in no library's terms, and the function on it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

Point = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class _Variable:
    #: The variable exists only if each of these earlier ones has one of the listed options.
    when: Mapping[str, list[Any]] = field(default_factory=dict)

    def exists_in(self, point: Point) -> bool:
        return all(name in point and point[name] in options for name, options in self.when.items())


@dataclass(frozen=True)
class Range(_Variable):
    """Real numbers, or whole ones if both ends are of type `int`."""

    low: float
    high: float
    log: bool = False
    step: float | None = None

    @property
    def is_whole(self) -> bool:
        return isinstance(self.low, int) and isinstance(self.high, int)


@dataclass(frozen=True)
class Options(_Variable):
    options: Sequence[Any]
    ordered: bool = False


Variable = Range | Options
Space = dict[str, Variable]


@dataclass(frozen=True)
class Problem:
    space: Mapping[str, Variable]
    objective: Callable[[Point], float]
    #: From a value of the objective to what is reported. It never reverses the order of two values.
    score: Callable[[float], float] = float
