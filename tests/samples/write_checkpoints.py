"""Writes the samples of the present checkpoint format, unless it has been released.

Run it from `tests`, as `python -m samples.write_checkpoints`.
"""

import json
from pathlib import Path

import numpy as np

import mutandis as mt
from mutandis.checkpoint.migrations import FORMAT_VERSION
from mutandis.loop import run
from samples.problems import CASES, RELEASED, bowl, code_of, search_of, wall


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


def write_table(path, table):
    lines = [f"{json.dumps(key)}: {json.dumps(facts)}" for key, facts in table.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    if FORMAT_VERSION in RELEASED:
        raise SystemExit(f"format {FORMAT_VERSION} has been released, so its samples are frozen")
    folder = Path(__file__).with_name(f"checkpoints-{FORMAT_VERSION}")
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    expected = {key: saved(folder / f"{key}.ckpt", name, **options) for key, (name, options) in CASES.items()}
    expected["minimize"] = killed(folder / "minimize.ckpt")
    write_table(folder / "expected.json", expected)
    searches = {path.stem: search_of(mt.load(path, **code_of(path.stem))) for path in sorted(folder.glob("*.ckpt"))}
    write_table(folder / "searches.json", searches)
