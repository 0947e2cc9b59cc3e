"""Slips in stating the variables."""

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
