"""`mutandis-bench stopping`."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

import mutandis as mt
from mutandis_bench import stopping
from mutandis_bench.stopping import small

MISRA = "stopping --nist . --functions Misra1a --sets nist --views exact --optimizers"


@pytest.fixture
def nist(tmp_path):
    """A file in NIST's layout, with data of our own: the fit (200, 0.1) misses two points at x = 0, by 1 each."""
    head = ["  b1 =  100  250  2.0E+02  1.0", "  b2 =  0.2  0.05  1.0E-01  1.0", "Residual Sum of Squares:  2.0E+00"]
    data = ["1 0", "-1 0", *(f"{200 * (1 - np.exp(-0.1 * x))} {x}" for x in range(1, 20))]
    (tmp_path / "Misra1a.dat").write_text("\n".join([*head, *[""] * 57, *data]))


def scripted(monkeypatch, points, answer):
    def least_squares(f, x0, **options):
        assert set(options) == {"strategy", "seed"}
        for point in points:
            f(np.array(point, float))
        return SimpleNamespace(x=np.array(answer, float))

    monkeypatch.setattr(mt, "least_squares", least_squares)


def test_a_file_gives_the_starts_and_the_least_sum(nist, tmp_path):
    problems = [stopping.load("nist", f"Misra1a/{start}", 1, tmp_path) for start in ("1", "2", "ones")]
    assert [problem.x0.tolist() for problem in problems] == [[100, 0.2], [250, 0.05], [1, 1]]
    assert problems[0].value(np.array([200, 0.1])) == pytest.approx(problems[0].least)


def test_found_is_the_first_right_point_and_returned_the_last_call(nist, table, monkeypatch):
    scripted(monkeypatch, [(1, 1), (200.01, 0.1), (200.00001, 0.1), (200, 0.1), (3, 3), (4, 4)], answer=(200, 0.1))
    ours, scipy = table(f"{MISRA} auto least-squares")
    assert [ours[column] for column in ("Right", "Found", "Returned", "Cut off")] == ["2 of 2", "3", "6", "0"]
    assert float(ours["/ SciPy"]) == pytest.approx(6 / float(scipy["Returned"]), rel=0.01)


def test_a_wrong_answer_is_wrong_whatever_was_seen_on_the_way(nist, table, monkeypatch):
    scripted(monkeypatch, [(200, 0.1)], answer=(201, 0.1))
    assert table(f"{MISRA} auto")[0]["Right"] == "0 of 2"


def test_a_run_that_does_not_return_is_cut_off(nist, table, monkeypatch):
    monkeypatch.setattr(stopping, "CUT_OFF", 5)
    scripted(monkeypatch, [(200, 0.1)] * 6, answer=(0, 0))
    [row] = table(f"{MISRA} auto")
    assert [row[column] for column in ("Right", "Returned", "Cut off")] == ["2 of 2", "5", "2"]


def test_printed_values_leave_scipys_differences_blind(table):
    rows = table("stopping --functions normal --optimizers bfgs")
    assert [(row["View"], row["Right"]) for row in rows] == [("exact", "1 of 1"), ("printed", "0 of 1")]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", small.STATEMENTS)
def test_another_method_finds_the_same_least_value_from_the_start(name):
    problem = small.load(name, 1)
    assert minimize(problem.value, problem.x0, method="BFGS").fun == pytest.approx(problem.least, rel=1e-7)


@pytest.mark.parametrize(("line", "complaint"), [("--sets nist", "need --nist"), ("--nist .", "Bennett5.dat")])
def test_missing_files_are_named(bench, capsys, line, complaint):
    with pytest.raises(SystemExit):
        bench(f"stopping {line}")
    assert complaint in capsys.readouterr().err
