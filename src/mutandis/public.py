"""The public names, which the package hands out as its own."""

from mutandis.batch import Batch
from mutandis.constraints.feasible_first import FeasibleFirst
from mutandis.constraints.handler import Handler, NoFeasiblePoint, Search
from mutandis.constraints.lagrangian import AugmentedLagrangian
from mutandis.constraints.repair import Repair
from mutandis.constraints.resample import Resample
from mutandis.extras import require
from mutandis.factory import create, restore
from mutandis.history import History
from mutandis.loop.minimize import maximize, minimize
from mutandis.loop.resume import load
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
