"""`minimize` and `maximize` in one process."""

import logging
import math
import pickle
import signal

import numpy as np
import pytest

import mutandis as mt
from support import Recorded, rosenbrock, shifted_sphere, sphere


@pytest.fixture
def solve(seed):
    return lambda f, x0=(0.0, 0.0, 0.0), **options: mt.minimize(f, x0, **{"strategy": "cma", "seed": seed, **options})


def after(calls, action, f=shifted_sphere):
    """A recorded `f` that does `action` in place of every call past the first `calls`."""
    recorded = Recorded(f)
    return recorded, lambda x: recorded(x) if len(recorded.values) < calls else action()


def test_the_loop_is_ask_and_tell_after_x0(solve, seed):
    f = Recorded(rosenbrock)
    solve(f, budget=100)
    opt = mt.create("cma", [0, 0, 0], seed=seed, budget=100)
    opt.tell([0, 0, 0], 2)
    for X in np.split(f.points[1:99], 14):
        assert np.array_equal(opt.ask(), X)
        opt.tell(X, [rosenbrock(x) for x in X])


@pytest.mark.parametrize("budget", [1, 5, 21, 22])
def test_the_budget_may_end_within_a_generation(solve, budget):
    f = Recorded(shifted_sphere)
    result = solve(f, popsize=20, budget=budget)
    assert len(f.calls) == result.nfev == budget
    assert result.fun == min(f.values)
    assert "budget" in result.message


@pytest.mark.parametrize("args", [(2.0,), 2.0, np.full(3, 2.0)])
def test_args_are_passed_on(solve, args):
    assert solve(lambda x, centre: sphere(x - centre), args=args, target=1e-10).x == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("form", [int, np.float32, np.array, lambda value: np.array([value]), lambda value: [value]])
def test_every_form_of_one_number_is_a_value(solve, form):
    assert solve(lambda x: form(7), budget=10).fun == 7


@pytest.mark.parametrize("value", [None, "1.5", (1, 2, 3), 1j])
def test_anything_else_is_named_with_its_point(solve, value):
    with pytest.raises(TypeError, match=r"\[0\., 0\., 0\.\]") as caught:
        solve(lambda x: value, on_error="skip")
    assert repr(value) in str(caught.value)


def test_maximize_has_values_and_target_in_the_users_sign(seed):
    seen = []
    result = mt.maximize(lambda x: 3 - sphere(x), [1, 2], target=2.99, seed=seed, history=True, callback=seen.append)
    assert 2.99 <= result.fun == result.history.best[-1] == result.history["fun"].max() <= 3
    assert seen[0].fun == -2


def test_constraints_may_come_with_the_value(solve):
    result = solve(lambda x: (sphere(x), 1 - x[0] - x[1]), [-3, -3], target=0.5 + 1e-6, budget=20_000)
    assert result.feasible
    assert result.x == pytest.approx(0.5, abs=1e-2)


@pytest.mark.parametrize("constrained", [False, True])
def test_vectorized_gives_the_same_run(strategy, seed, constrained):
    def one(x):
        return (rosenbrock(x), x[:2] - 0.5) if constrained else rosenbrock(x)

    def many(X):
        values = np.array([rosenbrock(x) for x in X])
        return (values, X[:, :2] - 0.5) if constrained else values

    options = {"strategy": strategy, "seed": seed, "budget": 90, "history": True}
    plain, vectorized = mt.minimize(one, [0, 0, 0], **options), mt.minimize(many, [0, 0, 0], vectorized=True, **options)
    assert np.array_equal(plain.history.x, vectorized.history.x)


def test_a_vectorized_objective_must_give_a_value_for_each_row(solve):
    with pytest.raises(ValueError, match=r"shape \(7, 3\).*one number for each row"):
        solve(sphere, vectorized=True)


def test_a_bad_value_in_a_vectorized_round_loses_no_other(solve):
    with pytest.raises(TypeError, match="None") as caught:
        solve(lambda X: [1.0] if len(X) == 1 else [None, *range(6)], vectorized=True)
    assert (caught.value.result.nfev, caught.value.result.fun) == (7, 0)


