"""Options that are more than plain words: containers, functions, objects."""

import io
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import mutandis as mt
from mutandis.space.marks import mark


class Scaler:
    def __init__(self, factor):
        self.factor = factor

    def __call__(self, x):
        return self.factor * x


def times(factor):
    def scaled(x):
        return factor * x

    return scaled


@pytest.mark.parametrize(
    ("stated", "spoil"),
    [
        (lambda: [[8], [8, 8]], lambda option: option.append(1)),
        (lambda: [{"units": [8]}, {"units": [8, 8]}], lambda option: option.pop("units").clear()),
        (lambda: [(abs, [8]), (abs, [9])], lambda option: option[1].clear()),
        (lambda: [{1}, {2}], lambda option: option.clear()),
        (lambda: [{"w": np.ones(2)}, {"w": np.ones(3)}], lambda option: option["w"].fill(0)),
    ],
)
def test_each_call_gets_its_option_as_it_was_stated(stated, spoil, seed):
    options, seen = stated(), set()

    def f(p):
        seen.add(repr(p["a"]))
        spoil(p["a"])
        return p["x"] ** 2

    space = {"a": mt.Choice(options), "x": 1.0}
    result = mt.minimize(f, space, budget=25, seed=seed)
    assert seen == set(map(repr, stated())) == set(map(repr, options))
    opt = mt.create("auto", space)
    opt.tell(result.x, 0)
    assert repr(opt.result.x) == repr(result.x)


def test_a_point_that_the_objective_has_changed_in_a_loop_of_ones_own_is_refused_by_name():
    opt = mt.create("auto", {"a": mt.Choice([[8], [9]])})
    (point,) = opt.ask(1)
    point["a"].append(1)
    with pytest.raises(ValueError, match=r"'a'.*not one of its options"):
        opt.tell(point, 0)


@pytest.mark.parametrize("option", [mt.Integer(1, 30), [mt.Real(0, 1)], {"kind": mt.Choice("ab")}])
def test_a_variable_inside_a_choice_is_refused_with_the_way_to_say_it(option):
    with pytest.raises(TypeError, match=r"'depth'.*when="):
        mt.create("auto", {"depth": mt.Choice([None, option])})


@pytest.mark.parametrize("options", [[np.sin, np.sin, np.cos], [{"a": 1}, {"a": 2}, {"a": 1}], np.array([3, 3, 4])])
def test_an_option_that_is_listed_twice_counts_once(options, seed):
    opt = mt.create("auto", {"f": mt.Choice(options), "n": mt.Integer(0, 1)}, budget=20, noisy=False, seed=seed)
    while not opt.stop():
        points = opt.ask()
        opt.tell(points, [p["n"] for p in points])
    assert opt.nfev == 4


@pytest.mark.parametrize(
    "stated",
    [
        lambda: [lambda x: 2 * x, lambda x: 8 * x],
        lambda: [lambda x: np.sin(x), lambda x: np.cos(x)],
        lambda: [lambda x, k=k: k * x for k in (2, 8)],
        lambda: [partial(pow, 2), partial(pow, 8)],
        lambda: [partial(np.multiply, [2]), partial(np.multiply, [8])],
        lambda: [times(2), times(8)],
        lambda: [Scaler(2), Scaler(8)],
        lambda: [Scaler(2).__call__, Scaler(8).__call__],
    ],
)
def test_a_checkpoint_refuses_functions_of_one_name_in_another_order(stated, path, caplog):
    def run(options):
        return mt.minimize(lambda p: np.sum(p["f"](1)), {"f": mt.Choice(options)}, checkpoint=path)

    assert run(stated()).fun == run(stated()).fun
    assert not caplog.text
    with pytest.raises(ValueError, match="'f' has options in another order"):
        run(stated()[::-1])


def test_a_checkpoint_warns_of_an_option_that_has_changed(path, caplog):
    for factor in (8, 9):
        mt.minimize(lambda p: p["f"](1), {"f": mt.Choice([Scaler(2), Scaler(factor)])}, checkpoint=path)
    assert ["option number 1 of variable 'f' differs" in record.getMessage() for record in caplog.records] == [True]


def test_an_option_is_recognised_in_another_process():
    option = "[partial(max, {'a', 'b', 'c'}), lambda x: x in {'d', 'e', 'f'}, object(), len]"
    script = f"from functools import partial; from mutandis.space.marks import mark; print(mark({option}))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == mark(eval(option))


@pytest.mark.parametrize("options", [[None, "l2"], [None, 3], ["auto", 0.5, (1, 2)], ["1", "2"], ["None", "some"]])
def test_options_are_recognised_in_a_history_that_was_read_back_from_csv(options, seed):
    pandas = pytest.importorskip("pandas")
    space = {"a": mt.Choice(options), "x": 1.0}
    history = mt.minimize(lambda p: p["x"] ** 2, space, budget=15, seed=seed, history=True).history
    rows = pandas.read_csv(io.StringIO(pandas.DataFrame(history).to_csv()))[["a", "x"]].to_dict("records")
    opt = mt.create("auto", space)
    for rank, (row, point) in enumerate(zip(rows, history.x, strict=True)):
        opt.tell(row, -rank)
        assert opt.result.x["a"] == point["a"]
