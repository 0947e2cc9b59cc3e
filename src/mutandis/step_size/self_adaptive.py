"""Mutative self-adaptation (σSA): each offspring tries a step size of its own, and selection decides."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.arrays import Array
from mutandis.checks import number
from mutandis.state import keys
from mutandis.step_size.protocol import Generation


class SelfAdaptive:
    """The next step size is that of the selected offspring."""

    stored = keys()

    def update(self, sigma: float, generation: Generation) -> float:
        return sigma * generation.modifier


@dataclass
class LogNormal(SelfAdaptive):
    """ξ = exp(τ·N(0, 1)), with `tau` by default 1/√N (Schwefel)."""

    tau: float | None = None

    def __post_init__(self) -> None:
        if self.tau is not None:
            number("tau", self.tau, above=0)

    def modifiers(self, count: int, dimension: int, rng: np.random.Generator) -> Array:
        return np.exp((self.tau or 1 / math.sqrt(dimension)) * rng.standard_normal(count))


@dataclass
class TwoPoint(SelfAdaptive):
    """ξ = β or 1/β: in turn if `deterministic`, else by the toss of a coin (Rechenberg)."""

    beta: float = 1.3
    deterministic: bool = True
    drawn: int = field(default=0, init=False, repr=False, compare=False)

    stored = keys("drawn")

    def __post_init__(self) -> None:
        number("beta", self.beta, above=1)

    def modifiers(self, count: int, dimension: int, rng: np.random.Generator) -> Array:
        larger = (self.drawn + np.arange(count)) % 2 == 0 if self.deterministic else rng.random(count) < 0.5
        self.drawn += count
        return np.where(larger, self.beta, 1 / self.beta)
