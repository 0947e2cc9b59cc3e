"""Stored studies go on, and the manual's studies work."""

import json
import shutil
from pathlib import Path

import pytest
from studies import read

from manual import DOCS, ROOT, blocks
from samples.problems import RELEASED
from samples.write_study import fill_in, write


@pytest.mark.parametrize("sample", sorted(ROOT.glob("tests/samples/study-*")), ids=lambda path: path.name)
def test_a_stored_study_opens_whole_and_goes_on(desk, sample):
    if int(sample.name.removeprefix("study-")) not in RELEASED:  # its format may still change
        write(sample := Path("fresh"))
        desk.capsys.readouterr()
    shutil.copytree(sample, ".", dirs_exist_ok=True)
    stored, result = json.loads(Path("result.json").read_text()), desk.result()
    assert desk.err == ""  # the checkpoint was used, not rebuilt
    for key in ["x", "fun", "nfev", "nit", "failures", "feasible", "id", "info"]:
        assert result[key] == stored[key]
    assert desk("ask", "-n", 2) == 0
    fill_in(Path("study.csv"), {"11": 99})
    assert desk("tell") == 0
    assert (len(read()), desk.result()["nfev"]) == (14, stored["nfev"] + 4)
    assert "Corrected" not in desk.out


def test_the_tutorial_shows_the_files_of_the_example():
    page, example = DOCS / "tutorials/filter.md", ROOT / "examples/filter"
    assert blocks(page, "text")[0] == (example / "filter.cir").read_text()
    assert blocks(page, "toml") == [(example / "study.toml").read_text()]


@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")
def test_the_tutorial_runs_with_ngspice(desk):
    shutil.copytree(ROOT / "examples/filter", ".", dirs_exist_ok=True)
    assert desk("try") == 0
    assert desk.out == blocks(DOCS / "tutorials/filter.md", "text")[1]
    desk("run", "--budget", 6)
    assert (desk.result()["nfev"], desk.result()["failures"]) == (6, 0)
    assert max(float(row["rejection"]) for row in read()) > 10


@pytest.mark.parametrize("page", ["command.md", "experiments.md", "../README.md"])
def test_the_study_file_of_a_page_is_valid(desk, page):
    desk.study(blocks(DOCS / page, "toml")[0])
    Path("model.in").write_text("{{R1}} {{shape}} {{depth}}")
    Path("parts.lib").touch()
    assert desk("ask", "-n", 3) == 0
    assert len(read()) == 3
