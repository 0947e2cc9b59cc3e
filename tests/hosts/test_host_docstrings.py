"""The examples in the adapters' docstrings hold."""

import doctest
import importlib
import inspect

import pytest

# For each adapter, a package that its examples need, and the modules that they use by name.
ADAPTERS = {
    "mutandis_nevergrad": ("nevergrad", {"ng": "nevergrad"}),
    "mutandis_optuna": ("optuna", {"optuna": "optuna"}),
    "mutandis_pycma": ("matplotlib", {"cma": "mutandis_pycma"}),
    "mutandis_scipy": ("scipy", {"mutandis_scipy": "mutandis_scipy"}),
}


@pytest.mark.parametrize("adapter", ADAPTERS)
def test_every_public_class_and_function_has_an_example_that_holds(adapter, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    needed, aliases = ADAPTERS[adapter]
    pytest.importorskip(needed)
    if needed == "matplotlib":
        pyplot = importlib.import_module("matplotlib.pyplot")
        pyplot.switch_backend("agg")
        request.addfinalizer(lambda: pyplot.close("all"))
    module = importlib.import_module(adapter)
    public = {name: getattr(module, name) for name in module.__all__}
    names = public | {alias: importlib.import_module(name) for alias, name in aliases.items()}
    runner = doctest.DocTestRunner()
    for name, thing in public.items():
        if inspect.isclass(thing) or inspect.isfunction(thing):
            example = doctest.DocTestParser().get_doctest(thing.__doc__, dict(names), name, None, None)
            assert example.examples, name
            assert runner.run(example).failed == 0, name
