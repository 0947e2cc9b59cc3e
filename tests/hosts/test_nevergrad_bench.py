import csv
import shlex
import subprocess
import sys
from collections import Counter

import pytest

ng = pytest.importorskip("nevergrad")
pytest.importorskip("matplotlib")

import mutandis as mt  # noqa: E402
from mutandis_bench import nevergrad_plan  # noqa: E402
from mutandis_bench.cli import main  # noqa: E402
from mutandis_bench.hosts.nevergrad import win_rate  # noqa: E402
from mutandis_bench.hosts.nevergrad_settings import settings  # noqa: E402
from mutandis_bench.runner import records  # noqa: E402


@pytest.fixture
def bench(tmp_path, capsys):
    def run(line):
        small = "nevergrad --functions sphere cigar --dimensions 2 --budgets 50 --workers 1"
        main([*shlex.split(f"{small} {line}"), "--out", str(tmp_path)])
        return capsys.readouterr().out

    return run


def test_a_win_counts_one_and_a_tie_half():
    losses = {"a": dict(enumerate([0, 1, 2, 3])), "b": dict(enumerate([5, 5, 2, 0]))}
    assert win_rate(losses, "a", "b", range(4)).value == 0.625
    assert win_rate(losses, "b", "a", range(4)).value == 0.375


def test_two_instances_cover_the_plan_once():
    counts = Counter((s.function, s.dimension, s.budget, s.rotated) for s in settings([1, 2]))
    assert len(counts) == counts.total() == 21 * 3 * 4 * 2


def test_the_tables_and_the_files(bench, tmp_path):
    out = bench("--optimizers cma:popsize=6 Zero --per-function")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in out.splitlines() if line.startswith("|")]
    assert ["sphere", "1.00"] in rows and ["cigar", "1.00"] in rows
    assert (tmp_path / "nevergrad.png").stat().st_size > 1000
    assert [record.evaluations for record in records.read(tmp_path / "nevergrad.csv").values()] == [50] * 4


def test_the_peers_runs_are_kept_and_ours_repeat(bench, tmp_path, monkeypatch):
    bench("--optimizers Mutandis OnePlusOne")
    first, made, make = records.read(tmp_path / "nevergrad.csv"), [], ng.optimizers.base.Optimizer.minimize
    monkeypatch.setattr(
        ng.optimizers.base.Optimizer, "minimize", lambda self, *a, **kw: made.append(self.name) or make(self, *a, **kw)
    )
    bench("--optimizers Mutandis OnePlusOne --resume --redo Mutandis")
    assert made == ["Mutandis"] * 2
    again = records.read(tmp_path / "nevergrad.csv")
    assert {run: again[run].error for run in again} == {run: first[run].error for run in first}


def test_an_error_in_a_run_ends_the_command(bench, monkeypatch):
    monkeypatch.setattr(mt.Optimizer, "ask", lambda self, k: 1 / 0)
    with pytest.raises(RuntimeError, match="Mutandis ended with ZeroDivisionError"):
        bench("--optimizers Mutandis")


def test_an_unknown_optimiser_is_refused(bench, capsys):
    with pytest.raises(SystemExit):
        bench("--optimizers Mutandis NGOtp")
    assert "NGOtp is not in Nevergrad's registry" in capsys.readouterr().err


def test_the_plan_under_nevergrads_own_command(tmp_path):
    command = [sys.executable, "-m", "mutandis_bench.nevergrad_stock", "mutandis_yabbob", "--seed", "1"]
    subprocess.run([*command, "--imports", nevergrad_plan.__file__, "--cap_index", "2"], cwd=tmp_path, check=True)
    rows = list(csv.DictReader((tmp_path / "mutandis_yabbob.csv").read_text().splitlines()))
    assert [(row["optimizer_name"], row["error"]) for row in rows] == [("Mutandis", ""), ("CMA", "")]
    assert float(rows[0]["loss"]) == pytest.approx(settings([1])[0].experiment("Mutandis").run()["loss"])
