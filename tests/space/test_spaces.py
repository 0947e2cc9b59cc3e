"""Variables with names, and starts with a shape."""

import json
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

import mutandis as mt
from support import Recorded, rosenbrock, sphere

SPACE = {
    "rate": mt.Real(1e-5, 1, log=True),
    "width": mt.Integer(1, 1000, log=True),
    "kind": mt.Choice([abs, (1, 2), None]),
    "weights": mt.Real(-1, 1, shape=(2, 1)),
    "sigma": 2.5,
}


def loss(p):
    numbers = math.log(p["rate"] / 1e-3) ** 2 + math.log(p["width"] / 137) ** 2 + sphere(p["weights"])
    return numbers + (p["sigma"] - 2) ** 2 + (p["kind"] is not None)


def test_every_kind_comes_in_the_users_type_and_is_found(seed):
    result = mt.minimize(loss, SPACE, budget=600, target=1e-9, seed=seed, history=True)
    assert result.fun < 1e-9
    assert (result.x["width"], result.x["kind"]) == (137, None)
    for p in result.history.x:
        assert [type(p[name]) for name in ("rate", "width", "sigma")] == [float, int, float]
        assert p["weights"].shape == (2, 1)
        assert any(p["kind"] is option for option in SPACE["kind"].options)
        assert 1e-5 <= p["rate"] <= 1
    assert [loss(p) for p in result.history.x] == result.history["fun"].tolist()


def test_the_history_and_its_plot_have_the_names():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    result = mt.minimize(loss, SPACE, budget=8, history=True)
    names = ["rate", "width", "kind", "weights[0, 0]", "weights[1, 0]"]
    history = pickle.loads(pickle.dumps(result)).history
    assert list(history)[4:] == [*names, "x.sigma"]
    assert (history["kind"][0], history["width"][0], history["x.sigma"][0]) == (abs, 32, 2.5)
    figure = result.plot()
    assert [line.get_label() for line in figure.axes[2].lines] == [*names, "sigma"]
    pyplot.close(figure)


@pytest.mark.parametrize(
    ("entry", "start"),
    [
        (mt.Real(), 0),
        (mt.Real(0), 1),
        (mt.Real(None, -3), -6),
        (mt.Real(log=True), 1),
        (mt.Real(1e-5, 1, log=True, start=0.003), 0.003),
        (mt.Integer(2, 8), 5),
        (mt.Choice([1, None], start=None), None),
        (mt.Choice(name for name in "ab"), "a"),
        (mt.Real(4, 4), 4),
    ],
)
def test_the_first_point_is_the_start(entry, start):
    assert mt.minimize(lambda p: 0, {"a": entry, "b": 1}, budget=1).x["a"] == start


def test_a_space_of_plain_reals_gives_the_run_of_the_flat_array(strategy, seed):
    flat, named = Recorded(rosenbrock), Recorded(rosenbrock)
    options = {"strategy": strategy, "seed": seed, "budget": 150}
    mt.minimize(flat, [1.5, 30, 0.2, 0.4], bounds=[(-1, 4), (None, None), (0, None), (0, None)], **options)
    space = {"a": mt.Real(-1, 4), "b": 30, "c": mt.Real(0, start=[0.2, 0.4])}
    mt.minimize(lambda p: named(np.hstack(list(p.values()))), space, **options)
    assert np.array_equal(flat.points, named.points)


def test_dicts_told_back_are_the_asked_points_to_the_last_bit(seed):
    """The loop never leaves the flat point, so it shows what ask and tell must give."""
    space = {"a": mt.Real(1e-3, 1e3, log=True), "b": mt.Real(0.5, 2, log=True, shape=3)}
    f = lambda p: math.log(p["a"] / 3) ** 2 + rosenbrock(p["b"])  # noqa: E731
    opt = mt.create("auto", space, seed=seed, budget=150)
    opt.tell(opt.mean, f(opt.mean))
    while opt.nfev < 150:
        points = opt.ask()[: 150 - opt.nfev]
        opt.tell(points, [f(p) for p in points])
    assert opt.result.fun == mt.minimize(f, space, seed=seed, budget=150).fun


def test_first_step_sizes(seed):
    space = {"own": mt.Real(sigma=0.01), "named": mt.Real(), "log": mt.Real(start=5, log=True)}
    points = mt.create("cma", space, {"own": 7, "named": 100, "log": 0.1}, seed=seed).ask(500)
    spreads = np.std([[p["own"], p["named"], math.log(p["log"])] for p in points], axis=0)
    assert spreads == pytest.approx([0.01, 100, 0.1], rel=0.2)


