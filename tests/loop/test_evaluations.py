"""`mt.Evaluation`, and the pairs whose meaning it settles."""

import json
import pickle
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mutandis as mt
from support import Recorded, sphere

QUICK = {"strategy": "cma", "seed": 1}


def beam(x):
    return mt.Evaluation(sphere(x), constraints=[1 - x[0]], info={"mass": 2 * x[0], "kind": "steel", "fun": 7})


def assert_info_fits(result):
    assert result.info == {"mass": 2 * result.x[0], "kind": "steel", "fun": 7}
    table = pd.DataFrame(result.history)
    assert len(table) == result.nfev
    assert (table["mass"] == 2 * table["x0"]).all()
    assert set(table["kind"]) == {"steel"}
    assert set(table["info.fun"]) == {7}


def test_an_evaluation_gives_the_run_of_the_pair_with_its_info():
    result = mt.minimize(beam, [2, 2], budget=60, history=True, **QUICK)
    pair = mt.minimize(lambda x: (sphere(x), [1 - x[0]]), [2, 2], budget=60, **QUICK)
    assert result.fun == pair.fun
    assert pair.info == {}
    assert_info_fits(result)
    assert_info_fits(pickle.loads(pickle.dumps(result)))
    assert list(pickle.loads(pickle.dumps(result.history))) == list(result.history)


def test_info_comes_through_the_journal_and_the_snapshot(path):
    copies = []
    options = {"history": True, "checkpoint": path, **QUICK}
    mt.minimize(lambda x: copies.append(path.read_bytes()) or beam(x), [2, 2], budget=20, **options)
    assert_info_fits(mt.minimize(beam, [2, 2], budget=25, **options))
    path.write_bytes(copies[-1])
    loaded = mt.load(path).result
    assert loaded.info["mass"] == 2 * loaded.x[0]
    assert_info_fits(mt.minimize(beam, [2, 2], budget=25, **options))


def test_info_is_a_copy_that_a_checkpoint_gives_back_unchanged():
    field = np.ones(2, np.float32)
    opt = mt.create("cma", [0, 0])
    info = {"field": field, "pair": (1, np.nan), "log": Path("a.log"), "more": {"ok": np.True_, "none": None}}
    opt.tell(opt.ask(1), mt.Evaluation(1, info=info))
    field[:] = 5
    opt.result.info["more"].clear()
    expected = {"field": np.ones(2), "pair": [1, np.nan], "log": "a.log", "more": {"ok": True, "none": None}}
    np.testing.assert_equal(opt.result.info, expected)
    np.testing.assert_equal(mt.restore(json.loads(json.dumps(opt.state()))).result.info, expected)


@pytest.mark.parametrize("how", [{}, {"on_error": "skip"}, {"max_eval_time": 60}], ids=str)
def test_info_that_cannot_be_stored_is_an_error_that_loses_nothing(how, path):
    def f(x):
        return mt.Evaluation(sphere(x), info={"mass": 3, "solver": threading.Lock()})

    with pytest.raises(TypeError, match="'solver' has a value of the type lock") as caught:
        mt.minimize(f, [1, 2], checkpoint=path, **how, **QUICK)
    for result in (caught.value.result, mt.load(path).result):
        assert (result.nfev, result.fun, result.info) == (1, 5, {"mass": 3})


@pytest.mark.parametrize("info", [{"a": object()}, {"a": [{1: 2}]}, {1: 2}, {"a": 1j}, {"a": np.array([None])}, [1]])
def test_a_tell_with_such_info_changes_nothing(info):
    opt = mt.create("cma", [0, 0])
    X, before = opt.ask(2), opt.state()
    with pytest.raises(TypeError, match="cannot be stored"):
        opt.tell(X, [1, mt.Evaluation(2, info=info)])
    assert opt.state() == before


def test_tell_takes_evaluations_among_plain_failures():
    opt = mt.create("cma", [0, 0])
    X = opt.ask(3)
    told = [mt.Evaluation(1, constraints=1, info={"id": 1}), np.nan, mt.Evaluation(2, constraints=-1, info={"id": 3})]
    with pytest.raises(ValueError, match="given twice"):
        opt.tell(X, told, [0, 0, 0])
    opt.tell(X, pd.Series(told))
    assert (opt.result.fun, opt.result.info, opt.result.failures) == (2, {"id": 3}, 1)


