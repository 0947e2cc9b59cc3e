"""Evaluation on processes and on executors."""

import contextlib
import itertools
import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from simulated import Simulated

import mutandis as mt
from support import Recorded, amid_a_wait, ellipsoid, rosenbrock, sphere


@pytest.fixture
def pool():
    with ThreadPoolExecutor(4) as pool:
        yield pool


@pytest.fixture
def release():
    """An event for evaluations to hang on. Ask for it after `pool`, so that it is set before the pool is joined."""
    yield (event := threading.Event())
    event.set()


@pytest.fixture
def once(tmp_path):
    """A function that is true at its first call with a name, in whichever process."""

    def once(name):
        try:
            (tmp_path / name).mkdir()
        except FileExistsError:
            return False
        return True

    return once


def test_no_worker_waits_and_sixteen_are_far_sooner_than_one(seed, monkeypatch):
    pool = Simulated(16, seed, monkeypatch)
    result = mt.minimize(ellipsoid, np.ones(6), strategy="cma", executor=pool, target=1e-8, budget=9000, seed=seed)
    alone = mt.minimize(ellipsoid, np.ones(6), strategy="cma", target=1e-8, seed=seed)
    assert result.fun <= 1e-8
    assert pool.work > 0.97 * 16 * pool.now
    assert pool.now < 5.5 * alone.nfev / 6


def test_every_strategy_converges_on_more_workers_than_its_popsize(strategy, seed, monkeypatch):
    pool = Simulated(24, seed, monkeypatch)
    result = mt.minimize(sphere, np.ones(3), strategy=strategy, executor=pool, target=1e-6, budget=8000, seed=seed)
    assert result.fun <= 1e-6


def test_a_slow_evaluation_holds_up_no_other(pool, release, seed):
    calls = itertools.count(1)

    def f(x):
        if (call := next(calls)) == 3:
            assert release.wait(30)
        elif call == 100:
            release.set()
        return rosenbrock(x)

    assert mt.minimize(f, np.zeros(3), executor=pool, budget=100, seed=seed).nfev == 100
    assert next(calls) == 101


def test_whole_generations_give_the_serial_run_on_any_workers(pool, seed):
    options = {"budget": 60, "seed": seed, "history": True, "synchronous": True}
    serial = mt.minimize(rosenbrock, np.zeros(4), **options)
    for where in ({"executor": pool}, {"executor": pool, "workers": 3}, {"workers": 2}):
        np.testing.assert_equal(
            dict(mt.minimize(rosenbrock, np.zeros(4), **options, **where).history), dict(serial.history)
        )


@pytest.mark.parametrize("synchronous", [False, True])
def test_an_exception_waits_for_the_evaluations_under_way(pool, path, synchronous):
    calls, finished = itertools.count(), []

    def f(x):
        if next(calls) == 4:
            raise KeyError("mesh")
        time.sleep(0.02)
        finished.append(sphere(x))
        return sphere(x)

    with pytest.raises(KeyError, match="mesh") as caught:
        mt.minimize(f, np.ones(9), executor=pool, checkpoint=path, synchronous=synchronous)
    pool.shutdown()
    assert caught.value.result.nfev == mt.load(path).nfev == len(finished)
    assert caught.value.result.fun == min(finished)


def test_results_under_way_at_the_end_count_and_the_callback_rests(pool):
    f, seen = Recorded(lambda x: time.sleep(0.005) or sphere(x)), []
    result = mt.minimize(f, [1, 1], executor=pool, callback=lambda result: seen.append(result) or True)
    pool.shutdown()
    assert len(seen) == 1
    assert result.nfev == len(f.values)


def test_max_time_does_not_wait_for_the_workers(pool, release, an_hour_passes):
    f = lambda x: release.wait(30) if x[0] != 1 else 2.0  # noqa: E731
    result = mt.minimize(f, [1], executor=pool, max_time=60, callback=lambda result: an_hour_passes())
    assert result.fun == 2
    assert "max_time" in result.message


