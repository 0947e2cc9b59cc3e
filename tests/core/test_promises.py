"""What every strategy promises."""

import json
import pickle

import numpy as np
import pytest

import mutandis as mt
from support import Recorded, drive, shifted_sphere, sphere

BUDGET = 40_000


@pytest.fixture
def solve(strategy, seed):
    return lambda f, x0, sigma0=None, **options: mt.minimize(f, x0, sigma0, strategy=strategy, seed=seed, **options)


@pytest.fixture
def create(strategy, seed):
    return lambda x0=(0.0, 0.0, 0.0), sigma0=0.5, **options: mt.create(strategy, x0, sigma0, seed=seed, **options)


def test_ask_gives_popsize_or_k_rows(create):
    opt = create()
    for _ in range(5):
        X = opt.ask()
        assert X.shape == (opt.popsize, 3)
        assert X.dtype == float
        opt.tell(X, [shifted_sphere(x) for x in X])
    assert [len(opt.ask(k)) for k in (0, 1, 7, 250)] == [0, 1, 7, 250]


def test_ends_at_convergence_without_a_budget(solve):
    f = Recorded(shifted_sphere)
    result = solve(f, [0, 0, 0])
    assert result.success, result.message
    assert result.fun == min(f.values) == shifted_sphere(result.x) < 1e-14
    assert result.nfev == len(f.calls)


def test_a_region_of_failures_is_avoided(create):
    opt = create(np.zeros(5), 1.0)
    drive(opt, lambda x: np.nan if x[0] > 1.5 else shifted_sphere(x), BUDGET, target=1e-8)
    assert opt.result.fun < 1e-8
    assert np.isfinite(opt.mean).all()
    assert np.isfinite(opt.sigma)


def test_a_start_among_failures_is_left(solve):
    result = solve(lambda x: np.inf if x[0] < 0.5 else shifted_sphere(x), [0, 0], 0.2, budget=BUDGET, target=1e-8)
    assert result.fun < 1e-8


@pytest.mark.parametrize("budget", [150, None])
def test_always_failing(solve, budget):
    result = solve(lambda x: np.nan, [0, 0], budget=budget)
    assert result.nfev <= (budget or 1000)
    assert not result.success
    assert "no evaluation gave a number" in result.message


@pytest.mark.parametrize(("factor", "shift"), [(1e-18, 0), (1e18, 0), (1, 1e6)])
def test_the_scale_of_the_values_does_not_matter(solve, factor, shift):
    result = solve(lambda x: factor * shifted_sphere(x) + shift, [0, 0, 0])
    assert np.abs(result.x - 1).max() < 1e-4


def test_a_constant_ends_with_a_name(create):
    opt = create()
    while not opt.stop():
        drive(opt, lambda x: 7.0, 1)
    assert list(opt.stop()) == ["ftol"]


def test_plateaus_are_crossed(solve):
    assert solve(lambda x: np.floor(sphere(x)), [5, 5, 5]).fun == 0


@pytest.mark.parametrize("budget", [None, 200_000])
def test_an_unbounded_objective_is_named(solve, budget):
    result = solve(lambda x: -x.sum(), [0, 0, 0], budget=budget)
    assert "unbounded" in result.message
    assert not result.success


@pytest.mark.parametrize("f", [lambda x: -x.sum(), sphere, lambda x: 0.0], ids=["slope", "sphere", "flat"])
def test_going_on_long_after_the_end_stays_finite(create, f):
    opt = create([1.0, 2.0])
    assert np.isfinite(drive(opt, f, 8000)).all()
    assert 0 < opt.sigma < np.inf


@pytest.mark.parametrize("x0", [0, [1], (0.9,), np.array([0])])
def test_one_variable(solve, x0):
    result = solve(lambda x: (x - 0.3) ** 2, x0, bounds=(0, 1), budget=BUDGET, target=1e-14)
    assert result.x == pytest.approx([0.3], abs=1e-6)


def test_a_fixed_variable_and_open_ends(solve):
    f = Recorded(lambda x: sphere(x - [0.3, 0, 4]))
    result = solve(f, [0.5, 2, 1], bounds=[(0, 1), (2, 2), (0, None)], budget=BUDGET, target=4 + 1e-10)
    assert (f.points[:, 1] == 2).all()
    assert (f.points[:, [0, 2]] >= 0).all()
    assert result.x == pytest.approx([0.3, 2, 4], abs=1e-4)


