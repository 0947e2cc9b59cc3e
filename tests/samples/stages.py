"""Runs of the default strategy at three stages: midway, killed and finished. Each comes with all that could be read.

This file runs with every release, so that each writes its own samples. It uses public names only.
"""

import json
import pickle
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import mutandis as mt
from mutandis.loop import run

BUDGET = 3000
# In units of its tolerance, the gap above which a run is clearly unsolved.
UNSOLVED = 3.0
FIELDS = (
    *("x", "fun", "nfev", "nit", "failures", "success", "feasible", "converged"),
    *("residuals", "stderr", "covariance", "info"),
)
TIMES = np.linspace(0, 5, 12)
ERRORS = 0.02 * np.cos(7 * TIMES)


def valley(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def ridges(x):
    return float(np.sum(np.abs(np.cumsum(x - 1))) + 0.02 * np.sum(1 - np.cos(20 * (x - 1))))


def hollow(x):
    return float(np.sum([1, 2, 3] * np.log1p(np.square(x - 1))))


def wall(x):
    return x[0] - 0.5


def walled(x):
    """With `wall` too, the least value is 0."""
    return valley(x) - 0.25, [x[1] - 0.25]


def model(p):
    return float(np.log(p["rate"] / 0.1) ** 2 + abs(p["layers"] - 3) + (p["kind"] != "b") + np.cosh(p["x"] - 1) - 1)


def limited_model(p):
    return model(p), [p["x"] - 1.5]


def described_model(p):
    return mt.Evaluation(model({"x": 0} | p), info={"size": 10 * p["layers"]})


def decay(p):
    return p[0] * np.exp(-p[1] * TIMES) - 2.5 * np.exp(-1.3 * TIMES) - ERRORS


def shaped_decay(p):
    return decay([p["size"], p["rate"]]) + (p["shape"] != "plain") * np.sin(TIMES) / 4


def trade_off(x):
    return float(x @ x), float((x - 1) @ (x - 1))


class Damped:
    def __init__(self):
        self.updates = 0

    def update(self, sigma, generation):
        self.updates += 1
        return sigma * 0.95


class Penalty(mt.Handler):
    def __init__(self):
        self.observed = 0

    def observe(self, generation, search):
        self.observed += 1


def space():
    kinds = mt.Choice(["a", "b", "c"])
    return {"rate": mt.Real(1e-3, 10, log=True), "layers": mt.Integer(1, 8), "kind": kinds, "x": mt.Real(-4, 4)}


def conditional_space():
    stepped = mt.Real(-4, 4, step=0.25, when={"kind": ["b", "c"]})
    return space() | {"layers": mt.Choice([1, 2, 3, 5, 8], ordered=True), "x": stepped}


def fit_space():
    return {"size": mt.Real(0, 9), "rate": mt.Real(0.01, 10, log=True), "shape": mt.Choice(["wavy", "plain"])}


class Problem(NamedTuple):
    f: Callable
    x0: Any
    options: dict
    tolerance: float
    """The gap at which it is solved."""
    midway: int
    """The most evaluations before it is stored."""
    stages: str = "midway finished"
    noise: float = 0.0
    since: int = 1
    """The first format whose release could run it."""

    def start(self):
        return self.x0() if callable(self.x0) else self.x0

    @property
    def code(self):
        """What must be passed again to open a checkpoint."""
        return {name: self.options[name] for name in ("constraints", "step_size", "handler") if name in self.options}

    def objective(self, seed):
        rng = np.random.default_rng(seed)

        def noisy(x):
            value = self.f(x)
            return value + self.noise * rng.standard_normal(np.shape(value))

        return noisy if self.noise else self.f

    def gap(self, result):
        """How far a result is from the optimum, in units of the tolerance."""
        if "objectives" in self.options:
            return (10 / 3 - result.hypervolume([2, 2])) / self.tolerance
        if not result.feasible:
            return np.inf
        value = self.f(result.x)
        if "residuals" in self.options:
            return (value @ value - LEAST_SQUARES) / self.tolerance
        value = getattr(value, "value", value)
        return (value[0] if isinstance(value, tuple) else value) / self.tolerance


# The least sum of squares of `decay`, by SciPy.
LEAST_SQUARES = 0.004253350919153416
ALL = "midway killed finished"
OWN_PARTS = {"step_size": Damped(), "handler": Penalty(), "constraints": lambda x: x[0] - 9, "noisy": True}
WEIGHTED = {"residuals": True, "sigma": np.full(len(TIMES), 2.0), "absolute_sigma": True, "loss": "soft_l1"}
PROBLEMS = {
    "smooth": Problem(valley, [-1, 1, -1], {}, 1e-8, 50, ALL),
    "rugged": Problem(ridges, [3, -2, 0], {"bounds": (-4, 4)}, 1e-4, 250, "midway"),
    "constrained": Problem(walled, [-1, -1], {"constraints": wall}, 1e-6, 25, ALL),
    "integers": Problem(hollow, [7, -8, 5], {"integrality": [True, True, False], "bounds": (-9, 9)}, 1e-8, 60),
    "noisy": Problem(hollow, [9, -6, 4], {"noisy": True}, 0.02, 160, "midway killed", noise=0.2),
    "own-parts": Problem(hollow, [9, -6, 4], OWN_PARTS, 0.05, 100, "midway", noise=0.2),
    "space": Problem(model, space, {}, 1e-8, 45, since=2),
    "space-cma": Problem(model, space, {"strategy": "cma"}, 1e-6, 60, "midway", since=2),
    "space-constrained": Problem(limited_model, space, {}, 1e-6, 45, "midway", since=2),
    "space-noisy": Problem(model, space, {"noisy": True}, 0.02, 150, "midway", noise=0.5, since=2),
    "fit": Problem(decay, [9, 0.1], {"residuals": True}, 1e-5, 15, ALL, since=2),
    "fit-noisy": Problem(decay, [9, 0.1], {"residuals": True, "noisy": True}, 1e-3, 90, "midway", 0.05, since=2),
    "fit-space": Problem(shaped_decay, fit_space, {"residuals": True}, 1e-5, 15, since=2),
    "fit-weighted": Problem(decay, [9, 0.1], WEIGHTED, 1e-5, 15, since=3),
    "space-conditional": Problem(described_model, conditional_space, {}, 1e-6, 45, since=3),
    "front": Problem(trade_off, [3, -3], {"objectives": 2}, 0.05, 40, since=2),
}


def as_data(value):
    return json.loads(json.dumps(value, default=lambda item: item.tolist()))


def facts_of(opt):
    """All that a user can read from an optimiser."""
    result = opt.result
    facts = {name: getattr(result, name) for name in FIELDS if hasattr(result, name)}
    return as_data(facts | {"mean": opt.mean, "stop": sorted(opt.stop())})


def tell(opt, f, X):
    outcomes = [f(x) for x in X]
    if isinstance(outcomes[0], tuple) and isinstance(outcomes[0][1], list):
        opt.tell(X, *zip(*outcomes, strict=True))
    else:
        opt.tell(X, outcomes)


def created(problem, **more):
    options = dict(problem.options)
    return mt.create(options.pop("strategy", "auto"), problem.start(), seed=1, **options, **more)


def unsolved(problem):
    """An optimiser at the last moment before `midway` at which the problem is clearly unsolved."""
    opt, f, states = created(problem, budget=BUDGET), problem.objective(1), []
    while opt.nfev < problem.midway:
        tell(opt, f, opt.ask())
        if problem.gap(opt.result) > UNSOLVED:
            states.append(opt.state())
    return mt.restore(states[-1], **problem.code)


def write_midway(path, problem):
    """Two points are pending."""
    opt = unsolved(problem)
    pending = opt.ask(2)
    opt.save(path)
    facts = facts_of(opt) | {"pending": as_data(pending)}
    if "handler" in problem.options:
        text = json.dumps(opt.state())
        counts = {key: max(map(int, re.findall(rf'"{key}": (\d+)', text))) for key in ("observed", "updates")}
        facts["own"] = counts
    return facts


def write_finished(path, problem):
    opt = created(problem, **({"budget": 200} if "objectives" in problem.options else {}))
    while not opt.stop():
        tell(opt, problem.f, opt.ask())
    opt.save(path)
    return facts_of(opt)


def write_killed(path, problem):
    """The file during an evaluation of `minimize`: a snapshot from a third of the way to there, and a journal."""
    share, run.SNAPSHOT_SHARE = run.SNAPSHOT_SHARE, 1e-12
    files, objective = [], problem.objective(1)

    def f(x):
        files.append(path.read_bytes())
        return objective(x)

    options = {"seed": 1, "history": True, "checkpoint": path, **problem.options}
    made = 2 * unsolved(problem).nfev // 3
    mt.minimize(f, problem.start(), budget=BUDGET, callback=lambda *_: len(files) >= made // 3, **options)
    history = mt.minimize(f, problem.start(), budget=BUDGET, callback=lambda *_: len(files) > made, **options).history
    path.write_bytes(files[made])
    run.SNAPSHOT_SHARE = share
    return {"history": as_data({"x": history.x[:made], "fun": history["fun"][:made]})}


def write(folder, version):
    """Fill a new folder."""
    writers = {"midway": write_midway, "killed": write_killed, "finished": write_finished}
    folder.mkdir()
    lines = []
    for name, problem in PROBLEMS.items():
        for stage in problem.stages.split() if problem.since <= version else ():
            facts = writers[stage](folder / f"{name}-{stage}.ckpt", problem)
            lines.append(f'"{name}-{stage}": {json.dumps(facts)}')
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for name in ("smooth", "fit") if version > 1 else ():
        (folder / f"{name}-finished.pkl").write_bytes(pickle.dumps(mt.load(folder / f"{name}-finished.ckpt"), 4))
