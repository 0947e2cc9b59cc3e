"""The stored names of each working state, as `working_state.json` pins them beside its version.

After a change to them, run `python tests/checkpoint/working_state.py`. It raises the versions that need it, in the
source, and renews the pin. Raise one by hand if a name stays and its meaning changes, then run it too.
"""

import ast
import dataclasses
import importlib
import inspect
import json
import pkgutil
import re
from enum import Enum, IntEnum
from pathlib import Path

import mutandis
from mutandis.common.stored import RECORDS

PIN = Path(__file__).with_suffix(".json")
MODULES = {info.name for info in pkgutil.walk_packages(mutandis.__path__, "mutandis.")}


def classes_in(module):
    members = vars(importlib.import_module(module)).values()
    return [kind for kind in members if isinstance(kind, type) and kind.__module__ == module]


def reach(module, seen):
    """`seen` with `module`, and all of the library that this imports when it runs."""
    if module in MODULES and module not in seen:
        seen.add(module)
        for node in ast.parse(inspect.getsource(importlib.import_module(module))).body:
            for alias in node.names if isinstance(node, ast.ImportFrom) else ():
                inner = f"{node.module}.{alias.name}"
                reach(inner if inner in MODULES else node.module, seen)
    return seen


def stored_names(kind):
    """The keys of a part, the fields of a record, or the numbers that tags stand for."""
    if issubclass(kind, IntEnum):
        return [f"{member.name}={member.value}" for member in kind]
    if RECORDS.get(kind.__name__) is kind:
        return list(kind.__members__) if issubclass(kind, Enum) else [field.name for field in dataclasses.fields(kind)]
    declared = vars(kind).get("stored", ())
    return [] if callable(declared) else list(declared)


def layout(owner):
    """The stored names of all that the state of `owner` can hold.

    The task and the optimiser's own parts are left out. They are permanent, and the migrations see to them.
    """
    permanent = reach("mutandis.strategies.base", set()) | {
        name for name in MODULES if name.count(".") == 2 and ".core." in name
    }
    roots = {owner.__module__}
    if issubclass(owner, mutandis.Strategy):  # beside options it may run any strategy, which it does not import
        roots |= {type(mutandis.create(name, [0, 0])._engine.strategy).__module__ for name in mutandis.STRATEGIES}
    modules = permanent - roots
    for root in roots:
        reach(root, modules)
    modules -= permanent - roots
    named = ((kind.__name__, stored_names(kind)) for module in modules for kind in classes_in(module))
    return sorted(f"{name}: {' '.join(sorted(names))}" for name, names in named if names)


def owners():
    """The classes whose state is working state."""
    kinds = (kind for module in sorted(MODULES) for kind in classes_in(module))
    return [kind for kind in kinds if vars(kind).get("working_version") is not None]


def present():
    return {owner.__name__: {"version": owner.working_version, "names": layout(owner)} for owner in owners()}


def raise_version(owner):
    path, old = Path(inspect.getsourcefile(owner)), owner.working_version
    pattern = rf"(class {owner.__name__}\b.*?working_version[^=\n]*= ){old}\b"
    text, count = re.subn(pattern, rf"\g<1>{old + 1}", path.read_text(encoding="utf-8"), count=1, flags=re.S)
    assert count, f"{path} does not say working_version = {old}"
    path.write_text(text, encoding="utf-8")
    owner.working_version = old + 1
    print(f"{owner.__name__}.working_version is now {old + 1}")


if __name__ == "__main__":
    pinned = json.loads(PIN.read_text()) if PIN.exists() else {}
    for owner in owners():
        before = pinned.get(owner.__name__)
        while before and before["names"] != layout(owner) and owner.working_version <= before["version"]:
            raise_version(owner)
    PIN.write_text(json.dumps(present(), indent=1, sort_keys=True) + "\n")
