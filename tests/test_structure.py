"""What is public stays, and imports point inward."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from mutandis.core.fit.residuals import FIT_OPTIONS
from surface import PACKAGES, surface

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "src"
# From the outside in. A folder imports only from those in later rows.
LAYERS = [
    {"__init__"},
    {"theory"},
    {"api", "problems"},
    {"loop", "auto"},
    {"searches"},
    {"core"},
    {"strategies", "checkpoint", "results"},
    {"local"},
    {"step_size", "constraints"},
    {"models", "space"},
    {"common"},
]
DEPTH = {folder: depth for depth, layer in enumerate(LAYERS) for folder in layer}


def module_name(path):
    return ".".join(path.relative_to(SOURCE).with_suffix("").parts).removesuffix(".__init__")


MODULES = {module_name(path): path for path in (SOURCE / "mutandis").rglob("*.py")}


def imports(path):
    """The modules that a file imports, if only for their types. `from package import module` names the module."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


def folder(module):
    return [*module.split("."), "__init__"][1]


def test_the_public_surface_is_the_pinned_one():
    """Programs rely on every line of surface.txt: a line may gain optional arguments, and never goes."""
    assert surface() == (ROOT / "tests" / "surface.txt").read_text(encoding="utf-8").splitlines()


def test_every_form_of_import_is_seen(tmp_path):
    lines = ["from mutandis import api, minimize", "def f(): import mutandis.loop.run", "if TYPE_CHECKING: import cma"]
    (path := tmp_path / "part.py").write_text("\n".join(lines))
    assert list(imports(path)) == ["mutandis.api", "mutandis", "mutandis.loop.run", "cma"]


def test_imports_point_inward():
    outward = []
    for module, path in MODULES.items():
        for imported in imports(path):
            assert not imported.startswith(("mutandis_", "cma", "nevergrad", "optuna")), module
            crosses = imported in MODULES and folder(imported) != folder(module)
            if crosses and DEPTH[folder(imported)] <= DEPTH[folder(module)]:
                outward.append((module, imported))
    assert outward == []


def test_no_imports_form_a_circle():
    graph = {module: MODULES.keys() & imports(path) for module, path in MODULES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(MODULES)  # a circle raises, and is named


@pytest.mark.parametrize("layer", ["api", "loop"])
def test_the_outer_layers_use_no_private_attribute_of_the_optimiser(layer):
    for path in (SOURCE / "mutandis" / layer).rglob("*.py"):
        assert re.findall(r"(?:engine|optimizer)\._[a-z]\w*", path.read_text(encoding="utf-8")) == [], path


@pytest.mark.parametrize("function", [mt.minimize, mt.maximize, mt.least_squares, mt.pareto])
def test_the_loop_names_every_argument_of_create_with_its_default(function):
    in_the_name = {"maximize", "residuals", "objectives"} | ({"target"} if function is mt.pareto else set())
    in_the_name |= FIT_OPTIONS.keys() if function is mt.least_squares else set()

    def defaults(function):
        parameters = inspect.signature(function).parameters.values()
        return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY and p.name not in in_the_name}

    assert defaults(mt.create).items() <= defaults(function).items() == defaults(mt.minimize).items()


@pytest.mark.parametrize("module", [mt, mt.problems, mt.theory], ids=lambda module: module.__name__)
def test_every_public_name_has_a_docstring_whose_example_holds(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner()
    for name in module.__all__:
        if callable(thing := getattr(module, name)):
            assert thing.__doc__, name
            for test in doctest.DocTestFinder().find(thing, name, globs={"mt": mt, "np": np}):
                runner.run(test)
    assert runner.failures == 0


@pytest.mark.parametrize("adapter", sorted(ROOT.glob("adapters/mutandis_*")), ids=lambda path: path.name)
def test_an_adapter_uses_only_public_names(adapter):
    for path in adapter.rglob("*.py"):
        assert {module for module in imports(path) if module.startswith("mutandis.")} <= set(PACKAGES), path
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        used = {node.attr for node in nodes if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "mt"}
        assert used <= set(dir(mt)), path


def test_the_library_loads_only_numpy_and_the_standard_library():
    script = """
import sys, numpy.random
before = set(sys.modules)
import mutandis
print(*{name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names - {"numpy"})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["mutandis"]
