"""What a run found."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from mutandis.common.arrays import Array
from mutandis.common.outcomes import describe
from mutandis.results.history import History, Table


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The outcome of a run so far, under SciPy's names."""

    x: Array
    """The best feasible point evaluated; under noise, the estimated optimum."""
    fun: float
    """Its value, estimated under noise; NaN while no evaluation has given a number."""
    nfev: int
    """Evaluations told, failed ones included."""
    nit: int
    """Generations completed."""
    success: bool
    """Whether `x` is feasible, has a value, and meets the target if there is one."""
    message: str
    """Why the run ended, or that it has not."""
    feasible: bool
    """Whether `x` meets every constraint; if not, it is the least violating point."""
    _record: Table | None = None

    @cached_property
    def history(self) -> History | None:
        """Every evaluation, if the run was made with `history=True`."""
        return None if self._record is None else History(*self._record)

    def plot(self) -> Any:
        """Draw value, step size and variables against evaluations, and return the Matplotlib figure."""
        if self.history is None:
            raise ValueError("this result has no history to plot; pass history=True to minimize")
        from mutandis.results.plot import plot

        return plot(self.history)

    def __repr__(self) -> str:
        return (
            f"Result(fun={self.fun:.8g}, x={describe(self.x)}, nfev={self.nfev}, nit={self.nit}, "
            f"success={self.success}, feasible={self.feasible}, message={self.message!r})"
        )
