"""The other libraries' local optimisers. Each gets a statement in first steps, so its first radius is 1."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import optimize

import mutandis as mt
from mutandis_bench.s2mpj.catalogue import Kind
from mutandis_bench.s2mpj.model import Outcome
from mutandis_bench.s2mpj.statement import Statement

# In first steps. With their defaults the peers would stop short of the last targets, with budget to spare.
LAST_RADIUS = 1e-13
VALUE_TOLERANCE = 1e-15


def cobyqa(problem: Statement) -> None:
    _minimize(problem, "COBYQA", initial_tr_radius=1.0, final_tr_radius=LAST_RADIUS, maxfev=problem.budget)


def nelder_mead(problem: Statement) -> None:
    # A vertex beyond the upper bound goes the other way; SciPy would reflect it, perhaps onto the start.
    directions = np.where(problem.upper >= 1, 1.0, -1.0)
    simplex = np.vstack([problem.x0, np.diag(directions)])
    _minimize(problem, "Nelder-Mead", initial_simplex=simplex, xatol=LAST_RADIUS, fatol=0, maxfev=problem.budget)


def bobyqa(problem: Statement) -> None:
    nlopt = mt.require("nlopt", extra="cutest")
    search = nlopt.opt(nlopt.LN_BOBYQA, len(problem.x0))
    endings: list[BaseException] = []

    def objective(x: np.ndarray, gradient: np.ndarray) -> float:
        # An exception does not pass through NLopt's C code intact.
        try:
            return problem.evaluate(x).value
        except BaseException as ending:
            endings.append(ending)
            search.force_stop()
            return np.inf

    search.set_min_objective(objective)
    search.set_lower_bounds(problem.lower)
    search.set_upper_bounds(problem.upper)
    search.set_initial_step(1.0)
    search.set_xtol_abs(LAST_RADIUS)
    with suppress(nlopt.RoundoffLimited, nlopt.ForcedStop):
        search.optimize(problem.x0)
    if endings:
        raise endings[0]


def constrained_cobyqa(problem: Statement) -> None:
    _minimize_constrained(problem, "COBYQA", initial_tr_radius=1.0, final_tr_radius=LAST_RADIUS)


def cobyla(problem: Statement) -> None:
    _minimize_constrained(problem, "COBYLA", rhobeg=1.0, tol=LAST_RADIUS)


def slsqp(problem: Statement) -> None:
    _minimize_constrained(problem, "SLSQP", ftol=VALUE_TOLERANCE)


def dfols(problem: Statement) -> None:
    solve = mt.require("dfols", extra="cutest").solve
    np.random.seed(problem.seed)  # noqa: NPY002 (it draws from the global generator)
    is_bounded = np.isfinite([problem.lower, problem.upper]).any()
    # Its own stand-in for an open end.
    bounds = np.clip([problem.lower, problem.upper], -1e20, 1e20)
    with suppress(np.linalg.LinAlgError):
        solve(
            lambda x: problem.evaluate(x).equalities,
            problem.x0,
            bounds=tuple(bounds) if is_bounded else None,
            rhobeg=1.0,
            rhoend=LAST_RADIUS,
            maxfun=problem.budget,
            user_params={"model.abs_tol": 0.0, "model.rel_tol": 0.0},
            do_logging=False,
        )


def least_squares(problem: Statement) -> None:
    is_finite = True

    def residuals(x: np.ndarray) -> np.ndarray:
        nonlocal is_finite
        outcome = problem.evaluate(x)
        is_finite &= bool(np.isfinite(outcome.value))
        return outcome.equalities

    tolerances = {"xtol": VALUE_TOLERANCE, "ftol": VALUE_TOLERANCE, "gtol": VALUE_TOLERANCE}
    try:
        optimize.least_squares(
            residuals, problem.x0, bounds=(problem.lower, problem.upper), max_nfev=problem.budget, **tolerances
        )
    except ValueError:
        # It refuses to go on from a start or a Jacobian that is not finite.
        if is_finite:
            raise


def _minimize(problem: Statement, method: str, **options: Any) -> None:
    bounds = optimize.Bounds(problem.lower, problem.upper)
    optimize.minimize(lambda x: problem.evaluate(x).value, problem.x0, method=method, bounds=bounds, options=options)


def _minimize_constrained(problem: Statement, method: str, **options: Any) -> None:
    """SciPy asks for the value and each kind of constraint apart, so outcomes are kept and a point is paid once."""
    outcomes: dict[bytes, Outcome] = {}

    def at(x: np.ndarray) -> Outcome:
        if x.tobytes() not in outcomes:
            outcomes[x.tobytes()] = problem.evaluate(x)
        return outcomes[x.tobytes()]

    constraints = []
    if at(problem.x0).inequalities.size:
        constraints.append(optimize.NonlinearConstraint(lambda x: at(x).inequalities, -np.inf, 0))
    if at(problem.x0).equalities.size:
        constraints.append(optimize.NonlinearConstraint(lambda x: at(x).equalities, 0, 0))
    optimize.minimize(
        lambda x: at(x).value,
        problem.x0,
        method=method,
        bounds=optimize.Bounds(problem.lower, problem.upper),
        constraints=constraints,
        options={"maxiter": 2 * problem.budget, **options},
    )


_FITTERS: dict[str, Callable[[Statement], None]] = {"dfols": dfols, "least-squares": least_squares}
PEERS: dict[Kind, dict[str, Callable[[Statement], None]]] = {
    Kind.FREE: {"cobyqa": cobyqa, "bobyqa": bobyqa, "nelder-mead": nelder_mead},
    Kind.CONSTRAINED: {"cobyqa": constrained_cobyqa, "cobyla": cobyla, "slsqp": slsqp},
    Kind.FITS: _FITTERS,
    Kind.NIST: _FITTERS,
}