def test_start_and_optimum_on_bounds(solve):
    f = Recorded(lambda x: sphere(x - [2, -1, 0.5, 0.7]) - 2)
    result = solve(f, [0, 1, 0, 0], bounds=(0, 1), budget=BUDGET, target=1e-10)
    assert f.points.min() >= 0
    assert f.points.max() <= 1
    assert result.fun <= 1e-10


def test_a_hundred_variables_stay_in_the_box(solve):
    f = Recorded(lambda x: sphere(x - 0.9))
    solve(f, np.zeros(100), bounds=(0, 1), budget=1000)
    assert f.points.min() >= 0
    assert f.points.max() <= 1
    assert min(f.values) < 0.6 * f.values[0]


def test_ranges_set_the_scales(solve):
    size = np.array([1e-6, 1.0, 1e6])
    result = solve(lambda x: sphere(x / size - 0.7), None, bounds=[(0, s) for s in size], budget=BUDGET, target=1e-12)
    assert result.x / size == pytest.approx(0.7, abs=1e-5)


def test_the_objective_may_change_its_argument(solve):
    def vandal(x):
        value = shifted_sphere(x)
        x[:] = np.nan
        return value

    assert np.array_equal(solve(vandal, [0, 0], budget=300).x, solve(shifted_sphere, [0, 0], budget=300).x)


def test_late_and_shuffled_results(create, seed):
    opt, rng = create(), np.random.default_rng(seed)
    while opt.nfev < BUDGET and not opt.result.fun < 1e-8:
        for x in rng.permutation(np.concatenate([opt.ask() for _ in range(3)])):
            opt.tell(x, shifted_sphere(x))
    assert opt.result.fun < 1e-8


def test_most_points_are_never_told(create):
    opt = create()
    while opt.nfev < BUDGET and not opt.result.fun < 1e-8:
        X = opt.ask(10)[:3]
        opt.tell(X, [shifted_sphere(x) for x in X])
    assert opt.result.fun < 1e-8


def test_untold_points_cost_bounded_memory(create):
    opt, sizes = create(), []
    for _ in range(2):
        for _ in range(30):
            opt.ask(100)
        sizes.append(len(pickle.dumps(opt)))
    assert sizes[1] < 1.05 * sizes[0]


def test_a_warm_start_is_used(create, seed):
    X = 30 + 0.3 * np.random.default_rng(seed).standard_normal((50, 3))
    values = [sphere(x - 30) for x in X]
    opt = create(sigma0=0.1)
    opt.tell(X, values)
    assert opt.result.fun == min(values)
    assert np.abs(opt.ask(20) - 30).max() < 5


@pytest.mark.parametrize(
    ("rounded", "accuracy"),
    [(lambda X: X.astype(np.float32), 1e-10), (lambda X: np.char.mod("%.4f", X).astype(float), 1e-6)],
    ids=["float32", "text"],
)
def test_rounded_points_converge_as_far_as_they_can(create, rounded, accuracy):
    opt = create(bounds=(-0.1, 1.1))
    while opt.nfev < BUDGET and not opt.result.fun < accuracy:
        X = rounded(opt.ask())
        opt.tell(X, [sphere(x.astype(float) - 2 / 3) for x in X])
    assert opt.result.fun < accuracy


def test_a_refused_tell_changes_nothing(create):
    opt = create()
    X = opt.ask(4)
    before = opt.state()
    for bad in ([X, [1, 2, 3]], [X, [1, 2, None, 4]], [X[:, :2], [1, 2, 3, 4]], [X * np.nan, [1, 2, 3, 4]]):
        with pytest.raises((TypeError, ValueError)):
            opt.tell(*bad)
    assert opt.state() == before


@pytest.mark.parametrize("budget", [1, 5, 333])
def test_the_budget_is_exact_and_x0_comes_first(solve, budget):
    f = Recorded(lambda x: shifted_sphere(x) + np.sin(9 * x).sum())
    result = solve(f, [0.1, 0.2, 0.3, 0.4, 0.5], budget=budget)
    assert len(f.calls) == result.nfev == budget
    assert f.calls[0].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]


