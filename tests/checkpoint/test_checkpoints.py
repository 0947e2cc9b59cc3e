"""Saving, loading and resuming."""

import contextlib
import errno
import json
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mutandis as mt
from mutandis.checkpoint import file as storage
from mutandis.loop import run
from support import Recorded, drive, rosenbrock, sphere

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and permissions")


@pytest.fixture
def solve(seed, path):
    def solve(f=rosenbrock, x0=(0.0, 0.0, 0.0), **options):
        return mt.minimize(f, x0, **{"strategy": "cma", "seed": seed, "budget": 50, "checkpoint": path, **options})

    return solve


@pytest.fixture
def long_journal(monkeypatch):
    """No snapshot is taken between the first and the last."""
    monkeypatch.setattr(run, "SNAPSHOT_SHARE", 1e-12)


def test_every_strategy_goes_on_bit_for_bit_in_a_new_process(start, tmp_path, seed):
    expected = {}
    for name in mt.STRATEGIES:
        opt = mt.create(name, np.zeros(4), 0.5, bounds=(-2, 2), seed=seed, budget=10_000)
        drive(opt, rosenbrock, 60)
        X = opt.ask(5)
        opt.tell(X[:2], [rosenbrock(x) for x in X[:2]])
        opt.save(tmp_path / name)
        np.save(tmp_path / f"{name}.npy", X[2:])
        opt.tell(X[2:], [rosenbrock(x) for x in X[2:]])
        drive(opt, rosenbrock, 400)
        expected[name] = opt.state()
    program = start(
        """
        import json, sys
        import numpy as np
        import mutandis as mt
        sys.path.append(sys.argv[1])
        from support import drive, rosenbrock

        states = {}
        for name in mt.STRATEGIES:
            opt, X = mt.load(name), np.load(f"{name}.npy")
            opt.tell(X, [rosenbrock(x) for x in X])
            drive(opt, rosenbrock, 400)
            states[name] = opt.state()
        print(json.dumps(states))
        """,
        os.path.dirname(sys.modules["support"].__file__),
    )
    states = json.loads(program.stdout.read())
    assert [name for name in mt.STRATEGIES if states[name] != expected[name]] == []


PROBLEMS = {
    "plain": (rosenbrock, {}),
    "failing": (lambda x: np.nan if x[0] > 0.6 else rosenbrock(x), {"bounds": (-1, 1)}),
    "cheap constraint": (rosenbrock, {"constraints": lambda x: x.sum() - 1}),
    "costly constraint": (lambda x: np.nan if x[1] < -0.3 else (rosenbrock(x), x[:2] - 0.5), {}),
    "whole": (rosenbrock, {"integrality": True, "bounds": (-9, 9)}),
    "noisy": (lambda x: sphere(x) + np.sin(1e6 * x.sum()), {"noisy": True}),
}


@pytest.mark.parametrize(
    ("name", "problem"),
    [*((name, "plain") for name in mt.STRATEGIES), *(("auto", problem) for problem in list(PROBLEMS)[1:])],
)
def test_the_file_as_it_is_during_any_evaluation_resumes_to_the_unbroken_run(
    solve, path, seed, long_journal, name, problem
):
    f, options = PROBLEMS[problem]
    options, files = {**options, "strategy": name, "budget": 120, "history": True}, []
    unbroken = solve(lambda x: files.append(path.read_bytes()) or f(x), **options)
    for finished in [0, 1, *np.random.default_rng(seed).choice(len(files), 3)]:
        path.write_bytes(files[finished])
        recorded = Recorded(f)
        resumed = solve(recorded, **options)
        assert np.array_equal(recorded.points, unbroken.history.x[finished:])
        assert repr(resumed) == repr(unbroken)
        np.testing.assert_equal(dict(resumed.history), dict(unbroken.history))


def test_a_finished_run_is_not_run_again(solve):
    first, f = solve(), Recorded(rosenbrock)
    assert repr(solve(f)) == repr(first)
    assert not f.calls