def test_a_thread_past_its_time_limit_has_failed(pool, release, an_hour_passes):
    def once_the_others_are_in(result):
        if result.nfev == 29:
            an_hour_passes()

    calls = itertools.count()
    f = lambda x: release.wait(30) if next(calls) == 0 else sphere(x)  # noqa: E731
    options = {"max_eval_time": 60, "budget": 30, "callback": once_the_others_are_in}
    result = mt.minimize(f, [1, 1], executor=pool, history=True, **options)
    assert (result.nfev, np.isnan(result.history["fun"]).sum()) == (30, 1)


def test_a_closure_survives_a_dead_worker_a_hung_one_and_errors(once, seed, caplog):
    centre, parent = np.array([1.0, 2.0]), os.getpid()

    def f(x):
        assert os.getpid() != parent
        if once("crash"):
            os._exit(3)
        if once("hang"):
            time.sleep(60)
        if once("raise"):
            raise ValueError("diverged")
        return float((x - centre) @ (x - centre))

    result = mt.minimize(f, [0, 0], workers=2, max_eval_time=1, on_error="skip", budget=300, seed=seed, history=True)
    assert result.fun < 1e-8
    assert np.isnan(result.history["fun"]).sum() == 3
    for cause in ("died (exit code 3)", "longer than max_eval_time", "ValueError (diverged)"):
        assert cause in caplog.text
    assert not multiprocessing.active_children()


def test_a_workers_exception_keeps_its_class_and_traceback():
    class Diverged(Exception):
        pass

    def simulate(x):
        raise Diverged("at step 7")

    with pytest.raises(Diverged, match="at step 7") as caught:
        mt.minimize(simulate, [0, 0], max_eval_time=60)
    assert "in simulate" in str(caught.value.__cause__)
    assert caught.value.result.nfev == 0


def test_an_exception_that_cannot_be_unpickled_is_described():
    class Odd(Exception):
        def __init__(self, step, cell):
            super().__init__(f"step {step}, cell {cell}")

    def simulate(x):
        raise Odd(7, 9)

    with pytest.raises(RuntimeError, match=r"Odd\('step 7, cell 9'\)"):
        mt.minimize(simulate, [0, 0], max_eval_time=60)


@pytest.mark.parametrize(
    ("on_arrival", "error", "message"),
    [((int, ("licence",)), ValueError, "licence"), ((os._exit, (9,)), RuntimeError, r"keep dying .*exit code 9")],
)
def test_an_objective_that_workers_cannot_load_is_an_error(on_arrival, error, message):
    class Model:
        def __reduce__(self):
            return on_arrival

    with pytest.raises(error, match=message):
        mt.minimize(lambda x, model: 0, [0], args=Model(), max_eval_time=60, on_error="skip")


def test_an_objective_that_cannot_be_sent_is_refused_before_any_file(path):
    with pytest.raises(TypeError, match="cannot be sent to worker processes"):
        mt.minimize(lambda x, lock: 0, [0], args=threading.Lock(), workers=2, checkpoint=path)
    assert not path.exists()


def test_a_broken_process_pool_says_what_to_do(path):
    import loky

    with loky.ProcessPoolExecutor(1) as pool, pytest.raises(BrokenExecutor, match="pass workers=k") as caught:
        mt.minimize(lambda x: 5.0 if x[0] == 0 else os._exit(1), [0], strategy="cma", executor=pool, checkpoint=path)
    assert caught.value.result.fun == mt.load(path).result.fun == 5


