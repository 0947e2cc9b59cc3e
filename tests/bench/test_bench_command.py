"""The command, as a user types it."""

import csv
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import mutandis as mt
from mutandis_bench.cli import COMMANDS
from mutandis_bench.coco import campaign
from mutandis_bench.coco.peers import PEERS
from mutandis_bench.runner import records
from mutandis_bench.timing import loops

pytest.importorskip("cocoex")
pytest.importorskip("cma")
pytest.importorskip("cmaes")
pytest.importorskip("matplotlib")

SMALL = "--dimensions 5 --functions 1 --instances 1 --workers 1"


@pytest.fixture
def calls(monkeypatch):
    """What `mt.minimize` is given; it then answers with its start."""
    seen = []

    def minimize(f, x0, sigma0, **options):
        g = options["constraints"](x0) if "constraints" in options else None
        seen.append(SimpleNamespace(value=f(x0), g=g, x0=x0, sigma0=sigma0, options=options))
        return SimpleNamespace(x=x0)

    monkeypatch.setattr(mt, "minimize", minimize)
    return seen


def outcomes(path):
    return {run: (record.hits, record.error) for run, record in records.read(Path(path)).items()}


def test_bbob_prints_its_tables_and_leaves_only_its_results(bench, tmp_path):
    out = bench(f"bbob {SMALL} --optimizers cma ipop slsqp --per-function")
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in out.splitlines() if line[:3] == "| 5"]
    assert [row[1] for row in rows] == ["cma", "ipop", "slsqp", "oracle", "f1"]
    assert [row[5] for row in rows[:4]] == ["1.000"] * 4
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["bbob.csv", "bbob.png", "bench-results"]


def test_workers_do_not_change_the_results(bench):
    for workers in (1, 2):
        bench(
            f"bbob --optimizers slsqp --dimensions 2 --functions 1,3 --instances 1 --workers {workers} --out {workers}"
        )
    assert len(outcomes("1/bbob.csv")) == 2
    assert outcomes("1/bbob.csv") == outcomes("2/bbob.csv")


def test_resume_and_redo_run_only_what_they_must(bench, monkeypatch):
    ran, perform = [], campaign.perform
    monkeypatch.setattr(campaign, "perform", lambda run, coco: ran.append(run.optimizer) or perform(run, coco))
    for arguments, expected in [
        ("slsqp", ["slsqp"]),
        ("slsqp ipop --resume", ["ipop"]),
        ("slsqp ipop --resume --redo slsqp", ["slsqp"]),
        ("slsqp --resume --coco", ["slsqp"]),
        ("slsqp", ["slsqp"]),
    ]:
        ran.clear()
        bench(f"bbob {SMALL} --optimizers {arguments}")
        assert ran == expected
    assert len(Path("bench-results/bbob.csv").read_text().splitlines()) == 3


def test_a_run_that_raises_fails_the_command_and_keeps_the_runs_before_it(bench, monkeypatch):
    monkeypatch.setitem(PEERS, "lq", lambda problem: 1 / 0)
    with pytest.raises(RuntimeError, match=r"'lq'.*function=1, dimension=5.* failed: division by zero"):
        bench(f"bbob {SMALL} --optimizers slsqp lq")
    assert [run.optimizer for run in outcomes("bench-results/bbob.csv")] == ["slsqp"]


def test_a_strategy_gets_the_statement_of_the_problem_and_its_own_options(bench, calls):
    bench(f"bbob {SMALL} --optimizers cma:popsize=10,noisy=False")
    call = calls[-1]
    assert call.options.pop("seed") > 0
    assert call.options == {"strategy": "cma", "budget": 5000, "popsize": 10, "noisy": False}
    assert call.sigma0 == 2
    assert np.all(np.abs(call.x0) <= 4)


def test_costly_constraints_come_only_with_the_value(bench, calls):
    bench(f"constrained {SMALL} --optimizers auto --costly")
    value, g = calls[-1].value
    assert "constraints" not in calls[-1].options
    bench(f"constrained {SMALL} --optimizers auto")
    assert (calls[-1].value, calls[-1].g) == (value, g)


def test_mixed_gives_bounds_and_integrality(bench, calls):
    bench(f"mixed {SMALL} --optimizers auto")
    assert calls[-1].options["bounds"] == [[0, 1], [0, 3], [0, 7], [0, 15], [-5, 5]]
    assert list(calls[-1].options["integrality"]) == [True, True, True, True, False]


