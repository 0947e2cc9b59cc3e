"""pycma's ask-and-tell class."""

import math
import pickle
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from mutandis_pycma import jobs
from mutandis_pycma.log import Logger
from mutandis_pycma.options import DEFAULTS, LIMITS, OPTIONAL_LIMITS, CMAOptions, number
from mutandis_pycma.problem import Problem
from mutandis_pycma.results import Best, Result
from mutandis_pycma.search import Search
from mutandis_pycma.termination import Progress, renamed

# An iteration redraws its failed points at most this many times a point. pycma goes on for ever.
MAX_REDRAWS = 100


class CMAEvolutionStrategy:
    """A strategy of mutandis, by default "auto", with the methods and attributes of pycma's class.

    Args:
        x0: The start, or a function that returns one.
        sigma0: The first step size.
        inopts: pycma's options. The further option "mutandis" is a dict of a `strategy` and arguments of `mt.create`.
        options: Another name for `inopts`.

    Raises:
        ValueError: For an option that is not supported or has a wrong value, or a start outside the bounds.

    Example:
        >>> es = cma.CMAEvolutionStrategy([0, 0], 0.5, {"seed": 1})
        >>> while not es.stop():
        ...     solutions = es.ask()
        ...     es.tell(solutions, [cma.ff.rosen(x) for x in solutions])
        >>> es.result.xbest.round(4)
        array([1., 1.])
    """

    def __init__(
        self, x0: Any, sigma0: float, inopts: Mapping[str, Any] | None = None, options: Mapping[str, Any] | None = None
    ) -> None:
        if inopts is not None and options is not None:
            raise ValueError("inopts and options are two names for one argument; pass only one")
        self.opts = CMAOptions(options if inopts is None else inopts)
        self._problem = problem = Problem(x0, sigma0, self.opts)
        self._search = Search(problem, self.opts, float(np.max(sigma0)))
        self.x0 = problem.x0
        self.sigma0 = sigma0
        self.N = problem.dimension
        self.popsize = self._search.popsize
        diagonal = self.opts["CMA_diagonal"]
        self._diagonal_iterations = math.inf if diagonal is True else self._number("CMA_diagonal", diagonal or 0)
        self.opts.update({name: self._limit(name) for name in OPTIONAL_LIMITS if self.opts[name] is not None})
        self.opts.update({name: self._limit(name) for name in LIMITS}, popsize=self.popsize, popsize_factor=1)
        self.opts._running = True
        listed(self.opts["termination_callback"])  # refuses a wrong one before any evaluation
        self.countevals = self.countiter = 0
        self.best = Best()
        self.best_feasible = Best()
        self.logger = Logger()
        self._progress = Progress(problem.steps, problem.integer, self.popsize)
        self._injected: list[np.ndarray] = []
        self._answers: list[Any] = []  # the termination callbacks' latest
        self._runs = 1
        self._began = time.time()
        self._heading_printed = False
        self._redraws_failed = False  # whether the latest `ask_and_eval` got no number at all
        self._mean = self._search.mean  # the array that scripts see, and may write to

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_optimizer" in state:  # a pickle of the first release, which held the optimiser itself
            optimizer = vars(self).pop("_optimizer")
            sigma = vars(self).pop("_sigma_unit") * optimizer.sigma
            self.opts.update(DEFAULTS | self.opts)
            self.logger = Logger()
            self._search = Search(self._problem, self.opts, sigma, optimizer)
            self._mean = self._search.mean
            self._diagonal_iterations = 0
            self._heading_printed = vars(self).pop("_headed")
            self._redraws_failed = False

    @property
    def mean(self) -> np.ndarray:
        """The centre of the search, within the bounds. Assign to it or write into it to move the search."""
        return self._mean

    @mean.setter
    def mean(self, value: Any) -> None:
        self._mean = self._problem.nearest(value)

    @property
    def sigma(self) -> float:
        """The overall step size. Assign to it to lengthen or shorten all steps."""
        return self._search.sigma

    @sigma.setter
    def sigma(self, value: Any) -> None:
        if not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise ValueError(f"sigma must be a positive number, got {value!r:.200}")
        self._move(float(value) / self.sigma)

    @property
    def stds(self) -> np.ndarray:
        """The spread of the last told points about the mean that they were drawn from."""
        return self._progress.stds.copy()

    @property
    def result(self) -> Result:
        """What the run has found so far."""
        counts = (self.countevals, self.countiter)
        return Result(
            *self.best.get(), *counts, self.mean.copy(), self.stds, self._reasons(), self.best_feasible, self._runs
        )

    def ask(self, number: int | None = None) -> list[np.ndarray]:
        """Points to evaluate; injected ones come first.

        Args:
            number: How many; by default `popsize`.

        Returns:
            A list of new arrays, each within the bounds.
        """
        number = self.popsize if number is None else number
        self._move()
        sampled = self._search.ask(number - min(max(number, 0), len(self._injected)))
        self._show_mean()
        injected, self._injected = self._injected[:number], self._injected[number:]
        return [*injected, *sampled]

    def tell(
        self,
        solutions: Any,
        function_values: Any,
        check_points: Any = None,
        copy: bool = False,
        constraints_values: Any = None,
    ) -> None:
        """Report one iteration.

        Args:
            solutions: The evaluated points, which need not be those that were asked.
            function_values: One for each. NaN or None ranks last.
            check_points: Without effect: points from elsewhere are always recognised.
            copy: Without effect: points are always copied.
            constraints_values: For each point, values that are at most 0 if it is feasible.

        Raises:
            ValueError: If there is no point, a point has the wrong size, or the number of values differs.
        """
        if not len(solutions):
            raise ValueError("tell needs at least one solution")
        points = self._problem.rows(solutions)
        function_values = [math.nan if value is None else value for value in function_values]
        self._move()
        mean = self._search.mean
        was_local, sigma, shrunk = self._search.is_local, self._search.sigma, self._shrunk
        self._search.tell(points, function_values, constraints_values)
        values = np.array([as_float(value) for value in function_values])
        self._progress.add(points - mean, values, was_local, shrunk)
        if self._search.stop():  # a run that has ended draws back around its answer
            self._progress.stds = self._progress.stds * min(self._search.sigma / sigma, 1.0)
        self._count(points, values, constraints_values)
        self.countiter += 1
        self._search.review(self._progress.stds, diagonal=self.countiter < self._diagonal_iterations)
        self._mean = self._search.mean
        self.logger.record(self.countevals, values, self.sigma, self._mean, self._progress.stds)

    def ask_and_eval(
        self, func: Callable[..., Any], args: Iterable[Any] = (), *, number: int | None = None
    ) -> tuple[list[np.ndarray], list[Any]]:
        """Ask for points, and evaluate them.

        Args:
            func: The objective. As in pycma, a point with NaN or None is replaced by a new one, and is not counted.
            args: Its further arguments.
            number: How many points; by default `popsize`.

        Returns:
            The points and their values, ready for `tell`.
        """
        args = tuple(args)
        return self._sample(lambda points: [func(x.copy(), *args) for x in points], number)

    def inject(self, solutions: Iterable[Any], force: bool | None = None) -> None:
        """Have the next `ask` return these points.

        Args:
            solutions: The points. Each is moved into the bounds.
            force: Without effect: they are always returned as they are.

        Raises:
            ValueError: If a point has the wrong size, or is not finite.
        """
        self._injected += [self._problem.nearest(x) for x in solutions]

    def stop(
        self,
        check: bool = True,
        ignore_list: Collection[str] = (),
        check_in_same_iteration: bool = False,
        get_value: str | None = None,
    ) -> Any:
        """The reasons to end the run.

        Args:
            check: Whether to call the option `termination_callback`. Otherwise its latest answers count.
            ignore_list: The names of reasons to leave out.
            check_in_same_iteration: Without effect: changed limits always count at once.
            get_value: A reason's name, to get the measure that is compared with its limit. Only "tolx" has one.

        Returns:
            By name, the limit that was reached or a sentence. It is empty while the run should go on.
        """
        if get_value:
            return float(self.stds.max()) if get_value == "tolx" else None
        if check and self.countiter:
            self._answers = [callback(self) for callback in listed(self.opts["termination_callback"])]
        return {name: reason for name, reason in self._reasons().items() if name not in ignore_list}

    def optimize(
        self,
        objective_fct: Callable[..., Any],
        maxfun: int | None = None,
        iterations: int | None = None,
        min_iterations: int = 1,
        args: Iterable[Any] = (),
        verb_disp: int | None = None,
        callback: Any = None,
        n_jobs: int | None = 0,
    ) -> "CMAEvolutionStrategy":
        """Ask, evaluate and tell until `stop`, or until a limit of this call.

        Args:
            objective_fct: The objective, `objective_fct(x, *args)`.
            maxfun: The evaluations after which this call begins no further iteration.
            iterations: The most iterations of this call.
            min_iterations: So many are made whatever `stop` says.
            args: Further arguments of the objective.
            verb_disp: A line is printed once in so many iterations; by default the option of that name.
            callback: A function of the strategy, or several, called after each iteration.
            n_jobs: The processes that evaluate: none for 0, one a core for -1 or None.

        Returns:
            This strategy.
        """
        callbacks = listed(callback)
        args = tuple(args)
        first = self.countiter
        last = first + max(iterations or math.inf, min_iterations)
        spent = self.countevals + (maxfun or math.inf)
        with jobs.mapping(n_jobs) as each:
            while self.countiter < first + min_iterations or not self.stop():
                if self.countiter >= last or self.countevals >= spent:
                    return self
                solutions = self.ask()
                self.tell(solutions, list(each(lambda x: objective_fct(x.copy(), *args), solutions)))
                for function in callbacks:
                    function(self)
                self.disp(verb_disp)
        if self._interval(verb_disp):
            self.result_pretty()
        return self

    def disp(self, modulo: int | None = None) -> None:
        """Print a line for the first three iterations, then for one in `modulo`, by default the option `verb_disp`."""
        interval = self._interval(modulo)
        if not interval or not self.countiter or (self.countiter > 3 and self.countiter % interval):
            return
        if not self._heading_printed:
            self.disp_annotation()
        stds = self.stds
        print(
            f"{self.countiter:9} {self.countevals:11} {self._progress.latest:22.15e} {self.sigma:8.2e} "
            f"{stds.min():7.0e} {stds.max():7.0e} {time.time() - self._began:7.1f}",
            flush=True,
        )

    def disp_annotation(self) -> None:
        """Print the heading of the lines of `disp`."""
        print("iteration evaluations                  value    sigma min std max std seconds")
        self._heading_printed = True

    def result_pretty(self) -> Result:
        """Print the result, and return it."""
        result = self.result
        print(f"stopped on {result.stop}" if result.stop else "not stopped yet")
        print(f"best value {result.fbest:.6e}, at evaluation {result.evals_best} of {result.evaluations}")
        with np.printoptions(threshold=8, edgeitems=4):
            print(f"best point {result.xbest}\nmean       {result.xfavorite}")
        return result

    def plot(self, *args: Any, **kwargs: Any) -> "CMAEvolutionStrategy":
        """Draw this run in a new Matplotlib figure, as `cma.plot` does the latest."""
        self.logger.plot()
        return self

    def pickle_dumps(self) -> bytes:
        """The strategy, for `pickle.loads`."""
        return pickle.dumps(self)

    @property
    def _shrunk(self) -> float:
        """The step size, as a share of the first. That of a search which has ended may be 0."""
        return max(self._search.sigma / float(np.max(self.sigma0)), 1e-15)

    def _move(self, factor: float = 1.0) -> None:
        """Bring the search to the mean that a script may have set, and multiply its steps by `factor`."""
        present = self._search.mean
        if factor == 1 and np.array_equal(self._mean, present):
            return
        mean = self._problem.nearest(self._mean)
        if factor != 1 or not np.array_equal(mean, present):
            stds = self._progress.steps_at(self._shrunk)
            self._search.move(mean, factor, stds)
            self._progress.stds = factor * stds
        self._show_mean()

    def _show_mean(self) -> None:
        """Follow the search, in a new array: a script may have kept the old one."""
        mean = self._search.mean
        if not np.array_equal(mean, self._mean):
            self._mean = mean

    def _sample(
        self, evaluate: Callable[[list[np.ndarray]], list[Any]], number: int | None = None
    ) -> tuple[list[np.ndarray], list[Any]]:
        """Points and their values, with new points in place of those that gave NaN or None."""
        solutions = self.ask(number)
        values = evaluate(solutions)
        redraws = MAX_REDRAWS * len(solutions)
        while (failed := [i for i, value in enumerate(values) if _is_missing(value)]) and redraws > 0:
            others = self.ask(len(failed))
            for i, x, value in zip(failed, others, evaluate(others), strict=True):
                solutions[i] = x
                values[i] = value
            redraws -= len(failed)
        self._redraws_failed = 0 < len(failed) == len(solutions)
        return solutions, values

    def _reasons(self) -> dict[str, Any]:
        limit = self._limit
        best = self.best_feasible
        met = self._progress.within(limit) | {
            "ftarget": best.x is not None and best.f <= limit("ftarget"),
            "maxfevals": self.countevals >= limit("maxfevals"),
            "maxiter": self.countiter >= limit("maxiter"),
            "timeout": time.time() - self._began > limit("timeout"),
        }
        replaced = [name for name in OPTIONAL_LIMITS if self.opts[name] is not None]
        reasons = {name: limit(name) for name in met if met[name]} | renamed(self._search.stop(), replaced)
        if self._redraws_failed:
            reasons["failed"] = f"an iteration's points gave no number, although each was redrawn {MAX_REDRAWS} times"
        return reasons | {"callback": self._answers} if any(self._answers) else reasons

    def _limit(self, name: str) -> float:
        value = self.opts[name]
        if value is None:
            value = LIMITS.get(name, math.inf)
        return self._number(name, value)

    def _number(self, name: str, value: Any) -> float:
        return number(name, value, N=self.N, popsize=self.popsize)

    def _interval(self, modulo: int | None) -> float:
        if modulo is not None:
            return max(modulo, 0)
        return max(self._limit("verb_disp"), 0) if self._limit("verbose") >= 0 else 0

    def _count(self, points: Any, values: Iterable[float], constraints: Any) -> None:
        """Count evaluations, and keep the best one and the best feasible one."""
        for i, value in enumerate(values):
            self.countevals += 1
            if not value < self.best_feasible.f:
                continue
            g = None if constraints is None else np.ravel(constraints[i])
            found = Best(points[i].copy(), float(value), None if g is None else g.tolist(), self.countevals)
            if value < self.best.f:
                self.best = found
            if g is None or (g if g.dtype == bool else g <= 0).all():
                self.best_feasible = found

    def _continue_from(self, earlier: "CMAEvolutionStrategy") -> None:
        """Be the restart of `earlier`."""
        self.best = earlier.best
        self.best_feasible = earlier.best_feasible
        self.countevals = earlier.countevals
        self.logger = earlier.logger
        self._runs = earlier._runs + 1
        self._began = earlier._began


def as_float(value: Any) -> float:
    """A value that the optimiser has accepted, as a float; NaN for None."""
    if value is None:
        return math.nan
    return float(np.ravel(value)[0] if isinstance(value, np.ndarray | list | tuple) else value)


def _is_missing(value: Any) -> bool:
    try:
        return math.isnan(as_float(value))
    except (TypeError, ValueError, IndexError):
        return False  # `tell` refuses it, and says why


def listed(callbacks: Any) -> list[Callable[..., Any]]:
    """None, one function or several, as a list."""
    functions = [] if callbacks is None else list(callbacks) if np.iterable(callbacks) else [callbacks]
    if not all(map(callable, functions)):
        raise TypeError(f"a callback must be a function of the strategy, or a list of them; got {callbacks!r:.200}")
    return functions
