"""The problem as the strategy of one population sees it."""

import copy

from mutandis.common.arrays import Array, Mask
from mutandis.common.stored import keys
from mutandis.space.coordinates import Space
from mutandis.strategies.task import Task


class Subtask(Task):
    """The run's task from the start `x`, without the variables that are `held`. It has its own coordinates."""

    stored = keys(rng="_unstored", noisy="_unstored", nfev="_unstored")
    _unstored = None
    """Stands in for what the run's task stores."""

    def __init__(self, run: Task, x: Array, held: Mask) -> None:
        self._run = run
        variables = run.space.variables
        self.constraints = run.constraints
        # What the user's own handler learns must outlive the population, and an upgrade. The run's handler does.
        is_shared = not held.any() and not type(run.handler).__module__.startswith("mutandis.")
        self.handler = run.handler if is_shared else copy.deepcopy(run.handler)
        if held.any():
            whole = variables.embed(x)
            variables = variables.holding(held, x, variables.sigma0)
            x = variables.extract(whole)
            self.handler._note_feasible(None)  # its points have other variables
            self.constraints = None if run.constraints is None else run.constraints.of(variables)
        self.handler._check(self.constraints, len(x))
        self.space = Space(variables)
        self.dimension = len(x)
        self.start = self.space.to_search(x, x / self.space.scale).copy()
        self.sigma = self.space.sigma
        self.rng = run.rng
        self.xtol = run.xtol
        self.ftol = run.ftol
        self.residuals = run.residuals
        self.__post_init__()

    @property
    def budget(self) -> int | None:  # type: ignore[override]
        return self._run.budget

    @property
    def nfev(self) -> int:  # type: ignore[override]
        return self._run.nfev

    @property
    def noisy(self) -> bool | None:  # type: ignore[override]
        return self._run.noisy
