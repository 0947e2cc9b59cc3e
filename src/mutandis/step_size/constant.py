"""No adaptation."""

from dataclasses import dataclass

from mutandis.common.stored import keys
from mutandis.step_size.protocol import Generation


@dataclass
class Constant:
    """Keep the first step size, as the analyses of stationary behaviour assume."""

    stored = keys()

    def update(self, sigma: float, generation: Generation) -> float:
        return sigma
