"""What a run with several objectives found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.results.result import Result


@dataclass(frozen=True, repr=False, eq=False)
class Front(Result):
    """The trade-off found so far: the feasible points that no other evaluated point beats in every objective.

    The attributes that are not listed here are those of a `Result`.

    Attributes:
        x: The points, one row each, from the best in the first objective to the worst. There are no rows while no
            feasible point has given values.
        fun: Their objectives, one row a point, in the signs that the function gave.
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
    directions: tuple[str, ...] = ()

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

        try:
            corner = np.asarray(reference, dtype=float)
        except (TypeError, ValueError):
            corner = np.empty(0)
        if corner.shape != (len(self.directions),) or not np.isfinite(corner).all():
            raise ValueError(
                f"reference must be {len(self.directions)} finite numbers, the worst value of interest of each "
                f"objective; got {reference!r:.200}"
            )
        signs = np.where(np.array(self.directions) == "max", -1.0, 1.0)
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

    def __repr__(self) -> str:
        ranges = ", ".join(f"{column.min():.6g} to {column.max():.6g}" for column in self.fun.T if len(column))
        return (
            f"Front(points={len(self.fun)}, fun=[{ranges}], nfev={self.nfev}, success={self.success}, "
            f"message={self.message!r})"
        )
