"""Running a program: its folder, its failures, and the ways that a run is broken off."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from studies import BOWL, PYTHON, edit, read

from mutandis_cli import running

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these tests use POSIX signals")

MODEL = "print('f =', (x - 1) ** 2 + (y - 2) ** 2)\n"
# From its third call on, and while the file `hold` exists, this starts a child in another session and waits.
HANGING = f"""
if int(os.getcwd()[-4:]) > 2 and os.path.exists("../../hold"):
    if (child := os.fork()) == 0:
        os.setsid()
    else:
        open("../../pids", "a").write(f"{{os.getpid()}} {{child}} ")
    time.sleep(60)
open("../../calls", "a").write(f"{{x}},{{y}} ")
{MODEL}"""


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def words(name):
    return Path(name).read_text().split() if Path(name).exists() else []


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def hanging(desk):
    """Starts a run in another process, and returns once two evaluations have finished and two hang."""
    started = []

    def begin(*flags):
        desk.study("budget = 6\nworkers = 2\n" + BOWL, HANGING)
        Path("hold").touch()
        started.append(subprocess.Popen([sys.executable, "-m", "mutandis_cli", "run", "study.toml", *flags]))
        until(lambda: len(words("pids")) == 4)
        Path("hold").unlink()
        return started[0]

    yield begin
    for process in started:
        process.kill()
        process.wait()


def test_try_shows_each_output_as_it_was_read(desk):
    Path("deck.in").write_bytes("µ = {{x:.2f}} {{n}}\r\n".encode("cp1252"))
    model = """import sys
