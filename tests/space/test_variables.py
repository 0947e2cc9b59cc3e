"""Slips in stating the variables."""

import math

import numpy as np
import pytest

import mutandis as mt
from support import sphere


@pytest.mark.parametrize("integrality", [[0, 1, 2], [2], [0], [0, 1], range(3), [0, 0, -1]], ids=str)
def test_a_list_of_indices_is_refused_as_integrality(integrality):
    with pytest.raises(ValueError, match="looks like a list of indices"):
        mt.create("auto", [0, 0, 0], integrality=integrality)


@pytest.mark.parametrize("integrality", [1, True, [True], [1, 1, 1], np.ones(3)], ids=str)
def test_every_form_of_a_mask_is_taken(integrality):
    assert (mt.create("cma", [0, 0, 0], integrality=integrality).ask() % 1 == 0).all()


@pytest.mark.parametrize(
    ("x0", "bounds", "first"),
    [
        (np.float32([0.7, 1]), (0.7, 2), 0.7),
        (np.float32([0.1, 0]).tolist(), (0, 0.1), 0.1),
        (np.float16([0.1, 1]), (0.1, 2), 0.1),
        ([0.1, 1], np.float32([0.1, 2]), float(np.float32(0.1))),
    ],
)
def test_a_start_that_misses_its_bound_by_rounding_is_on_it(x0, bounds, first):
    assert mt.minimize(sphere, x0, bounds=bounds, budget=1).x[0] == first


def test_a_start_that_misses_by_more_is_refused():
    with pytest.raises(ValueError, match="outside its bounds"):
        mt.create("auto", np.float32([0.69999, 1]), bounds=(0.7, 2))


@pytest.mark.parametrize(
    ("entry", "outside", "rounded"),
    [
        (mt.Integer(0, 10**7), -2, 1e-7),
        (mt.Integer(0, 10**7), 10**7 + 2, 10**7),
        (mt.Integer(0, 10**7), 5e6 + 0.4, 5e6 + 1e-6),
        (mt.Integer(1, 10**7, log=True), 10**7 + 2, 10**7),
        (mt.Integer(0, 10**8, step=10), 5 * 10**7 + 1, 5 * 10**7),
        (mt.Real(0, 1e7), -2, -1e-7),
        (mt.Real(1.7e9, 1.7e9 + 20), 1.7e9 + 500, 1.7e9 + 20.001),
        (mt.Real(0.1, 0.7), 0.7001, np.float32(0.1)),
    ],
)
def test_a_told_point_may_miss_the_space_by_rounding_and_no_more(entry, outside, rounded, caplog):
    opt = mt.create("auto", {"n": entry})
    opt.tell({"n": rounded}, 1)
    assert not caplog.text
    opt.tell({"n": outside}, 0)
    assert "outside the bounds" in caplog.text
    assert opt.result.fun == 1


@pytest.mark.parametrize(
    "stated",
    [
        lambda sigma: {"x0": [0, 0], "sigma0": sigma, "bounds": (-1000, 1000)},
        lambda sigma: {"x0": {"a": mt.Real(-1000, 1000, sigma=sigma, shape=2)}},
        lambda sigma: {"x0": {"a": mt.Real(-1000, 1000, shape=2)}, "sigma0": sigma},
    ],
)
def test_a_first_step_size_that_equals_the_default_is_still_the_users(stated, seed):
    def first_points(sigma):
        points = mt.restore(mt.create("auto", seed=seed, **stated(sigma)).state()).ask(4)
        return np.array([p["a"] if isinstance(p, dict) else p for p in points])

    assert first_points(500) == pytest.approx(first_points(499.999), rel=1e-3, abs=1e-2)


@pytest.mark.parametrize(("before", "after"), [(None, 500), (500, None)])
def test_a_run_resumes_with_its_default_step_size_spelled_out_or_not(before, after, path):
    mt.minimize(sphere, [1, 1], before, bounds=(-1000, 1000), budget=3, checkpoint=path)
    assert mt.minimize(sphere, [1, 1], after, bounds=(-1000, 1000), budget=5, checkpoint=path).nfev == 5
    with pytest.raises(ValueError, match="sigma0 is"):
        mt.minimize(sphere, [1, 1], 499, bounds=(-1000, 1000), budget=5, checkpoint=path)


@pytest.mark.parametrize(
    ("x0", "advice"),
    [
        ({"a": range(1, 5)}, "mt.Integer(1, 4)"),
        ({"a": range(0, 10, 3)}, "mt.Integer(0, 9, step=3)"),
        ({"a": [True, False]}, "mt.Choice([True, False])"),
        ({"a": np.True_}, "mt.Choice([False, True])"),
        ({"a": [16, 32, 64]}, "mt.Choice([16, 32, 64])"),
        ({"a": [128, 64, 32]}, "mt.Choice([128, 64, 32])"),
        ({"a": [0.1, 0.01, 0.001]}, "mt.Choice([0.1, 0.01, 0.001])"),
        ({"a": np.arange(1, 6)}, "mt.Choice([1, 2, 3, 4, 5])"),
        ([True, False], "integrality=True"),
        ({"a": [1, 2, 3], "b": [0, 0, 0], "c": mt.Real(start=[16, 32, 64]), "d": np.array([16, 32, 64])}, None),
    ],
)
def test_a_start_that_looks_like_values_to_choose_from_gets_one_warning(x0, advice, caplog):
    mt.restore(mt.create("auto", x0).state())
    assert [advice in record.getMessage() for record in caplog.records] == ([True] if advice else [])


@pytest.mark.parametrize("f", [math.log, lambda a: -1 / a, lambda a: 1e-9 * math.log(a)])
def test_a_fall_without_end_towards_0_on_a_logarithmic_scale_is_no_success(f, seed):
    result = mt.minimize(lambda p: f(p["a"]), {"a": mt.Real(log=True)}, seed=seed)
    assert ("unbounded" in result.reasons, result.success, result.converged) == (True, False, False)


@pytest.mark.parametrize(
    ("f", "entry"),
    [
        (lambda a: a, mt.Real(log=True)),
        (lambda a: 1 + a, mt.Real(log=True, start=1e-305)),
        (math.log, mt.Real(1e-305, 1, log=True)),
        (lambda a: -math.log(a), mt.Real(1, 1e305, log=True)),
    ],
)
def test_a_variable_that_stops_mattering_or_meets_its_bound_is_not_unbounded(f, entry, seed):
    result = mt.minimize(lambda p: f(p["a"]) + (p["b"] - 1) ** 2, {"a": entry, "b": 0}, budget=150, seed=seed)
    assert result.success