@pytest.mark.parametrize("kind", [ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_the_wait_for_a_worker_to_start_is_not_evaluation_time(kind, an_hour_passes):
    with kind(2, initializer=amid_a_wait, initargs=(an_hour_passes,)) as pool:
        result = mt.minimize(sphere, [1, 1], executor=pool, max_eval_time=60, budget=8, history=True)
    assert np.isfinite(result.history["fun"]).sum() == 8


@pytest.mark.parametrize("workers", [1, 2, 16])
@pytest.mark.parametrize("integrality", [False, True])
def test_x0_is_evaluated_once(workers, integrality, seed, monkeypatch):
    f, pool = Recorded(sphere), Simulated(workers, seed, monkeypatch)
    result = mt.minimize(f, [5, 5, 5], integrality=integrality, noisy=False, executor=pool, budget=20, seed=seed)
    assert (f.points == 5).all(axis=1).tolist() == [True] + 19 * [False]
    assert result.nfev == 20


def test_x0_is_not_evaluated_again_after_a_kill(path, seed, monkeypatch):
    monkeypatch.setattr("mutandis.loop.run.SNAPSHOT_SHARE", 1e-12)
    files, f = [], Recorded(sphere)
    arguments = {"x0": [5, 5, 5], "noisy": False, "budget": 20, "seed": seed, "checkpoint": path}
    pool = Simulated(4, seed, monkeypatch)
    mt.minimize(lambda x: files.append(path.read_bytes()) or sphere(x), executor=pool, **arguments)
    path.write_bytes(files[-1])
    assert mt.minimize(f, **arguments).nfev == 20
    assert not (f.points == 5).all(axis=1).any()


def test_a_script_with_cached_helpers(start):
    program = """
        import functools
        import mutandis as mt

        @functools.lru_cache(maxsize=7)
        def fibonacci(k):
            return k if k < 2 else fibonacci(k - 1) + fibonacci(k - 2)

        class Model:
            @functools.cached_property
            def offset(self):
                return 100

            @functools.cache
            def scale(self):
                return 2

        def f(x, model):
            return model.scale() * fibonacci(10) + model.offset + fibonacci.cache_info().maxsize

        print(mt.minimize(f, [0], args=Model(), max_eval_time=60, budget=2).fun)
    """
    assert start(program).stdout.read() == "217.0\n"


@pytest.mark.skipif(sys.platform == "win32", reason="it calls the C library of POSIX")
def test_a_worker_that_holds_the_gil_ends_with_its_parent(start):
    program = """
        import ctypes, subprocess
        import mutandis as mt

        def f(x):
            subprocess.Popen(["sh", "-c", "sleep 0.2; echo held; sleep 40; echo outlived"])
            ctypes.PyDLL(None).sleep(40)
            print("outlived")

        mt.minimize(f, [0], max_eval_time=60)
    """
    parent = start(program)
    assert parent.stdout.readline() == "held\n"
    parent.send_signal(signal.SIGKILL)
    # The pipe ends only when every process that could write to it has gone.
    assert parent.communicate(timeout=20)[0] == ""


KINDS = [
    {},
    {"noisy": True},
    {"constraints": lambda x: 1 - x.sum()},
    {"constraints": lambda x: 1 - x.sum(), "handler": mt.Repair()},
    {"integrality": [0, 1, 1]},
    {"integrality": True},
]


@pytest.mark.parametrize("case", range(12))
def test_any_mix_of_options_and_interruptions_counts_each_evaluation_once(case, seed, path, monkeypatch):
    rng = np.random.default_rng([seed, case])
    options = {"strategy": rng.choice(mt.STRATEGIES).item(), "budget": int(rng.integers(1, 150)), **KINDS[case % 6]}
    options |= {"bounds": (-9, 9), "checkpoint": path, "history": True, "seed": seed}
    finished, result = [], None

    def f(x):
        if rng.random() < 0.03:
            raise TimeoutError
        finished.append(x.tolist())
        return np.nan if rng.random() < 0.1 else rosenbrock(x)

    while result is None:
        pool = Simulated(int(rng.integers(1, 30)), seed, monkeypatch) if rng.random() < 0.7 else None
        with contextlib.suppress(TimeoutError):
            result = mt.minimize(f, [-1, 2, -3], executor=pool, synchronous=rng.random() < 0.3, **options)
    assert result.nfev == len(finished) <= options["budget"]
    assert sorted(result.history.x.tolist()) == sorted(finished)
    assert options.get("noisy") or np.array_equal(result.fun, result.history.best[-1]) or not result.success
