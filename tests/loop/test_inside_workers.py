"""What an objective can do in a serial run, it can do in a worker process."""

import logging
import os
import signal
import subprocess
import sys
import textwrap
import threading
from multiprocessing import Pipe

import pytest

import mutandis as mt
from mutandis.loop import processes
from support import sphere

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")

SCRIPT = """
    import multiprocessing, sys
    from dataclasses import dataclass
    import mutandis as mt
    from model import simulate

    @dataclass
    class Case:
        load: float

    def solve(case):
        return Case(case.load + 1)

    def f(x):
        simulate()
        with multiprocessing.Pool(1) as pool:
            return sum(case.load for case in pool.map(solve, [Case(x[0]), Case(10)]))

    if __name__ == "__main__":
        multiprocessing.set_start_method(sys.argv[1])
        print(mt.minimize(f, [5], max_eval_time=60, budget=1).fun)
"""
MODEL = """
    import logging, sys
    logging.basicConfig(level=logging.INFO, stream=sys.stdout, format="%(message)s")

    def simulate():
        logging.getLogger("model").info("solving")
"""


@pytest.mark.parametrize("method", [pytest.param("fork", marks=posix), "spawn"])
def test_the_objective_maps_a_function_of_the_script_over_a_pool_and_logs_once(method, tmp_path):
    (tmp_path / "script.py").write_text(textwrap.dedent(SCRIPT))
    (tmp_path / "model.py").write_text(textwrap.dedent(MODEL))
    output = subprocess.check_output([sys.executable, "script.py", method], cwd=tmp_path, text=True, timeout=100)
    assert [line for line in output.splitlines() if not line.startswith("ended")] == ["solving", "17.0"]


def test_records_reach_the_handlers_of_the_main_process_at_its_levels(caplog):
    def f(x):
        log = logging.getLogger("model.mesh")
        log.debug("too fine")
        log.info("%d cells, %s", 7, threading.Lock(), extra={"case": 3, "solver": threading.Lock()})
        try:
            raise KeyError("node")
        except KeyError:
            log.exception("x" * 100_000)
        return 1.0

    caplog.set_level(logging.INFO, "model")
    caplog.handler.setLevel(logging.DEBUG)
    assert mt.minimize(f, [0, 0], workers=2, budget=4).nfev == 4
    records = [record for record in caplog.records if record.name == "model.mesh"]
    assert sorted(record.levelname for record in records) == 4 * ["ERROR"] + 4 * ["INFO"]
    assert records[0].getMessage().startswith("7 cells")
    assert records[0].case == 3
    assert caplog.text.count("KeyError: 'node'") == 4


@posix
def test_workers_that_are_terminated_just_before_the_run_leave_no_failures(start, path):
    program = start(
        """
        import logging, os, sys, time
        import mutandis as mt

        def f(x):
            if x.any():
                os.write(1, b"%d\\n" % os.getpid())
                time.sleep(60)
            return 1.0

        logging.basicConfig(level=logging.INFO, stream=sys.stdout)
        mt.minimize(f, [0, 0], strategy="cma", workers=2, checkpoint="run.ckpt")
        """
    )
    for pid in [int(program.stdout.readline()) for _ in range(2)]:
        os.kill(pid, signal.SIGTERM)
    news = (line for line in program.stdout if "died" in line)
    assert all("will be repeated" in next(news) for _ in range(2))
    program.terminate()
    program.wait()
    assert (mt.load(path).nfev, mt.load(path).result.failures) == (1, 0)
    result = mt.minimize(sphere, [0, 0], strategy="cma", checkpoint=path, budget=3)
    assert (result.nfev, result.failures) == (3, 0)


@posix
def test_a_point_that_keeps_terminating_its_worker_has_failed(caplog):
    caplog.set_level(logging.INFO)
    result = mt.minimize(lambda x: os.kill(os.getpid(), signal.SIGTERM), [0], max_eval_time=60, budget=1)
    assert (result.failures, caplog.text.count("will be repeated")) == (1, 1)


def test_more_pipes_are_watched_than_windows_can_wait_on(monkeypatch):
    def wait(connections, timeout, real=processes.wait):
        if len(connections) > 63:
            raise ValueError(f"need at most 63 handles, got a sequence of length {len(connections)}")
        return real(connections, timeout)

    monkeypatch.setattr(processes, "wait", wait)
    ours, theirs = zip(*[Pipe() for _ in range(130)], strict=True)
    assert processes._readable(list(ours), 0.01) == []
    for number in (3, 129):
        theirs[number].send(None)
    assert processes._readable(list(ours), 10) == [ours[3], ours[129]]