def test_one_seed_gives_one_run(strategy):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    runs = [drive(mt.create(strategy, [0, 0], 1, seed=seed), shifted_sphere, 200) for seed in (0, 0, 1)]
    assert np.array_equal(runs[0], runs[1])
    assert not np.array_equal(runs[0], runs[2])
    assert np.array_equal(before, np.random.get_state()[1])  # noqa: NPY002


def test_maximize_mirrors_minimize(strategy, seed):
    low, high = Recorded(lambda x: shifted_sphere(x) - 3), Recorded(lambda x: 3 - shifted_sphere(x))
    lowest = mt.minimize(low, [0, 0], strategy=strategy, seed=seed, target=-2.999)
    highest = mt.maximize(high, [0, 0], strategy=strategy, seed=seed, target=2.999)
    assert np.array_equal(low.points, high.points)
    assert highest.fun == -lowest.fun >= 2.999


PROBLEMS = {
    "plain": {},
    "mixed": {"bounds": (-3, 3), "integrality": [0, 1, 0], "budget": 5000},
    "whole": {"bounds": (-9, 9), "integrality": True, "budget": 5000},
    "constrained": {"constraints": lambda x: x.sum() - 1},
    "noisy": {"noisy": True, "budget": 5000},
}
COPIES = {
    "state": lambda opt, code: mt.restore(json.loads(json.dumps(opt.state(), allow_nan=False)), **code),
    "pickle": lambda opt, code: pickle.loads(pickle.dumps(opt)),
}


@pytest.mark.parametrize(("problem", "how"), [*((name, "state") for name in PROBLEMS), ("mixed", "pickle")])
def test_a_copy_with_points_pending_goes_on_bit_for_bit(create, problem, how):
    def f(x):
        return shifted_sphere(x) + np.abs(x).sum()

    options = PROBLEMS[problem]
    opt = create(**options)
    for evaluations in (1, 40, 300):
        drive(opt, f, evaluations)
        X = opt.ask(5)
        opt.tell(X[:2], [f(x) for x in X[:2]])
        twin = COPIES[how](opt, {key: value for key, value in options.items() if callable(value)})
        for each in (opt, twin):
            each.tell(X[2:], [f(x) for x in X[2:]])
        assert np.array_equal(drive(opt, f, 150), drive(twin, f, 150))
        assert opt.state() == twin.state()


def test_mixed_integers(solve):
    f = Recorded(lambda x: sphere(x - [0.3, 2.6, -1.4]))
    result = solve(f, [0, 0, 0], integrality=[False, True, True], budget=BUDGET, target=0.32 + 1e-9)
    assert (f.points[:, 1:] % 1 == 0).all()
    assert result.x == pytest.approx([0.3, 3, -1], abs=1e-4)


def test_integers_move_even_when_the_step_is_tiny(solve):
    result = solve(lambda x: sphere(x - [0, 4, -3]), [0, 0, 0], 1e-3, integrality=[0, 1, 1], budget=BUDGET, target=0.5)
    assert result.x[1:].tolist() == [4, -3]


def test_whole_points_are_not_repeated(solve):
    f = Recorded(lambda x: sphere(x - [1, 2, 3, 4]))
    result = solve(f, None, bounds=[(-9, 9)] * 4, integrality=True, noisy=False, budget=600)
    assert len(np.unique(f.points, axis=0)) == len(f.calls)
    assert result.fun == 0


def test_a_small_whole_space_is_exhausted(solve):
    result = solve(lambda x: sphere(x - [1, 0]), [0, 0], bounds=(0, 1), integrality=True, noisy=False, budget=500)
    assert (result.nfev, result.fun) == (4, 0)


def test_a_constraint_from_an_infeasible_start(solve):
    result = solve(sphere, [-3, -3], constraints=lambda x: 1 - x[0] - x[1], budget=BUDGET, target=0.5 + 1e-6)
    assert result.feasible
    assert result.x == pytest.approx([0.5, 0.5], abs=1e-3)


def test_under_noise_the_answer_is_an_estimate(solve, seed):
    rng = np.random.default_rng(seed)
    f = Recorded(lambda x: sphere(x) + rng.standard_normal())
    result = solve(f, [2, 2, 2], noisy=True, budget=3000)
    assert result.fun == pytest.approx(sphere(result.x), abs=0.6)
    assert result.fun > min(f.values) + 1
    assert sphere(result.x) < 4
