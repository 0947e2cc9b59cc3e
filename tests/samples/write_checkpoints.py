"""Writes checkpoints and pickles of each strategy and each kind of run. `samples.write` calls it."""

import json
import pickle

import numpy as np

import mutandis as mt
from mutandis.loop import run
from samples.problems import CASES, RUNS, as_data, bowl, code_of, facts_of, points_kept, search_of, wall

# The evaluations in the samples of each kind of run: enough to leave the opening, few enough for small files.
SAVED_AFTER, KILLED_AFTER = 40, 16
PROTOCOL = 4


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


def saved_run(path, problem):
    """An optimiser with two points pending. A fit is measuring its standard errors."""
    opt = mt.create("auto", problem.x0, seed=1, budget=SAVED_AFTER + 7, **problem.options)
    while opt.nfev < SAVED_AFTER - 1:
        X = opt.ask(1)
        opt.tell(X, [problem.f(X[0])])
    X = opt.ask(3)
    opt.tell(X[:1], [problem.f(X[0])])
    opt.save(path)
    if problem.code:
        path.with_suffix(".pkl").write_bytes(pickle.dumps(opt, PROTOCOL))
    return {"result": facts_of(opt.result), "search": search_of(opt), "kept": points_kept(opt)}


def killed_run(path, problem):
    """The file as it is during the last evaluation of `minimize`: a snapshot, then a journal."""
    run.SNAPSHOT_SHARE = 1e-12
    files = []

    def f(x):
        files.append(path.read_bytes())
        return problem.f(x)

    options = {"seed": 1, "history": True, "checkpoint": path, **problem.options}
    mt.minimize(f, problem.x0, budget=KILLED_AFTER // 2, **options)
    history = mt.minimize(f, problem.x0, budget=KILLED_AFTER + 1, **options).history
    path.write_bytes(files[-1])
    return {"x": as_data(history.x[:KILLED_AFTER]), "fun": as_data(history["fun"][:KILLED_AFTER])}


def pickled_result(path, problem):
    result = mt.minimize(problem.f, problem.x0, seed=1, budget=SAVED_AFTER, history=True, **problem.options)
    path.write_bytes(pickle.dumps(result, PROTOCOL))
    return {"class": type(result).__name__, "result": facts_of(result), "reasons": result.reasons}


def write_strategies(folder):
    folder.mkdir()
    expected = {key: saved(folder / f"{key}.ckpt", name, **options) for key, (name, options) in CASES.items()}
    expected["minimize"] = killed(folder / "minimize.ckpt")
    write_table(folder / "expected.json", expected)
    searches = {path.stem: search_of(mt.load(path, **code_of(path.stem))) for path in sorted(folder.glob("*.ckpt"))}
    write_table(folder / "searches.json", searches)


def write_runs(folder):
    folder.mkdir()
    expected = {}
    for kind, problem in RUNS.items():
        expected[f"{kind}-saved"] = saved_run(folder / f"{kind}-saved.ckpt", problem)
        expected[f"{kind}-killed"] = killed_run(folder / f"{kind}-killed.ckpt", problem)
        expected[f"{kind}-result"] = pickled_result(folder / f"{kind}-result.pkl", problem)
    write_table(folder / "expected.json", expected)
