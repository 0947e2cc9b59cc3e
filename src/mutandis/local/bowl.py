"""A cheap check in few variables: is the function the smooth bowl that the search's model takes it for?"""

import math
from dataclasses import dataclass

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.probes import Probes, Probing
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region

# The probes grow with the square of the variables, so it serves up to this many.
BOWL_UP_TO = 6
# A probe should raise the value by so many times its error, though by no more than this share of it.
RISE, MOST_RISE = 1e4, 1e-2
# It is at most this share of the scales long.
LONGEST = 0.3
# The model's axes must be so nearly conjugate that no eigenvalue of the measured correlations is below this.
CONJUGATE = 0.2
# The measured quadratic may promise this share of a probe's rise.
LEFT = 0.01
# A last pair of probes is this share as long, and must rise within the next factor of what a parabola does.
SHORTER, SMOOTH = 0.3, 1.6


@record
@dataclass
class BowlCheck(Probing):
    """Measures the whole quadratic along the model's conjugate axes: both ways along each, and once along each pair."""

    position: Position
    frame: Array
    """Those axes, as columns. Each should raise the value alike."""
    steps: Array
    """The probes in units of the frame, as rows."""
    probes: Probes
    changes: Array
    """What each has done to the value; NaN if it failed."""

    @classmethod
    def at(cls, position: Position, error: float, shortest: Array, region: Region) -> "BowlCheck | None":
        """Begin where a search has ended; None if it has left no model, or a bound or a constraint is in the way.

        `error` is that of the value. The longest probe reaches at least as far as `shortest` in some variable.
        """
        n, root = region.n, position.root
        if n > BOWL_UP_TO or not root.size or len(position.active):
            return None
        rise = min(RISE * error, MOST_RISE * abs(position.responses[0]))
        frame = root * max(math.sqrt(2 * rise), 1 / np.abs(root / shortest[:, None]).max())
        axes = np.eye(n)
        first, second = np.triu_indices(n, 1)
        mixed = np.full(n, SHORTER / math.sqrt(n))
        steps = np.vstack([axes, -axes, axes[first] + axes[second], mixed, -mixed])
        moves = steps.dot(frame.T)
        is_near = (np.abs(moves) <= LONGEST * np.maximum(region.steps, np.abs(position.x))).all()
        if not (is_near and region.contains(position.x + moves)):
            return None
        return cls(position, frame, steps, Probes.of(np.ones(len(steps))), np.zeros(len(steps)))

    def point(self, line: int, length: float, region: Region) -> Array:
        return self.x + self.frame.dot(self.steps[line])

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        responses = evaluation.responses
        self.changes[line] = np.nan if responses is None else responses[0] - self.position.responses[0]

    def shows_a_minimum(self) -> bool:
        """Whether every probe has risen, as on a smooth bowl of full rank whose bottom is here."""
        if not (self.changes > 0).all():
            return False
        n = len(self.x)
        ahead, behind = self.changes[:n], self.changes[n : 2 * n]
        gradient = (ahead - behind) / 2
        hessian = np.diag(ahead + behind)
        first, second = np.triu_indices(n, 1)
        hessian[first, second] = hessian[second, first] = self.changes[2 * n : -2] - ahead[first] - ahead[second]
        widths = np.sqrt(hessian.diagonal())
        if not np.linalg.eigvalsh(hessian / np.outer(widths, widths))[0] > CONJUGATE:
            return False
        promise = gradient.dot(np.linalg.solve(hessian, gradient)) / 2
        mixed = self.steps[-1]
        smoothness = self.changes[-2:].sum() / mixed.dot(hessian).dot(mixed)
        return bool(promise < LEFT * np.median(ahead + behind) / 2 and 1 / SMOOTH < smoothness < SMOOTH)
