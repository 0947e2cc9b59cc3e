"""`mutandis-bench fronts` scores what it should."""

import csv

import numpy as np
import pytest

pytest.importorskip("cocoex")

from mutandis_bench.cli import main
from mutandis_bench.fronts import hypervolume, problems, runs


def test_a_pair_is_scaled_by_its_two_optima():
    problem = problems.load(problems.Case("1+1", 5, 1))
    line = problem.scaled(problem.known())
    assert line[[0, -1]] == pytest.approx(1 - np.eye(2))
    assert hypervolume(line, problem.reference) == pytest.approx(5 / 6, abs=1e-4)


@pytest.mark.parametrize("peer", ["nsga2-20", "sms-100", "como-3"])
def test_a_peer_spends_the_budget_and_no_more(peer):
    pytest.importorskip("comocma" if peer.startswith("como") else "pymoo")
    assert runs.perform(peer, problems.Case("1+2", 3, 1), 130).values.shape == (130, 2)


def test_the_command_scores_a_run_and_keeps_it(tmp_path):
    flags = "--optimizers auto --functions 1+8 --dimensions 3 --budget 60 --workers 1 --resume"
    command = ["fronts", *flags.split(), "--out", str(tmp_path)]
    main(command)
    (stored,) = tmp_path.glob("fronts/*/*.npz")
    written = stored.stat().st_mtime_ns
    main(command)
    (row,) = csv.DictReader((tmp_path / "fronts.csv").read_text(encoding="utf-8").splitlines())
    assert 0 < float(row["Missing 60·n"]) < float(row["Missing 30·n"]) < 0.5
    assert stored.stat().st_mtime_ns == written
