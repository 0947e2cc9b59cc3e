"""What a run with several objectives found."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.info import Info
from mutandis.results.result import Result

# A knee beats each end of the front by this share of an objective's range. Less may be a straight front's roughness.
KNEE = 0.02


@dataclass(frozen=True, repr=False, eq=False)
class Front(Result):
    """The trade-off found so far: the feasible points that no other evaluated point beats in every objective.

    The attributes that are not listed here are those of a `Result`.

    Attributes:
        x: The points, one row each, from the best in the first objective to the worst. There are no rows while no
            feasible point has given values.
        fun: Their objectives, one row a point, in the signs that the function gave.
        info: The side results of the points, a dict for each.
        directions: "min" or "max", for each objective.
        success: Whether there is a point, and the objectives are not all constant.
        feasible: Whether there is a point.
        converged: False: a finite set of points is never the whole front.

    Example:
        >>> front = mt.pareto(lambda x: (x[0], 1 - x[0]), [0.5], objectives=2, bounds=(0, 1), budget=50, seed=1)
        >>> front.fun[[0, -1]].round(3)
        array([[0., 1.],
               [1., 0.]])
    """

    fun: Array  # type: ignore[assignment]
    info: list[Info] = field(default_factory=list)  # type: ignore[assignment]
    directions: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"info": [{} for _ in state["fun"]]} | state)

    def compromise(self, weights: Any = None) -> int:
        """The index of one point to pick, for `x`, `fun` and `info`: the knee of the front.

        Each objective is scaled to run from 0 at its best on the front to 1 at its worst, so units do not matter. The
        knee has the least weighted sum of these: from there, any gain in one objective costs more in the others. A
        front that is straight or bulges away from the ideal has no knee. The pick is then the most balanced point,
        whose largest weighted objective is least.

        Args:
            weights: How much each objective matters; by default all alike. With `[2, 1]`, a gain in the first is
                worth twice the same share of the second's range.

        Returns:
            The index of a row.

        Raises:
            ValueError: If the front is empty, or `weights` are not one number of at least 0 for each objective.

        Example:
            >>> front = mt.pareto(lambda x: (x[0], 1 - x[0]), [0.5], objectives=2, bounds=(0, 1), budget=99, seed=1)
            >>> front.fun[front.compromise()].round(1), front.fun[front.compromise(weights=[4, 1])].round(1)
            (array([0.5, 0.5]), array([0.2, 0.8]))
        """
        importance = np.ones(len(self.directions)) if weights is None else self._one_for_each_objective(weights)
        if importance is None or importance.min() < 0 or not importance.any():
            raise ValueError(
                f"weights must be {len(self.directions)} finite numbers, one for each objective, none negative and "
                f"not all 0; got {weights!r:.200}"
            )
        if not len(self.fun):
            raise ValueError(f"the front has no point to pick: {self.message}")
        halves = self._signs * self.fun / 2  # whose differences cannot overflow
        spans = np.ptp(halves, axis=0)
        regrets = (halves - halves.min(axis=0)) / np.where(spans > 0, spans, 1.0)
        weighted = importance / importance.max() * regrets
        sums = weighted.sum(axis=1)
        ends = np.unique([np.lexsort([sums, column])[0] for column in regrets.T[spans > 0]]).astype(int)
        if len(ends) and sums.min() < sums[ends].min() - KNEE:
            return int(sums.argmin())
        return int(np.lexsort([sums, weighted.max(axis=1)])[0])

    def hypervolume(self, reference: Any) -> float:
        """The volume that the front dominates, up to `reference`. The larger, the better the front.

        Args:
            reference: The worst value of interest of each objective, in the signs of `fun`. Points that are not
                better than it in every objective add nothing.

        Returns:
            The volume, in the product of the objectives' units. It is 0 if no point is better than `reference`.

        Raises:
            ValueError: If `reference` is not one finite number for each objective.

        Example:
            >>> front = mt.pareto(lambda x: (x[0], 1 - x[0]), [0.5], objectives=2, bounds=(0, 1), budget=99, seed=1)
            >>> round(front.hypervolume([1, 1]), 1)
            0.5
        """
        import moocore

        corner = self._one_for_each_objective(reference)
        if corner is None:
            raise ValueError(
                f"reference must be {len(self.directions)} finite numbers, the worst value of interest of each "
                f"objective; got {reference!r:.200}"
            )
        signs = self._signs
        inside = (signs * self.fun < signs * corner).all(axis=1)
        return float(moocore.hypervolume(signs * self.fun[inside], ref=signs * corner)) if inside.any() else 0.0

    def plot(self, names: Any = None) -> Any:
        """Draw the front: a scatter plot of two objectives, or parallel coordinates of more.

        This needs the extra "plot".

        Args:
            names: A label for each objective.

        Returns:
            A new Matplotlib figure, to `show` or `savefig`.

        Raises:
            ValueError: If `names` are not one for each objective.
        """
        from mutandis.results.front_plot import plot

        names = [f"objective {i}" for i in range(len(self.directions))] if names is None else names
        if isinstance(names, str) or len(names) != len(self.directions):
            raise ValueError(f"names must be one for each of the {len(self.directions)} objectives, got {names!r:.200}")
        aims = ["minimised" if direction == "min" else "maximised" for direction in self.directions]
        return plot(self.fun, [f"{name} ({aim})" for name, aim in zip(names, aims, strict=True)])

    @property
    def _signs(self) -> Array:
        return np.where(np.array(self.directions) == "max", -1.0, 1.0)

    def _one_for_each_objective(self, given: Any) -> Array | None:
        """`given` as finite numbers, if it has as many as there are objectives."""
        try:
            numbers = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            return None
        return numbers if numbers.shape == (len(self.directions),) and np.isfinite(numbers).all() else None

    def __repr__(self) -> str:
        ranges = ", ".join(f"{column.min():.6g} to {column.max():.6g}" for column in self.fun.T if len(column))
        return (
            f"Front(points={len(self.fun)}, fun=[{ranges}], nfev={self.nfev}, success={self.success}, "
            f"message={self.message!r})"
        )
