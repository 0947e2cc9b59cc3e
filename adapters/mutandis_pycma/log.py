"""The record of a run, kept in memory where pycma writes files, and its plot."""

from typing import Any, ClassVar, NamedTuple

import numpy as np

import mutandis as mt

# With more iterations than this, every other one is dropped, so that the memory stays bounded.
MAX_ENTRIES = 2000
# Of more variables than this, an even selection is kept.
MAX_VARIABLES = 30


class Entry(NamedTuple):
    """One iteration."""

    evaluations: int
    values: tuple[float, float, float]
    """The best, the median and the worst."""
    sigma: float
    mean: np.ndarray
    stds: np.ndarray


class Logger:
    """`es.logger`. Each `tell` adds to it."""

    latest: ClassVar["Logger | None"] = None
    """That of the run which was last told anything."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._iterations = 0
        self._stride = 1

    def add(self, *args: Any, **kwargs: Any) -> None:
        """Does nothing, since `tell` has already recorded the iteration. pycma's usual loop calls it."""

    def record(self, evaluations: int, values: np.ndarray, sigma: float, mean: np.ndarray, stds: np.ndarray) -> None:
        """Take note of an iteration."""
        Logger.latest = self
        if self._iterations % self._stride:
            self.entries.pop()  # it was kept only for being the last
        finite = np.sort(values[np.isfinite(values)]).tolist() or [np.nan]
        shown = slice(None, None, 1 + (len(mean) - 1) // MAX_VARIABLES)
        summary = (finite[0], finite[len(finite) // 2], finite[-1])
        self.entries.append(Entry(evaluations, summary, sigma, mean[shown].copy(), stds[shown].copy()))
        self._iterations += 1
        if self._iterations == MAX_ENTRIES * self._stride:
            self.entries = self.entries[1::2]
            self._stride *= 2

    def plot(self, *args: Any, **kwargs: Any) -> "Logger":
        """Draw values, mean, step size and standard deviations in a new Matplotlib figure.

        pycma's arguments, which choose its files and adjust its panels, are accepted and have no effect.

        Raises:
            ValueError: If no iteration has been told.
        """
        if not self.entries:
            raise ValueError("there is nothing to plot: no iteration has been told in this process")
        pyplot = mt.require("matplotlib.pyplot", extra="plot")
        evaluations, values, sigmas, means, stds = map(np.array, zip(*self.entries, strict=True))
        _, ((value_axes, mean_axes), (sigma_axes, std_axes)) = pyplot.subplots(
            2, 2, sharex=True, figsize=(9, 6), layout="constrained"
        )
        least = np.fmin.reduce(values[:, 0])
        above = np.where(values > least, values - least, np.nan)
        value_axes.semilogy(evaluations, above, label=["best", "median", "worst"], linewidth=1)
        value_axes.set_title(f"values above the least, {least:.8g}")
        value_axes.legend(frameon=False)
        mean_axes.plot(evaluations, means, linewidth=1)
        mean_axes.set_title("mean of each variable")
        sigma_axes.semilogy(evaluations, sigmas, linewidth=1)
        sigma_axes.set(title="step size", xlabel="evaluations")
        std_axes.semilogy(evaluations, np.where(stds > 0, stds, np.nan), linewidth=1)
        std_axes.set(title="standard deviation of each variable", xlabel="evaluations")
        return self


def plot(*args: Any, **kwargs: Any) -> Logger:
    """Draw the latest run of this process, with its restarts, in a new Matplotlib figure.

    Args:
        args: pycma's, which choose its files and adjust its panels. They have no effect.
        kwargs: The same.

    Returns:
        The run's logger.

    Raises:
        ValueError: If there has been no run.

    Example:
        >>> x, es = cma.fmin2(cma.ff.rosen, [0, 0], 0.5, {"verbose": -9})
        >>> logger = cma.plot()
        >>> cma.s.figsave("run.png")
    """
    return (Logger.latest or Logger()).plot()
