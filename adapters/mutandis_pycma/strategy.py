"""pycma's ask-and-tell class."""

import math
import pickle
import time
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import ExitStack
from typing import Any

import numpy as np

from mutandis_pycma.options import LIMITS, CMAOptions, number
from mutandis_pycma.problem import Problem
from mutandis_pycma.results import Best, Result
from mutandis_pycma.termination import Progress, renamed


class Logger:
    """Lets the `es.logger.add()` of pycma's usual loop pass. No log is written."""

    def add(self, *args: Any, **kwargs: Any) -> None:
        """Does nothing."""


class CMAEvolutionStrategy:
    """A strategy of mutandis, by default "auto", with the methods and attributes of pycma's class.

    Args:
        x0: The start, or a function that returns one.
        sigma0: The first step size.
        inopts: pycma's options. The further option "mutandis" is a dict of a `strategy` and arguments of `mt.create`.
        options: Another name for `inopts`.
    """

    logger = Logger()

    def __init__(
        self, x0: Any, sigma0: float, inopts: Mapping[str, Any] | None = None, options: Mapping[str, Any] | None = None
    ) -> None:
        if inopts is not None and options is not None:
            raise ValueError("inopts and options are two names for one argument; pass only one")
        self.opts = CMAOptions(options if inopts is None else inopts)
        self._problem = problem = Problem(x0, sigma0, self.opts)
        self._optimizer = problem.optimizer(self.opts)
        self.x0, self.sigma0, self.N = problem.x0, sigma0, problem.dimension
        self.popsize = self._optimizer.popsize
        self.opts.update({name: self._limit(name) for name in LIMITS}, popsize=self.popsize, popsize_factor=1)
        self.opts._running = True
        listed(self.opts["termination_callback"])  # refuses a wrong one before any evaluation
        self.countevals = self.countiter = 0
        self.best, self.best_feasible = Best(), Best()
        self._progress = Progress(problem.steps, problem.integer, self.popsize)
        self._injected: list[np.ndarray] = []
        self._answers: list[Any] = []  # the termination callbacks' latest
        self._runs, self._began, self._headed = 1, time.time(), False
        self._sigma_unit = float(np.max(sigma0)) / self._optimizer.sigma

    @property
    def mean(self) -> np.ndarray:
        """The centre of the search, within the bounds."""
        return self._optimizer.mean

    @property
    def sigma(self) -> float:
        """The overall step size."""
        return self._sigma_unit * self._optimizer.sigma

    @property
    def stds(self) -> np.ndarray:
        """The spread of the last told points about the mean that they were drawn from."""
        return self._progress.stds.copy()

    @property
    def result(self) -> Result:
        """What the run has found so far."""
        counts = (self.countevals, self.countiter)
        return Result(*self.best.get(), *counts, self.mean, self.stds, self._reasons(), self.best_feasible, self._runs)

    def ask(self, number: int | None = None) -> list[np.ndarray]:
        """`number` points to evaluate, by default `popsize`; injected ones come first."""
        number = self.popsize if number is None else number
        sampled = self._optimizer.ask(number - min(max(number, 0), len(self._injected)))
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
        """Report one iteration's values, and any constraint values, which are at most 0 where a point is feasible.

        Points are always copied, and those from elsewhere always recognised, whatever `check_points` and `copy` say.
        """
        if not len(solutions):
            raise ValueError("tell needs at least one solution")
        mean, function_values = self.mean, list(function_values)
        self._optimizer.tell(solutions, function_values, constraints_values)
        points = np.array(solutions, dtype=float).reshape(-1, len(mean))
        values = np.array([np.asarray(value, dtype=float).item() for value in function_values])
        self._progress.add(points - mean, values)
        self._count(points, values, constraints_values)
        self.countiter += 1

    def ask_and_eval(
        self, func: Callable[..., Any], args: Iterable[Any] = (), *, number: int | None = None
    ) -> tuple[list[np.ndarray], list[Any]]:
        """Asked points and their values, ready for `tell`."""
        solutions = self.ask(number)
        return solutions, [func(x.copy(), *args) for x in solutions]

    def inject(self, solutions: Iterable[Any], force: bool | None = None) -> None:
        """Have the next `ask` return these points, moved into the bounds, whatever `force` says."""
        self._injected += [self._problem.nearest(x) for x in solutions]

    def stop(self, *, ignore_list: Collection[str] = ()) -> dict[str, Any]:
        """The reasons to end the run, each with its limit or a sentence; empty while it should go on."""
        if self.countiter:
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
        """Ask, evaluate and tell until `stop`, or until this call has spent `maxfun` or `iterations`.

        `n_jobs` processes evaluate: none for 0, one a core for -1 or None.
        """
        callbacks, args, first = listed(callback), tuple(args), self.countiter
        last = first + max(iterations or math.inf, min_iterations)
        spent = self.countevals + (maxfun or math.inf)
        with ExitStack() as stack:
            each: Callable[..., Iterable[Any]] = map
            if n_jobs != 0:
                import loky

                each = stack.enter_context(loky.ProcessPoolExecutor(None if n_jobs == -1 else n_jobs)).map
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
        if not self._headed:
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
        self._headed = True

    def result_pretty(self) -> Result:
        """Print the result, and return it."""
        result = self.result
        print(f"stopped on {result.stop}" if result.stop else "not stopped yet")
        print(f"best value {result.fbest:.6e}, at evaluation {result.evals_best} of {result.evaluations}")
        with np.printoptions(threshold=8, edgeitems=4):
            print(f"best point {result.xbest}\nmean       {result.xfavorite}")
        return result

    def pickle_dumps(self) -> bytes:
        """The strategy, for `pickle.loads`."""
        return pickle.dumps(self)

    def _reasons(self) -> dict[str, Any]:
        limit, best = self._limit, self.best_feasible
        met = self._progress.within(limit) | {
            "ftarget": best.x is not None and best.f <= limit("ftarget"),
            "maxfevals": self.countevals >= limit("maxfevals"),
            "maxiter": self.countiter >= limit("maxiter"),
            "timeout": time.time() - self._began > limit("timeout"),
        }
        reasons = {name: limit(name) for name in met if met[name]} | renamed(self._optimizer.stop())
        return reasons | {"callback": self._answers} if any(self._answers) else reasons

    def _limit(self, name: str) -> float:
        value = self.opts[name]
        if value is None:
            value = LIMITS[name]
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

    def _succeed(self, earlier: "CMAEvolutionStrategy") -> None:
        """Be the restart of `earlier`."""
        self.best, self.best_feasible, self.countevals = earlier.best, earlier.best_feasible, earlier.countevals
        self._runs, self._began = earlier._runs + 1, earlier._began


def listed(callbacks: Any) -> list[Callable[..., Any]]:
    """None, one function or several, as a list."""
    functions = [] if callbacks is None else list(callbacks) if np.iterable(callbacks) else [callbacks]
    if not all(map(callable, functions)):
        raise TypeError(f"a callback must be a function of the strategy, or a list of them; got {callbacks!r:.200}")
    return functions
