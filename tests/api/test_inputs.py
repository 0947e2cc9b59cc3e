"""Bad input is refused at once, with its cause."""

import numpy as np
import pytest
from scipy.optimize import Bounds

import mutandis as mt
from support import sphere


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [[-1, -1, -1], [1, 1, 1]]}, r"\(low, high\) pair.*zip\(lowers, uppers\)"),
        ({"bounds": [(0, 1), (1, -1), (0, 1)]}, r"variable 1 has the bounds \(1.0, -1.0\)"),
        ({"bounds": [(0, 1), (0, 1), (np.nan, 1)]}, "variable 2"),
        ({"bounds": "wide"}, "bounds must be"),
        ({"bounds": (0, 0)}, "fix every variable"),
        ({"x0": [0, 0, 7], "bounds": (0, 1)}, r"x0\[2\]"),
        ({"x0": [0, np.nan, 0]}, r"x0\[1\] is nan"),
        ({"x0": []}, "x0 must be"),
        ({"x0": [[0, 0], [0]]}, "x0 must be"),
        ({"x0": None, "bounds": [(0, 1), (0, None)]}, "variable 1 has an open end"),
        ({"sigma0": 0}, "sigma0 must be positive"),
        ({"sigma0": [1, -1, 1]}, "variable 1 has -1"),
        ({"sigma0": [1, 1]}, "each of the 3 variables"),
        ({"x0": [0.5] * 3, "bounds": (0.2, 0.8), "integrality": [0, 1, 0]}, "variable 1 is integer"),
        ({"budget": 0}, "budget must be a whole number"),
        ({"budget": 2.5}, "budget must be a whole number"),
        ({"seed": -1}, "seed must be"),
        ({"target": np.nan}, "target must be"),
        ({"noisy": "yes"}, "noisy must be True or False"),
        ({"popsize": 10**12}, "GB"),
    ],
)
def test_a_bad_problem(strategy, arguments, message):
    with pytest.raises(ValueError, match=message):
        mt.create(strategy, **{"x0": np.zeros(3)} | arguments)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("cmaes", {}, "did you mean 'cma'"),
        ("auto", {"pop_size": 8}, "did you mean 'popsize'"),
        ("auto", {"bound": (0, 1)}, "did you mean 'bounds'"),
        ("auto", {"without": "modle"}, "did you mean 'model'"),
        ("cma", {"kappa": 2}, "belongs to weighted, egs"),
        ("mu_lambda", {"selection": "coma"}, "did you mean 'comma'"),
    ],
)
def test_a_misspelling_gets_the_nearest_name(name, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mt.create(name, np.zeros(3), **options)


@pytest.mark.parametrize("name", ["cma", "correlated", "hessian"])
def test_a_strategy_that_cannot_fit_names_its_size_and_the_alternative(name):
    with pytest.raises(ValueError, match=r"needs about [\d,.]+ GB.*'auto'"):
        mt.create(name, np.zeros(100_000))


def test_too_many_points_are_refused():
    with pytest.raises(ValueError, match="fewer points"):
        mt.create("auto", np.zeros(3)).ask(10**10)


@pytest.mark.parametrize("bounds", [(1, 3), [(1, 3)] * 2, np.array([[1, 3]] * 2), Bounds([1, 1], [3, 3])])
def test_every_form_of_bounds_gives_one_run(bounds, seed):
    result = mt.minimize(sphere, [2, 2], bounds=bounds, budget=40, seed=seed, history=True)
    from_the_middle = mt.minimize(sphere, None, bounds=[(1, 3), (1, 3)], budget=40, seed=seed, history=True)
    assert np.array_equal(result.history.x, from_the_middle.history.x)
    assert result.x.tolist() == [1, 1]
