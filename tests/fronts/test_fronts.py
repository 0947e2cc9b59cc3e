"""The search for a front finds the ones that are known."""

import itertools

import numpy as np
import pytest

import mutandis as mt
from support import Recorded, sphere


def two_bowls(x):
    return sphere(x), sphere(x - 1)


def concave(x):
    """Its front is a quarter of the unit circle."""
    return (1 + sphere(x[1:] - 0.3)) * np.array([np.cos(x[0] * np.pi / 2), np.sin(x[0] * np.pi / 2)])


def non_dominated(values):
    return {tuple(a) for a in values if not ((values <= a).all(axis=1) & (values < a).any(axis=1)).any()}


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e12)])
def test_a_convex_front_is_found_in_any_units(units, seed):
    front = mt.pareto(lambda x: np.multiply(two_bowls(x), units), [3, -2, 4], objectives=2, budget=200, seed=seed)
    assert front.hypervolume(3 * np.array(units)) / np.prod(units) > 0.98 * 9 * 5 / 6
    assert front.x[[0, -1]] == pytest.approx(np.array([[0, 0, 0], [1, 1, 1]]), abs=0.02)
    assert (front.nfev, front.success, list(front.reasons)) == (200, True, ["budget"])


def test_a_concave_front_is_found(seed):
    front = mt.pareto(concave, None, objectives=2, bounds=[(0, 1)] * 4, budget=400, seed=seed)
    assert front.hypervolume([1, 1]) > 0.95 * (1 - np.pi / 4)


@pytest.mark.parametrize("m", [3, 5])
def test_more_objectives_span_the_simplex_of_their_optima(m, seed):
    front = mt.pareto(
        lambda x: np.square(x - np.eye(m)).sum(axis=1), np.full(m, 2), objectives=m, budget=500, seed=seed
    )
    assert front.fun.min(axis=0).max() < 0.01
    assert np.median(np.abs(front.x.sum(axis=1) - 1)) < 0.02
    assert len(front.x) > 150


def test_the_front_is_the_non_dominated_evaluations_in_the_users_signs(seed):
    f = Recorded(lambda x: (sphere(x), -sphere(x - 1)))
    front = mt.pareto(f, [3, 3], objectives=("min", "max"), budget=150, seed=seed, history=True)
    assert set(map(tuple, front.fun * [1, -1])) == non_dominated(np.array(f.values) * [1, -1])
    assert np.array_equal(front.fun, [f.f(x) for x in front.x])
    assert np.array_equal(np.column_stack([front.history["f0"], front.history["f1"]]), f.values)
    assert front.hypervolume([2, -2]) == pytest.approx(4 * 5 / 6, rel=0.03)
    assert front.hypervolume([2, 1]) == 0


@pytest.mark.parametrize("second", [lambda x: 3 * sphere(x - 1), lambda x: 5 + np.square(x - 1).dot([1, 10, 100])])
def test_objectives_that_do_not_conflict_give_one_point(second, seed):
    front = mt.pareto(lambda x: (sphere(x - 1), second(x)), [3, -2, 4], objectives=2, budget=300, seed=seed)
    assert front.x == pytest.approx(np.ones((1, 3)), abs=1e-5)


@pytest.mark.parametrize("start", [0, 1])
def test_a_front_within_a_tiny_region_is_not_taken_for_one_point(start, seed):
    front = mt.pareto(lambda x: two_bowls((x - start) * 1e7), [start, start], objectives=2, budget=200, seed=seed)
    assert front.hypervolume([2, 2]) > 0.9 * 4 * 5 / 6


def test_objectives_of_one_variable_may_be_arrays_of_one_number(seed):
    front = mt.pareto(lambda x: (x**2, (x - 2) ** 2), [5], objectives=2, budget=60, seed=seed)
    assert front.x[[0, -1], 0] == pytest.approx([0, 2], abs=0.02)


def test_without_a_budget_the_run_ends_once_the_front_has_settled(seed):
    front = mt.pareto(two_bowls, [3, 3], objectives=2, seed=seed)
    assert (list(front.reasons), front.success) == (["settled"], True)
    assert front.hypervolume([2, 2]) > 0.995 * 4 * 5 / 6


@pytest.mark.parametrize("noise", [0.02, 0.05])
def test_a_noisy_front_settles(noise, seed):
    rng = np.random.default_rng(seed)
    opt = mt.create("auto", [3.0], objectives=2, seed=seed)
    while not opt.stop() and opt.nfev < 1500:
        X = opt.ask()
        opt.tell(X, [two_bowls(x) + noise * rng.standard_normal(2) for x in X])
    assert list(opt.stop()) == ["settled"]
    assert opt.result.x[[0, -1], 0] == pytest.approx([0, 1], abs=0.3)


@pytest.mark.parametrize("penalised", [lambda a, b: (a, 1e10), lambda a, b: (a, b + 1e6)])
def test_a_penalty_counts_as_a_failure(penalised, seed):
    def f(x):
        return penalised(*two_bowls(x)) if x[0] < 0.3 else two_bowls(x)

    front = mt.pareto(f, [2, 2, 2], objectives=2, bounds=(-4, 4), budget=200, seed=seed)
    assert len(front.x) > 70
    assert front.hypervolume([4, 4]) > 13.3  # with NaN, about 14.2
    assert front.x[:, 0].min() >= 0.3


