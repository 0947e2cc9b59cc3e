"""The public surface, one line for each thing. `python tests/surface.py > tests/surface.txt` pins additions."""

import argparse
import dataclasses
import functools
import importlib
import inspect

import mutandis as mt
from mutandis.api.catalogue import STRATEGIES
from mutandis_bench.cli import COMMANDS, load

PACKAGES = [
    *("mutandis", "mutandis.problems", "mutandis.theory"),
    *("mutandis_nevergrad", "mutandis_optuna", "mutandis_pycma", "mutandis_scipy"),
]
NOT_CONSTRUCTED = (
    *(mt.Batch, mt.Front, mt.History, mt.NoFeasiblePoint, mt.Optimizer),
    *(mt.Result, mt.Search, mt.StepSize, mt.Task),
)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters if p.name != "self"])


def members(kind):
    fields = [field.name for field in dataclasses.fields(kind) if field.init] if dataclasses.is_dataclass(kind) else []
    yield from fields
    yield from getattr(kind, "_fields", ())
    for name, member in vars(kind).items():
        if inspect.isfunction(member) or isinstance(member, classmethod | staticmethod):
            yield f"{name}{signature(getattr(kind, name))}"
        elif isinstance(member, property | functools.cached_property | bool) and name not in fields:
            yield name


def names(package):
    module = importlib.import_module(package)
    for name in module.__all__:
        thing = getattr(module, name)
        yield f"{package}.{name}{signature(thing) if callable(thing) and thing not in NOT_CONSTRUCTED else ''}"
        if inspect.isclass(thing) and thing.__name__ == name:
            yield from (f"{package}.{name}.{member}" for member in members(thing) if not member.startswith("_"))


def flags(command):
    parser = argparse.ArgumentParser(add_help=False)
    load(command).add_arguments(parser)
    return " ".join(sorted(flag for action in parser._actions for flag in action.option_strings or [action.dest]))


def surface():
    return [
        *(line for package in PACKAGES for line in names(package)),
        *(f"strategy {name}{signature(kind)}" for name, kind in STRATEGIES.items()),
        *(f"mutandis-bench {command} {flags(command)}" for command in COMMANDS),
    ]


if __name__ == "__main__":
    print(*surface(), sep="\n")
