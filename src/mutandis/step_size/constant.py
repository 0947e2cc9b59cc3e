"""No adaptation."""

from dataclasses import dataclass

from mutandis.common.stored import keys
from mutandis.step_size.protocol import Generation


@dataclass
class Constant:
    """Keep the first step size, as the analyses of stationary behaviour assume.

    Example:
        >>> opt = mt.create("mu_lambda", [1, 2], 0.1, step_size=mt.Constant())
    """

    stored = keys()

    def update(self, sigma: float, generation: Generation) -> float:
        return sigma
