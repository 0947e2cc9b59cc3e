"""A strategy that learns a full metric, or none, does not care how the problem is turned."""

from functools import partial

import numpy as np
import pytest

import mutandis as mt
from support import ellipsoid, rotation

N = 5


@pytest.mark.parametrize(
    ("strategy", "condition"),
    [("auto", 1e6), ("cma", 1e6), ("hessian", 1e6), ("one_plus_lambda", 10), ("weighted", 10), ("egs", 10)],
)
def test_a_rotated_ellipsoid_costs_what_an_aligned_one_does(strategy, condition, seed):
    def cost(turn, seed):
        f = partial(ellipsoid, condition=condition)
        options = {"strategy": strategy, "target": 1e-8, "budget": 20_000, "seed": seed}
        result = mt.minimize(lambda x: f(turn @ x), turn.T @ np.ones(N), 1.0, **options)
        assert result.success
        return result.nfev

    seeds = range(3 * seed, 3 * seed + 3)
    aligned = np.median([cost(np.eye(N), each) for each in seeds])
    rotated = np.median([cost(rotation(N, each), each) for each in seeds])
    # The first steps of `auto` run along the axes, so it may gain where those are the function's own.
    limit = 3 if strategy == "auto" else 1.5
    assert 1 / limit < rotated / aligned < limit
