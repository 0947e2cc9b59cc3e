"""Several objectives keep the promises of one."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mutandis as mt
from support import Recorded, sphere

BEST = 4 * 5 / 6


def two_bowls(x):
    return sphere(x), sphere(x - 1)


def same(a, b):
    np.testing.assert_equal((a.x, a.fun, a.nfev), (b.x, b.fun, b.nfev))


def test_any_number_of_points_may_come_back_late_failed_or_never(seed):
    rng, waiting = np.random.default_rng(seed), []
    opt = mt.create("auto", [3, 3, 3], objectives=2, bounds=(-4, 4), integrality=[0, 0, 1], seed=seed)
    while opt.nfev < 500:
        k = int(rng.integers(1, 30))
        X = opt.ask(k)
        assert X.shape == (k, 3)
        assert (np.abs(X) <= 4).all()
        assert (X[:, 2] % 1 == 0).all()
        waiting += [x for x in X if rng.random() > 0.1]
        rng.shuffle(waiting)
        told, waiting = waiting[10:], waiting[:10]
        opt.tell(told, [np.nan if rng.random() < 0.1 else np.add(two_bowls(x[:2]), x[2] ** 2) for x in told])
    assert opt.result.hypervolume([2, 2]) > 0.95 * BEST


def test_a_restored_optimiser_goes_on_exactly(seed):
    def rugged(x):
        return np.add(two_bowls(x), np.sin(30 * x) ** 2)

    twins = [mt.create("auto", [3, 3], objectives=2, seed=seed) for _ in range(2)]
    for step in range(70):
        asked = [opt.ask(5) for opt in twins]
        assert np.array_equal(*asked)
        if step % 7 == 0:
            twins[1] = mt.restore(json.loads(json.dumps(twins[1].state(), allow_nan=False)))
        for opt in twins:
            opt.tell(asked[0][1:], [rugged(x) for x in asked[0][1:]])
    same(twins[0].result, twins[1].result)


def test_a_wrong_number_of_values_names_the_point_and_loses_nothing(path, seed):
    options = {"objectives": 2, "budget": 120, "seed": seed}
    f = Recorded(lambda x: two_bowls(x) if len(f.calls) < 60 else (1.0, 2.0, 3.0))
    with pytest.raises(ValueError, match=r"at \[.*\] gave 3 objectives, but the run has 2") as caught:
        mt.pareto(f, [3, 3], checkpoint=path, **options)
    assert caught.value.result.nfev == 59
    same(mt.pareto(two_bowls, [3, 3], checkpoint=path, **options), mt.pareto(two_bowls, [3, 3], **options))


def test_the_run_does_not_depend_on_who_evaluates(seed):
    options = {"objectives": 2, "budget": 100, "seed": seed}
    serial = mt.pareto(two_bowls, [3, 3], **options)
    same(serial, mt.pareto(lambda X: [two_bowls(x) for x in X], [3, 3], vectorized=True, **options))
    with ThreadPoolExecutor(3) as pool:
        same(serial, mt.pareto(two_bowls, [3, 3], executor=pool, synchronous=True, **options))
        assert mt.pareto(two_bowls, [3, 3], executor=pool, progress=True, **options).hypervolume([2, 2]) > 0.9 * BEST


def test_columns_in_a_pair_are_not_taken_for_constraints():
    with pytest.raises(ValueError, match="column_stack"):
        mt.pareto(lambda X: (X[:, 0], X[:, 1]), [3, 3], objectives=2, vectorized=True, budget=20)


@pytest.mark.parametrize(
    ("f", "points", "message"),
    [
        (lambda x: np.nan, 0, "no evaluation gave numbers"),
        (lambda x: (two_bowls(x), 1.0), 0, "no feasible point"),
        (lambda x: (1.0, 2.0), 1, "no two evaluations differed"),
    ],
)
def test_a_hopeless_run_is_no_success(f, points, message, seed):
    front = mt.pareto(f, [3, 3], objectives=2, budget=120, seed=seed)
    assert (front.success, front.x.shape, front.fun.shape) == (False, (points, 2), (points, 2))
    assert message in repr(front)


def test_a_front_without_end_is_no_success():
    opt = mt.create("auto", [1.0], objectives=2)
    opt.tell([[1], [1e25]], [[1, -1], [1e25, -1e25]])
    front = opt.result
    assert (list(front.reasons), front.success) == (["unbounded"], False)


def test_under_noise_the_message_warns(seed):
    assert "looks better" in mt.pareto(two_bowls, [3, 3], objectives=2, noisy=True, budget=30, seed=seed).message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objectives": 1}, "mt.minimize"),
        ({"objectives": 6}, "2 to 5"),
        ({"objectives": "min"}, "for each objective"),
        ({"objectives": ("min", "maximize")}, "did you mean 'max'"),
        ({"objectives": 2, "strategy": "cma"}, "ranks points by one value"),
        ({"objectives": 2, "target": 0}, "target"),
    ],
)
def test_bad_arguments_are_refused_with_the_reason(arguments, message):
    with pytest.raises(ValueError, match=message):
        mt.pareto(two_bowls, [3, 3], **arguments)


def test_a_plot_shows_each_point():
    matplotlib = pytest.importorskip("matplotlib")
    matplotlib.use("Agg")
    from matplotlib import pyplot

    two, three = (mt.create("auto", np.zeros(m), objectives=m) for m in (2, 3))
    two.tell(np.eye(2), np.eye(2))
    three.tell(np.eye(3), 5 * np.eye(3))
    scatter, parallel = two.result.plot(["mass", "cost"]).axes[0], three.result.plot().axes[0]
    assert np.array_equal(scatter.collections[0].get_offsets(), two.result.fun)
    assert scatter.get_xlabel() == "mass (minimised)"
    assert np.array_equal([line.get_ydata() for line in parallel.lines], three.result.fun / 5)
    pyplot.close("all")
