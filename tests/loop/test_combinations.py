"""What must hold in every run, whichever features meet in it.

MUTANDIS_COMBINATIONS=3000 runs that many cases in place of the quick sample, and `-k` picks one by its number.
"""

import os
from ast import literal_eval
from contextlib import suppress

import numpy as np
import pytest
from combinations import KINDS, Interrupted, Problem
from simulated import Simulated

import mutandis as mt

CASES = int(os.environ.get("MUTANDIS_COMBINATIONS", "24"))
# These numbers of the first seed run too. Spare workers or second chances are apt to cause repeats in them.
HARD = (143, 263, 1053, 1800)


def options_for(problem, rng):
    options = {
        "seed": int(rng.integers(1000)),
        "budget": int(rng.integers(1, 120)),
        "on_error": "skip",
        "history": True,
    }
    if problem.goal == "pareto":
        options["objectives"] = 2
    elif rng.random() < 0.25:
        options["strategy"] = str(rng.choice(mt.STRATEGIES))
    elif not problem.noise and rng.random() < 0.5:
        options["budget"] = None
    if problem.constraint == "cheap":
        options["constraints"] = problem.g
    if problem.noise or rng.random() < 0.7:
        options["noisy"] = bool(problem.noise)
    return options


def solve(problem, options, workers, monkeypatch):
    """Resume after each interruption and after the outage, until the run has ended."""
    while True:
        pool = Simulated(workers, options["seed"], monkeypatch) if workers else None
        with suppress(Interrupted):
            result = getattr(mt, problem.goal)(problem, problem.space, executor=pool, **options)
            if "failed" not in result.reasons or problem.down_from == np.inf:
                return result
            assert not result.success
            assert not result.converged
            problem.down_from = np.inf


def check_the_counts(problem, result, budget, is_exact):
    assert all(problem.holds(point) for point, _ in problem.calls)
    assert result.nfev == len(result.history["fun"]) <= (budget or np.inf)
    assert result.failures == np.isnan(result.history["fun"]).sum()
    assert result.nfev == len(problem.calls) if is_exact else result.nfev <= len(problem.calls)


def check_the_answer(problem, result, earlier):
    is_front = problem.goal == "pareto"
    answers = zip(result.x, result.fun, result.info, strict=True) if is_front else [(result.x, result.fun, result.info)]
    for point, fun, info in answers:
        assert problem.holds(point)
        if not problem.noise and not np.isnan(fun).any():
            assert fun == pytest.approx(problem.fun(point), rel=1e-12)
            assert problem.scaled(literal_eval(info["point"])) == pytest.approx(problem.scaled(point), rel=1e-12)
            assert result.feasible == problem.is_feasible(point)
    told = [point for point, fun in zip(result.history.x, result.history["fun"], strict=True) if not np.isnan(fun)]
    sign = -1 if problem.goal == "maximize" else 1
    for point in filter(problem.is_feasible, [] if problem.noise else told + earlier):
        assert result.feasible
        is_matched = sign * result.fun <= sign * problem.fun(point) + 1e-9
        assert is_matched.all(axis=1).any() if is_front else is_matched


def check_the_repeats(problem, result, earlier, may_look_for_noise):
    """A point is evaluated again only as a control after a failure, or after an outage, or once to look for noise.

    Beside integers or options, a point that has failed may also have one second chance.
    """
    has_whole_numbers = any(KINDS[name][2] is not None for name in problem.names)
    second_chances = set()
    values = dict.fromkeys(map(repr, earlier), 0.0)
    needless = []
    for point, fun in zip(map(repr, result.history.x), result.history["fun"], strict=True):
        if has_whole_numbers and np.isnan(values.get(point, 0.0)) and point not in second_chances:
            second_chances.add(point)
        elif point in values:
            is_excused = problem.failure in ("chance", "outage") if np.isnan(values[point]) else result.failures
            needless += [] if is_excused else [point]
        values[point] = fun if point not in values or np.isnan(values[point]) else values[point]
    assert len(needless) <= may_look_for_noise, needless
    if problem.failure == "region":
        repeats = result.nfev + len(earlier) - len(values) - len(second_chances)
        assert repeats <= may_look_for_noise + 1 + np.log2(1 + result.failures)


def check_convergence(problem, result, is_due):
    assert result.converged or not is_due
    if result.converged and problem.failure != "chance":
        sign = -1 if problem.goal == "maximize" else 1
        for point in problem.neighbours(result.x):
            if problem.is_feasible(point) and not problem.is_undefined(point):
                assert sign * problem.fun(point) >= sign * result.fun - 1e-6, point


@pytest.mark.parametrize("case", sorted({*range(CASES), *HARD}))
def test_a_run_keeps_its_promises(case, seed, path, monkeypatch):
    rng = np.random.default_rng([seed, case])
    problem = Problem(rng)
    options, workers = options_for(problem, rng), int(rng.choice([0, 0, 2, 7]))
    earlier, table = problem.table(12) if rng.random() < 0.2 else ([], None)
    is_exact = not (workers and (problem.interruptions or problem.failure == "outage" or options["budget"] is None))
    print(problem, options, f"{workers=}, {len(earlier)} earlier")
    if problem.interruptions or problem.failure == "outage":
        options["checkpoint"] = path
    result = solve(problem, options | {"warm_start": table}, workers, monkeypatch)
    print(result)
    check_the_counts(problem, result, options["budget"], is_exact)
    check_the_answer(problem, result, earlier)
    if not problem.noise and options.get("strategy", "auto") == "auto":
        is_due = options["budget"] is None and result.feasible and problem.failure in (None, "outage")
        check_convergence(problem, result, is_due)
        check_the_repeats(problem, result, earlier, may_look_for_noise="noisy" not in options)
