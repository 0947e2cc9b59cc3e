"""The eight tests that Nevergrad runs over its registry, from the installed package."""

from unittest import SkipTest

import numpy as np
import pytest

ng = pytest.importorskip("nevergrad")

from nevergrad.optimization import optimizerlib, test_optimizerlib, test_suggest  # noqa: E402
from nevergrad.optimization.multiobjective import test_core  # noqa: E402

from mutandis_nevergrad import Mutandis, register  # noqa: E402

# Nevergrad thins out these tests by checksums of the name and by words in it. This name passes every gate.
ALIAS = "mutaa"
TESTS = {
    "test_infnan": test_optimizerlib,
    "test_optimizers": test_optimizerlib,
    "test_optimizers_minimal": test_optimizerlib,
    "test_optimizers_recommendation": test_optimizerlib,
    "test_parametrization_offset": test_optimizerlib,
    "test_suggest_optimizers": test_suggest,
    "test_optimizers_suggest": test_suggest,
    "test_optimizers_multiobjective": test_core,
}


@pytest.fixture
def made(monkeypatch, seed):
    """Registers `Mutandis` under the alias, and gathers the optimisers made from it."""
    configured, optimizers = register(ALIAS, **Mutandis.config()), []
    make = type(configured).__call__

    def spy(self, *args, **kwargs):
        optimizers.append(make(self, *args, **kwargs))
        return optimizers[-1]

    monkeypatch.setattr(type(configured), "__call__", spy)
    monkeypatch.setattr(optimizerlib, ALIAS, configured, raising=False)
    monkeypatch.setattr(test_optimizerlib, "long_name", lambda name: False)
    monkeypatch.setattr(test_optimizerlib, "CI", False)
    np.random.seed(seed)  # noqa: NPY002 (an unseeded parametrization draws from it)
    yield optimizers
    ng.optimizers.registry.unregister(ALIAS)


@pytest.mark.parametrize("name", TESTS)
def test_nevergrads_own(name, made, tmp_path):
    test, arguments = getattr(TESTS[name], name), [ALIAS]
    try:
        if name == "test_optimizers_recommendation":
            arguments.append(test_optimizerlib.RecommendationKeeper(tmp_path / "recommendations.csv"))
            with pytest.raises(ValueError, match="Recorded the value"):
                test(*arguments)
        test(*arguments)
    except (SkipTest, pytest.skip.Exception) as skip:
        pytest.fail(f"Nevergrad skipped its test: {skip}")
    assert made, "the test returned before it made an optimiser"
    assert all(optimizer.num_tell for optimizer in made)
