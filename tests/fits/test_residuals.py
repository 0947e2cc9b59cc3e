"""Evaluations that give residuals keep every promise of those that give a value."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mutandis as mt
from support import Recorded

T = np.linspace(0, 5, 12)
DATA = 3 * np.exp(-0.7 * T) + 0.02 * np.cos(9 * T)


def decay(p):
    return p[0] * np.exp(-p[1] * T) - DATA


def same(a, b):
    np.testing.assert_equal((a.x, a.fun, a.nfev, a.residuals, a.stderr), (b.x, b.fun, b.nfev, b.residuals, b.stderr))


def test_other_strategies_see_the_sum_of_squares(seed):
    fit, plain = Recorded(decay), Recorded(lambda p: np.square(decay(p)).sum())
    mt.least_squares(fit, [1, 1], strategy="cma", budget=200, seed=seed)
    mt.minimize(plain, [1, 1], strategy="cma", budget=200, seed=seed)
    assert np.array_equal(fit.points[:170], plain.points[:170])


def test_the_residuals_are_those_at_the_answer_in_their_own_shape(strategy, seed):
    buffer = np.empty((3, 4))

    def reusing_its_array(p):
        buffer[:] = decay(p).reshape(3, 4)
        return buffer

    fit = mt.least_squares(reusing_its_array, [1, 1], strategy=strategy, bounds=(0, 5), budget=150, seed=seed)
    assert np.array_equal(fit.residuals, decay(fit.x).reshape(3, 4))
    assert (fit.fun, fit.nfev) == (np.square(fit.residuals).sum(), 150)


@pytest.mark.parametrize("residuals", [lambda p: p[0] - 2, lambda p: (p[0] - 1, p[0] - 3), lambda p: [p[0] - 2]])
def test_one_number_or_a_pair_of_numbers_are_residuals(residuals, seed):
    assert mt.least_squares(residuals, [0.0], budget=100, seed=seed).x == pytest.approx(2, abs=1e-4)


def test_constraints_may_come_with_the_residuals(seed):
    fit = mt.least_squares(lambda p: (p - 3, [p[0] - 1]), [0, 0], budget=400, seed=seed)
    assert fit.feasible
    assert fit.x == pytest.approx([1, 3], abs=1e-2)


def test_a_nan_is_a_failure_whatever_comes_with_it():
    opt = mt.create("cma", [1, 1], residuals=True)
    opt.tell([1, 1], np.nan)
    assert opt.result.residuals is None
    opt.tell([[0, 0], [0, 1], [0, 2], [0, 3]], [[0, np.nan, 0], [1, 2, 2], np.nan, [1e200, 0, 0]])
    assert (opt.nfev, opt.result.fun, opt.result.residuals.tolist()) == (5, 9, [1, 2, 2])


def test_a_changed_number_is_refused_and_changes_nothing():
    opt = mt.create("auto", [1, 1], residuals=True)
    before = opt.state()
    with pytest.raises(ValueError, match=r"at \[7\., 8\.\] gave 3 residuals, but earlier ones gave 2"):
        opt.tell([[1, 2], [7, 8]], [[1, 2], [1, 2, 3]])
    with pytest.raises(TypeError, match="real numbers"):
        opt.tell([1, 2], ["one", 2])
    with pytest.raises(ValueError, match="at least one"):
        opt.tell([1, 2], [])
    assert opt.state() == before


def test_a_changed_number_loses_no_evaluation(path, seed):
    f = Recorded(lambda p: decay(p)[: 12 if len(f.calls) < 20 else 5])
    with pytest.raises(ValueError, match="gave 5 residuals") as caught:
        mt.least_squares(f, [1, 1], budget=100, seed=seed, checkpoint=path)
    assert caught.value.result.nfev == mt.load(path).nfev == 19
    same(
        mt.least_squares(decay, [1, 1], budget=100, seed=seed, checkpoint=path),
        mt.least_squares(decay, [1, 1], budget=100, seed=seed),
    )


def test_the_run_does_not_depend_on_who_evaluates(seed):
    options = {"strategy": "cma", "budget": 120, "seed": seed}
    serial = mt.least_squares(decay, [1, 1], **options)
    same(serial, mt.least_squares(lambda P: np.array([decay(p) for p in P]), [1, 1], vectorized=True, **options))
    with ThreadPoolExecutor(3) as pool:
        same(serial, mt.least_squares(decay, [1, 1], executor=pool, synchronous=True, **options))


def test_an_optimiser_is_stored_whole_at_every_step(seed):
    twins = [mt.create("auto", [1, 1], residuals=True, target=0.01, seed=seed) for _ in range(2)]
    while not twins[0].stop():
        for opt in twins:
            x = opt.ask(1)[0]
            opt.tell(x, decay(x))
        twins[1] = pickle.loads(pickle.dumps(twins[1]))
    assert np.isfinite(twins[0].result.stderr).all()
    same(twins[0].result, twins[1].result)


def test_many_residuals_do_not_pile_up(path, seed):
    t = np.linspace(0, 1, 100_000)
    sizes, memory = [], []

    def watch(_):
        sizes.append(path.stat().st_size)
        memory.append(tracemalloc.get_traced_memory()[0])

    tracemalloc.start()
    try:
        options = {"strategy": "cma", "budget": 100, "checkpoint": path, "callback": watch, "history": True}
        mt.least_squares(lambda p: p[0] * t + p[1], [1, 1], seed=seed, **options)
    finally:
        tracemalloc.stop()
    assert max(sizes + memory) < 20 * t.nbytes


@pytest.mark.parametrize("arguments", [{"maximize": True}, {"objectives": 2}])
def test_what_has_no_meaning_for_a_fit_is_refused(arguments):
    with pytest.raises(ValueError, match=r"drop|objectives"):
        mt.create("auto", [1, 1], residuals=True, **arguments)


@pytest.mark.parametrize(("form", "warnings"), [(np.array, 1), (list, 0)])
def test_a_second_array_of_residuals_is_not_silently_read_as_constraints(form, warnings, caplog):
    mt.least_squares(lambda p: (p - 1, form(p - 3)), [0, 0], budget=10)
    assert caplog.text.count("concatenate") == warnings
