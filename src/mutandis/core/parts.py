"""What the modules that work for the engine see of it."""

from typing import Any, Protocol

from mutandis.common.arrays import Array
from mutandis.core.answer import Answer, Best, Estimate
from mutandis.core.evolution import Evolution
from mutandis.core.inheritance import Inheritance
from mutandis.core.target import Target
from mutandis.core.verdict import Verdict
from mutandis.space.variables import Variables
from mutandis.strategies.base import Strategy
from mutandis.strategies.task import Task


class Parts(Protocol):
    """The parts of one run, and what it reports. `Engine` documents them."""

    arguments: dict[str, Any]
    task: Task
    variables: Variables
    strategy: Strategy
    evolution: Evolution
    inheritance: Inheritance
    best: Best
    estimate: Estimate
    target: Target
    verdict: Verdict

    @property
    def mean(self) -> Array: ...

    @property
    def sigma(self) -> float: ...

    def answer(self) -> Answer: ...
