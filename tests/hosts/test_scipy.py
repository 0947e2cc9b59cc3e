import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult, OptimizeWarning

import mutandis as mt
from mutandis_scipy import method
from support import Recorded, rosenbrock, shifted_sphere, sphere


@pytest.fixture
def minimize(seed):
    def seeded(f, x0, options=(), **arguments):
        return optimize.minimize(f, x0, method=method, options={"seed": seed, **dict(options)}, **arguments)

    return seeded


def test_the_result_is_scipys(minimize):
    f = Recorded(rosenbrock)
    result = minimize(f, [-1.2, 1])
    assert type(result) is OptimizeResult
    assert (result.success, result.status, result.maxcv) == (True, 0, 0)
    assert (result.fun, result.nfev) == (min(f.values), len(f.calls))
    np.testing.assert_allclose(result.x, 1, atol=1e-5)


def test_the_points_are_exactly_those_of_mutandis_itself(strategy, minimize, seed):
    inside, own = Recorded(rosenbrock), Recorded(rosenbrock)
    minimize(inside, [0.1, 2, 3], {"strategy": strategy, "sigma0": 0.3, "budget": 150})
    mt.minimize(own, [0.1, 2, 3], 0.3, strategy=strategy, budget=150, seed=seed)
    np.testing.assert_array_equal(inside.points, own.points)


def test_parts_are_used(minimize):
    f = Recorded(sphere)
    minimize(f, [1, 1], {"strategy": "weighted", "step_size": mt.Constant(), "sigma0": 1, "maxfev": 400})
    assert f.points[-100:].std() > 0.3


@pytest.mark.parametrize("x0", [3, [3], np.float32([3])])
def test_args_and_every_form_of_start(x0, minimize):
    result = minimize(lambda x, centre, floor: (x - centre) ** 2 + floor, x0, args=(0.3, 5))
    assert result.x.shape == (1,)
    assert (result.x[0], result.fun) == pytest.approx((0.3, 5), abs=1e-5)


@pytest.mark.parametrize(
    ("bounds", "optimum"),
    [
        (lambda: [(None, 0.5), (2, None), (None, None)], [0.5, 2, 1]),
        (lambda: zip([0, 2, 3], [0.5, 2, 4], strict=True), [0.5, 2, 3]),
        (lambda: np.array([[0, 0.5]] * 3), [0.5, 0.5, 0.5]),
        (lambda: Bounds([-np.inf, 2, 0], [0.5, np.inf, 4]), [0.5, 2, 1]),
        (lambda: Bounds(2, 3), [2, 2, 2]),
        (lambda: [(np.zeros(1), np.array([0.5])), ([2], None), (None, np.array([[4]]))], [0.5, 2, 1]),
        (lambda: np.array([[[2], [3]]] * 3), [2, 2, 2]),
    ],
)
def test_every_form_of_bounds_with_a_start_outside(bounds, optimum, minimize):
    f = Recorded(shifted_sphere)
    result = minimize(f, [0.7, 0, 0], bounds=bounds())
    np.testing.assert_allclose(result.x, optimum, atol=1e-5)
    assert min(f.values) >= shifted_sphere(optimum)


@pytest.mark.parametrize(
    ("constraints", "optimum"),
    [
        (None, [0, 0]),
        ({"type": "ineq", "fun": lambda x: x[0] + x[1] - 1}, [0.5, 0.5]),
        ({"type": "ineq", "fun": lambda x: x[0] + x[1] + 1}, [0, 0]),
        ({"type": "EQ", "fun": lambda x, c: x[0] + x[1] + c, "args": (1,), "jac": lambda x, c: [1, 1]}, [-0.5, -0.5]),
        ([{"type": "ineq", "fun": lambda x: x - [1, 2]}], [1, 2]),
        (LinearConstraint([1, 1], 1, 3), [0.5, 0.5]),
        (LinearConstraint(sparse.csr_matrix(np.eye(2)), [1, -np.inf], [1, -2]), [1, -2]),
        (NonlinearConstraint(lambda x: sphere(x - [3, 4]), 0, 6.25), [1.5, 2]),
        (({"type": "ineq", "fun": lambda x: x[0] - 2}, LinearConstraint([[1, 1]], 1, 1)), [2, -1]),
    ],
)
def test_every_form_of_constraint(constraints, optimum, minimize):
    result = minimize(sphere, [-3, -3], {"maxfev": 2500}, constraints=constraints)
    np.testing.assert_allclose(result.x, optimum, atol=1e-3)
    assert result.maxcv <= 1.001e-8


