"""Real processes that get real signals."""

import json
import os
import signal
import sys
import time

import pytest

import mutandis as mt

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")
psutil = pytest.importorskip("psutil")

# Forks each attempt, which spares it the imports. Every call of `f` adds a byte to the file "calls".
KILLER = """
    import json, os, random, signal, sys, time
    from mutandis import load, minimize
    import scipy.linalg, scipy.optimize

    seed, kills, workers = map(int, sys.argv[1:])
    random.seed(seed)

    def rosenbrock(x):
        return float(sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))

    def f(x):
        with open("calls", "ab", buffering=0) as calls:
            calls.write(b".")
        time.sleep(0.0005)
        return rosenbrock(x)

    def solve(f, **options):
        result = minimize(f, [0, 0, 0], budget=40 * (kills + 1), seed=seed, history=True, **options)
        return [result.nfev, result.fun, result.x.tolist(), result.history.x.tolist()]

    open("calls", "w").close()
    lost = []
    for _ in range(kills):
        moment = os.path.getsize("calls") + random.randrange(1, 25)
        if not (child := os.fork()):
            solve(f, checkpoint="run.ckpt", workers=workers)
            os._exit(0)
        deadline = time.monotonic() + 60
        while os.path.getsize("calls") < moment and time.monotonic() < deadline:
            time.sleep(0.0005)
        time.sleep(random.uniform(0, 0.003))
        os.kill(child, signal.SIGKILL)
        killed = os.WIFSIGNALED(os.waitpid(child, 0)[1])
        time.sleep(0.3 * (workers > 1))  # until the orphans have gone
        lost.append([killed, os.path.getsize("calls") - load("run.ckpt").nfev - sum(n for _, n in lost)])
    resumed = solve(f, checkpoint="run.ckpt", workers=workers)
    print(json.dumps([lost, os.path.getsize("calls"), resumed, solve(rosenbrock)]))
"""


@pytest.mark.parametrize(("workers", "kills"), [(1, 10), (2, 2)])
def test_a_kill_repeats_at_most_one_evaluation_a_worker(start, seed, workers, kills):
    report, calls, resumed, unbroken = json.loads(start(KILLER, seed, kills, workers).stdout.read())
    killed, lost = zip(*report, strict=True)
    assert sum(killed) >= kills / 2  # on a busy machine, an attempt may finish the run before the signal comes
    assert max(lost) <= workers
    assert calls - sum(lost) == resumed[0] == unbroken[0]
    assert workers > 1 or resumed == unbroken


# After ten evaluations, each worker starts a simulator that hangs, and prints both process ids.
HANGING = """
    import os, signal, subprocess
    import mutandis as mt

    signal.signal(signal.SIGINT, signal.default_int_handler)
    os.setsid()

    def f(x):
        if os.path.getsize("calls") >= 10:
            simulator = subprocess.Popen(["sleep", "60"])
            os.write(1, b"%d %d\\n" % (os.getpid(), simulator.pid))
            simulator.wait()
        with open("calls", "ab") as calls:
            calls.write(b".")
        return x @ x

    open("calls", "w").close()
    try:
        mt.minimize(f, [1, 1], workers=2, checkpoint="run.ckpt")
    except KeyboardInterrupt as error:
        print(error.result.nfev, flush=True)
        signal.pause()
"""


def gone(pid):
    for _ in range(500):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.01)
    return False


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_a_signal_loses_nothing_and_leaves_no_worker_or_simulator(start, path, name):
    program = start(HANGING)
    pids = [int(pid) for _ in range(2) for pid in program.stdout.readline().split()]
    finished = path.with_name("calls").stat().st_size
    os.killpg(program.pid, getattr(signal, name))  # as a terminal does; the program leads its own group
    if name == "SIGINT":
        assert int(program.stdout.readline()) == finished
    assert [gone(pid) for pid in pids] == [True] * 4
    assert mt.load(path).nfev == finished >= 10


def test_a_forked_orphan_does_not_keep_the_next_run_out(start, path):
    program = start(
        """
        import os, signal, time
        import mutandis as mt

        def fork_and_die(result):
            if not os.fork():
                print(os.getpid(), flush=True)
                time.sleep(60)
            os.kill(os.getpid(), signal.SIGKILL)

        mt.minimize(sum, [1, 1], checkpoint="run.ckpt", callback=fork_and_die)
        """
    )
    orphan = int(program.stdout.readline())
    try:
        program.wait()
        assert mt.minimize(sum, [1, 1], checkpoint=path, budget=5).nfev == 5
    finally:
        os.kill(orphan, signal.SIGKILL)
