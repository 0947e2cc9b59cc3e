"""A controller's mistake costs no evaluation, and is named in the log."""

import numpy as np
import pytest

import mutandis as mt
from support import Recorded, drive, shifted_sphere


class Faulty:
    def __init__(self, sigma):
        self.sigma = sigma

    def update(self, sigma, generation):
        return self.sigma


class FaultyModifiers(Faulty):
    def modifiers(self, count, dimension, rng):
        return np.full(count, np.nan)


def check(strategy, controller, caplog):
    opt, f = mt.create(strategy, [0, 0], step_size=controller, seed=1), Recorded(shifted_sphere)
    assert np.isfinite(drive(opt, f, 120)).all()
    assert (opt.nfev, opt.result.fun) == (len(f.calls), min(f.values))
    assert 0 < opt.sigma < np.inf
    assert type(controller).__name__ in caplog.text


def test_a_controller_that_returns_nan(strategy, caplog):
    check(strategy, (FaultyModifiers if strategy in ("nested", "correlated") else Faulty)(np.nan), caplog)


@pytest.mark.parametrize("sigma", [np.inf, 0, -1.0, None])
def test_a_controller_that_returns_no_step_size(sigma, caplog):
    check("cma", Faulty(sigma), caplog)
