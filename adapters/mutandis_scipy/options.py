"""Options that `method` and `curve_fit` both translate: SciPy's limits, and a function as `workers`."""

import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

from mutandis_scipy.region import Array

# Given a budget, these restart until it is spent. SciPy's `maxfev` is only a limit.
RESTARTING = ("auto", "cma")


def limit(name: str, given: Any) -> float:
    """A whole number, or infinity if there is no limit."""
    if given is None or given == math.inf:
        return math.inf
    if not isinstance(given, Real) or not float(given) >= 1:
        raise ValueError(f"{name} must be a number of at least 1, got {given!r}")
    return math.floor(float(given))


def limit_evaluations(options: dict[str, Any], most: float) -> None:
    """Change `options` so that the run ends at its first minimum, or after the `most` evaluations."""
    if most == math.inf:
        return
    if "budget" in options:
        raise TypeError("give either maxfev, which is a limit, or budget, which is spent on restarts; not both")
    options["budget"] = most
    if options.get("strategy", "auto") in RESTARTING:
        options.setdefault("restarts", False)


def under_a_map(
    fun: Callable[..., Any], args: tuple[Any, ...], options: dict[str, Any]
) -> tuple[Callable[..., Any], tuple[Any, ...]]:
    """The function to evaluate, and its arguments. A function as `workers` changes these and `options`."""
    if not callable(options.get("workers")):
        return fun, args
    if options.get("vectorized"):
        raise ValueError("give either vectorized=True or a function as workers; not both")
    options["vectorized"] = True
    return partial(_mapped, options.pop("workers"), partial(_call, fun, args, options.get("on_error") == "skip")), ()


def _call(fun: Callable[..., Any], args: tuple[Any, ...], skip_errors: bool, x: Array) -> Any:
    """One evaluation under a map. An error that is to be skipped must not cost the others of its round."""
    try:
        return fun(x, *args)
    except Exception:
        if skip_errors:
            return math.nan
        raise


def _mapped(map_function: Callable[..., Any], each: Callable[[Array], Any], points: Array) -> list[Any]:
    return list(map_function(each, list(points)))
