"""What a study file states, and the optimiser that this calls for."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import mutandis as mt
from mutandis_cli.measured import Measured

Point = dict[str, Any]


@dataclass
class Output:
    """One thing that an evaluation gives: where it is read, and what it is for."""

    name: str
    file: str | None = None
    pattern: re.Pattern[str] | None = None
    key: str | None = None
    column: str | int | None = None
    goal: str | None = None
    at_least: float | None = None
    at_most: float | None = None
    fit: Measured | None = None

    @property
    def has_role(self) -> bool:
        """Whether the optimiser sees it. Otherwise it is only recorded."""
        return any(role is not None for role in (self.goal, self.at_least, self.at_most, self.fit))

    def constraints(self, value: float) -> list[float]:
        """How far the value is past each limit; at most 0 where it is within."""
        below = [] if self.at_least is None else [self.at_least - value]
        above = [] if self.at_most is None else [value - self.at_most]
        return below + above


@dataclass
class Template:
    """A file that is filled in for each evaluation."""

    source: Path
    text: str
    encoding: str


@dataclass
class Program:
    """The table `[run]`. The keys of `templates` and `files` are places in an evaluation's folder."""

    command: list[str]
    templates: dict[Path, Template]
    files: dict[Path, Path]
    timeout: float | None


@dataclass
class Study:
    """A checked study file."""

    path: Path
    variables: dict[str, dict[str, Any]]
    """The keys of each variable, as the file has them."""
    outputs: list[Output]
    program: Program | None = None
    budget: int | None = None
    target: float | None = None
    workers: int | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    """Whichever of `seed`, `strategy`, `noisy` and the options of a fit are given."""

    def beside(self, suffix: str) -> Path:
        """One of the study's own files."""
        return self.path.with_suffix(suffix)

    @property
    def last_edit(self) -> float:
        """When the study file, or a file that it lists, was last changed."""
        paths = [self.path]
        if self.program is not None:
            paths += [*self.program.files.values(), *(template.source for template in self.program.templates.values())]
        return max(path.stat().st_mtime for path in paths)

    @property
    def goals(self) -> list[Output]:
        return [output for output in self.outputs if output.goal]

    @property
    def fits(self) -> list[Output]:
        return [output for output in self.outputs if output.fit]

    @cached_property
    def starts(self) -> Point:
        """The start of every variable, even of one whose condition does not hold there."""
        space = {name: _kind(keys | {"when": None}) for name, keys in self.variables.items()}
        return dict(mt.create("auto", space).result.x)

    @property
    def start(self) -> Point:
        """The point that is evaluated first."""
        return {name: value for name, value in self.starts.items() if self.is_active(name, self.starts)}

    def is_active(self, name: str, point: Mapping[str, Any]) -> bool:
        """Whether the condition of a variable holds at this point."""
        for parent, wanted in self.variables[name].get("when", {}).items():
            allowed = wanted if isinstance(wanted, list) else [wanted]
            if point.get(parent) not in allowed or not self.is_active(parent, point):
                return False
        return True

    def on_steps(self, point: Point) -> Point:
        """The point with each setting that lies between two steps moved to the nearer."""
        moved = dict(point)
        for name, keys in self.variables.items():
            if name in point and "step" in keys:
                nearest = keys["low"] + keys["step"] * round((point[name] - keys["low"]) / keys["step"])
                if abs(nearest - point[name]) > 1e-9 * keys["step"]:
                    moved[name] = type(point[name])(f"{nearest:.15g}")
        return moved

    def create(self) -> mt.Optimizer:
        """An optimiser that has evaluated nothing."""
        directions = [output.goal for output in self.goals]
        settings = dict(self.settings)
        return mt.create(
            settings.pop("strategy", "auto"),
            {name: _kind(keys) for name, keys in self.variables.items()},
            budget=self.budget,
            target=self.target,
            maximize=directions == ["max"],
            objectives=[str(direction) for direction in directions] if len(directions) > 1 else None,
            residuals=bool(self.fits),
            **settings,
        )

    def constraints(self, values: Mapping[str, Any]) -> list[float]:
        """The constraints that these outputs amount to."""
        return [excess for output in self.outputs for excess in output.constraints(values.get(output.name, math.nan))]

    def identity(self) -> dict[str, Any]:
        """What must not change while the study lasts, by the keys of the file."""
        stated = {"strategy": "auto"} | self.settings
        if len(self.goals) > 1:
            stated["the order of the goals"] = [output.name for output in self.goals]
        for name, keys in self.variables.items():
            stated |= {
                f"variables.{name}.{key}": value for key, value in keys.items() if value is not False or key == "start"
            }
        for output in self.outputs:
            roles = {"goal": output.goal, "at_least": output.at_least, "at_most": output.at_most}
            if output.fit is not None:
                roles["fit"] = output.fit.summary()
            stated |= {f"outputs.{output.name}.{key}": value for key, value in roles.items() if value is not None}
        return stated


def is_same(one: Point, other: Point) -> bool:
    """Whether two points differ by no more than a logarithm and its inverse make them."""
    return one.keys() == other.keys() and all(
        math.isclose(value, other[name], rel_tol=1e-12) if isinstance(value, float) else value == other[name]
        for name, value in one.items()
    )


def _kind(keys: Mapping[str, Any]) -> Any:
    given = {key: value for key, value in keys.items() if value is not None and key != "integer"}
    if "options" in given:
        return mt.Choice(**given)
    kind = mt.Integer if keys.get("integer") else mt.Real
    return kind(given.pop("low", None), given.pop("high", None), **given)
