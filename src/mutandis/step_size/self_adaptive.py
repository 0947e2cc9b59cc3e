"""Mutative self-adaptation (σSA): each offspring tries a step size of its own, and selection decides."""

import math
from dataclasses import dataclass, field

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.checks import flag, number
from mutandis.common.stored import keys
from mutandis.step_size.protocol import Generation


class SelfAdaptive:
    """The next step size is that of the selected offspring."""

    stored = keys()

    def update(self, sigma: float, generation: Generation) -> float:
        return sigma * generation.modifier


@dataclass
class LogNormal(SelfAdaptive):
    """Self-adaptation in which each offspring multiplies the step size by exp(τ·N(0, 1)) (Schwefel).

    Args:
        tau: The learning rate τ; by default 1/√N.

    Raises:
        ValueError: If `tau` is not positive.

    Example:
        >>> mt.minimize(lambda x: x @ x, [1, 2], strategy="mu_lambda", step_size=mt.LogNormal(), seed=1).fun < 1e-12
        True
    """

    tau: float | None = None

    def __post_init__(self) -> None:
        if self.tau is not None:
            number("tau", self.tau, above=0)

    def modifiers(self, count: int, dimension: int, rng: np.random.Generator) -> Array:
        return np.exp((self.tau or 1 / math.sqrt(dimension)) * rng.standard_normal(count))


@dataclass
class Normal(LogNormal):
    """Self-adaptation in which each offspring multiplies the step size by 1 + τ·N(0, 1) (Oyman 1999, eq. 2.17).

    This is the log-normal rule to first order. The factor is cut to [0.1, 1.9], so that it stays positive.

    Args:
        tau: The learning rate τ; by default 1/√N and at most 0.3.

    Raises:
        ValueError: If `tau` is not positive.

    Example:
        >>> rule = mt.Normal(tau=0.2)
        >>> mt.minimize(lambda x: x @ x, [1, 2], strategy="mu_lambda", step_size=rule, seed=1).fun < 1e-12
        True
    """

    def modifiers(self, count: int, dimension: int, rng: np.random.Generator) -> Array:
        tau = self.tau or min(1 / math.sqrt(dimension), 0.3)
        return 1 + (tau * rng.standard_normal(count)).clip(-0.9, 0.9)


@dataclass
class TwoPoint(SelfAdaptive):
    """Self-adaptation in which each offspring multiplies the step size by β or by 1/β (Rechenberg).

    Args:
        beta: β, above 1.
        deterministic: Whether the offspring take the two factors in turn, rather than at random.

    Raises:
        ValueError: If `beta` is not above 1.

    Example:
        >>> mt.minimize(lambda x: x @ x, [1, 2], strategy="mu_lambda", step_size=mt.TwoPoint(), seed=1).fun < 1e-12
        True
    """

    beta: float = 1.3
    deterministic: bool = True
    drawn: int = field(default=0, init=False, repr=False, compare=False)

    stored = keys("drawn")

    def __post_init__(self) -> None:
        number("beta", self.beta, above=1)
        flag("deterministic", self.deterministic)

    def modifiers(self, count: int, dimension: int, rng: np.random.Generator) -> Array:
        larger = (self.drawn + np.arange(count)) % 2 == 0 if self.deterministic else rng.random(count) < 0.5
        self.drawn += count
        return np.where(larger, self.beta, 1 / self.beta)


@dataclass
class GeneralizedTwoPoint(SelfAdaptive):
    """Self-adaptation in which each offspring multiplies the step size by `down` or by `up` (Oyman 1999, eq. 2.19).

    The thesis writes these as 1 − β⁻ and 1 + β⁺. The defaults leave log σ without a drift of its own.

    Args:
        up: The larger factor, above 1.
        down: The smaller factor, in (0, 1).
        p_down: The probability of the smaller one, p₋, in (0, 1).

    Raises:
        ValueError: If an argument is out of range.

    Example:
        >>> rule = mt.GeneralizedTwoPoint(up=1.5, down=0.7, p_down=0.55)
        >>> mt.minimize(lambda x: x @ x, [1, 2], strategy="mu_lambda", step_size=rule, seed=1).fun < 1e-12
        True
    """

    up: float = 1.4
    down: float = 0.8
    p_down: float = 0.6

    def __post_init__(self) -> None:
        number("up", self.up, above=1)
        for name in ("down", "p_down"):
            if number(name, getattr(self, name), above=0) >= 1:
                raise ValueError(f"{name} must be below 1, got {getattr(self, name)!r}")

    def modifiers(self, count: int, dimension: int, rng: np.random.Generator) -> Array:
        return np.where(rng.random(count) < self.p_down, self.down, self.up)