@pytest.mark.parametrize("bounds", [[(1, 1), (2, 2)], Bounds([1, 2], [1, 2])])
@pytest.mark.parametrize(("least", "status", "maxcv"), [(3, 0, 0), (5, 3, 2)])
def test_bounds_that_fix_every_variable(bounds, least, status, maxcv, minimize):
    arguments = {"args": (10,), "bounds": bounds, "constraints": LinearConstraint([1, 1], least)}
    result = minimize(lambda x, shift: sphere(x) + shift, [0, 0], **arguments)
    assert (result.x.tolist(), result.fun, result.nfev) == ([1, 2], 15, 1)
    assert (result.success, result.status, result.maxcv) == (status == 0, status, maxcv)


def test_a_map_as_workers_gives_the_serial_run(minimize):
    def pickling_map(function, points):
        sizes.append(len(points))
        return map(pickle.loads(pickle.dumps(function)), points)

    sizes = []
    serial, mapped = (minimize(np.dot, [3, 4], {"workers": w, "maxfev": 40}, args=([1, 2],)) for w in (1, pickling_map))
    np.testing.assert_array_equal(mapped.x, serial.x)
    assert sum(sizes) == mapped.nfev == serial.nfev and max(sizes) > 1


def test_under_a_map_a_skipped_error_costs_one_evaluation(minimize):
    options = {"strategy": "cma", "workers": map, "on_error": "skip", "maxfev": 40, "history": True}
    history = minimize(lambda x: sphere(x) if x[0] < 3 else 1 / 0, [3, 4], options).history
    np.testing.assert_array_equal(np.isnan(history["fun"]), history["x0"] >= 3)


@pytest.mark.parametrize(
    ("f", "options", "status"),
    [
        (rosenbrock, {"budget": 10}, 1),
        (rosenbrock, {"max_time": 0.05}, 5),
        (rosenbrock, {"target": 1}, 0),
        (lambda x: 1e10, {}, 4),
    ],
)
def test_only_convergence_or_the_target_is_a_success(f, options, status, minimize):
    delay = options.get("max_time", 0) / 2
    result = minimize(lambda x: time.sleep(delay) or f(x), [3, 4], options)
    assert (result.success, result.status) == (status == 0, status)


def test_a_callback_of_x_and_the_state_can_end_the_run(minimize):
    def callback(x, state):
        assert state.fun == rosenbrock(x) and state.constr_violation == max(x.sum() - 6, 0)
        return state.nit == 3

    result = minimize(rosenbrock, [3, 4], callback=callback, constraints=LinearConstraint([1, 1], ub=6))
    assert (result.success, result.status, result.nit) == (False, 99, 3)


def test_keep_feasible(minimize):
    f = Recorded(sphere)
    result = minimize(f, [3, 3], {"maxfev": 200}, constraints=LinearConstraint([1, 1], 1, keep_feasible=True))
    assert f.points.sum(axis=1).min() >= 1
    assert result.fun < 0.501


def test_constraints_that_cannot_be_met(minimize):
    constraints = [LinearConstraint([1], ub=0), {"type": "ineq", "fun": lambda x: x[0] - 1}]
    result = minimize(sphere, [3], {"maxfev": 200}, constraints=constraints)
    assert (result.success, result.status) == (False, 3)
    assert result.maxcv == max(result.x[0], 1 - result.x[0])


@pytest.mark.parametrize("limit", [{}, {"maxfev": 20}])
def test_a_function_that_always_fails(limit, minimize):
    result = minimize(lambda x: np.nan, [1, 1], limit)
    assert (result.success, result.status) == (False, 4)
    assert "no evaluation gave a number" in result.message


def test_a_looser_tol_ends_sooner_and_xtol_wins_over_it(minimize):
    run = partial(minimize, lambda x: sphere(x - 1) ** 0.5, [3, 4])
    loose, tight = run(tol=1e-2), run(tol=1e-9)
    assert loose.success and loose.nfev < tight.nfev
    assert loose.fun < 0.1 and tight.fun < 1e-7
    assert run({"xtol": 1e-9}, tol=1e-2).nfev == tight.nfev


def test_maxfev_is_a_limit(strategy, minimize):
    f = Recorded(rosenbrock)
    result = minimize(f, [3, 4], {"strategy": strategy, "maxfev": 17.0})
    assert (len(f.calls), result.nfev, result.success, result.status) == (17, 17, False, 1)