def test_a_start_of_any_shape_comes_back_in_it(seed):
    goal = np.arange(6.0).reshape(2, 3)
    bounds = np.stack([goal - 1, goal + 9], axis=-1)
    result = mt.minimize(
        lambda x: sphere(x - goal), goal + 3, bounds=bounds, constraints=lambda x: 4 - x[1, 0], seed=seed
    )
    assert result.x == pytest.approx(np.where(goal == 3, 4, goal), abs=1e-4)
    opt = mt.restore(mt.create("cma", goal).state())
    X = opt.ask(4)
    opt.tell(X[1:], [1, 2, 3])
    opt.tell(X[0], 0)
    assert X.shape == (4, 2, 3)
    assert np.array_equal(opt.result.x, X[0])
    with pytest.raises(ValueError, match=r"shape of x0, \(2, 3\)"):
        opt.tell(X[0].T, 1)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (mt.Real(0, 1, log=True), "above 0"),
        (mt.Integer(0, 9, log=True), "above 0"),
        (mt.Real(2, 1), "at most high"),
        (mt.Real(math.nan, 1), "at most high"),
        (mt.Real(0, 1, start=2), "within the range"),
        (mt.Real(start=math.inf), "finite"),
        (mt.Real(sigma=0), "positive"),
        (mt.Real([0, 0], 1, shape=3), "shapes do not agree"),
        (mt.Real(shape=(10**5, 10**5)), "limit"),
        (mt.Integer(0.5, 3), "whole numbers"),
        (mt.Integer(0, 3, start=1.5), "not a whole number"),
        (mt.Choice([]), "no options"),
        (mt.Choice(range(10**9)), "100,000"),
        (mt.Choice("abc"), "a list"),
        (mt.Choice({"a", "b"}), "a list"),
        (mt.Choice(["a", "a"]), "twice"),
        (mt.Choice(["a"], start="b"), "not one of its options"),
        ((0, 1), "mt.Real"),
        (["a", "b"], "mt.Choice"),
    ],
)
def test_a_bad_entry_is_refused_by_name(entry, message):
    with pytest.raises((TypeError, ValueError), match=f"'bad'.*{message}"):
        mt.create("auto", {"good": 1.0, "bad": entry})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": (0, 1)}, "bounds cannot stand beside a space"),
        ({"integrality": True}, "integrality cannot stand beside a space"),
        ({"sigma0": {"rat": 1}}, "did you mean 'rate'"),
        ({"constraints": LinearConstraint(np.ones(6), 0, 1)}, "no meaning"),
        ({"popsize": 0}, "popsize"),
    ],
)
def test_arguments_that_do_not_go_with_a_space(arguments, message):
    with pytest.raises(ValueError, match=message):
        mt.create("cma", SPACE, **arguments)


def test_a_refused_tell_names_the_variable_and_changes_nothing():
    opt = mt.create("auto", SPACE)
    good, point = opt.ask(2)
    before = opt.state()
    for bad, message in [
        (point | {"rat": 1}, "'rat'; did you mean 'rate'"),
        ({name: point[name] for name in list(point)[1:]}, "'rate'.*missing"),
        (point | {"kind": "other"}, "'kind'.*not one of"),
        (point | {"weights": [0, 0]}, "'weights'.*shape"),
        (point | {"rate": 0}, "'rate'.*positive"),
        (np.zeros(6), "a dict"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            opt.tell([good, bad], [1, 2])
    assert opt.state() == before


def test_options_that_are_equal_but_of_other_types_stay_apart():
    opt = mt.create("auto", {"a": mt.Choice([1, True, 1.0, (1,), [1], math.inf])})
    opt = mt.restore(json.loads(json.dumps(opt.state(), allow_nan=False)))
    for rank, option in enumerate([1, True, 1.0, (1,), [1], math.inf]):
        opt.tell({"a": option}, -rank)
        assert repr(opt.result.x["a"]) == repr(option)


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": lambda p: 1 - p["a"] * p["b"]},
        {"constraints": NonlinearConstraint(lambda p: p["a"] * p["b"], 1, 1)},
        {"constraints": lambda p: 1 - p["a"] * p["b"], "handler": mt.Repair(lambda p: p | {"a": 1 / p["b"]})},
    ],
)
def test_constraints_get_the_names(options, seed):
    space = {"a": mt.Real(0.1, 10, log=True, start=3), "b": mt.Real(0.1, 10), "c": mt.Choice([1, 0])}
    result = mt.minimize(lambda p: p["a"] + p["b"] + p["c"], space, budget=1500, target=2.001, seed=seed, **options)
    assert result.success
    assert result.fun == pytest.approx(2, abs=1e-3)


