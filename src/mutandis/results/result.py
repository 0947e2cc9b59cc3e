"""What a run found."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from mutandis.common.arrays import Array
from mutandis.common.outcomes import describe
from mutandis.results.fit import Fit
from mutandis.results.history import History, Table
from mutandis.results.summary import summarise


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """The outcome of a run so far, under SciPy's names.

    Attributes:
        x: The best feasible point evaluated; under noise, the estimated optimum. It has the form of `x0`: an array
            of its shape, or for a space a dict.
        fun: Its value, estimated under noise; NaN while no evaluation has given a number.
        nfev: The evaluations told, failed ones included.
        nit: The generations completed. Each move of a local search counts as one.
        success: Whether `x` is a usable answer: it is feasible, has a value, and meets the target if there is one.
            It is false if the objective seems unbounded or constant, and after the reasons "stalled", "cap",
            "infeasible", "failed" and "exception". It does not say that `x` is a minimum; `converged` does.
        message: Why the run ended, or that it has not, for people to read.
        feasible: Whether `x` meets every constraint; if not, it is the least violating point.
        converged: Whether a search around `x` has found nothing better, down to the tolerances. A run that spends
            its budget can succeed without that.
        reasons: Why the run ended, for programs to read: the mapping that `Optimizer.stop` gives. If that is
            empty, `minimize` gives its own reason: "max_time", "callback" or "exception".
        info: The side results that came with `x` in an `Evaluation`, as a dict. Under noise they are those of the
            latest measurement at `x`. It is empty if there are none.
        failures: How many of the evaluations failed.
        history: Every evaluation, if the run was made with `history=True`; otherwise None.
        residuals: In a fit, those at `x` as the function gave them, before `sigma` and `loss`. None if `x` has not
            been evaluated.
        stderr: In a fit, the standard error of each variable, in the form of `x`. It is infinite for one that the
            data do not determine, 0 for a fixed one, and NaN for an integer, a choice, or if it was not measured.
        covariance: In a fit, the covariance matrix of the flat parameters, with `stderr` squared on its diagonal.

    Example:
        >>> result = mt.minimize(lambda x: x @ x, [1, 2], budget=20)
        >>> list(result.reasons)
        ['budget']
    """

    x: Any
    fun: float
    nfev: int
    nit: int
    success: bool
    message: str
    feasible: bool
    converged: bool = False
    reasons: dict[str, str] = field(default_factory=dict)
    _record: Table | None = None
    residuals: Array | None = None
    stderr: Any = None
    info: dict[str, Any] = field(default_factory=dict)
    failures: int = 0
    _fit: Fit | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"reasons": {}, "info": {}} | state)  # earlier releases kept none

    @cached_property
    def history(self) -> History | None:
        """Every evaluation, if the run was made with `history=True`."""
        return None if self._record is None else History(*self._record)

    @cached_property
    def covariance(self) -> Array | None:
        """In a fit, the covariance matrix of the flat parameters, in their own units; otherwise None."""
        return None if self._fit is None else self._fit.covariance()

    def summary(self) -> str:
        """A fit as text for a report.

        Returns:
            A table of the parameters with their standard errors and active bounds, the reduced chi-square, the strong
            correlations, and a warning for each reason not to trust the errors.

        Raises:
            ValueError: If this is not the result of a fit, or was pickled by release 0.2.0, which kept too little.

        Example:
            >>> fit = mt.least_squares(lambda p: p["mean"] - np.array([9.7, 10.1, 10.4]), {"mean": 1.0}, seed=1)
            >>> print(*fit.summary().splitlines()[:2], sep="\\n")
            parameter   value  standard error
            mean       10.067           0.203
        """
        if self._fit is None:
            cause = (
                "is not that of a fit" if self.stderr is None else "comes from release 0.2.0, which kept only stderr"
            )
            raise ValueError(f"this result has no summary, since it {cause}; mt.least_squares gives one that has")
        return summarise(self._fit, self.fun, self.converged, self.message)

    def plot(self) -> Any:
        """Draw the value, the step size and the variables against evaluations. This needs the extra "plot".

        Returns:
            A new Matplotlib figure, to `show` or `savefig`.

        Raises:
            ValueError: If the run was made without `history=True`.
        """
        if self.history is None:
            raise ValueError("this result has no history to plot; pass history=True to minimize")
        from mutandis.results.plot import plot

        return plot(self.history)

    def __repr__(self) -> str:
        stderr = "" if self.stderr is None else f"stderr={describe(self.stderr)}, "
        return (
            f"Result(fun={self.fun:.8g}, x={describe(self.x)}, {stderr}nfev={self.nfev}, nit={self.nit}, "
            f"success={self.success}, converged={self.converged}, feasible={self.feasible}, "
            f"message={self.message!r})"
        )
