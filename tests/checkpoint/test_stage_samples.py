"""Runs of the default strategy that a release stored: all that could be read is as it was, and each goes on.

No test here needs the working state. The samples of the present format are read both with it and without.
"""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from checkpoint.upgrades import copy_outdated
from mutandis.checkpoint.migrations import FORMAT_VERSION
from samples.stages import BUDGET, PROBLEMS, as_data, facts_of, tell
from support import assert_close

FOLDERS = sorted((Path(__file__).parents[1] / "samples").glob("stages-*"))


def samples(stage):
    cases = []
    for folder in FOLDERS:
        copies = [shutil.copy, copy_outdated] if folder.name == f"stages-{FORMAT_VERSION}" else [shutil.copy]
        for sample in sorted(folder.glob(f"*-{stage}.ckpt")):
            cases += [pytest.param(sample, copy, id=f"{folder.name}/{sample.stem}/{copy.__name__}") for copy in copies]
    return pytest.mark.parametrize(("sample", "copy"), cases)


def problem_and_facts(sample):
    facts = json.loads(sample.with_name("expected.json").read_text())[sample.stem]
    return PROBLEMS[sample.stem.rpartition("-")[0]], facts


@samples("midway")
def test_a_run_that_was_stored_midway_opens_whole_and_is_solved(sample, copy, path, seed):
    problem, facts = problem_and_facts(sample)
    copy(sample, path)
    opt, f = mt.load(path, **problem.code), problem.objective(seed)
    pending = facts.pop("pending")
    facts.pop("own", None)
    assert_close(facts_of(opt), facts)
    assert_close(facts_of(mt.restore(opt.state(), **problem.code)), facts)
    engine = opt._engine
    assert_close(as_data(engine.variables.layout.present(engine.variables.embed(engine.task.pending.x))), pending)
    assert problem.gap(opt.result) > 1
    tell(opt, f, [x if isinstance(x, dict) else np.array(x) for x in pending])
    assert (opt.nfev, len(engine.task.pending)) == (facts["nfev"] + 2, 0)
    while problem.gap(opt.result) > 1:
        assert not opt.stop()
        tell(opt, f, opt.ask(1 if opt.is_local else None))


@samples("finished")
def test_a_finished_run_keeps_its_answer_and_its_verdict(sample, copy, path):
    problem, facts = problem_and_facts(sample)
    copy(sample, path)
    opt = mt.load(path, **problem.code)
    assert facts["stop"]
    assert_close(facts_of(opt), facts)
    assert_close(facts_of(pickle.loads(pickle.dumps(opt))), facts)
    more = mt.load(path, budget=opt.nfev + 1000, **problem.code)
    assert more.stop() == {}
    while more.nfev < opt.nfev + 30:
        tell(more, problem.f, more.ask())
    assert problem.gap(more.result) <= problem.gap(opt.result) + 1e-3 < 1
    if np.array_equal(as_data(more.result.fun), facts["fun"]) and facts.get("converged"):
        assert more.result.converged
        assert_close(as_data(more.result.stderr), facts["stderr"])


@samples("killed")
def test_a_killed_run_keeps_its_history_and_repeats_none_of_it(sample, copy, path, seed):
    problem, facts = problem_and_facts(sample)
    copy(sample, path)
    made, calls, objective = len(facts["history"]["fun"]), [], problem.objective(seed)
    opened = mt.load(path, **problem.code)
    assert opened.nfev == made
    assert problem.gap(opened.result) > 1

    def f(x):
        calls.append(x.tolist())
        return objective(x)

    options = {"budget": BUDGET, "checkpoint": path, "history": True, **problem.options}
    result = mt.minimize(f, problem.start(), callback=lambda result: problem.gap(result) < 1, **options)
    history = result.history
    assert_close(as_data({"x": history.x[:made], "fun": history["fun"][:made]}), facts["history"])
    assert history.x[made:].tolist() == calls
    assert problem.gap(result) < 1
    assert problem.noise or not any(x in facts["history"]["x"][made // 2 :] for x in calls)


@pytest.mark.parametrize("sample", [path for folder in FOLDERS for path in sorted(folder.glob("*.pkl"))])
def test_a_pickled_optimiser_keeps_its_answer_and_its_verdict(sample):
    assert_close(facts_of(pickle.loads(sample.read_bytes())), problem_and_facts(sample)[1])


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_the_users_parts_within_the_default_strategy_keep_their_state(folder, path):
    sample = folder / "own-parts-midway.ckpt"
    problem, facts = problem_and_facts(sample)
    copy_outdated(sample, path)
    engine = mt.load(path, **problem.code)._engine
    assert engine.task.handler.observed == facts["own"]["observed"] > 0
    assert engine.strategy.distribution().step_size.updates == facts["own"]["updates"] > 0
