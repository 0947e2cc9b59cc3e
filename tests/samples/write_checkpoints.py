"""Writes the samples of the current checkpoint format. Those of a format that has been released must never change."""

import json
from pathlib import Path

import numpy as np

import mutandis as mt
from mutandis.checkpoint.recipe import FORMAT_VERSION
from mutandis.loop import run


def bowl(x):
    return float(np.sum([1, 2, 3] * np.square(x - 1)))


def wall(x):
    return x[0] - 1.5


def saved(path, name, **options):
    """An optimiser within a generation, with three points pending."""
    opt = mt.create(name, [0, 0, 0], 0.5, seed=1, budget=100_000, **options)
    while opt.nfev < (4 if path.stem == "auto" else 60):
        X = opt.ask()
        opt.tell(X, [bowl(x) for x in X])
    X = opt.ask(5)
    opt.tell(X[:2], [bowl(x) for x in X[:2]])
    opt.save(path)
    return {"nfev": opt.nfev, "fun": opt.result.fun, "x": opt.result.x.tolist(), "pending": X[2:].tolist()}


def killed(path):
    """The file as it is during the 20th evaluation of `minimize`: a snapshot, then a journal with a failure."""
    run.SNAPSHOT_SHARE = 1e-12
    files = []

    def f(x):
        files.append(path.read_bytes())
        return np.nan if len(files) == 12 else (bowl(x), wall(x))

    options = {"strategy": "cma", "seed": 1, "history": True, "checkpoint": path}
    mt.minimize(f, [0, 0, 0], budget=10, **options)
    history = mt.minimize(f, [0, 0, 0], budget=20, **options).history
    path.write_bytes(files[-1])
    return {"nfev": 19, "fun": history.best[18], "x": history.x[history["fun"] == history.best[18]][0].tolist()}


if __name__ == "__main__":
    folder = Path(__file__).with_name(f"checkpoints-{FORMAT_VERSION}")
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    cases = {name: (name, {}) for name in mt.STRATEGIES} | {
        "auto-constrained": ("auto", {"constraints": wall, "bounds": (-3, 3)}),
        "auto-whole": ("auto", {"integrality": True, "bounds": (-9, 9)}),
        "auto-noisy": ("auto", {"noisy": True}),
        "parts": ("mu_lambda", {"step_size": mt.TwoPoint(), "constraints": wall, "handler": mt.Resample()}),
    }
    expected = {key: saved(folder / f"{key}.ckpt", name, **options) for key, (name, options) in cases.items()}
    expected["minimize"] = killed(folder / "minimize.ckpt")
    lines = [f"{json.dumps(key)}: {json.dumps(facts)}" for key, facts in expected.items()]
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
