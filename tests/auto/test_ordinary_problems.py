"""Problems as people state them: odd units, token bounds, few good digits and crashes. No option is tuned."""

import math

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import mutandis as mt
import ordinary
from support import Recorded, rosenbrock, shifted_sphere, sphere


def evaluations(f, x0, seed, target=1e-8, **options):
    result = mt.minimize(f, x0, target=target, seed=seed, **{"budget": 20_000} | options)
    assert result.success
    return result.nfev


def test_generated_fits_are_solved_within_a_small_budget(seed):
    fits = [ordinary.generate(100 * seed + i) for i in range(60)]
    missed = [fit.name for fit in fits if not ordinary.is_solved(fit, seed)]
    assert len(missed) <= 2, missed


def test_generated_fits_converge_only_at_a_minimum(seed):
    for i in range(12):
        fit = ordinary.generate(100 * seed + 60 + i)
        result = mt.minimize(fit, fit.x0, bounds=fit.bounds, seed=seed)
        assert not result.converged or ordinary.is_local_minimum(fit, result.x), fit.name


@pytest.mark.parametrize("centre", [100, 656.3, 58_000])
def test_a_narrow_peak_far_from_zero(centre, seed):
    t = np.linspace(centre - 8, centre + 8, 50)
    data = 3 * ordinary.bell(t, centre + 0.9, 1.1)
    result = mt.minimize(lambda p: sphere(p[0] * ordinary.bell(t, *p[1:]) - data), [2.5, centre, 1.5], seed=seed)
    assert result.fun < 1e-8 and result.converged


@pytest.mark.parametrize("limit", [1e9, 1e10, 1e20, 1e30])
def test_token_bounds_cost_nothing(limit, seed):
    bounded = evaluations(rosenbrock, [-1.2, 1], seed, bounds=(-limit, limit), budget=2000)
    assert bounded <= 1.1 * evaluations(rosenbrock, [-1.2, 1], seed, budget=2000)


def test_a_tiny_start_may_state_its_units(seed):
    result = mt.minimize(lambda x: (np.tanh(x[0] / 1e-12) - 0.9) ** 2 + (x[1] / 1e4 - 2) ** 2, [1e-12, 1e4], seed=seed)
    assert result.x == pytest.approx([1e-12 * math.atanh(0.9), 2e4], rel=1e-6, abs=0)


@pytest.mark.parametrize("x0", [[1e-17, 0], [1e-17, 1e-17], [1e-9, 5], [1e-30]])
def test_a_tiny_start_may_be_a_rounded_zero(x0, seed):
    assert mt.minimize(shifted_sphere, x0, seed=seed).fun < 1e-15


def test_a_start_at_zero_may_be_in_huge_units(seed):
    result = mt.minimize(lambda x: float(f"{(x[0] / 1e9 - 2) ** 2 + (x[1] - 1) ** 2:.5e}"), [0, 0], seed=seed)
    assert result.x == pytest.approx([2e9, 1], rel=1e-4)


def test_no_call_goes_far_beyond_what_has_paid(seed):
    f = Recorded(lambda x: (x.sum(), [x @ x - 1]))
    assert mt.minimize(f, np.zeros(5), budget=300, seed=seed).fun == pytest.approx(-math.sqrt(5))
    assert np.abs(f.points).max() < 10


def test_a_constraint_with_kinks(seed):
    result = mt.minimize(
        np.sum, np.zeros(10), constraints=lambda x: -20 - x.min(), budget=3000, target=-199.999, seed=seed
    )
    assert result.success


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": lambda x: np.float32(x @ x) - 1},
        {"constraints": NonlinearConstraint(lambda x: np.float32(x @ x), 1, 1), "equality_tolerance": 1e-5},
    ],
    ids=["inequality", "equality"],
)
def test_a_constraint_in_single_precision(options, seed):
    result = mt.minimize(np.sum, [0, 0], budget=300, seed=seed, **options)
    assert result.feasible and result.fun == pytest.approx(-math.sqrt(2), abs=2e-5)


def test_an_objective_that_plunges_beyond_its_constraint(seed):
    def f(x):
        return -(x[0] ** 7) + x[1] ** 2 + x[2] ** 2

    result = mt.minimize(f, np.zeros(3), 2, constraints=lambda x: x[0] - 1.5, budget=2000, seed=seed)
    assert result.fun == pytest.approx(-(1.5**7))


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_an_equality_on_any_scale(scale, seed):
    equality = NonlinearConstraint(lambda x: scale * (x @ x), scale, scale)
    result = mt.minimize(np.sum, [3, 1], constraints=equality, seed=seed)
    assert result.success and result.fun == pytest.approx(-math.sqrt(2), abs=1e-6)


