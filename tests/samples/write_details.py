"""Writes runs with what format 3 has added to the loop and to results. `samples.write` calls it."""

import itertools
import pickle

import numpy as np

import mutandis as mt
from mutandis.loop import run
from samples.problems import as_data, misfit, trade_off
from samples.write_checkpoints import PROTOCOL, write_table

SPACE = {
    "kernel": mt.Choice(["rbf", "poly"]),
    "degree": mt.Integer(1, 7, step=2, when={"kernel": "poly"}),
    "shift": mt.Real(0, 1, step=0.05, when={"degree": [3, 5]}),
    "batch": mt.Choice([16, 32, 64], ordered=True),
    "x": mt.Real(-2, 2),
}
# The optimum, so that this row stays the answer.
EARLIER = [{"kernel": "poly", "degree": 3, "shift": 0.35, "batch": 32, "x": 1.0, "fun": 0.0, "source": "notebook"}]
OPTIONS = {"warm_start": EARLIER, "on_error": "skip", "history": True, "seed": 1}
# The evaluations before the outage.
WORKING = 12
FIELDS = ("x", "fun", "nfev", "failures", "info", "stderr", "covariance")


def tuned(p):
    value = (p["x"] - 1) ** 2 + abs(p["batch"] - 32) / 32 + abs(p.get("degree", 0) - 3) + abs(p.get("shift", 0) - 0.35)
    return mt.Evaluation(
        value, info={"name": p["kernel"], "curve": np.array([p["x"], value]), "more": {"k": [1, None]}}
    )


def facts_of(result):
    """All that a result says about the evaluations."""
    facts = {name: getattr(result, name) for name in FIELDS}
    facts["history"] = {name: column for name, column in result.history.items() if name != "sigma"}
    return as_data(facts)


def write_outage(folder):
    """A run that an outage has ended: once as it left its file, and once with all evaluations still in the journal."""
    ended, journal = folder / "outage-ended.ckpt", folder / "outage-journal.ckpt"
    calls = itertools.count()

    def f(p):
        if next(calls) >= WORKING:
            raise OSError("no licence")
        return tuned(p)

    def copy_the_file(_):
        journal.write_bytes(ended.read_bytes())

    share, run.SNAPSHOT_SHARE = run.SNAPSHOT_SHARE, 1e-12
    try:
        return mt.minimize(f, SPACE, checkpoint=ended, callback=copy_the_file, **OPTIONS)
    finally:
        run.SNAPSHOT_SHARE = share


def write(folder):
    """Fill a new folder."""
    folder.mkdir()

    def described_trade_off(x):
        return mt.Evaluation(trade_off(x), info={"sum": x.sum()})

    weights = {"sigma": np.full((2, 4), 0.02), "absolute_sigma": True, "loss": "huber", "f_scale": 0.5}
    results = {
        "outage": write_outage(folder),
        "fit": mt.least_squares(misfit, [1, 1], budget=60, history=True, seed=1, **weights),
        "front": mt.pareto(described_trade_off, [3, 3], objectives=("min", "max"), budget=20, history=True, seed=1),
    }
    for name, result in results.items():
        (folder / f"{name}.pkl").write_bytes(pickle.dumps(result, PROTOCOL))
    write_table(folder / "expected.json", {name: facts_of(result) for name, result in results.items()})
