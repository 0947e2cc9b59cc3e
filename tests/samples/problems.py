"""The problems behind the samples. Pickled samples name the functions and classes here, so those stay."""

import json
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import mutandis as mt

# The formats whose samples are frozen.
RELEASED = {1, 2, 3}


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
    search = {
        "mean": engine.mean.tolist(),
        "best": [engine.best.value, *engine.best.row.x[0].tolist()],
        "pending": engine.task.pending.x.tolist(),
    }
    if engine.strategy.working_version is None:
        steps = engine.strategy.colour(np.eye(engine.task.dimension))
        search |= {"sigma": engine.strategy.sigma, "covariance": (steps.T @ steps).tolist()}
    return search


# From format 2 on, each kind of run has samples too.

SPACE = {
    "rate": mt.Real(1e-3, 10, log=True),
    "layers": mt.Integer(1, 8),
    "kind": mt.Choice(["tanh", ("relu", 6), None]),
    "penalty": mt.Choice([wall, bowl]),
    "weights": mt.Real(-2, 2, shape=3),
}
TIMES = np.linspace(0, 5, 8)
# A decay from 2.5 at the rate 1.3, with errors.
MEASURED = np.array([2.52, 0.96, 0.41, 0.14, 0.07, 0.01, 0.02, -0.01])
# Its parameters and their standard errors, by SciPy's `curve_fit`.
FITTED = [[2.51624, 1.32030], [0.01759, 0.01987]]


def model(p):
    penalty = bowl(p["weights"]) + (p["penalty"] is wall)
    return float(np.log(p["rate"]) ** 2 + abs(p["layers"] - 3) + (p["kind"] is not None) + penalty)


def misfit(p):
    return (p[0] * np.exp(-p[1] * TIMES) - MEASURED).reshape(2, 4)


def trade_off(x):
    return float(x @ x), -float((x - 1) @ (x - 1))


class Run(NamedTuple):
    f: Callable
    x0: Any
    options: dict
    is_solved: Callable
    """Judges a result, whichever way the search took to it."""

    @property
    def code(self):
        """What must be passed again to open a checkpoint."""
        return {"x0": self.x0} if self.x0 is SPACE else {}


RUNS = {
    "plain": Run(bowl, [0, 0, 0], {}, lambda result: result.fun < 1e-6),
    "space": Run(model, SPACE, {}, lambda result: result.fun < 1e-2),
    "fit": Run(
        misfit,
        [1, 1],
        {"residuals": True, "bounds": (0, 5)},
        lambda result: np.allclose([result.x, result.stderr], FITTED, atol=1e-4),
    ),
    "front": Run(trade_off, [3, 3], {"objectives": ("min", "max")}, lambda front: front.hypervolume([2, -2]) > 3.2),
}


def as_data(value):
    """`value` as JSON gives it back, with functions by their names."""
    return json.loads(json.dumps(value, default=lambda item: getattr(item, "__name__", None) or item.tolist()))


def facts_of(result):
    """All that a result says about the evaluations."""
    facts = {name: getattr(result, name) for name in ("x", "fun", "nfev", "feasible", "residuals", "stderr")}
    if result.history is not None:
        facts["history"] = {name: column for name, column in result.history.items() if name != "sigma"}
    return as_data(facts)


def points_kept(opt):
    """How many evaluated points the evidence holds."""
    (points,) = opt.state()["evidence"]["points"]
    return points["x"]["array"]["shape"][0]
