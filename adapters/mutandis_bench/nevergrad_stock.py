"""Nevergrad's own benchmark machinery, without the packages that only its stock plans need.

Any import under `nevergrad.benchmark` loads all those plans, and with them torch, gym and OpenCV. Run as a
script, this is `python -m nevergrad.benchmark` with no plans but those given by `--imports`.
"""

import importlib
import runpy
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

import mutandis as mt

PACKAGE = "nevergrad.benchmark"


def load_xpbase() -> Any:
    """The module that holds `Experiment` and the registry of plans."""
    nevergrad = mt.require("nevergrad", extra="peers")
    if PACKAGE not in sys.modules:
        package = sys.modules[PACKAGE] = ModuleType(PACKAGE)
        package.__path__ = [str(Path(folder, "benchmark")) for folder in nevergrad.__path__]
    xpbase = importlib.import_module(f"{PACKAGE}.xpbase")
    # A seeded experiment seeds torch, whether or not that is installed.
    vars(xpbase).setdefault("torch", SimpleNamespace(manual_seed=lambda seed: None))
    return xpbase


if __name__ == "__main__":
    sys.modules[f"{PACKAGE}.experiments"] = load_xpbase()
    runpy.run_module(f"{PACKAGE}.__main__", run_name="__main__")
