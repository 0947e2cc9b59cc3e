"""The benchmark of problems with categories."""

import numpy as np
import pytest

from mutandis_bench.categories import regret
from mutandis_bench.categories.problems import EDGE, FAMILIES, LEVELS, Parts
from mutandis_bench.cli import main
from mutandis_bench.runner import records


@pytest.mark.parametrize("name", FAMILIES)
def test_the_least_value_is_0(name, seed):
    family, rng = FAMILIES[name], np.random.default_rng(seed)
    parts = Parts(family, rng)
    function = family.build(parts)
    assert function(parts.best_reals, parts.best_integers, np.zeros(family.categories, int)) == 0
    for _ in range(50):
        x = np.clip(parts.best_reals + rng.normal(size=family.reals) * rng.random(), -EDGE, EDGE)
        assert function(x, parts.best_integers, rng.integers(LEVELS, size=family.categories)) > 0


def test_every_optimiser_gets_the_same_budget_and_is_scored_by_its_best_value(tmp_path, capsys):
    line = "categories --optimizers auto catcmawm tpe sampler --functions leading --instances 1 --evaluations 25"
    main([*line.split(), "--workers", "1", "--out", str(tmp_path)])
    runs = list(records.read(tmp_path / "categories.csv").values())
    assert [run.evaluations for run in runs] == [25] * 4
    assert all(regret([run], 1) >= regret([run], 25) == run.error for run in runs)
    assert "No worse, of 1" in capsys.readouterr().out
