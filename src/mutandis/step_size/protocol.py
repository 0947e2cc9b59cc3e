"""What a step-size controller is, and what it may see."""

import copy
import logging
import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mutandis.common.arrays import Array

logger = logging.getLogger("mutandis")


@dataclass(slots=True)
class Generation:
    """A controller's view of the generation just selected."""

    dimension: int
    """The number of free variables."""
    success_rate: float
    """The share of offspring that beat their parent. For a parent that was never evaluated, such as a
    centroid, the first decile of the generation before stands in."""
    step: Array
    """The move of the mean, scaled so that it is standard normal if selection is random."""
    mueff: float = 1.0
    """The effective number of selected offspring."""
    modifier: float = 1.0
    """The recombined step-size modifier of the selected offspring; 1 unless the controller draws modifiers."""


class StepSize(Protocol):
    """The protocol of a step-size controller. Any object with `update` is one; it need not inherit from this.

    A self-adaptive one also has `modifiers(count, dimension, rng)`, which gives each of `count` offspring its own
    factor on the step size.

    Example:
        >>> class Cooling:
        ...     def update(self, sigma, generation):
        ...         return 0.9 * sigma
        >>> mt.minimize(lambda x: x @ x, [1, 2], strategy="mu_lambda", step_size=Cooling(), seed=1).fun < 1e-12
        True
    """

    def update(self, sigma: float, generation: Generation) -> float:
        """Adapt the step size after a generation.

        Args:
            sigma: The present step size.
            generation: What selection has shown.

        Returns:
            The next step size. Anything but a positive number is ignored, with a warning in the log.
        """
        ...


def own_copy(given: Any, default: StepSize) -> StepSize:
    """A controller for one strategy alone, so that the user's object can serve any number of runs."""
    if given is None:
        return default
    if isinstance(given, type) or not callable(getattr(given, "update", None)):
        raise TypeError(
            f"step_size must be a controller such as mt.CSA(), with update(sigma, generation); got {given!r}. "
            "The first step size is sigma0"
        )
    return copy.deepcopy(given)


def next_sigma(controller: StepSize, sigma: float, generation: Generation) -> float:
    """The step size that `controller` gives, or the old one if that is no positive number."""
    given = controller.update(sigma, generation)
    try:
        if 0 < float(given) < math.inf:
            return float(given)
    except (TypeError, ValueError):
        pass
    logger.warning("%s returned %r for the step size, which stays %g", type(controller).__name__, given, sigma)
    return sigma


def is_self_adaptive(controller: StepSize) -> bool:
    """Whether `controller` gives each offspring a step size of its own."""
    return hasattr(controller, "modifiers")


def draw_modifiers(controller: Any, count: int, dimension: int, rng: np.random.Generator) -> Array:
    """The offspring's factors on the step size as one column; no column if `controller` draws none."""
    if not is_self_adaptive(controller):
        return np.empty((count, 0))
    modifiers = np.asarray(controller.modifiers(count, dimension, rng), dtype=float).reshape(count, 1)
    usable = (modifiers > 0) & (modifiers < np.inf)
    if not usable.all():
        logger.warning("%s gave the modifier %g, which counts as 1", type(controller).__name__, modifiers[~usable][0])
    return np.where(usable, modifiers, 1.0)