@pytest.mark.parametrize("penalty", [1e10, np.nan])
def test_a_good_start_amid_crashes(penalty, seed):
    def f(x):
        return penalty if np.abs(x - 1).max() > 0.2 else round(shifted_sphere(x), 6)

    assert mt.minimize(f, np.full(4, 1.1), bounds=(0, 10), seed=seed).fun == 0


def test_a_fit_in_single_precision_on_a_tiny_budget(seed):
    t = np.linspace(0, 5, 40, dtype=np.float32)

    def model(p):
        a, b, c = np.float32(p)
        return a * np.exp(-b * t) + c

    data = model([2.5, 1.3, 0.5])
    assert mt.minimize(lambda p: np.square(model(p) - data).sum(), np.ones(3), budget=40, seed=seed).fun < 1e-3


@pytest.fixture(scope="module")
def undisturbed():
    return evaluations(rosenbrock, np.zeros(10), seed=1)


@pytest.mark.parametrize("call", [1, 2, 7, 60, 200])
def test_one_failure_costs_little(call, undisturbed, seed):
    f = Recorded(lambda x: np.nan if len(f.calls) == call else rosenbrock(x))
    assert evaluations(f, np.zeros(10), seed) < 1.5 * undisturbed


@pytest.mark.parametrize("call", [1, 2, 7, 60, 200])
def test_one_point_that_is_never_told_costs_little(call, undisturbed, seed):
    opt, asked = mt.create("auto", np.zeros(10), seed=seed, target=1e-8), 0
    while not opt.stop():
        for x in opt.ask():
            asked += 1
            if asked != call:
                opt.tell(x, rosenbrock(x))
    assert "target" in opt.stop() and opt.nfev < 1.5 * undisturbed


def test_a_tiny_first_budget_does_not_cripple_the_resumed_run(undisturbed, seed, tmp_path):
    mt.minimize(rosenbrock, np.zeros(10), budget=14, seed=seed, checkpoint=tmp_path / "run")
    assert evaluations(rosenbrock, np.zeros(10), seed, checkpoint=tmp_path / "run") < 1.5 * undisturbed


def test_faint_noise_converges(seed):
    noise = np.random.default_rng(seed)
    result = mt.minimize(lambda x: (1 + shifted_sphere(x)) * (1 + 1e-7 * noise.normal()), np.zeros(3), seed=seed)
    assert result.converged and result.success and result.nfev < 3000
    assert shifted_sphere(result.x) < 1e-5


def test_faint_noise_on_a_value_of_zero_converges(seed):
    noise = np.random.default_rng(seed)
    result = mt.minimize(lambda x: shifted_sphere(x) + 1e-9 * noise.normal(), np.zeros(3), seed=seed)
    assert result.converged and result.nfev < 3000
    assert shifted_sphere(result.x) < 1e-8


def test_a_variable_that_does_nothing_does_no_harm(seed):
    f = Recorded(lambda x: shifted_sphere(x[:2]))
    result = mt.minimize(f, [3, 3, 5], seed=seed)
    assert result.fun < 1e-15 and result.converged
    assert np.abs(f.points).max() < 1e6


def test_a_plateau_is_no_success(seed):
    result = mt.minimize(lambda x: 1.0 if np.abs(x - 3).max() < 0.01 else 0.5, [3, 3], seed=seed)
    assert not result.converged and not result.success


def test_the_best_point_is_polished_before_the_budget_ends(seed):
    def rastrigin(x):
        return sphere(x) + 10 * float(np.sum(1 - np.cos(2 * np.pi * x)))

    x = mt.minimize(rastrigin, np.full(6, 3.3), 2.0, budget=2500, seed=seed).x
    assert np.abs(2 * x + 20 * np.pi * np.sin(2 * np.pi * x)).max() < 1e-3


def test_odd_units_beside_an_integer(seed):
    def f(x):
        return (x[0] - 3) ** 2 + (x[1] / 1e-9 - 2) ** 2 + 1 - ordinary.bell(x[2], 657.2, 1.1)

    result = mt.minimize(f, [0, 1e-9, 656.3], integrality=[True, False, False], budget=600, seed=seed)
    assert result.fun < 1e-8