def test_regret_is_the_true_error_of_the_answer(bench, calls):
    bench(f"noisy {SMALL} --optimizers auto")
    sphere = pytest.importorskip("cocoex").BareProblem("bbob", 1, 5, 1)
    errors = [error for _, error in outcomes("bench-results/noisy.csv").values()]
    assert errors == pytest.approx([sphere(calls[-1].x0) - sphere.best_value()] * 2)


def test_rounds_asks_for_k_points_and_counts_the_round_of_the_last_target(bench, monkeypatch):
    sizes, ask = [], mt.Optimizer.ask
    monkeypatch.setattr(mt.Optimizer, "ask", lambda self, k: sizes.append(k) or ask(self, k))
    bench(f"rounds {SMALL} --sizes 16 --optimizers cma")
    sizes.clear()  # of the warm-up
    out = bench(f"rounds {SMALL} --sizes 16 --optimizers cma")
    assert set(sizes) == {16}
    assert out.splitlines()[4].split("|")[3].strip() == str(len(sizes))


@pytest.mark.parametrize(("size", "popsize"), [(3, 9), (16, 16)])
def test_pycmas_generations_fill_whole_rounds(bench, monkeypatch, size, popsize):
    seen = []

    def fmin2(f, start, sigma0, options, **rest):
        seen.append(options["popsize"])
        f(start())

    monkeypatch.setattr("cma.fmin2", fmin2)
    out = bench(f"rounds {SMALL} --sizes {size} --optimizers ipop")
    assert seen[-1] == popsize
    # It never reached the target, so it is charged twice the budget.
    assert out.splitlines()[4].split("|")[3].strip() == {3: "3334", 16: "2000"}[size]


@pytest.mark.skipif(sys.platform == "win32", reason="needs the resource module")
def test_large_measures_each_size_in_a_process_of_its_own(bench):
    ballast = np.ones(40_000_000)
    bench(f"large {SMALL} --optimizers cma --sizes 10 20 --evaluations 50")
    rows = list(csv.DictReader(Path("bench-results/large-footprint.csv").read_text().splitlines()))
    assert [row["n"] for row in rows] == ["10", "20"]
    assert all(10e6 < 1e6 * float(row["Peak MB"]) < ballast.nbytes for row in rows)


def test_overhead_takes_turns_with_pycma(bench):
    out = bench(
        "overhead --optimizers cma --dimensions 3 --functions sphere --instances 1-2 --evaluations 70 --flatness"
    )
    rows = list(csv.DictReader(Path("bench-results/overhead.csv").read_text().splitlines()))
    assert [row["optimizer"] for row in rows] == ["cma", "pycma", "cma", "pycma"]
    assert "At 700 evaluations" in out


@pytest.mark.parametrize("label", ["cma", "pycma"])
def test_a_converged_optimiser_is_not_timed_further(label):
    values = []
    meter = loops.measure(label, loops.Meter(lambda x: values.append(x @ x) or x @ x), 2, 1500, seed=1)
    assert meter.searches > 1
    assert np.median(values) > 1e-30


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("bbob --dimensions 7", "7 is not within 2, 3, 5"),
        ("bbob --functions 20-25", "20-25 is not within 1 to 24"),
        ("bbob --instances 3-1", "3-1 is not within"),
        ("bbob --workers 0", "from 1 up"),
        ("bbob --optimizers ipo", "The peers here are ipop"),
        ("constrained --optimizers ipop", "The peers here are lagrangian"),
        ("bbob --optimizers cma:popsize", "Python literals"),
        ("bbob --optimizers cma:popsiez=4", "popsiez"),
        ("bbob --optimizers ipop --resume --redo auto", "add that to --optimizers"),
    ],
)
def test_a_bad_command_line_is_refused_before_anything_is_written(bench, capsys, tmp_path, line, complaint):
    with pytest.raises(SystemExit):
        bench(line)
    assert complaint in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_only_the_chosen_subcommand_is_imported():
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    code += "from mutandis_bench.cli import main; main()"
    out = subprocess.check_output([sys.executable, "-c", code, "noisy", "--help"], text=True)
    assert "geometric mean" in out
    assert [name for name, (module, _) in COMMANDS.items() if f"mutandis_bench.{module}" in out.split()] == ["noisy"]