open("arguments", "w").write(repr(sys.argv[1:]))
open("out.json", "w").write('{"a": {"b": [1, 2.5]}}')
open("out.dat", "w").write(" t  v\\n 0  1\\n 1  4.5\\n")
print("E= 9\\nE= 1.5D+03, state: fine")
"""
    study = f"""
    [variables]
    x = {{ low = 0, high = 3 }}
    n = {{ low = 1, high = 9, integer = true, start = 2, when = {{ text = "other" }} }}
    text = {{ options = ["a b; $(touch c) 'd'", "other"] }}
    [run]
    command = '''{sys.executable} model.py --text={{{{ text }}}} "two words"'''
    templates = ["deck.in"]
    files = ["model.py"]
    [outputs]
    energy = {{ pattern = 'E= (\\S+)', goal = "min" }}
    state = {{ pattern = 'state: (.*)' }}
    deep = {{ file = "out.json", key = "a.b.1", at_least = 3 }}
    last = {{ file = "out.dat", column = "v" }}
    """
    desk.study(study, model)
    assert desk("try") == 0, desk.err
    for line in ["energy = 1500, from 'E= 1.5D+03,'", "state = fine", "2.5 (at least 3: NOT met)", "last = 4.5"]:
        assert line in desk.out
    assert Path("study.runs/try/deck.in").read_bytes() == "µ = 1.50 2\r\n".encode("cp1252")
    assert Path("study.runs/try/arguments").read_text() == repr(["--text=a b; $(touch c) 'd'", "two words"])
    assert desk.result()["nfev"] == 0


def test_a_run_keeps_each_evaluation_and_goes_on_with_a_larger_budget(desk):
    desk.study("budget = 4\n" + BOWL.replace("min", "max"), MODEL)
    assert desk("run") == desk("run", "--budget", 6, "--workers", 2) == desk("tell") == 0
    rows, result = read(), desk.result()
    assert result["nfev"] == len(rows) == len(list(Path("study.runs").glob("*/stdout.txt"))) == 6
    assert result["fun"] == max(float(row["f"]) for row in rows)
    assert json.loads(Path(f"study.runs/000{result['id']}/variables.json").read_text()) == result["x"]
    assert desk("show", "--plot", "course.svg") == 0
    assert "best so far" in Path("course.svg").read_text()


def test_a_fit_finds_the_parameters_and_their_errors(desk):
    Path("measured.csv").write_text("t;V\n3;6,9\n0;0,9\n1;3,1\n2;5,1\n")
    fit = BOWL.partition("f = {")[0] + 'line = { file = "out.csv", column = "v", fit = "measured.csv" }'
    desk.study("budget = 20\n" + fit, 'open("out.csv", "w").write(f"t,v\\n0,{x}\\n4,{x + 4 * y}")')
    assert desk("run") == 0
    result = desk.result()
    assert result["x"] == pytest.approx({"x": 1, "y": 2}, abs=1e-3)
    assert result["stderr"] == pytest.approx({"x": 0.1183, "y": 0.0632}, rel=0.01)
    Path("measured.csv").write_text("t;V\n4;6,9\n0;0,9\n1;3,1\n2;5,1\n")
    assert "outputs.line was" in desk.refuses("run")


def test_results_of_another_pattern_are_not_mixed_in(desk):
    desk.study("budget = 1\n" + BOWL, MODEL + "print('g = 7')")
    desk("run")
    edit(1, f=4)
    assert desk("tell") == desk("run") == 0
    desk.study("budget = 1\n" + BOWL.replace("'f = ", "'g = "))
    assert "outputs.f was 5 in study.runs/0001, and is now read as 7" in desk.refuses("run")


def test_an_old_output_in_a_copied_folder_is_no_result(desk):
    Path("case").mkdir()
    Path("case/out.txt").write_text("f = 1")
    desk.study(BOWL.replace('["model.py"]', '["model.py", "case"]').replace("goal", 'file = "case/out.txt", goal'), "")
    assert desk("try") == 1
    assert "did not write case/out.txt" in desk.err
    assert Path("case/out.txt").exists()


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (MODEL + "sys.exit('no mesh')", "exit code 1: 'no mesh'"),
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("print('g = 1')", "f: nothing in stdout.txt matches"),
        ("print('f = *****')", "f: '*****' is not a number"),
        ("print('f = -Infinity')", "f: it is -inf"),
    ],
)
def test_a_failure_names_its_folder_and_its_cause(desk, model, cause):
    desk.study("budget = 1\n" + BOWL, model)
    assert desk("run") == 1
    assert "study.runs/0001" in desk.err
    assert cause in desk.err
    assert read()[0]["f"] == "failed"
    assert cause in read()[0]["failure"]


def test_failures_before_the_study_was_mended_do_not_count(desk):
    desk.study("budget = 2\n" + BOWL.replace('files = ["model.py"]', ""), MODEL)
    assert desk("run") == 1
    assert "if it needs model.py, add that to run.files" in desk.err
    desk.study("budget = 2\n" + BOWL)
    assert desk("run") == desk("tell") == 0
    assert (desk.result()["nfev"], desk.result()["failures"]) == (2, 0)


def test_an_outage_ends_the_run_and_costs_no_budget(desk, monkeypatch):
    monkeypatch.setattr(running, "SUSPICIOUS", 2)
    desk.study("budget = 50\n" + BOWL, "assert int(os.getcwd()[-4:]) not in (2, 3, 4)\n" + MODEL)
    assert desk("run") == 1
    assert "stopped working" in desk.err
    assert desk("run", "--budget", 3) == 0
    assert (desk.result()["nfev"], desk.result()["failures"]) == (3, 0)


def test_a_timeout_ends_the_programs_children(desk):
    Path("hang.sh").write_text("#!/bin/sh\ntrap '' TERM\nsleep 60 &\necho $$ $! > ../../pids\nwait\n")
    Path("hang.sh").chmod(0o755)
    desk.study(BOWL.replace(PYTHON, '"./hang.sh"').replace("[outputs]", "timeout = 0.3\n[outputs]"), "")
    assert desk("try") == 1
    assert "timeout of 0.3 s" in desk.err
    until(lambda: [is_gone(pid) for pid in words("pids")] == [True, True])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_run_that_is_broken_off_leaves_no_process_and_repeats_nothing(desk, hanging, number):
    first = hanging()
    assert desk("run") == 2
    assert "already running" in desk.err
    assert desk.result()["nfev"] == 2
    first.send_signal(number)
    assert first.wait() == (130 if number == signal.SIGINT else -9)
    until(lambda: all(map(is_gone, words("pids"))))
    assert desk("run") == 0
    assert len(words("calls")) == len(read()) == 6
    assert sorted(words("calls")) == sorted(f"{float(row['x'])},{float(row['y'])}" for row in read())


def test_an_evaluation_that_ended_just_before_a_crash_is_not_repeated(desk):
    desk.study("budget = 1\n" + BOWL, HANGING)
    desk("run")
    lines = Path("study.journal").read_text().splitlines(keepends=True)
    Path("study.journal").write_text("".join(lines[: next(i for i, line in enumerate(lines) if '"told"' in line)]))
    os.remove("study.ckpt")
    assert desk("run") == 0
    assert (desk.result()["fun"], len(words("calls"))) == (5, 1)


def test_dask_evaluates_on_the_cluster_and_an_interrupt_reaches_it(desk, hanging):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster:
        first = hanging("--dask", cluster.scheduler_address)
        workers = {nanny.pid for nanny in cluster.workers.values()}
        assert {psutil.Process(int(pid)).parent().ppid() for pid in words("pids")[::2]} == workers
        first.terminate()
        assert first.wait() == 143
        until(lambda: all(map(is_gone, words("pids"))))
        assert desk("run", "--dask", cluster.scheduler_address) == 0
    assert desk.result()["nfev"] == len(words("calls")) == 6
