"""The names of the strategies."""

from mutandis.auto.strategy import Auto
from mutandis.strategies.base import Strategy
from mutandis.strategies.cma import CMA
from mutandis.strategies.correlated import Correlated
from mutandis.strategies.egs import EGS
from mutandis.strategies.hessian import Hessian
from mutandis.strategies.mu_lambda import MuLambda
from mutandis.strategies.nested import Nested
from mutandis.strategies.one_plus_lambda import OnePlusLambda
from mutandis.strategies.weighted import Weighted

STRATEGIES: dict[str, type[Strategy]] = {
    "auto": Auto,
    "cma": CMA,
    "one_plus_lambda": OnePlusLambda,
    "mu_lambda": MuLambda,
    "weighted": Weighted,
    "correlated": Correlated,
    "hessian": Hessian,
    "egs": EGS,
    "nested": Nested,
}