@pytest.mark.parametrize("name", ["auto", "cma"])
def test_a_budget_is_spent_but_maxfev_is_not(name, minimize):
    limited, spent = (minimize(sphere, [3, 4], {"strategy": name, key: 1500}, tol=1e-6) for key in ("maxfev", "budget"))
    assert limited.success and spent.success
    assert limited.nfev < spent.nfev == 1500


def test_maxiter_and_a_callback_of_x(minimize):
    seen = []

    def callback(xk):
        seen.append(xk.copy())
        xk[:] = np.nan
        return True  # which SciPy ignores

    result = minimize(rosenbrock, [3, 4], {"maxiter": 7}, callback=callback)
    assert (len(seen), result.nit, result.success, result.status) == (7, 7, False, 2)
    np.testing.assert_array_equal(seen[-1], result.x)


@pytest.mark.parametrize("threads", [False, True])
def test_a_callback_of_the_result_can_end_the_run(threads, minimize):
    seen = []

    def callback(*, intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 4:
            raise StopIteration

    with ThreadPoolExecutor(3) as executor:
        result = minimize(rosenbrock, [3, 4], {"executor": executor if threads else None}, callback=callback)
    assert (result.success, result.status, result.nit) == (False, 99, 4)
    assert [so_far.nit for so_far in seen] == [1, 2, 3, 4]
    assert all(type(so_far) is OptimizeResult and so_far.fun == rosenbrock(so_far.x) for so_far in seen)


def test_it_prints_only_when_asked(minimize, capsys):
    minimize(sphere, [3], {"maxiter": 1})
    assert not capsys.readouterr().out
    minimize(sphere, [3], {"maxiter": 1, "disp": True}, callback=print)
    assert capsys.readouterr().out == "[3.]\nreached maxiter=1: fun=9, nfev=1, nit=1\n"


def test_a_function_that_returns_its_gradient_too_in_threads(minimize):
    def slow(x):
        time.sleep(1e-3)
        return rosenbrock(x), optimize.rosen_der(x)

    with ThreadPoolExecutor(4) as executor:
        options = {"strategy": "cma", "executor": executor, "budget": 100, "history": True}
        history = minimize(slow, [3, 4], options, jac=True, hess=optimize.rosen_hess).history
    np.testing.assert_array_equal(history["fun"], [rosenbrock(x) for x in history.x])


def test_unknown_options_are_ignored_with_a_warning(minimize):
    with pytest.warns(OptimizeWarning) as caught:
        result = minimize(sphere, [3, 4], {"gtol": 1e-3, "popsze": 4, "not_given": None, "maxfev": 9})
    first, second = sorted(str(warning.message) for warning in caught)
    assert "'gtol'" in first and "did you mean 'popsize'" in second
    assert {warning.filename for warning in caught} == {__file__}
    assert result.nfev == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"constraints": lambda x: x[0]}, "g\\(x\\) >= 0"),
        ({"constraints": {"type": "le", "fun": sphere}}, '"eq" or "ineq"'),
        ({"constraints": {"type": "eq"}}, '"fun" must be'),
        ({"bounds": [(0, 1)] * 3}, "for 2 variables"),
        ({"bounds": [(0, 1), (5, 4)]}, "variable 1"),
        ({"callback": 3}, "callback must be"),
        ({"options": {"maxiter": 0}}, "maxiter must be"),
        ({"options": {"maxfev": "many"}}, "maxfev must be"),
        ({"options": {"maxfev": 9, "budget": 9}}, "not both"),
        ({"options": {"strategy": "cmaes"}}, "did you mean 'cma'"),
        ({"options": {"lifespan": 3}}, "no option 'lifespan'"),
        ({"options": {"residuals": True}}, "use mt.least_squares"),
        ({"options": {"objectives": 2}}, "use mt.pareto"),
    ],
)
def test_bad_input_is_refused_before_any_evaluation(arguments, message, minimize):
    f = Recorded(sphere)
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(f, [3, 4], **arguments)
    assert not f.calls


def test_as_the_local_search_of_basinhopping(seed):
    local = {"method": method, "bounds": [(2, 3)] * 2, "tol": 1e-6, "options": {"seed": seed}}
    result = optimize.basinhopping(sphere, [2.5, 2.5], niter=2, stepsize=5, minimizer_kwargs=local, seed=seed)
    np.testing.assert_allclose(result.x, 2, atol=1e-4)
    assert result.minimization_failures == 0