def test_a_larger_budget_goes_on_as_if_it_had_been_given_at_first(solve):
    f, unbroken = Recorded(rosenbrock), Recorded(rosenbrock)
    for budget in (1, 10, 200):
        assert solve(f, budget=budget).nfev == budget
    solve(unbroken, budget=200, checkpoint=None)
    assert np.array_equal(f.points, unbroken.points)


def test_a_smaller_budget_loses_nothing(solve):
    solve(budget=53)
    assert solve(budget=10).nfev == 53


def test_a_converged_run_goes_on_when_it_gets_a_budget(solve):
    converged = solve(sphere, [1, 1], budget=None)
    assert solve(sphere, [1, 1], budget=converged.nfev + 100).nfev == converged.nfev + 100


def test_a_lower_target_goes_on(solve):
    assert solve(target=1, budget=10_000).fun > 1e-6 >= solve(target=1e-6, budget=10_000).fun


def test_the_point_that_raised_is_tried_again(solve, path):
    f = Recorded(lambda x: 1 / (12 - len(f.calls)))
    with pytest.raises(ZeroDivisionError):
        solve(f)
    assert mt.load(path).nfev == 11
    mended = Recorded(rosenbrock)
    assert solve(mended).nfev == 50
    assert np.array_equal(mended.calls[0], f.calls[-1])


def test_an_exception_within_tell_loses_nothing(solve, path):
    f = Recorded(rosenbrock)
    with pytest.raises(ZeroDivisionError):
        solve(f, constraints=lambda x: -abs(1 / (15 - len(f.calls))))
    assert mt.load(path, constraints=lambda x: -1.0).nfev == 15


def test_a_run_on_workers_and_a_serial_one_resume_each_other(solve):
    f = Recorded(rosenbrock)
    with ThreadPoolExecutor(5) as pool:
        for budget, executor in ((10, None), (40, pool), (45, None), (80, pool)):
            assert solve(f, budget=budget, executor=executor).nfev == len(f.calls) == budget
    assert len(np.unique(f.points, axis=0)) == 80


def test_minimize_takes_over_a_saved_optimiser(solve, path, seed):
    opt = mt.create("cma", [0, 0, 0], seed=seed, budget=50)
    drive(opt, rosenbrock, 21)
    opt.save(path)
    f = Recorded(rosenbrock)
    solve(f, budget=49)
    assert np.array_equal(f.points, drive(opt, rosenbrock, 28))


def test_code_is_passed_again(path):
    opt = mt.create("cma", [0, 0], constraints=sphere, budget=9)
    opt.save(path)
    with pytest.raises(TypeError, match="pass it again as constraints="):
        mt.load(path)
    with pytest.raises(TypeError, match="cannot take popsize"):
        mt.load(path, constraints=sphere, popsize=3)
    assert np.array_equal(mt.load(path, constraints=sphere, budget=99).ask(), opt.ask())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"x0": [0, 0]}, "x0 is"),
        ({"x0": [0, 0, 1]}, r"x0 is \[0., 0., 0.\] there and \[0., 0., 1.\] here"),
        ({"strategy": "weighted"}, "strategy is 'cma' there and 'weighted' here"),
        ({"bounds": (-5, 5)}, "bounds"),
        ({"popsize": 9}, "popsize is None there and 9 here"),
        ({"maximize": True}, "maximize"),
        ({"constraints": sphere}, "constraints"),
        ({"step_size": mt.OneFifth()}, "OneFifth"),
        ({"seed": 10**9}, "seed"),
    ],
)
def test_the_checkpoint_of_another_run_is_refused_and_kept(solve, path, change, message):
    solve()
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"does not match this run: .*{message}"):
        solve(**change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda data: data[: len(data) // 2], "truncated"),
        (lambda data: data[:10], "truncated"),
        (lambda data: b"x,y\n1,2\n", "not a mutandis checkpoint"),
        (lambda data: data.replace(b"checkpoint ", b"checkpoint 9", 1), "newer format version 9"),
    ],
)
def test_an_unreadable_file_is_refused_and_kept(solve, path, spoil, message):
    solve()
    opt = mt.load(path)
    path.write_bytes(spoilt := spoil(path.read_bytes()))
    for use in (solve, lambda: mt.load(path), lambda: opt.save(path)):
        with pytest.raises(ValueError, match=message):
            use()
        assert path.read_bytes() == spoilt


