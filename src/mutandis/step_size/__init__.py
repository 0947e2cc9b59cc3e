"""Step-size controllers: each holds its own state and sees a narrow view of a generation."""

from mutandis.step_size.constant import Constant
from mutandis.step_size.csa import CSA
from mutandis.step_size.one_fifth import OneFifth
from mutandis.step_size.protocol import Generation, StepSize
from mutandis.step_size.self_adaptive import GeneralizedTwoPoint, LogNormal, Normal, TwoPoint

__all__ = [
    "CSA",
    "Constant",
    "GeneralizedTwoPoint",
    "Generation",
    "LogNormal",
    "Normal",
    "OneFifth",
    "StepSize",
    "TwoPoint",
]
