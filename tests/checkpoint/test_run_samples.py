"""Stored runs of each kind, from format 2 on: a plain one, a space, a fit and a front.

The facts beside the samples are those of evaluations that were made. None says which point a search asks for next.
"""

import json
import pickle
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from checkpoint.upgrades import copy_outdated
from mutandis.checkpoint.file import CheckpointFile, read_checkpoint
from samples.problems import RUNS, as_data, facts_of, search_of
from support import Recorded, assert_close

FOLDERS = sorted((Path(__file__).parents[1] / "samples").glob("runs-*"))
BUDGET = 250

pytestmark = pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)


def recorded(folder, sample):
    return json.loads((folder / "expected.json").read_text())[sample]


def assert_is_the_saved_one(opt, facts):
    assert_close(facts_of(opt.result), facts["result"])
    search = search_of(opt)
    assert_close(search, {key: facts["search"][key] for key in search})


@pytest.mark.parametrize("kind", RUNS)
def test_a_saved_optimiser_opens_whole_and_goes_on_to_the_answer(folder, kind):
    problem, facts = RUNS[kind], recorded(folder, f"{kind}-saved")
    assert_is_the_saved_one(mt.load(folder / f"{kind}-saved.ckpt", **problem.code), facts)
    opt = mt.load(folder / f"{kind}-saved.ckpt", budget=BUDGET, **problem.code)  # this may be another search's turn
    assert_close(facts_of(opt.result), facts["result"])
    X = opt._engine.variables.layout.present(np.array(facts["search"]["pending"]))
    while not opt.stop():
        opt.tell(X, [problem.f(x) for x in X])
        X = opt.ask()
    assert problem.is_solved(opt.result)


@pytest.mark.parametrize("kind", RUNS)
def test_the_points_that_the_old_search_had_kept_reach_the_new_one(folder, kind, path, evidence):
    copy_outdated(folder / f"{kind}-saved.ckpt", path)
    mt.load(path, **RUNS[kind].code)
    facts, (given,) = recorded(folder, f"{kind}-saved"), evidence
    assert len(given.points) >= facts["kept"] - 1 > 5  # one point may have been evaluated twice
    assert [given.points.values[0], *given.points.x[0]] == facts["search"]["best"]


def test_a_pickled_optimiser_brings_its_space_along(folder):
    opt = pickle.loads((folder / "space-saved.pkl").read_bytes())
    assert_is_the_saved_one(opt, recorded(folder, "space-saved"))


def with_other_random_numbers(sample, path):
    """A copy whose journal holds other points than its snapshot leads to, as it will for a later release."""
    text = re.sub(r'("pcg64": \[)"0x\w+"', r'\1"0x1"', json.dumps(read_checkpoint(sample)))
    assert '"0x1"' in text
    snapshot, *journal = json.loads(text)
    file = CheckpointFile(path)
    file.replace(snapshot)
    for record in journal:
        file.append(record)
    file.close()


@pytest.mark.parametrize("copy", [shutil.copy, with_other_random_numbers])
@pytest.mark.parametrize("kind", RUNS)
def test_a_killed_run_loses_no_evaluation(folder, kind, copy, path):
    problem, facts = RUNS[kind], recorded(folder, f"{kind}-killed")
    copy(folder / f"{kind}-killed.ckpt", path)
    f, made = Recorded(problem.f), len(facts["fun"])
    result = mt.minimize(f, problem.x0, budget=BUDGET, checkpoint=path, history=True, **problem.options)
    assert_close(as_data({"x": result.history.x[:made], "fun": result.history["fun"][:made]}), facts)
    assert made + len(f.calls) == result.nfev == BUDGET
    assert problem.is_solved(result)


@pytest.mark.parametrize("kind", RUNS)
def test_a_pickled_result_opens_with_its_history(folder, kind):
    result, facts = pickle.loads((folder / f"{kind}-result.pkl").read_bytes()), recorded(folder, f"{kind}-result")
    assert type(result) is getattr(mt, facts["class"])
    assert result.reasons == facts["reasons"]
    assert_close(facts_of(result), facts["result"])
