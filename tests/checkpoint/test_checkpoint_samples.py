"""Files of every format version open and go on. tests/samples/write_checkpoints.py wrote them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from mutandis.checkpoint.recipe import FORMAT_VERSION
from samples.write_checkpoints import bowl, wall
from support import Recorded, drive

SAMPLES = Path(__file__).parents[1] / "samples"
FOLDERS = [SAMPLES / f"checkpoints-{version}" for version in range(1, FORMAT_VERSION + 1)]
FACTS = {
    folder / f"{name}.ckpt": facts
    for folder in FOLDERS
    for name, facts in json.loads((folder / "expected.json").read_text()).items()
}


def test_every_strategy_has_a_sample():
    assert {path.stem for path in FOLDERS[-1].iterdir()} >= set(mt.STRATEGIES)


@pytest.mark.parametrize("sample", FACTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_sample_opens_and_goes_on_to_the_optimum(sample):
    facts = FACTS[sample]
    opt = mt.load(sample, **({"constraints": wall} if sample.stem in ("auto-constrained", "parts") else {}))
    assert opt.nfev == facts["nfev"]
    assert [opt.result.fun, *opt.result.x] == pytest.approx([facts["fun"], *facts["x"]])
    if "pending" in facts:
        X = np.array(facts["pending"])
        opt.tell(X, [bowl(x) for x in X])
        assert min(map(bowl, drive(opt, bowl, 20_000, target=1e-4))) <= 1e-4 or opt.result.fun <= 1e-4


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_killed_run_resumes_with_its_history(folder, path):
    shutil.copy(folder / "minimize.ckpt", path)
    f = Recorded(lambda x: (bowl(x), wall(x)))
    result = mt.minimize(f, [0, 0, 0], strategy="cma", budget=5000, target=1e-8, checkpoint=path, history=True)
    assert result.fun <= 1e-8
    assert np.array_equal(result.history.x[19:], f.points)
    assert np.flatnonzero(np.isnan(result.history["fun"])).tolist() == [11]
