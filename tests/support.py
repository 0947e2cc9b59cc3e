"""Functions and loops that many tests use."""

import time

import numpy as np
import pytest


def sphere(x):
    return float(np.sum(np.square(x)))


def shifted_sphere(x):
    return sphere(np.asarray(x) - 1)


def ellipsoid(x, condition=1e6):
    return float(np.sum(condition ** np.linspace(0, 1, len(x)) * np.square(x)))


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def rotation(n, seed=0):
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((n, n)))[0]


def assert_close(actual, expected):
    """The same data, up to what another machine's rounding does."""
    if isinstance(expected, dict):
        assert actual.keys() >= expected.keys()
        for key, item in expected.items():
            assert_close(actual[key], item)
    elif isinstance(expected, list):
        for pair in zip(actual, expected, strict=True):
            assert_close(*pair)
    else:
        assert actual == (
            pytest.approx(expected, rel=1e-9, abs=1e-15, nan_ok=True) if isinstance(expected, float) else expected
        )


class Recorded:
    """A function that keeps its calls."""

    def __init__(self, f):
        self.f, self.calls, self.values = f, [], []

    def __call__(self, x):
        self.calls.append(np.array(x))
        self.values.append(self.f(x))
        return self.values[-1]

    @property
    def points(self):
        return np.array(self.calls)


def drive(opt, f, evaluations, target=-np.inf):
    """The plain loop, deaf to `stop`; returns the asked points."""
    asked, end = [], opt.nfev + evaluations
    while opt.nfev < end:
        X = opt.ask()
        values = [f(x) for x in X]
        opt.tell(X, values)
        asked.append(X)
        if min(values) <= target:
            break
    return np.concatenate(asked)


def amid_a_wait(action):
    """Keep a worker busy, so that the loop looks at its clock both before and after `action`."""
    time.sleep(0.15)
    action()
    time.sleep(0.25)