def test_failures_are_counted_and_keep_their_info():
    def f(x):
        return mt.Evaluation(np.nan, info={"error": "mesh"}) if x[0] < 0 else mt.Evaluation(sphere(x), info={"n": 1})

    result = mt.minimize(f, [1, 1], budget=80, history=True, **QUICK)
    failed = np.isnan(result.history["fun"])
    assert result.failures == failed.sum() > 0
    assert result.history["error"].tolist() == ["mesh" if one else None for one in failed]
    assert (np.isnan(result.history["n"]) == failed).all()


def test_each_point_of_a_front_has_its_info():
    def f(x):
        return mt.Evaluation((sphere(x), sphere(x - 1)), info={"sum": x.sum()})

    front = mt.pareto(f, [0, 1], objectives=["min", "min"], budget=80, seed=1)
    assert len(front.x) > 3
    assert front.info == [{"sum": x.sum()} for x in front.x]


def test_under_noise_the_info_is_that_of_a_measurement_at_the_answer():
    rng = np.random.default_rng(1)
    result = mt.minimize(
        lambda x: mt.Evaluation(sphere(x) + rng.normal(), info={"x": x}), [2, 2], budget=200, noisy=True, **QUICK
    )
    assert np.array_equal(result.info["x"], result.x)


@pytest.mark.parametrize("as_one", [True, False])
def test_a_vectorized_function_returns_one_evaluation_or_one_for_each_point(as_one):
    def f(X):
        info = {"mass": 2 * X[:, 0], "kind": "steel", "fun": 7}
        whole = mt.Evaluation(np.square(X).sum(axis=1), constraints=1 - X[:, :1], info=info)
        return whole if as_one else [beam(x) for x in X]

    result = mt.minimize(f, [2, 2], budget=40, vectorized=True, history=True, **QUICK)
    assert result.fun == mt.minimize(beam, [2, 2], budget=40, **QUICK).fun
    assert_info_fits(result)


def two_sets(p):
    return p[0] * np.arange(10) - 1, p[0] * np.arange(25) - 2


@pytest.mark.parametrize(
    "pair", [lambda a, b: (a, b), lambda a, b: (list(a), list(b)), lambda a, b: (a, b[0]), lambda a, b: (a[0], b)]
)
def test_a_pair_from_a_fit_gets_one_warning_with_both_meanings(pair, caplog):
    mt.least_squares(lambda p: pair(*two_sets(p)), [1], budget=10, **QUICK)
    (message,) = caplog.messages
    assert "np.concatenate" in message
    assert "mt.Evaluation(first, constraints=second)" in message


def test_either_stated_meaning_gets_no_warning(caplog):
    joined = mt.least_squares(lambda p: np.concatenate(two_sets(p)), [1], budget=10, **QUICK)
    f = Recorded(lambda p: mt.Evaluation(two_sets(p)[0], constraints=two_sets(p)[1]))
    apart = mt.least_squares(f, [0], budget=10, **QUICK)
    assert (joined.residuals.size, apart.residuals.size, caplog.messages) == (35, 10, [])


def test_a_dict_beside_the_value_is_refused_with_the_way_to_record_it():
    with pytest.raises(TypeError, match=r"Evaluation\(value, info="):
        mt.minimize(lambda x: (1, {"mass": 2}), [0])


def test_three_sets_of_residuals_are_refused_with_the_way_to_join_them():
    with pytest.raises(TypeError, match="concatenate"):
        mt.least_squares(lambda p: (*two_sets(p), p), [1])


@pytest.mark.parametrize(("run", "sign"), [(mt.minimize, 1), (mt.maximize, -1)])
def test_the_message_says_when_a_second_item_holds_the_answer_back(run, sign):
    def message(second):
        return run(lambda x: (sign * sphere(x - 1), second(x)), [-1, -1], budget=60, seed=1).message

    assert "costly constraint, which the function returned beside its value, is active" in message(np.sum)
    assert "is violated" in message(lambda x: 0.9)
    assert "constraint" not in message(lambda x: x.sum() - 5)


def test_large_unsigned_numbers_in_the_info_keep_their_value():
    seeds = np.array([2**63 + 5], np.uint64)
    assert mt.minimize(lambda x: mt.Evaluation(0, info={"seeds": seeds}), [0], budget=1).info == {"seeds": [2**63 + 5]}


def test_a_dict_in_place_of_the_value_is_pointed_to_an_evaluation():
    with pytest.raises(TypeError, match=r"return mt\.Evaluation"):
        mt.minimize(lambda x: {"loss": 1, "time": 2}, [0])