def stop_iteration():
    raise StopIteration


@pytest.mark.parametrize("stop", [lambda: True, lambda: np.True_, stop_iteration])
def test_the_callback_sees_each_round_and_can_end_the_run(solve, stop):
    seen = []
    result = solve(shifted_sphere, callback=lambda result: seen.append(result.nfev) or (result.nit == 3 and stop()))
    assert seen == [1, 8, 15, 22]
    assert (result.nfev, result.message) == (22, "stopped by the callback")


def test_a_callback_that_returns_something_else_does_not_end_the_run(solve):
    seen = []
    assert solve(shifted_sphere, budget=10, callback=lambda result: seen.append(result.nfev) or "ok").nfev == 10
    assert seen == [1, 8, 10]


def test_an_exception_ends_the_run_and_carries_the_result(solve):
    recorded, f = after(11, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        solve(f)
    result = caught.value.result
    assert (result.nfev, result.fun, result.success) == (11, min(recorded.values), False)
    assert "ZeroDivisionError" in result.message


def test_a_tenth_of_the_evaluations_raising_is_survived(seed, caplog):
    rng = np.random.default_rng(seed)

    def f(x):
        if rng.random() < 0.1:
            raise RuntimeError("the mesh collapsed")
        return rosenbrock(x)

    result = mt.minimize(f, np.zeros(3), on_error="skip", target=1e-8, budget=20_000, seed=seed, history=True)
    assert result.fun <= 1e-8
    assert np.isnan(result.history["fun"]).sum() > 1
    (warning,) = [record for record in caplog.records if record.levelno >= logging.WARNING]
    assert "RuntimeError (the mesh collapsed)" in warning.getMessage()


@pytest.mark.parametrize("on_error", ["raise", "skip"])
def test_ctrl_c_in_the_objective_keeps_what_had_finished(solve, on_error, ctrl_c):
    recorded, f = after(11, ctrl_c)
    with pytest.raises(KeyboardInterrupt) as caught:
        solve(f, on_error=on_error)
    assert (caught.value.result.nfev, caught.value.result.fun) == (11, min(recorded.values))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_within_an_update_waits_for_its_end(solve, ctrl_c):
    class Interrupted:
        def update(self, sigma, generation):
            ctrl_c()
            return sigma

    with pytest.raises(KeyboardInterrupt) as caught:
        solve(shifted_sphere, step_size=Interrupted())
    assert (caught.value.result.nfev, caught.value.result.nit) == (8, 1)


def test_max_time_ends_the_run_within_a_generation(solve, an_hour_passes):
    recorded, f = after(3, lambda: an_hour_passes() or 9.0)
    result = solve(f, max_time=60)
    assert result.nfev == len(recorded.values) + 1
    assert "max_time" in result.message


def test_nothing_is_printed_or_written(solve, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solve(shifted_sphere, budget=2000)
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_the_result_is_short_and_pickles(solve):
    result = solve(sphere, np.ones(200), budget=30, history=True)
    assert len(repr(result)) < 300
    assert np.array_equal(pickle.loads(pickle.dumps(result)).history.x, result.history.x)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "workers"),
        ({"workers": True}, "workers"),
        ({"workers": 10**6}, "limit of 1024"),
        ({"workers": 2, "vectorized": True}, "does not go with"),
        ({"executor": map}, "concurrent.futures"),
        ({"on_error": "ignore"}, "raise, skip"),
        ({"max_time": -1}, "max_time"),
        ({"max_eval_time": math.nan}, "max_eval_time"),
        ({"callback": 3}, "callback"),
        ({"progress": "no"}, "True or False"),
        ({"checkpoint": True}, "path"),
        ({"checkpoint": "."}, "not a regular file"),
        ({"checkpoint": "no/such/directory/run"}, "does not exist"),
        ({"worker": 2}, "did you mean 'workers'"),
        ({"budgte": 2}, "did you mean 'budget'"),
    ],
)
def test_bad_arguments_are_refused_before_any_evaluation(solve, options, message):
    f = Recorded(sphere)
    with pytest.raises((TypeError, ValueError, FileNotFoundError), match=message):
        solve(f, **options)
    assert not f.calls
