"""The optimiser behind a `CMAEvolutionStrategy`, with a mean and a step size that a script may set."""

import math
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_pycma.options import CMAOptions
from mutandis_pycma.problem import Problem

# A frame whose scale has moved further from 1 than this factor is replaced, before it costs precision.
MAX_SCALE = 1e6
# A script is taken to reject points once this many generations' worth have been asked and not told. A lower number
# would mistake a loop that asks ahead for one that rejects.
REJECTED_GENERATIONS = 3
# Steps that have outgrown the range of their variable are cut to this share of it.
CUT_STEPS = 0.25


class Frame:
    """The map x = shift + scale · y from the points y of an unbounded optimiser, mirrored into the bounds.

    Changing the map moves the search distribution, and leaves all that the optimiser has learnt.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.shift = np.zeros(len(problem.x0))
        self.scale = 1.0
        self._scaled = ~problem.integer & (problem.lower < problem.upper)

    @property
    def factors(self) -> np.ndarray:
        """The scale of each variable. Integer and fixed ones keep theirs."""
        return np.where(self._scaled, self.scale, 1.0)

    def outward(self, y: np.ndarray) -> np.ndarray:
        """The user's points for the optimiser's."""
        return self.problem.mirrored(self.shift + self.factors * y)

    def inward(self, x: np.ndarray) -> np.ndarray:
        """The optimiser's points for the user's."""
        return (x - self.shift) / self.factors

    def outgrows_the_box(self, steps: np.ndarray) -> bool:
        """Whether the optimiser's `steps`, as rows, are longer than a variable's range.

        Their mirror images are then uniform in that range, so their values show neither a way down nor a step size.
        """
        lengths = self.factors * np.hypot.reduce(steps, axis=0, initial=0.0) / math.sqrt(len(steps))
        return bool((lengths > self.problem.ranges).any())

    def move(self, centre: np.ndarray, mean: np.ndarray, factor: float) -> None:
        """Put the optimiser's `centre` at the user's `mean`, and stretch the steps by `factor`."""
        unmirrored = self.shift + self.factors * centre
        target = np.where(mean == self.outward(centre), unmirrored, mean)
        self.scale *= factor
        self.shift = target - self.factors * centre


class Search:
    """Asks and tells in the user's coordinates."""

    _is_too_wide = False  # whether the latest steps under a frame have outgrown the box

    def __init__(
        self, problem: Problem, options: CMAOptions, sigma: float, optimizer: mt.Optimizer | None = None
    ) -> None:
        self._problem = problem
        self._options = CMAOptions(options)
        self._diagonal = bool(options["CMA_diagonal"])
        self._optimizer = optimizer or problem.optimizer(options, problem.x0, problem.steps, diagonal=self._diagonal)
        self._sigma_unit = sigma / self._optimizer.sigma
        self._frame: Frame | None = None
        self._asked: dict[bytes, np.ndarray] = {}  # under a frame, the optimiser's point behind each asked one
        self._renewals = 0
        self._untold = 0  # points asked, less points told
        self._ranks_only = False
        self._told = self._optimizer.nfev > 0
        self.popsize = self._optimizer.popsize
        self._sigma = sigma  # as last set

    @property
    def mean(self) -> np.ndarray:
        """The centre of the search."""
        centre = self._optimizer.mean
        return centre if self._frame is None else self._frame.outward(centre)

    @property
    def sigma(self) -> float:
        """The overall step size, in pycma's units."""
        if not self._options["AdaptSigma"]:
            return self._sigma  # the optimiser's own may take over the scale of a covariance that has shrunk far
        return self._sigma_unit * self._optimizer.sigma

    @property
    def is_local(self) -> bool:
        """Whether the points are those of a local search."""
        return self._optimizer.is_local

    def ask(self, number: int) -> np.ndarray:
        """`number` points, as rows."""
        samples = self._optimizer.ask(number)
        self._untold += len(samples)
        if self._frame is None:
            return samples
        points = self._frame.outward(samples)
        self._asked.update(zip((x.tobytes() for x in points), samples, strict=True))
        return points

    def tell(self, points: np.ndarray, values: list[Any], constraints: Any) -> None:
        """Report an iteration."""
        self._is_too_wide = self._has_outgrown_the_box()
        if self._frame is not None:
            points = np.array([self._asked.get(x.tobytes(), self._frame.inward(x)) for x in points])
        self._optimizer.tell(points, values, constraints)
        self._asked.clear()
        self._told = True
        self._untold = max(self._untold - len(points), 0)

    def stop(self) -> dict[str, str]:
        """The optimiser's own reasons to end the run."""
        reasons = self._optimizer.stop()
        if "ftol" in reasons and self._optimizer.result.converged:
            reasons["tolfun"] = reasons.pop("ftol")  # to pycma, level values at a minimum are not flat fitness
        if not self._options["tolfun"]:
            reasons.pop("tolfun", None)
        if "stagnation" in reasons:
            reasons.pop("stalled", None)
        return reasons

    def move(self, mean: np.ndarray, factor: float, stds: np.ndarray) -> None:
        """Go on around `mean`, with steps `factor` times as long as the present `stds`."""
        sigma = factor * self.sigma
        self._sigma = sigma
        if self._frame is not None and 1 / MAX_SCALE < factor * self._frame.scale < MAX_SCALE:
            self._frame.move(self._optimizer.mean, mean, factor)
            self._asked.clear()
            self._sigma_unit *= factor
        else:
            # Cheap constraints are stated in the user's coordinates, so they rule out a frame.
            framed = self._told and "constraints" not in (self._options["mutandis"] or {})
            self._ranks_only |= framed  # a model of the values by position does not survive a change of frame
            self._renew(mean, factor * stds, sigma, framed)

    def review(self, stds: np.ndarray, diagonal: bool) -> None:
        """After an iteration, begin anew if the options or the script call for another strategy, or for shorter steps.

        A script that rejects points has a boundary which no told value shows. A model of the values keeps aiming
        beyond it, however well it predicts, while a search by ranks follows it.
        """
        is_auto = (self._options["mutandis"] or {}).get("strategy", "auto") == "auto" and self._options["AdaptSigma"]
        uses_models = is_auto and not self._ranks_only and not self._diagonal
        self._ranks_only |= self._untold > REJECTED_GENERATIONS * self.popsize
        if self._is_too_wide:
            stds = np.minimum(stds, CUT_STEPS * self._problem.ranges)
        if self._is_too_wide or diagonal != self._diagonal or (uses_models and self._ranks_only):
            self._diagonal = diagonal
            self._renew(self.mean, stds, self.sigma, framed=self._frame is not None)

    def _has_outgrown_the_box(self) -> bool:
        """Whether the points that are out show that. Without a frame, the optimiser knows the bounds itself."""
        if self._frame is None or not self._asked:
            return False
        return self._frame.outgrows_the_box(np.array(list(self._asked.values())) - self._optimizer.mean)

    def _renew(self, mean: np.ndarray, stds: np.ndarray, sigma: float, framed: bool) -> None:
        """Replace the optimiser by one that starts at `mean`, with a step of `stds` for each variable."""
        usable = np.where(self._problem.integer, np.maximum(stds, 0.5), np.where(stds > 0, stds, stds.max()))
        self._optimizer = self._problem.optimizer(
            self._options,
            mean,
            np.clip(usable, 1e-100, 1e100),
            diagonal=self._diagonal,
            ranks_only=self._ranks_only,
            framed=framed,
            renewal=self._renewals + 1,
        )
        self._renewals += 1
        self._sigma_unit = sigma / self._optimizer.sigma
        self._frame = Frame(self._problem) if framed else None
        self._asked.clear()