def test_a_save_that_fails_leaves_the_old_file(path, monkeypatch):
    opt = mt.create("cma", [0, 0])
    opt.save(path)
    before = path.read_bytes()
    drive(opt, sphere, 10)
    monkeypatch.setattr(os, "fsync", lambda descriptor: os.close(-1))
    with pytest.raises(OSError, match="descriptor"):
        opt.save(path)
    assert list(path.parent.iterdir()) == [path]
    assert path.read_bytes() == before


@pytest.mark.parametrize("threads", [0, 4])
def test_a_full_disk_ends_the_run_with_its_result_and_a_sound_file(solve, path, monkeypatch, long_journal, threads):
    write, f, torn = storage._write, Recorded(rosenbrock), []

    def full(file, position, data):
        """Once the disk is full, there is no room for a snapshot, and one record is torn."""
        if len(f.calls) >= 20 and (position == 0 or (not torn and b"ticket" in data)):
            torn.append(write(file, position, data[:-5]))
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(file, position, data)

    monkeypatch.setattr(storage, "_write", full)
    pool = ThreadPoolExecutor(threads) if threads else contextlib.nullcontext()
    with pool as executor, pytest.raises(OSError, match="No space") as caught:
        solve(f, executor=executor)
    assert caught.value.result.nfev == len(f.calls) == mt.load(path).nfev + 1


def test_the_objective_may_change_directory(solve, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    (elsewhere := path.parent / "elsewhere").mkdir()
    solve(lambda x: os.chdir(elsewhere) or sphere(x), checkpoint=path.name)
    assert mt.load(path).nfev == 50


@posix
def test_a_link_and_the_permissions_are_kept(solve, path):
    solve(budget=10)
    path.chmod(0o600)
    (link := path.with_name("link")).symlink_to(path)
    solve(checkpoint=link)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, mt.load(path).nfev) == (True, 0o600, 50)


def test_a_running_checkpoint_can_be_read_but_has_one_writer(solve, path):
    def intrude(result):
        assert mt.load(path).nfev == result.nfev
        for write in (solve, lambda: mt.load(path).save(path)):
            with pytest.raises(RuntimeError, match="another run is writing"):
                write()

    assert solve(callback=intrude).nfev == 50


def test_of_two_runs_that_start_at_once_one_is_refused(path):
    with contextlib.closing(storage.CheckpointFile(path)), pytest.raises(RuntimeError, match="another run is writing"):
        storage.CheckpointFile(path)
    assert list(path.parent.iterdir()) == []


@pytest.mark.parametrize("name", [name for name in mt.STRATEGIES if name != "auto"])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_small_first_budget_does_not_cripple_a_classical_run(solve, name, noisy):
    """Under noise each budget ends in measurements of the answer; the search between them is the unbroken one."""
    f, unbroken = Recorded(rosenbrock), Recorded(rosenbrock)
    for budget in (1, 14, 130, 330):
        solve(f, strategy=name, noisy=noisy, budget=budget)
    solve(unbroken, strategy=name, noisy=noisy, budget=330, checkpoint=None)
    shared = {x.tobytes() for x in f.calls} & {x.tobytes() for x in unbroken.calls}
    assert len(shared) >= (0.6 if noisy else 1) * len(np.unique(unbroken.points, axis=0))


def test_a_run_keeps_the_equality_tolerance_that_it_began_with(solve):
    solve(equality_tolerance=1e-8)
    assert solve(budget=60).nfev == 60
    with pytest.raises(ValueError, match="equality_tolerance"):
        solve(equality_tolerance=1e-3)
