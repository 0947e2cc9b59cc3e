"""What is public stays, and imports point inward."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import mutandis as mt
from surface import PACKAGES, surface

ROOT = Path(__file__).parents[1]
# From the outside in. A module that is not named here belongs to the innermost layer.
LAYERS = [{"__init__", "theory"}, {"api"}, {"loop"}, {"core"}, {"strategies"}]


def imports(path):
    """The modules that a file imports when it runs."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module


def depth(name):
    return next((i for i, layer in enumerate(LAYERS) if name in layer), len(LAYERS))


def test_the_public_surface_is_the_pinned_one():
    """Programs rely on every line of surface.txt: a line may gain optional arguments, and never goes."""
    assert surface() == (ROOT / "tests" / "surface.txt").read_text(encoding="utf-8").splitlines()


def test_imports_point_inward():
    source = ROOT / "src" / "mutandis"
    outward = [
        (path.name, module)
        for path in source.rglob("*.py")
        for module in imports(path)
        if module.startswith(("mutandis_", "cma", "nevergrad", "optuna"))
        or (
            module.startswith("mutandis.")
            and depth(module.split(".")[1]) < depth(path.relative_to(source).parts[0].removesuffix(".py"))
        )
    ]
    assert outward == []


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
mutandis.minimize, mutandis.create
print(*{name.partition(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names - {"numpy"})
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["mutandis"]