@pytest.mark.parametrize(("far", "kept"), [([1e10, 1e10], 6), ([1e10, 2e10], 8), ([50, 50], 7)])
def test_only_a_plateau_far_above_the_rest_is_left_out_and_the_message_says_so(far, kept):
    opt = mt.create("auto", [0.0], objectives=2)
    opt.tell(np.arange(8.0)[:, None], np.column_stack([-np.arange(8), [*range(6), *far]]))
    opt.ask()
    assert len(opt.result.x) == kept
    assert ("left out" in opt.result.message) == (kept == 6)


@pytest.mark.parametrize("popsize", [None, 8])
@pytest.mark.parametrize(
    ("f", "integrality"),
    [
        (lambda x: (x.sum(), sphere(x)), False),
        (lambda x: two_bowls(x) + np.sin(30 * x) ** 2, False),
        (lambda x: two_bowls(x) if x[0] > 0.4 else np.nan, [0, 1]),
    ],
)
def test_no_point_is_asked_twice_while_others_are_under_way(f, integrality, popsize, seed):
    opt = mt.create("auto", [2, 2], objectives=2, bounds=(0, 3), integrality=integrality, popsize=popsize, seed=seed)
    asked = list(opt.ask())
    while opt.nfev < 100:
        waiting = asked[opt.nfev :]
        asked += list(opt.ask())
        opt.tell(waiting, [f(x) for x in waiting])
    assert len(np.unique(asked, axis=0)) == len(asked)


def test_a_front_runs_through_conditional_and_stepped_variables(seed):
    space = {
        "kind": mt.Choice(["none", "left", "right"]),
        "u": mt.Real(-2, 2, when={"kind": "left"}),
        "v": mt.Real(-2, 2, when={"kind": "right"}),
        "s": mt.Real(0, 2, step=0.25),
    }

    def f(p):
        t = p.get("u", p.get("v", 0.5))
        offsets = {"none": (1, 1), "left": (0, 0.5), "right": (0.5, 0)}[p["kind"]]
        return np.add(two_bowls(np.array([t])), offsets) + (p["s"] - 0.3) ** 2

    seen = []
    front = mt.pareto(lambda p: seen.append(repr(p)) or f(p), space, objectives=2, budget=250, seed=seed)
    assert front.x[0] == {"kind": "left", "u": pytest.approx(0, abs=0.1), "s": 0.25}
    assert front.x[-1] == {"kind": "right", "v": pytest.approx(1, abs=0.1), "s": 0.25}
    assert len(set(seen)) == 250


@pytest.mark.parametrize("kind", ["cheap", "costly", "Repair", "failing"])
def test_the_front_runs_along_a_wall(kind, seed):
    def wall(x):
        return x[1] - x[0] + 1

    functions = {
        "costly": lambda x: (two_bowls(x), wall(x)),
        "failing": lambda x: two_bowls(x) if wall(x) <= 0 else np.nan,
    }
    options = {"cheap": {"constraints": wall}, "Repair": {"constraints": wall, "handler": mt.Repair()}}
    f = Recorded(functions.get(kind, two_bowls))
    front = mt.pareto(
        f, [3, 0], objectives=2, budget=400 if kind == "failing" else 200, seed=seed, **options.get(kind, {})
    )
    assert wall(front.x.T).max() <= 0
    assert front.hypervolume([2.5, 2.5]) > (0.75 if kind == "failing" else 0.97) * 4 * 5 / 6
    assert kind != "Repair" or wall(f.points.T).max() <= 0


def test_an_infeasible_start_is_left(seed):
    front = mt.pareto(lambda x: (two_bowls(x), [sphere(x - 0.5) - 0.1]), [5, -5], objectives=2, budget=200, seed=seed)
    assert len(front.x) > 20
    assert np.square(front.x - 0.5).sum(axis=1).max() <= 0.1


def test_an_integer_front_is_found_whole_with_no_repeat(seed):
    f = Recorded(lambda x: (sphere(x), sphere(x - [4, 2, -3])))
    front = mt.pareto(f, [5, 5, 5], objectives=2, bounds=(-6, 6), integrality=True, budget=250, seed=seed)
    grid = np.array([f.f(np.array(x)) for x in itertools.product(range(5), range(3), range(-3, 1))])
    assert set(map(tuple, front.fun)) == non_dominated(grid)
    assert len(np.unique(f.points, axis=0)) == 250


def test_a_space_with_categories_has_a_front_of_dicts(seed):
    offsets = {"poor": (1, 1), "left": (0, 0.5), "bad": (2, 2), "right": (0.5, 0)}
    space = {
        "rate": mt.Real(1e-4, 1e4, log=True),
        "size": mt.Integer(1, 200, log=True),
        "kind": mt.Choice(list(offsets)),
    }

    def f(p):
        return np.add(two_bowls(np.log10(p["rate"])), offsets[p["kind"]]) + np.log(p["size"] / 20) ** 2

    front = mt.pareto(f, space, objectives=2, budget=400, seed=seed)
    assert np.array_equal(front.fun, [f(p) for p in front.x])
    assert (front.x[0]["kind"], front.x[-1]["kind"]) == ("left", "right")
    assert np.median([p["size"] for p in front.x]) == 20


def test_a_long_front_is_thinned_evenly_and_keeps_its_ends(seed, monkeypatch):
    monkeypatch.setattr("mutandis.models.non_dominated.MOST_POINTS", 500)
    opt = mt.create("auto", [0.5], objectives=2)
    t = np.random.default_rng(seed).random(700)
    opt.tell(t[:, None], np.column_stack([t, 1 - t]))
    kept = opt.result.fun[:, 0]
    assert 250 < len(kept) <= 500
    assert (kept[0], kept[-1]) == (t.min(), t.max())
    assert np.diff(kept).max() < 3e-2
