"""The problems behind the samples. Pickled samples name the functions and classes here, so those stay."""

import numpy as np

import mutandis as mt

# The formats whose samples are frozen.
RELEASED = {1}


def bowl(x):
    return float(np.sum([1, 2, 3] * np.square(x - 1)))


def wall(x):
    return x[0] - 1.5


class Counting(mt.OneFifth):
    updates = 0

    def update(self, sigma, generation):
        self.updates += 1
        return super().update(sigma, generation)


CASES = {name: (name, {}) for name in mt.STRATEGIES} | {
    "auto-constrained": ("auto", {"constraints": wall, "bounds": (-3, 3)}),
    "auto-whole": ("auto", {"integrality": True, "bounds": (-9, 9)}),
    "auto-noisy": ("auto", {"noisy": True}),
    "parts": ("mu_lambda", {"step_size": mt.TwoPoint(), "constraints": wall, "handler": mt.Resample()}),
}


def code_of(case):
    """What must be passed again to open a sample."""
    return {"constraints": wall} if case in ("auto-constrained", "parts") else {}


def search_of(opt):
    """Where an optimiser stands, in the terms in which `searches.json` records it."""
    engine = opt._engine
    steps = engine.strategy.colour(np.eye(engine.task.dimension))
    return {
        "mean": opt.mean.tolist(),
        "sigma": engine.strategy.sigma,
        "covariance": (steps.T @ steps).tolist(),
        "best": [engine.best.value, *engine.best.row.x[0].tolist()],
        "pending": engine.task.pending.x.tolist(),
    }
