"""`theory.measure`, and the command that reruns the papers with it."""

import csv

import numpy as np
import pytest
from pytest import approx

import mutandis as mt
from mutandis import theory
from mutandis.problems import Ridge, Sphere


def test_a_static_measurement_meets_the_laws_of_the_sphere(seed):
    n, sigma = 400, 1.224

    def create(index):
        x0 = np.full(n, 5 / 20)
        return mt.create("one_plus_lambda", x0, 5 * sigma / n, popsize=10, seed=1000 * seed + index)

    measured = theory.measure(create, Sphere(), 1, runs=300, normalized=True)
    assert measured.sigma == approx(np.full((300, 1), sigma))
    assert measured.success.mean() == approx(theory.sphere_success(sigma), abs=0.03)
    assert measured.gain.mean() == approx(theory.sphere_gain(theory.Scheme.mu_lambda(1, 10), sigma), rel=0.15)
    assert measured.progress == approx(measured.gain, rel=0.02)


def test_a_controller_of_ones_own_is_measured():
    class Halve:
        def update(self, sigma, generation):
            return sigma / 2

    measured = theory.measure(
        lambda seed: mt.create("weighted", [0, 1], 8, seed=seed, step_size=Halve()), Ridge(), 3, skip=1
    )
    assert measured.sigma.tolist() == [[4, 2, 1]]
    assert measured.response.tolist() == [[-0.5] * 3]
    assert measured.gain[0, :2] == approx(-np.diff(measured.value[0]))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((lambda seed: mt.create("weighted", [1, 1]), sum, 5), "Problem"),
        ((mt.create("weighted", [1, 1]), Sphere(), 5), "function from a seed"),
        ((lambda seed: mt.create("weighted", [1, 1]), Sphere(), 0), "generations"),
        ((lambda seed: mt.create("weighted", [1, 1]), Sphere(), 10**9), "limit"),
    ],
)
def test_a_bad_measurement_is_refused(arguments, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        theory.measure(*arguments)


@pytest.fixture
def papers(tmp_path):
    pytest.importorskip("matplotlib")
    from mutandis_bench.cli import main

    return lambda *flags: main(["papers", "--out", str(tmp_path), *flags])


def test_the_command_draws_and_tabulates_each_paper(papers, tmp_path, capsys):
    papers("--effort", "0.002")
    assert capsys.readouterr().out.count("## ") == 5
    assert [path.read_bytes()[1:4] for path in tmp_path.glob("*.png")] == [b"PNG"] * 5
    with (tmp_path / "papers-correlated.csv").open(encoding="utf-8") as file:
        published = {row["series"]: row["law"] for row in csv.DictReader(file) if row["panel"].startswith("Table 1")}
    assert len(published) == 27
    assert float(published["332"]) == 166


@pytest.mark.parametrize("effort", ["0", "-1", "nan", "1000"])
def test_the_command_refuses_a_senseless_effort(papers, effort, capsys):
    with pytest.raises(SystemExit):
        papers("--effort", effort)
    assert "above 0 and up to 100" in capsys.readouterr().err
