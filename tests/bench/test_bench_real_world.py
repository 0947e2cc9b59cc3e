"""`mutandis-bench nevergrad --real-world`."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from mutandis_bench.cli import main
from mutandis_bench.hosts import nevergrad_real_world as real_world
from mutandis_bench.runner import records

ng = pytest.importorskip("nevergrad")
pytest.importorskip("matplotlib")


@pytest.mark.filterwarnings("ignore:Bounds are")
@pytest.mark.parametrize("name", real_world.FUNCTIONS)
def test_each_function_works_as_installed(name):
    """Nevergrad's optical functions answer inf when they lack a data file."""
    function = real_world.FUNCTIONS[name].build()
    assert np.isfinite(function(*function.parametrization.args))


def test_runs_repeat_and_leave_nevergrads_files_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("nevergrad.functions.base.update_leaderboard", lambda *arguments, **options: 1 / 0)
    line = "nevergrad --real-world --functions bragg-20 salesman-100 --budgets 100 --optimizers OnePlusOne --workers 1"
    losses = []
    for _ in range(2):
        main([*shlex.split(line), "--out", str(tmp_path)])
        runs = records.read(Path(tmp_path, "nevergrad.csv")).values()
        losses.append([run.error for run in runs])
    assert [(run.case.name, run.case.dimension, run.evaluations) for run in runs] == [
        ("bragg-20", 20, 100),
        ("salesman-100", 100, 100),
    ]
    assert losses[0] == losses[1]


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("--functions coating", "not coating"),
        ("--real-world --budgets 50", "this plan has 100, 1000, not 50"),
        ("--real-world --dimensions 2", "--dimensions is for YABBOB"),
    ],
)
def test_the_plans_are_not_mixed(tmp_path, capsys, line, complaint):
    with pytest.raises(SystemExit):
        main(["nevergrad", *shlex.split(line), "--out", str(tmp_path)])
    assert complaint in capsys.readouterr().err
