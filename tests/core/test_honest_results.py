"""A result claims no more than the run has shown."""

import numpy as np
import pytest

import mutandis as mt
from support import Recorded, drive, rosenbrock, shifted_sphere, sphere


def noisy_sphere(seed):
    rng = np.random.default_rng(seed)
    return lambda x: sphere(x) + rng.standard_normal()


def test_a_constant_is_no_success(strategy, seed):
    result = mt.minimize(lambda x: 1e10, [0, 0], strategy=strategy, seed=seed)
    assert not result.success
    assert not result.converged
    assert "no two values differed" in result.message
    assert "converged" not in result.message


@pytest.mark.parametrize(
    "options", [{"target": 1}, {"constraints": lambda x: 1 - x[0], "budget": 100}, {"budget": 1}], ids=list
)
def test_a_constant_may_still_be_all_that_was_asked(options, seed):
    assert mt.minimize(lambda x: 0.0, [0, 0], seed=seed, **options).success


def test_converged_is_said_at_a_minimum_and_not_before(strategy, seed):
    assert not mt.minimize(rosenbrock, [0, 0], strategy=strategy, seed=seed, budget=15).converged
    result = mt.minimize(shifted_sphere, [0, 0], strategy=strategy, seed=seed, xtol=1e-7)
    assert result.converged
    assert result.fun < 1e-10


def test_an_unbounded_run_has_not_converged(seed):
    result = mt.minimize(np.sum, [0, 0], strategy="cma", seed=seed)
    assert (list(result.reasons), result.converged) == (["unbounded"], False)


def test_convergence_outlasts_a_restart_but_not_a_better_point_elsewhere(seed):
    opt = mt.create("cma", [0, 0], seed=seed, budget=10_000)
    first = opt.popsize
    while opt.popsize == first:
        drive(opt, shifted_sphere, 1)
    drive(opt, shifted_sphere, 50)
    assert opt.result.converged
    assert mt.restore(opt.state()).result.converged
    opt.tell([7, 7], -1)
    assert not opt.result.converged


def test_convergence_in_a_worse_basin_is_not_convergence_at_the_best_point(seed):
    opt = mt.create("cma", [0, 0], seed=seed)
    drive(opt, shifted_sphere, 1)
    opt.tell([70, 70], -1)
    while not opt.stop():
        drive(opt, shifted_sphere, 1)
    assert (list(opt.stop()), opt.result.fun, opt.result.converged) == (["xtol"], -1, False)


def test_the_reasons_are_those_of_stop_or_else_the_loops(seed):
    opt = mt.create("cma", [0, 0], seed=seed, budget=5)
    assert opt.result.reasons == {}
    drive(opt, sphere, 5)
    assert opt.result.reasons == opt.stop() != {}
    assert list(mt.minimize(sphere, [1, 1], callback=lambda result: True).reasons) == ["callback"]
    assert list(mt.minimize(sphere, [1, 1], max_time=1e-9).reasons) == ["max_time"]
    with pytest.raises(ZeroDivisionError) as caught:
        mt.minimize(lambda x: 1 / 0, [1, 1])
    assert list(caught.value.result.reasons) == ["exception"]


@pytest.mark.parametrize(("strategy", "noisy"), [("auto", None), ("auto", True), ("cma", True), ("egs", True)])
def test_under_noise_a_target_is_reached_only_when_it_is(strategy, noisy, seed):
    def solve(target):
        options = {"strategy": strategy, "noisy": noisy, "budget": 1500, "seed": seed}
        return mt.minimize(noisy_sphere(seed), np.full(5, 0.5), target=target, **options)

    lucky = solve(-0.3)
    assert (lucky.success, list(lucky.reasons)) == (False, ["budget"])
    narrow = solve(0.1)
    assert not narrow.success or sphere(narrow.x) <= 0.1
    wide = solve(2.5)
    assert "target" in wide.reasons
    assert max(sphere(wide.x), wide.fun) <= 2.5


@pytest.mark.parametrize(("strategy", "noisy", "repeats"), [("auto", None, 1), ("auto", False, 0), ("cma", None, 0)])
def test_a_deterministic_run_pays_at_most_one_evaluation_for_its_target(strategy, noisy, repeats, seed):
    f, opt = Recorded(rosenbrock), mt.create(strategy, [0, 0], noisy=noisy, target=1e-3, seed=seed)
    drive(opt, f, 10_000, target=1e-3)
    first = opt.nfev
    while not opt.stop():
        drive(opt, f, 1)
    assert (opt.nfev - first, list(opt.stop()), opt.result.success) == (repeats, ["target"], True)
    assert (f.points[first:] == opt.result.x).all()


@pytest.mark.parametrize("fate", ["fails", "is lost"])
def test_a_repeat_that_tells_nothing_is_asked_again(fate, seed):
    opt = mt.create("auto", [1, 1], target=5, seed=seed)
    opt.tell([1, 1], 2)
    repeat = opt.ask()
    assert repeat.tolist() == [[1, 1]]
    if fate == "fails":
        opt.tell(repeat, [np.nan])
    assert not opt.stop()
    while not opt.stop():
        drive(opt, sphere, 1)
    assert list(opt.stop()) == ["target"]
    assert opt.nfev < 30


def test_a_copy_goes_on_confirming_bit_for_bit(seed):
    opt = mt.create("cma", np.full(5, 0.5), noisy=True, target=1.5, seed=seed)
    for _ in range(15):
        twin = mt.restore(opt.state())
        assert np.array_equal(drive(opt, noisy_sphere(opt.nfev), 1), drive(twin, noisy_sphere(twin.nfev), 1))
        assert opt.state() == twin.state()
