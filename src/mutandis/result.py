"""What a run found."""

from dataclasses import dataclass

from mutandis.arrays import Array
from mutandis.outcomes import describe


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

    def __repr__(self) -> str:
        return (
            f"Result(fun={self.fun:.8g}, x={describe(self.x)}, nfev={self.nfev}, nit={self.nit}, "
            f"success={self.success}, feasible={self.feasible}, message={self.message!r})"
        )
