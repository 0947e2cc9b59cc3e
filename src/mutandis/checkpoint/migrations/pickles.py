"""Opens what the first release pickled.

A pickle names the module of each class in it. `provide_old_names` puts a class under each name that is gone: today's
for what users hold, and an empty one for the insides of an optimiser. `as_format_1` then reads those insides as the
state that their release would have stored, and the migrations do the rest.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

from mutandis.checkpoint.recipe import write_recipe
from mutandis.checkpoint.state import attributes, is_plain, snapshot

# The modules of the first release, each with the classes that a pickle may name and that have moved or may go.
OLD_NAMES = {
    "answer": ["Best", "Estimate"],
    "batch": ["Batch"],
    "evolution": ["Evolution"],
    "fold": ["Fold"],
    "history": ["History", "Table"],
    "optimizer": ["Optimizer"],
    "pending": ["Pending"],
    "result": ["Result"],
    "sampler": ["Repeats"],
    "space": ["Space"],
    "stopping": ["Convergence"],
    "task": ["Task"],
    "variables": ["Variables"],
    "constraints.forms": ["Constraints", "Interval"],
    "models.archive": ["Archive"],
    "models.quasi_newton": ["InverseHessian"],
    "strategies.auto": ["Auto"],
    "strategies.auto.descent": ["Descent"],
    "strategies.auto.guide": ["Guide"],
    "strategies.auto.noise": ["NoiseGauge"],
    "strategies.auto.power": ["Power"],
    "strategies.auto.restarts": ["Run", "Schedule"],
    "strategies.auto.rounds": ["Round"],
}
# The attributes of an old optimiser that held its state; each had an underscore before its key.
STATE = ("task", "evolution", "pending", "repeats", "best", "estimate", "asked", "reported", "dead_end")
# Attributes that pointed to another part, or to what the arguments determine.
LINKS = {"task", "rng", "space", "variables", "constraints"}


class OldPart:
    """Holds the attributes of an object whose class is gone."""


def provide_old_names(*classes: type) -> None:
    """Make every old name lead to the one of `classes` that has it, or else to `OldPart`."""
    current = {kind.__name__: kind for kind in classes}
    for path, names in OLD_NAMES.items():
        path = f"mutandis.{path}"
        try:
            module = import_module(path)
        except ModuleNotFoundError:
            module = sys.modules[path] = module_from_spec(ModuleSpec(path, None))
        for name in names:
            vars(module).setdefault(name, current.get(name, OldPart))


def as_format_1(optimizer: dict[str, Any]) -> dict[str, Any]:
    """The `state()` of the old optimiser with these attributes. It has some more keys, which nothing reads."""
    body = {key: _stored(optimizer[f"_{key}"]) for key in STATE}
    task = optimizer["_task"]
    body["task"]["part"] |= {"rng": snapshot(task.rng), "space": _stored(task.space)}
    return {"version": 1, "recipe": write_recipe(optimizer["_arguments"]), "state": {"part": body}}


def _stored(value: Any) -> Any:
    if is_plain(value):
        return snapshot(value)
    if not any(kind.__module__.startswith("mutandis.") for kind in type(value).__mro__):
        return {"object": value}
    return {"part": {name: _stored(item) for name, item in attributes(value).items() if name not in LINKS}}
