"""Evolution strategies that minimise black-box functions in few evaluations."""

import importlib
from types import ModuleType

from mutandis.batch import Batch
from mutandis.constraints.feasible_first import FeasibleFirst
from mutandis.constraints.handler import Handler, NoFeasiblePoint, Search
from mutandis.constraints.lagrangian import AugmentedLagrangian
from mutandis.constraints.repair import Repair
from mutandis.constraints.resample import Resample
from mutandis.extras import require
from mutandis.factory import create, restore
from mutandis.history import History
from mutandis.loop.resume import load
from mutandis.minimize import maximize, minimize
from mutandis.optimizer import Optimizer
from mutandis.result import Result
from mutandis.step_size import (
    CSA,
    Constant,
    GeneralizedTwoPoint,
    Generation,
    LogNormal,
    Normal,
    OneFifth,
    StepSize,
    TwoPoint,
)
from mutandis.strategies import STRATEGIES as _STRATEGIES
from mutandis.strategies.base import Strategy
from mutandis.task import Task

__version__ = "0.1.0"

STRATEGIES = tuple(_STRATEGIES)
"""The names of the built-in strategies."""

__all__ = [
    "CSA",
    "STRATEGIES",
    "AugmentedLagrangian",
    "Batch",
    "Constant",
    "FeasibleFirst",
    "GeneralizedTwoPoint",
    "Generation",
    "Handler",
    "History",
    "LogNormal",
    "NoFeasiblePoint",
    "Normal",
    "OneFifth",
    "Optimizer",
    "Repair",
    "Resample",
    "Result",
    "Search",
    "StepSize",
    "Strategy",
    "Task",
    "TwoPoint",
    "create",
    "load",
    "maximize",
    "minimize",
    "require",
    "restore",
]


def __getattr__(name: str) -> ModuleType:
    """Load `mt.problems` and `mt.theory` on first use."""
    if name in ("problems", "theory"):
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
