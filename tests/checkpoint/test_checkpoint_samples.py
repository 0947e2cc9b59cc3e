"""What each release stored opens whole and goes on. That release wrote the samples, and the facts beside them."""

import copy
import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mutandis as mt
from mutandis.checkpoint.file import read_checkpoint
from mutandis.checkpoint.migrations import FORMAT_VERSION, migrate
from mutandis.checkpoint.state import revive
from samples.problems import CASES, RELEASED, bowl, code_of, search_of, wall
from support import Recorded, drive, rosenbrock

SAMPLES = Path(__file__).parents[1] / "samples"
FOLDERS = sorted(SAMPLES.glob("checkpoints-*"))
CHECKPOINTS = [path for folder in FOLDERS for path in sorted(folder.glob("*.ckpt"))]
FIRST, PICKLES = SAMPLES / "checkpoints-1", SAMPLES / "pickles-1"
numpy_2 = pytest.mark.skipif(np.__version__ < "2", reason="the samples hold arrays that NumPy 2 pickled")


def recorded(folder, table, case):
    return json.loads((folder / f"{table}.json").read_text())[case]


def unpickled(case):
    return pickle.loads((PICKLES / f"{case}.pkl").read_bytes())


def assert_same_search(opt, expected):
    for key, value in search_of(opt).items():
        np.testing.assert_allclose(value, expected[key], rtol=1e-9, atol=1e-300, err_msg=key)


def test_every_released_format_has_its_samples():
    for version in RELEASED:
        assert {path.stem for path in (SAMPLES / f"checkpoints-{version}").iterdir()} >= set(mt.STRATEGIES)
    for version in RELEASED - {1}:
        others = {f"runs-{version}", f"stages-{version}", f"nevergrad-{version}", f"optuna-study-{version}"}
        assert {path.stem for path in SAMPLES.iterdir()} >= others


