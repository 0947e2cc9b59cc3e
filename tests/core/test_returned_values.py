"""What other libraries return for a number is read as that number, and a missing one as a failure."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

import mutandis as mt
from support import shifted_sphere, sphere


class Tensor:
    """Like one with a graph: NumPy may not read it."""

    def __init__(self, data):
        self.data, self.shape = np.asarray(data), np.shape(data)

    def __array__(self, *args, **kwargs):
        raise RuntimeError("detach it first")

    def __float__(self):
        return float(self.data.item())

    def __iter__(self):
        return map(Tensor, self.data)


class Scalar:
    def __init__(self, value):
        self.value = value

    def __float__(self):
        return float(self.value)


def solve(f, **options):
    return mt.minimize(f, [0, 0], strategy="cma", budget=60, seed=1, history=True, **options).history


@pytest.mark.parametrize("kind", [Tensor, Scalar, lambda value: Tensor([value]), lambda value: [Scalar(value)]])
def test_an_object_that_float_reads_is_a_number(kind):
    def g(x):
        return x[0] - 0.5

    np.testing.assert_equal(solve(lambda x: kind(shifted_sphere(x))), solve(shifted_sphere))
    np.testing.assert_equal(solve(lambda x: (kind(sphere(x)), kind(g(x)))), solve(lambda x: (sphere(x), g(x))))
    for cheap in (lambda x: kind(g(x)), NonlinearConstraint(lambda x: kind(g(x)), -np.inf, 0)):
        np.testing.assert_equal(solve(shifted_sphere, constraints=cheap), solve(shifted_sphere, constraints=g))


def test_a_tensor_of_values_is_read():
    whole = solve(lambda X: Tensor([shifted_sphere(x) for x in X]), vectorized=True)
    np.testing.assert_equal(whole, solve(shifted_sphere))


def test_a_masked_value_is_a_failure():
    def f(missing):
        return lambda x: missing if x[0] > 0.3 else shifted_sphere(x)

    def all_at_once(X):
        return np.ma.masked_where(X[:, 0] > 0.3, [shifted_sphere(x) for x in X])

    expected = solve(f(np.nan))
    assert np.isnan(expected["fun"]).any()
    np.testing.assert_equal(solve(f(np.ma.masked)), expected)
    np.testing.assert_equal(solve(all_at_once, vectorized=True), expected)


@pytest.mark.parametrize("values", [[np.ma.masked, 5], np.ma.array([0, 5], mask=[True, False])])
def test_tell_takes_masked_values(values):
    opt = mt.create("cma", [0, 0])
    opt.tell(opt.ask(2), values)
    assert opt.result.fun == 5


@pytest.mark.parametrize("g", [np.ma.masked, [-1.0, np.ma.masked], np.ma.array([True, True], mask=[False, True])])
def test_a_masked_constraint_is_violated(g):
    assert not mt.minimize(lambda x: (sphere(x), g), [0, 0], budget=3).feasible
    assert not mt.minimize(sphere, [0, 0], constraints=lambda x: g, budget=3).feasible
