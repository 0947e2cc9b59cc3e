"""What the objective has returned, from the moment it is read until it is told."""

import math
from typing import Any, NamedTuple

import numpy as np

from mutandis.checkpoint.file import Record
from mutandis.checkpoint.state import revive, snapshot
from mutandis.common.arrays import Array
from mutandis.common.evaluation import Evaluation
from mutandis.common.info import Info
from mutandis.common.outcomes import read_reported, read_value
from mutandis.core.engine import Engine


class Returned(NamedTuple):
    """The parts of an outcome. Only `info` has been checked."""

    value: Any
    """A number, residuals or objectives."""
    g: Any
    info: Info | None

    @classmethod
    def from_record(cls, record: Record) -> "Returned":
        return cls(revive(record["value"]), revive(record["g"]), revive(record.get("info")))


class Inbox:
    """The finished evaluations by ticket, and the shape that the next must have."""

    def __init__(self, engine: Engine) -> None:
        self._sign = engine.sign
        self._layout = engine.variables.layout
        self.form = engine.form
        """That of the residuals or objectives; None for a single value."""
        self.width = engine.costly
        """How many constraints come with each value, once that is known."""
        self.values: dict[int, float] = {}
        self.constraints: dict[int, Array] = {}
        self.outputs: dict[int, Array] = {}
        """The residuals or objectives behind each value that has not failed."""
        self.infos: dict[int, Info] = {}

    def __len__(self) -> int:
        return len(self.values)

    def __contains__(self, ticket: int) -> bool:
        return ticket in self.values

    def has_failed(self, ticket: int) -> bool:
        """Whether an evaluation gave NaN, or an infinitely bad value."""
        return not self._sign * self.values[ticket] < math.inf

    def failed(self) -> set[int]:
        """The tickets that gave no value."""
        return set(filter(self.has_failed, self.values))

    def split(self, outcome: Any, info: Info | None) -> Returned:
        """Take apart an `Evaluation`, or a value or outputs, alone or with `g`."""
        if isinstance(outcome, Evaluation):
            return Returned(outcome.value, outcome.constraints, info)
        if self.form is not None:
            outputs, g = self.form.split(outcome)
            return Returned(outputs, g, info)
        if isinstance(outcome, tuple) and len(outcome) == 2:
            return Returned(outcome[0], outcome[1], info)
        return Returned(outcome, None, info)

    def add(self, ticket: int, point: Array, returned: Returned) -> None:
        """Check and keep the outcome at `point`. If it is at fault, raise and change nothing."""
        x = self._layout.present(point)  # for messages
        if self.form is None:
            value, output, form = read_value(returned.value, x), None, None
        else:
            output, form = self.form.read(returned.value, x)
            value = math.nan if output is None else form.value(output)
        if returned.g is not None or self.width != 0:
            signed = np.array([self._sign * value])
            table, self.width = read_reported(returned.g, [x], signed, self.width)
            if returned.g is not None and table.size:
                self.constraints[ticket] = table[0]
        self.values[ticket] = value
        self.form = form
        if output is not None:
            self.outputs[ticket] = output
        if returned.info:
            self.infos[ticket] = returned.info

    def clear(self) -> None:
        """Forget the evaluations, but not their shape."""
        self.values, self.constraints, self.outputs, self.infos = {}, {}, {}, {}

    def for_tell(self, tickets: list[int]) -> tuple[list[Any], list[Array | None] | None]:
        """The arguments `F` and `G` of `tell`."""
        G = [self.constraints.get(ticket) for ticket in tickets] if self.constraints else None
        return [self._evaluation(ticket) for ticket in tickets], G

    def record(self, ticket: int) -> Record:
        """One evaluation, as the journal holds it."""
        value = self.outputs.get(ticket, self.values[ticket])
        record = {"ticket": ticket, "value": snapshot(value), "g": snapshot(self.constraints.get(ticket))}
        return record | {"info": snapshot(self.infos[ticket])} if ticket in self.infos else record

    def _evaluation(self, ticket: int) -> Any:
        value = self.values[ticket] if self.form is None else self.outputs.get(ticket, math.nan)
        return Evaluation(value, info=self.infos[ticket]) if ticket in self.infos else value