def test_a_minimum_many_orders_below_the_first_step(seed):
    def f(x):
        return (np.log10(x[0]) + 14) ** 2 + (x[1] - 1) ** 2

    result = mt.minimize(f, [0.5, 0], bounds=[(1e-20, 1), (-5, 5)], seed=seed)
    assert result.x == pytest.approx([1e-14, 1], rel=1e-4, abs=0)


def test_a_function_that_works_only_at_its_start_has_not_converged(seed):
    result = mt.minimize(lambda x: np.nan if x.any() else 1.0, [0, 0], seed=seed)
    assert result.fun == 1 and not result.converged


def test_kinks_in_mixed_units(seed):
    result = mt.minimize(lambda x: abs(x[0] * 1e12 - 3) + abs(x[1] / 1e9 - 2) + abs(x[2] - 1), [0, 0, 0], seed=seed)
    assert result.fun < 1e-6


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_coupled_kinks_in_mixed_units(start, seed):
    """A narrow run of CMA-ES that has the local search's steps stalls where that has, far from the minimum."""
    units, optimum = np.array([7e5, 5e-9, 3e2, 2e-7]), np.array([-1.2, -2.9, 1.1, 3.8])
    mixing = np.linalg.qr(np.random.default_rng(3).normal(size=(4, 4)))[0]
    result = mt.minimize(lambda x: np.abs(mixing @ (x / units - optimum)).sum(), np.full(4, start), seed=seed)
    assert result.fun < 1e-4


def test_an_equality_whose_units_only_its_right_hand_side_shows(seed):
    volume = NonlinearConstraint(lambda x: np.pi * x[0] ** 2 * x[1], 1e-9, 1e-9)
    result = mt.minimize(lambda x: 2 * np.pi * x[0] * x.sum(), [1, 1], bounds=(0, None), constraints=volume, seed=seed)
    assert result.fun == pytest.approx(6 * np.pi * (1e-9 / (2 * np.pi)) ** (2 / 3), rel=1e-4)


@pytest.mark.parametrize(
    "f",
    [lambda x: (x[0] - x[1]) ** 2 - 1e-3 * x.sum(), lambda x: np.log(x[0]) + x[1] ** 2 if x[0] > 0 else np.nan],
    ids=["valley", "logarithm"],
)
def test_a_function_without_a_minimum_does_not_converge(f, seed):
    result = mt.minimize(f, [1, 1], seed=seed)
    assert not result.converged and not result.success


def test_most_variables_may_do_nothing(seed):
    result = mt.minimize(lambda x: rosenbrock(x[[1, 3]]), np.full(5, 2.0), seed=seed)
    assert result.converged and result.fun < 1e-15


def test_residuals_halve_the_evaluations_of_generated_fits(seed):
    ratios = []
    for fit in map(ordinary.generate, range(100 * seed, 100 * seed + 20)):
        options = {"bounds": fit.bounds, "budget": fit.budget, "target": fit.target, "seed": seed, "history": True}
        runs = mt.least_squares(fit.residuals, fit.x0, **options), mt.minimize(fit, fit.x0, **options)
        with_residuals, without = (np.count_nonzero(~(run.history.best <= fit.target)) + 1 for run in runs)
        ratios.append(with_residuals / without)
    assert np.exp(np.log(ratios).mean()) < 0.5


@pytest.mark.parametrize("seen", [np.float32, lambda value: float(f"{value:.5e}")], ids=["single", "printed"])
@pytest.mark.parametrize("first", [2000.0, 58_000.0, 1.7e6])
def test_a_line_through_dates_converges_only_at_its_best_fit(first, seen, seed):
    t = first + np.arange(20.0)
    y = 3 + 0.5 * (t - first) + np.cos(np.arange(20.0) ** 2)

    def misfit(p):
        return float(np.sum((p[0] + p[1] * t - y) ** 2))

    result = mt.minimize(lambda p: float(seen(misfit(p))), [1.0, 0.0], seed=seed)
    assert result.converged and misfit(result.x) < 1.001 * misfit(np.polyfit(t, y, 1)[::-1])


def test_an_integer_that_pays_only_if_a_real_moves_with_it(seed):
    def f(x):
        return 1e4 * (x[0] * x[1] - 60) ** 2 + (x[1] - 12) ** 2

    result = mt.minimize(f, [20.0, 3], bounds=[(0, 100), (1, 40)], integrality=[False, True], seed=seed)
    assert result.converged and result.x == pytest.approx([5, 12])
