"""`mutandis-bench pycma`."""

import csv
import math
import shlex

import pytest

from mutandis_bench.cli import main

pytest.importorskip("cma")
pytest.importorskip("cocoex")


def test_the_tables_follow_from_the_stored_runs(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mutandis_bench.hosts.pycma.ROSENBROCK_SIZE", 2)
    main(shlex.split("pycma --modules cma --dimensions 4 --instances 1-2 --evaluations 200 --out ."))
    with (tmp_path / "pycma.csv").open() as file:
        first, second = csv.DictReader(file)
    lines = capsys.readouterr().out.splitlines()
    smooth, noisy = ([cell.split()[0] for cell in line.split("|")[2:-1]] for line in lines if line.startswith("| cma"))

    def mean(column):
        return math.sqrt(float(first[column]) * float(second[column]))

    assert 100 < mean("to target") < mean("to end")
    assert list(map(float, smooth)) == pytest.approx([mean("to target"), mean("to end"), 0], abs=0.5)
    assert float(noisy[0]) == pytest.approx(mean("n = 4"), rel=0.01)
    assert mean("n = 4") < 4
