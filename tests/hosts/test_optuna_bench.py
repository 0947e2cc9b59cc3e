"""`mutandis-bench optuna`."""

import csv
import shlex

import pytest

from mutandis_bench.cli import main

pytest.importorskip("optuna")
pytest.importorskip("cocoex")


def test_the_table_follows_from_the_stored_runs_and_redo_keeps_the_peers(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line = shlex.split("optuna --optimizers auto random --functions 1 --instances 1-2 --trials 40 --out .")

    def runs():
        with (tmp_path / "optuna-40.csv").open() as file:
            return list(csv.DictReader(file))

    main(line)
    first = runs()
    header, _, ours, _ = ([cell.strip() for cell in row.split("|")] for row in capsys.readouterr().out.split("\n")[:4])
    assert ours[header.index("Lower than random")].startswith("1.000")
    assert [(run["optimizer"], run["evaluations"]) for run in first] == 2 * [("auto", "40"), ("random", "40")]

    main([*line, "--resume", "--redo", "auto"])
    assert runs()[:2] == first[1::2] and len(runs()) == 4
