"""A cheap check in few variables: is the function the smooth bowl that the search's model takes it for?"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.stored import record
from mutandis.local.probes import Probes, Probing
from mutandis.local.protocol import Evaluation, Position
from mutandis.local.region import Region

# The probes grow with the square of the variables, so it serves up to this many.
BOWL_UP_TO = 6
# A probe aims at a rise of so many times the value's error. More measures the curvature better, and less locally.
RISE = 1e3
# It aims at no more than this share of the value, however few digits that has.
MOST_RISE = 1e-2
# It is at most this share of the scales long.
LONGEST = 1.0
# The model's axes must be so nearly conjugate that no eigenvalue of the measured correlations is below this.
CONJUGATE = 0.2
# The centre is its bottom if it promises less than this share of a probe's rise.
LEFT = 0.01
# Otherwise its vertex is evaluated too. The better of the two points is then the bottom.
# The value there may miss the quadratic by so many times the promise, since a skew bowl biases the gradient.
MISS = 3.0
# The last pair of probes, which tests for a kink, is this share as long as the others.
SHORTER = 0.3
# It must rise within this factor of what a parabola does. At a kink it rises 1 / SHORTER times more.
SMOOTH = 1.6
# Rows of the probes: the vertex is the last, after those that measure the quadratic.
VERTEX = -1
MEASURING = slice(-1)


class Bowl(NamedTuple):
    """A measured quadratic, in units of the probes."""

    gradient: Array
    hessian: Array

    @property
    def conjugacy(self) -> float:
        """1 if the axes are conjugate, and 0 or less if there is a trough or a saddle between them."""
        widths = np.sqrt(self.hessian.diagonal())
        return float(np.linalg.eigvalsh(self.hessian / np.outer(widths, widths))[0])

    @property
    def vertex(self) -> Array:
        return np.linalg.solve(self.hessian, -self.gradient).astype(float)

    @property
    def promise(self) -> float:
        """How much lower the vertex is than the centre."""
        return float(-self.gradient.dot(self.vertex) / 2)


@record
@dataclass
class BowlCheck(Probing):
    """Measures the whole quadratic along the model's conjugate axes: both ways along each, and once along each pair."""

    position: Position
    frame: Array
    """Those axes, as columns. Each should raise the value alike."""
    steps: Array
    """The probes in units of the frame, as rows: ahead, behind, along the pairs, two for a kink, the vertex."""
    probes: Probes
    changes: Array
    """What each has done to the value; NaN if it failed."""
    tolerance: float
    """The gain that a loose `ftol` lets it leave."""

    @classmethod
    def at(cls, position: Position, error: float, shortest: Array, region: Region) -> "BowlCheck | None":
        """Begin where a search has ended; None if it has left no model, or a bound or a constraint is in the way.

        `error` is that of the value. The longest probe reaches at least as far as `shortest` in some variable.
        """
        n, root = region.n, position.root
        if n > BOWL_UP_TO or not root.size or position.is_constrained:
            return None
        rise = min(RISE * error, MOST_RISE * abs(position.responses[0]))
        least_factor = 1 / np.abs(root / shortest[:, None]).max()
        frame = root * max(math.sqrt(2 * rise), least_factor)
        axes = np.eye(n)
        first, second = np.triu_indices(n, 1)
        mixed = np.full(n, SHORTER / math.sqrt(n))
        steps = np.vstack([axes, -axes, axes[first] + axes[second], mixed, -mixed, np.zeros(n)])
        moves = steps.dot(frame.T)
        is_near = (np.abs(moves) <= LONGEST * np.maximum(region.steps, np.abs(position.x))).all()
        if not (is_near and region.contains(position.x + moves)):
            return None
        probes = Probes.of(np.ones(len(steps)))
        probes.close(VERTEX)
        return cls(position, frame, steps, probes, np.zeros(len(steps)), region.tolerance(position.responses[0]))

    def point(self, line: int, length: float, region: Region) -> Array:
        return self.x + self.frame.dot(self.steps[line])

    def judge(self, line: int, evaluation: Evaluation, region: Region) -> None:
        responses = evaluation.responses
        self.changes[line] = np.nan if responses is None else responses[0] - self.position.responses[0]
        if self.ended and not self.probes.rounds[VERTEX]:
            self._aim_at_the_vertex(region)

    def shows_a_minimum(self) -> bool:
        """Whether the probes show a smooth bowl of full rank whose bottom is here."""
        bowl = self._measured()
        if bowl is None:
            return False
        if not self.probes.rounds[VERTEX]:
            return self._is_at_the_bottom(bowl)
        return bool(abs(self.changes[VERTEX] + bowl.promise) <= MISS * bowl.promise)

    def _measured(self) -> Bowl | None:
        """The quadratic through the probes; None unless they have all risen, and show a smooth one of full rank."""
        n = len(self.x)
        first, second = np.triu_indices(n, 1)
        ahead, behind, of_pairs, for_a_kink = np.split(self.changes[MEASURING], np.cumsum([n, n, len(first)]))
        if not ((self.changes[MEASURING] > -self.tolerance).all() and (ahead + behind > 0).all()):
            return None
        hessian = np.diag(ahead + behind)
        hessian[first, second] = hessian[second, first] = of_pairs - ahead[first] - ahead[second]
        bowl = Bowl((ahead - behind) / 2, hessian)
        if not bowl.conjugacy > CONJUGATE:
            return None
        mixed = self.steps[MEASURING][-1]
        smoothness = for_a_kink.sum() / mixed.dot(hessian).dot(mixed)
        return bowl if 1 / SMOOTH < smoothness < SMOOTH else None

    def _is_at_the_bottom(self, bowl: Bowl) -> bool:
        return bowl.promise < max(LEFT * float(np.median(bowl.hessian.diagonal())) / 2, self.tolerance)

    def _aim_at_the_vertex(self, region: Region) -> None:
        bowl = self._measured()
        if bowl is None or self._is_at_the_bottom(bowl):
            return
        if np.abs(bowl.vertex).max() <= 1 and region.contains(self.x + self.frame.dot(bowl.vertex)[None]):
            self.steps[VERTEX] = bowl.vertex
            self.probes.retry(VERTEX, 1.0)
