"""The study file, its errors, and the command's flags."""

from pathlib import Path

import pytest
from studies import BAKE, BOWL

from mutandis_cli.main import parser
from mutandis_cli.study_file import read_study


def test_the_commands_and_flags_are_the_pinned_ones():
    """Scripts rely on each of these: one may be added, and none ever goes."""
    commands = parser()._actions[-1].choices
    flags = {
        name: [flag for action in command._actions[1:] for flag in action.option_strings or [action.dest]]
        for name, command in commands.items()
    }
    assert flags == {
        "try": ["study"],
        "run": ["study", "--workers", "--budget", "--dask"],
        "show": ["study", "--json", "--plot"],
        "ask": ["study", "-n"],
        "tell": ["study", "file"],
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[variables]", "budjet = 5\n[variables]", "budjet is not a known key here; did you mean 'budget'?"),
        ("[run]", "[run]\nbudget = 5", "run.budget is not a known key here; move it to the top"),
        ("[run]", "budget = 5\n[run]", "or move budget to the top"),
        ("[variables]", "budget = 2.5\n[variables]", "budget must be a whole number above 0, not 2.5"),
        ("[variables]", "strategy = 'cmaes'\n[variables]", "did you mean 'cma'?"),
        ("x = { low", "x = { lwo", "variables.x.lwo is not a known key here; did you mean 'low'?"),
        ("x = { low", "x = { min", "variables.x.min is not a known key here; did you mean 'low'?"),
        ('goal = "min"', "max = 3", "outputs.f.max is not a known key here; did you mean 'at_most'?"),
        ("x = { low = -4, high = 4 }", "x = [1, 2]", "or { options = "),
        ("'f = ", "'f (dB) = ", "Put a backslash before a bracket"),
        ("x = { low = -4", "x = { low = '-4'", "variables.x.low must be a number"),
        ("x = { low = -4", "x = { low = 5", "'x'"),
        ("x = { low = -4, ", "x = { ", "variables.x needs low and high"),
        ("x = { low = -4", "x = { low = -4,5", "decimal point"),
        ("x = { low", "x = { when = { z = 1 }, low", "'z'"),
        ("y = {", "id = {", "variables.id: the study's table has another column"),
        ('"min"', '"minimise"', 'outputs.f.goal must be "min" or "max"'),
        ('"min"', "min", "Put text in quotes"),
        ('goal = "min"', "at_most = 3", "no output has a goal"),
        ('"min"', '"min", at_least = 3, at_most = 2', "outputs.f.at_least must be below at_most"),
        ('"min"', '"min", file = "../out"', "outputs.f.file must lie in the evaluation's own folder"),
        ("'f = (\\S+)'", '"f = (\\S+)"', "single quotes"),
        ("'f = (\\S+)'", "'f = \\S+'", "outputs.f.pattern needs one pair of brackets"),
        ("'f = (\\S+)'", "'f = (\\S+'", "outputs.f.pattern is not a regular expression"),
        ("pattern = 'f = (\\S+)', ", "", "outputs.f does not say where it is read"),
        ("{{x}}", "{{xx}}", "run.command: {{xx}} names no variable; did you mean 'x'?"),
        ("{{x}}", "{{x:d}}", "the format in {{x:d}} does not suit"),
        ('["model.py"]', '["modle.py"]', "run.files: there is no modle.py"),
        ('["model.py"]', '["."]', "holds the study itself"),
        ("command = [", "command = 'model > out' # [", "no shell runs it"),
        ("command = [", "command = 'no-such-program {{x}} {{y}}' # [", "cannot run no-such-program"),
        ("[run]", f"#{'x' * 10**6}\n[run]", "larger than the limit of 1 MB"),
    ],
    ids=lambda text: text[:20],
)
def test_an_error_names_the_key_and_leaves_no_file(desk, old, new, message):
    assert old in BOWL
    desk.study(BOWL.replace(old, new), "")
    assert desk("run") == 2
    assert message in desk.err
    assert {path.name for path in Path().iterdir()} == {"study.toml", "model.py"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_study_file_is_read_as_windows_saves_it(tmp_path, encoding, line_end):
    (path := tmp_path / "study.toml").write_bytes(BAKE.replace("rye", "rågen").replace("\n", line_end).encode(encoding))
    assert read_study(path).variables["flour"] == {"options": ["wheat", "rågen", "=spelt"]}


def test_changed_variables_are_refused_with_the_difference(desk):
    desk.study(BAKE)
    desk("ask")
    table = Path("study.csv").read_bytes()
    desk.study(BAKE.replace("250", "300").replace("at_most", "at_least"))
    assert desk("ask") == 2
    assert "variables.heat.high was 250 and is now 300" in desk.err
    assert "outputs.cost.at_least was not set and is now 5" in desk.err
    assert "mutandis tell new.toml study.csv" in desk.err
    assert Path("study.csv").read_bytes() == table
    desk.study("budget = 9\n" + BAKE.replace("250", "250.0, log = false") + "colour = {}")
    assert desk("ask") == 0


@pytest.mark.parametrize(("table", "files"), [("id,load\n1,5\n", ""), ("a,b\n", ""), ("x,y\n1,5\n", ', "study.csv"')])
def test_a_table_that_only_shares_the_name_of_the_study_is_left_alone(desk, table, files):
    desk.study("budget = 1\n" + BOWL.replace('"model.py"]', f'"model.py"{files}]'), "")
    Path("study.csv").write_text(table)
    assert desk("run") == desk("ask") == 2
    assert "lists its evaluations" in desk.err
    assert Path("study.csv").read_text() == table
    assert not Path("study.journal").exists()