@pytest.mark.parametrize("sample", CHECKPOINTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_sample_opens_whole_and_goes_on_to_the_optimum(sample):
    facts = recorded(sample.parent, "expected", sample.stem)
    opt = mt.load(sample, **code_of(sample.stem))
    assert opt.nfev == facts["nfev"]
    assert [opt.result.fun, *opt.result.x] == pytest.approx([facts["fun"], *facts["x"]])
    assert_same_search(opt, recorded(sample.parent, "searches", sample.stem))
    if "pending" in facts:
        X = np.array(facts["pending"])
        opt.tell(X, [bowl(x) for x in X])
        evaluations = 20_000 if opt.result.fun else 100  # a whole point that is the optimum is not asked again
        assert min(map(bowl, drive(opt, bowl, evaluations, target=1e-4))) <= 1e-4 or opt.result.fun <= 1e-4


@pytest.mark.parametrize("version", [1, 2])
def test_the_distribution_of_an_older_format_reaches_the_new_strategy(version, evidence):
    folder = SAMPLES / f"checkpoints-{version}"
    mt.load(folder / "auto-noisy.ckpt")
    facts, distribution = recorded(folder, "searches", "auto-noisy"), evidence[0].distribution
    np.testing.assert_allclose(distribution.x, facts["mean"], rtol=1e-12)
    np.testing.assert_allclose(distribution.steps @ distribution.steps.T, facts["covariance"], rtol=1e-12)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_killed_run_resumes_with_its_history(folder, path):
    shutil.copy(folder / "minimize.ckpt", path)
    f = Recorded(lambda x: (bowl(x), wall(x)))
    result = mt.minimize(f, [0, 0, 0], strategy="cma", budget=5000, target=1e-8, checkpoint=path, history=True)
    assert result.fun <= 1e-8
    assert np.array_equal(result.history.x[19:], f.points)
    assert np.flatnonzero(np.isnan(result.history["fun"])).tolist() == [11]
    assert path.read_bytes().startswith(b"mutandis checkpoint %d\n" % FORMAT_VERSION)


def test_a_journal_replays_where_other_points_would_be_asked(monkeypatch):
    """No value is lost, and nothing waits for the points that this release would have asked."""
    monkeypatch.setattr("mutandis.strategies.cma.CMA.mutate", lambda self, traits: np.full((len(traits), 3), 9.0))
    opt, facts = mt.load(FIRST / "minimize.ckpt"), recorded(FIRST, "expected", "minimize")
    assert [opt.nfev, opt.result.fun] == [facts["nfev"], facts["fun"]]
    assert search_of(opt)["pending"] == recorded(FIRST, "searches", "minimize")["pending"]


def test_state_of_format_1_is_restored_and_left_as_it_is():
    state = json.loads((SAMPLES / "state-1.json").read_text())
    before = copy.deepcopy(state)
    assert_same_search(mt.restore(state), recorded(FIRST, "searches", "cma"))
    assert state == before


def keys_in(node, path=()):
    """The path to every key of every part."""
    for key, value in node["part"].items():
        yield (*path, key)
        if isinstance(value, dict) and "part" in value:
            yield from keys_in(value, (*path, key))


@pytest.mark.parametrize("case", CASES)
def test_migrated_state_has_the_keys_of_the_present_format_and_no_others(case):
    old = read_checkpoint(FIRST / f"{case}.ckpt")[0]["optimizer"]
    present = mt.restore(old, **code_of(case)).state()
    assert set(keys_in(migrate(old)["state"])) == set(keys_in(present["state"]))


@pytest.mark.parametrize(("target", "met"), [(None, False), (1.0, False), (2.0, True)])
def test_a_run_that_had_met_its_target_stays_finished(target, met):
    old = read_checkpoint(FIRST / "auto.ckpt")[0]["optimizer"]
    assert 1 < revive(old["state"]["part"]["best"]["part"]["value"]) < 2
    old["recipe"]["target"] = {"value": target}
    assert ("target" in mt.restore(old).stop()) == met


@pytest.mark.parametrize("case", CASES)
@numpy_2
def test_a_pickled_optimiser_of_the_first_release_is_its_checkpoint(case):
    assert unpickled(case).state() == mt.load(FIRST / f"{case}.ckpt", **code_of(case)).state()


@numpy_2
def test_a_pickle_of_the_first_release_keeps_the_users_parts():
    opt = unpickled("own-part")
    assert opt._engine.strategy.step_size.updates == 20
    assert drive(opt, lambda x: -x[0], 100)[:, 0].max() == pytest.approx(1.5)


@numpy_2
def test_a_pickled_result_and_history_of_the_first_release_open():
    result, facts = unpickled("result"), recorded(PICKLES, "expected", "result")
    assert isinstance(result, mt.Result)
    assert [result.fun, result.x.tolist(), result.reasons, result.converged] == [facts["fun"], facts["x"], {}, False]
    for history in (result.history, unpickled("history")):
        assert isinstance(history, mt.History)
        assert [len(history.x), history.best[-1]] == [20, facts["fun"]]


@numpy_2
def test_an_old_pickle_opens_in_a_program_that_has_imported_nothing():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).nfev)"
    assert subprocess.check_output([sys.executable, "-c", script, PICKLES / "auto.pkl"], text=True).strip() == "6"


@numpy_2
def test_a_pickled_pycma_strategy_of_the_first_release_goes_on():
    es, facts = unpickled("pycma"), recorded(PICKLES, "expected", "pycma")
    assert [*es.mean, es.sigma, es.result.fbest] == pytest.approx([*facts["mean"], facts["sigma"], facts["fun"]])
    assert es.optimize(bowl).result.fbest < 1e-8


@numpy_2
def test_a_nevergrad_dump_with_parts_goes_on():
    pytest.importorskip("nevergrad")
    optimizer = unpickled("nevergrad-parts")
    assert optimizer.ask().value == pytest.approx(recorded(PICKLES, "expected", "nevergrad-parts")["next"])


def test_a_run_of_the_first_release_with_token_bounds_is_resumed(path):
    shutil.copy(SAMPLES / "token-bounds-1.ckpt", path)
    f = Recorded(rosenbrock)
    result = mt.minimize(f, [-1.2, 1], bounds=(-1e10, 1e10), budget=2000, seed=1, checkpoint=path)
    assert result.nfev == len(f.calls) + 40 == 2000
    assert result.fun < 1e-8
