"""Evolution strategies that minimise black-box functions in few evaluations.

Start with `minimize`, or with `create` for a loop of your own.
"""

from mutandis import problems as problems
from mutandis import theory as theory
from mutandis.api.catalogue import STRATEGIES as _STRATEGIES
from mutandis.api.create import create, restore
from mutandis.api.least_squares import least_squares
from mutandis.api.minimize import maximize, minimize
from mutandis.api.optimizer import Optimizer
from mutandis.api.pareto import pareto
from mutandis.api.resume import load
from mutandis.checkpoint.migrations.pickles import provide_old_names as _provide_old_names
from mutandis.common.batch import Batch
from mutandis.common.evaluation import Evaluation
from mutandis.common.extras import require
from mutandis.constraints.feasible_first import FeasibleFirst
from mutandis.constraints.handler import Handler, NoFeasiblePoint, Search
from mutandis.constraints.lagrangian import AugmentedLagrangian
from mutandis.constraints.repair import Repair
from mutandis.constraints.resample import Resample
from mutandis.results.front import Front
from mutandis.results.history import History
from mutandis.results.history import Table as _Table
from mutandis.results.result import Result
from mutandis.space.kinds import Choice, Integer, Real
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
from mutandis.strategies.base import Strategy
from mutandis.strategies.task import Task

__version__ = "0.3.0"

_provide_old_names(Batch, History, Optimizer, Result, _Table)

STRATEGIES = tuple(_STRATEGIES)
"""The names of the built-in strategies."""

__all__ = [
    "CSA",
    "STRATEGIES",
    "AugmentedLagrangian",
    "Batch",
    "Choice",
    "Constant",
    "Evaluation",
    "FeasibleFirst",
    "Front",
    "GeneralizedTwoPoint",
    "Generation",
    "Handler",
    "History",
    "Integer",
    "LogNormal",
    "NoFeasiblePoint",
    "Normal",
    "OneFifth",
    "Optimizer",
    "Real",
    "Repair",
    "Resample",
    "Result",
    "Search",
    "StepSize",
    "Strategy",
    "Task",
    "TwoPoint",
    "create",
    "least_squares",
    "load",
    "maximize",
    "minimize",
    "pareto",
    "require",
    "restore",
]
