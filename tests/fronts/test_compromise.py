"""Picking one point of a front."""

import numpy as np
import pytest

import mutandis as mt

T = np.linspace(0, 1, 61)


def front_of(*columns, objectives=None):
    opt = mt.create("auto", [0.0], objectives=objectives or len(columns))
    opt.tell(np.arange(len(columns[0]))[:, None], np.column_stack(columns))
    return opt.result


def picked(front, weights=None):
    return front.x[front.compromise(weights), 0]


@pytest.mark.parametrize("shape", [(T**2, (1 - T) ** 2), (T, 1 - T), (np.sqrt(T), np.sqrt(1 - T))])
def test_the_middle_of_a_symmetric_front_is_picked_in_any_units_and_directions(shape):
    first, second = shape
    assert picked(front_of(first, second)) == 30
    assert picked(front_of(1e9 * first + 5, -1e-6 * second, objectives=["min", "max"])) == 30
    assert picked(front_of(first, second, np.ones(61))) == 30


@pytest.mark.parametrize("corner", [(0.1, 0.1), (0.05, 0.4), (0.3, 0.02)])
def test_a_sharp_knee_is_picked_wherever_it_lies(corner):
    first = np.interp(T, [0, 0.25, 1], [0, corner[0], 1])
    second = np.interp(T, [0, 0.25, 1], [1, corner[1], 0])
    assert picked(front_of(first, second)) == 15


def test_a_weight_draws_the_pick_to_its_objective():
    front = front_of(T**2, (1 - T) ** 2)
    assert [picked(front, weights) for weights in ([1, 0], [2, 1], [5, 5], [1, 2], [0, 1])] == [0, 20, 30, 40, 60]


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, np.nan], "ab", 2])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights must be 2 finite numbers"):
        front_of(T, 1 - T).compromise(weights)


def test_one_point_is_its_own_compromise_and_none_has_none():
    assert front_of([1], [2]).compromise() == 0
    with pytest.raises(ValueError, match="no point to pick"):
        front_of([np.nan], [np.nan]).compromise()
