"""Stored runs with side results, conditions, a warm start, an outage and a weighted fit, from format 3 on."""

import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from checkpoint.upgrades import copy_outdated
from samples.write_details import OPTIONS, SPACE, WORKING, facts_of, tuned, write
from support import assert_close

FOLDERS = sorted((Path(__file__).parents[1] / "samples").glob("details-*"))


@pytest.fixture(scope="module", params=[*FOLDERS, None], ids=lambda folder: folder.name if folder else "today")
def folder(request, tmp_path_factory):
    if request.param is not None:
        return request.param
    write(fresh := tmp_path_factory.mktemp("details") / "samples")
    return fresh


def recorded(folder, name):
    return json.loads((folder / "expected.json").read_text())[name]


@pytest.mark.parametrize("name", ["outage", "fit", "front"])
def test_a_pickled_result_opens_whole(folder, name):
    result = pickle.loads((folder / f"{name}.pkl").read_bytes())
    assert_close(facts_of(result), recorded(folder, name))
    if name == "fit":
        assert np.isfinite(result.covariance).all()
        assert "huber" in result.summary()


@pytest.mark.parametrize("copy", [shutil.copy, copy_outdated])
@pytest.mark.parametrize("stage", ["ended", "journal"])
def test_a_run_goes_on_after_its_outage_with_the_lost_points(folder, stage, copy, path):
    copy(folder / f"outage-{stage}.ckpt", path)
    before = recorded(folder, "outage")
    result = mt.minimize(tuned, SPACE, budget=before["nfev"] + 10, checkpoint=path, **OPTIONS)
    after = facts_of(result)
    for name in ("x", "fun", "failures", "info"):
        assert after[name] == before[name]
    assert "a row of warm_start" in result.message
    assert_close({name: column[: before["nfev"]] for name, column in after["history"].items()}, before["history"])
    points = result.history.x
    assert points[WORKING] in points[before["nfev"] :]
