"""The optimiser as users see it."""

import dataclasses
import os
from functools import cached_property
from typing import Any

from mutandis.api.assemble import reassemble
from mutandis.checkpoint.file import write_checkpoint
from mutandis.checkpoint.migrations.pickles import as_format_1
from mutandis.core.engine import Engine
from mutandis.core.table import arguments_of_tell
from mutandis.results.result import Result


class Optimizer:
    """A search that you drive: `ask` for points, evaluate them, `tell` the values. `mt.create` makes one.

    It pickles, together with your constraints and parts if those do, and later releases open the pickle.

    Example:
        >>> opt = mt.create("auto", [1, 2], budget=100, seed=1)
        >>> while not opt.stop():
        ...     X = opt.ask()
        ...     opt.tell(X, [x @ x for x in X])
        >>> opt.result.fun < 1e-8
        True
    """

    # The `nfev` at which a checkpoint of `minimize` was loaded, if its verdict rests on failures that are in question.
    _in_doubt_at: int | None = None

    def __init__(self, engine: Engine, is_in_doubt: bool = False) -> None:
        self._engine = engine
        if is_in_doubt:
            self._in_doubt_at = engine.nfev

    def __repr__(self) -> str:
        strategy, size = type(self._engine.strategy).__name__, self._engine.variables.size
        return f"<Optimizer {strategy}: {size} variables, {self.nfev} evaluations>"

    @property
    def mean(self) -> Any:
        """The centre of the search, as a point."""
        return self._engine.variables.layout.present(self._engine.mean)

    @property
    def sigma(self) -> float:
        """The overall step size; at the start, the largest of `sigma0`."""
        return self._engine.sigma

    @property
    def popsize(self) -> int:
        """How many points `ask()` gives. A `tell` may change it."""
        return self._engine.popsize

    @property
    def is_local(self) -> bool:
        """Whether a local search is choosing the points. Their spread is then no sign of convergence."""
        return self._engine.strategy.is_local

    @property
    def nfev(self) -> int:
        """The evaluations told so far, failed ones included."""
        return self._engine.nfev

    def ask(self, k: int | None = None) -> Any:
        """Points to evaluate. This never waits, and may be called again before `tell`.

        Args:
            k: How many; by default `popsize`.

        Returns:
            A new array with one point a row, or for a space a list of dicts. Each point is finite, within the bounds,
            and whole where it must be.

        Raises:
            NoFeasiblePoint: If the handler asks only for feasible points, and finds none.
        """
        return self._engine.variables.layout.present(self._engine.ask(k))

    def tell(self, X: Any, F: Any = None, G: Any = None) -> None:
        """Report evaluations. Any points will do: one or many, in any order, late, or never asked.

        Args:
            X: The points, in the form that `ask` gives, or one point. Or a table with the columns of a `History`, such
                as a DataFrame.
            F: One value for each, or one row of residuals or objectives; or an `Evaluation` for each. NaN marks a
                failed evaluation. Without `F`, the table `X` holds the outcomes too.
            G: The constraints that came with each value, feasible where at most 0.

        Raises:
            ValueError: If the shapes do not agree, a point is not finite, or its names or options are not those of
                the space. Nothing has changed.
            TypeError: If a value is not a number, or its info cannot be stored. Nothing has changed.
        """
        engine, task = self._engine, self._engine.task
        X, F, G = arguments_of_tell(X, F, G, engine.variables.layout, task.objectives, task.residuals)
        engine.tell(engine.flatten(X), F, G)

    def stop(self) -> dict[str, str]:
        """Whether to end the run. This is only advice: `ask` and `tell` still work.

        Returns:
            The reasons, such as "budget", "target" or "xtol", each with a sentence; none while the run should go on.
        """
        return self._engine.stop()

    @property
    def result(self) -> Result:
        """What the run has found so far; with several objectives, a `Front`."""
        result = self._engine.result()
        return dataclasses.replace(result, converged=False) if self._in_doubt_at == self.nfev else result

    def state(self) -> dict[str, Any]:
        """The whole optimiser as versioned data that strict JSON holds exactly; `mt.restore` takes it back.

        Returns:
            A new dict, which includes the points that have been asked and not told.

        Raises:
            TypeError: If a part of your own holds something that cannot be stored.
        """
        return self._engine.state()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, atomically; `mt.load` opens it.

        Args:
            path: A new or empty file, or a checkpoint to replace.

        Raises:
            ValueError: If the file holds something else. It is left as it is.
            RuntimeError: If a run is writing it.
        """
        write_checkpoint(path, self.state())

    def __getstate__(self) -> dict[str, Any]:
        state = self._engine.state(keep_objects=True)
        own = {name: value for name, value in vars(self).items() if name not in ("_engine", "_pickled")}
        return own | {"_pickled": (state, _code(state, self._engine.arguments))}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        if "_pickled" not in attributes:  # the first release pickled its objects
            state = as_format_1(attributes)
            attributes = {"_pickled": (state, _code(state, attributes["_arguments"]))}
        vars(self).update(attributes)

    @cached_property
    def _engine(self) -> Engine:
        """After unpickling, it is built on first use: that calls the constraints, which may not be whole before."""
        engine = reassemble(*vars(self)["_pickled"])
        del vars(self)["_pickled"]
        return engine


def _code(state: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments that `state` only names."""
    return {name: arguments[name] for name, entry in state["recipe"].items() if "code" in entry}
