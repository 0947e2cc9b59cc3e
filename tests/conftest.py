import os
import signal
import subprocess
import sys
import textwrap
from importlib.metadata import version

import pytest

# Before NumPy loads. The threads of tests that run side by side would wait for each other, and their number changes
# the rounding, and so a seeded run.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
# With AVX-512, NumPy 1 rounds a sine or an exponential differently if two arrays happen to be adjacent in memory.
if version("numpy").startswith("1."):
    os.environ["NPY_DISABLE_CPU_FEATURES"] = "AVX512F AVX512_SKX"

import mutandis as mt
from mutandis.strategies.evidence import Evidence


@pytest.fixture(params=mt.STRATEGIES)
def strategy(request):
    return request.param


@pytest.fixture
def seed():
    """Set MUTANDIS_TEST_SEED to see that the tests hold for other seeds."""
    return int(os.environ.get("MUTANDIS_TEST_SEED", "1"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.ckpt"


@pytest.fixture
def evidence(monkeypatch):
    """The evidence that each rebuilt strategy is given."""
    given = []
    monkeypatch.setattr("mutandis.core.evidence.Evidence", lambda *args: given.append(Evidence(*args)) or given[-1])
    return given


@pytest.fixture
def ctrl_c():
    """Presses Ctrl-C. A test run started in the background would otherwise ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def an_hour_passes(tmp_path, monkeypatch):
    """Stops the loop's clock. The first call, from any process, puts it forward by an hour."""
    sign = tmp_path / "an hour has passed"
    for module in ("run", "parallel"):
        monkeypatch.setattr(f"mutandis.loop.{module}.monotonic", lambda: 3600.0 * sign.exists())
    return sign.touch


@pytest.fixture
def start(tmp_path):
    """Starts a program in `tmp_path`, and kills it if it outlives the test."""
    started = []

    def start(code, *arguments):
        command = [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)]
        started.append(subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        process.stdout.close()