def test_a_fit_has_its_errors_by_name_and_in_the_users_units(seed):
    t = np.linspace(0, 3, 20)
    data = 2 * np.exp(-0.7 * t) + 0.01 * np.cos(40 * t)
    flat = mt.least_squares(lambda x: x[0] * np.exp(-x[1] * t) - data, [1, 1], seed=seed)
    space = {"height": 1, "rate": mt.Real(1e-2, 1e2, log=True), "law": mt.Choice([np.cos, np.exp])}
    fit = mt.least_squares(lambda p: p["height"] * p["law"](-p["rate"] * t) - data, space, budget=150, seed=seed)
    assert fit.x["law"] is np.exp
    assert [fit.stderr["height"], fit.stderr["rate"]] == pytest.approx(flat.stderr, rel=1e-2)
    assert math.isnan(fit.stderr["law"])


def test_workers_and_vectorized_objectives_get_dicts(seed):
    start = loss(mt.create("auto", SPACE).mean)
    with ThreadPoolExecutor(3) as executor:
        for f, how in [(loss, {"executor": executor}), (lambda P: [loss(p) for p in P], {"vectorized": True})]:
            result = mt.minimize(f, SPACE, budget=80, seed=seed, **how)
            assert result.fun == loss(result.x) < start / 2
    space = {"a": mt.Choice([lambda: 2, lambda: 1]), "b": mt.Integer(0, 2)}
    assert mt.minimize(lambda p: p["a"]() + p["b"], space, workers=2).x == {"a": space["a"].options[1], "b": 0}


def test_a_checkpoint_takes_the_same_space_again_and_no_other(path, seed):
    whole = mt.minimize(loss, SPACE, budget=90, seed=seed)
    mt.minimize(loss, SPACE, budget=90, seed=seed, checkpoint=path, callback=lambda result: result.nfev >= 50)
    with pytest.raises(TypeError, match=r"options of 'kind'.*x0="):
        mt.load(path)
    assert mt.load(path, x0=SPACE).nfev >= 50
    stored = path.read_bytes()
    for other, message in [
        (SPACE | {"rate": mt.Real(1e-4, 1, log=True)}, "'rate' has low"),
        (SPACE | {"kind": mt.Choice([abs, None, (1, 2)])}, "'kind' has options"),
        (SPACE | {"more": 1}, "the variables are"),
    ]:
        with pytest.raises(ValueError, match=message):
            mt.minimize(loss, other, budget=90, seed=seed, checkpoint=path)
        with pytest.raises(ValueError, match=message):
            mt.load(path, x0=other)
    assert path.read_bytes() == stored
    assert mt.minimize(loss, SPACE, budget=90, seed=seed, checkpoint=path).fun == whole.fun


def test_a_short_number_on_a_logarithmic_scale_comes_back_as_it_was_told():
    opt = mt.create("cma", {"a": mt.Real(log=True)})
    for rank, number in enumerate([5, 0.003, 7e-9, 123456.789, 3e14]):
        opt.tell({"a": number}, -rank)
        assert opt.result.x["a"] == number


def test_growth_without_end_on_a_logarithmic_scale_is_no_success(seed):
    result = mt.maximize(lambda p: math.log(p["a"]), {"a": mt.Real(1, log=True)}, seed=seed)
    assert "unbounded" in result.reasons
    assert not result.success


def test_an_integer_that_grows_as_far_as_it_can_is_no_success(seed):
    space = {"count": mt.Integer(0, None, start=2**61), "kind": mt.Choice(["a", "bb"])}
    result = mt.minimize(lambda p: len(p["kind"]) - p["count"], space, seed=seed)
    assert ("unbounded" in result.reasons, result.success, result.converged) == (True, False, False)


@pytest.mark.parametrize("options", [[np.sin, np.cos], np.array([8, 16]), [{"depth": 1}, {"depth": 2}], [int, float]])
def test_a_checkpoint_refuses_options_in_another_order_though_it_cannot_store_them(options, path):
    """It holds their positions, so the values of one would be credited to another."""

    def run(options):
        return mt.minimize(lambda p: p["x"] ** 2, {"x": 1.0, "kind": mt.Choice(options)}, budget=5, checkpoint=path)

    assert run(options).fun == run(options).fun
    with pytest.raises(ValueError, match="variable 'kind' has options"):
        run(options[::-1])
    with pytest.raises(ValueError, match="variable 'kind' has options"):
        mt.load(path, x0={"x": 1.0, "kind": mt.Choice(options[::-1])})


def test_a_bad_value_in_tell_is_blamed_on_the_point_as_the_user_knows_it():
    opt = mt.create("auto", {"rate": mt.Real(1e-5, 0.1, log=True), "kind": mt.Choice(["tanh", "relu"])})
    with pytest.raises(TypeError, match=r"\{'rate': 0.001, 'kind': 'tanh'\}"):
        opt.tell(opt.ask(1), [None])
