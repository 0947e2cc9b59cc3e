"""`mutandis-bench parallel`."""

import csv

import pytest

from mutandis_bench.cli import main
from mutandis_bench.timing import parallel


def test_a_run_is_scored_up_to_its_first_hit():
    f = parallel.Sleeper(1, seed=1)
    f.calls = [(10, 12, 5.0), (13, 14, 0.0), (11, 19, 0.0), (15, 16, 1.0)]
    assert f.score(start=10, workers=2) == {"reached": 1, "seconds": 4, "evaluations": 2, "busy": 6 / 8}


def test_the_command_compares_with_pycma(tmp_path, capsys, monkeypatch):
    pytest.importorskip("cma")
    monkeypatch.setattr(parallel, "TARGET", 3.0)
    main(["parallel", "--dimensions=2", "--instances=1", "--threads=4", "--shortest=1", f"--out={tmp_path}"])
    runs = list(csv.DictReader((tmp_path / "parallel.csv").read_text().splitlines()))
    assert [run["optimizer"] for run in runs] == ["auto", "auto", "pycma", "pycma-wide"]
    assert all(run["reached"] == "1" and 0 < float(run["busy"]) <= 1 for run in runs)
    (row,) = [line for line in capsys.readouterr().out.splitlines() if "as they come" in line]
    sooner = float(runs[2]["seconds"]) / float(runs[0]["seconds"])
    assert float(row.split("|")[-2]) == pytest.approx(sooner, rel=0.01)
