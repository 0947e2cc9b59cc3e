"""The arguments of `curve_fit` that state the data and the parameters, with SciPy's meanings and errors."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from mutandis_scipy.region import Array


class Data(NamedTuple):
    """What is to be fitted, without its gaps."""

    x: Any
    y: Array
    sigma: Array | None

    def digest(self) -> str:
        """A text that changes with the data. An `x` that is no array of numbers does not count."""
        arrays = [self.y]
        with suppress(TypeError, ValueError):
            arrays.append(np.asarray(self.x, complex))
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]

    def whitened(self, residuals: Array) -> Array:
        """`residuals` in units of their errors, flat."""
        if self.sigma is None:
            return residuals.ravel()
        if self.sigma.ndim < 2:
            return residuals.ravel() / self.sigma
        return np.asarray(solve_triangular(np.linalg.cholesky(self.sigma), residuals.ravel(), lower=True))


def read_data(xdata: Any, ydata: Any, sigma: Any, check_finite: bool | None, nan_policy: str | None) -> Data:
    """The data as arrays of doubles. `xdata` that is no list, tuple or array is left as it is."""
    if check_finite is None:
        check_finite = nan_policy is None
    as_array: Any = np.asarray_chkfinite if check_finite else np.asarray
    y = as_array(ydata, complex if np.iscomplexobj(ydata) else float)
    x = xdata
    if isinstance(xdata, list | tuple | np.ndarray):
        x = as_array(xdata, complex if np.iscomplexobj(xdata) else float)
    if not y.size:
        raise ValueError("`ydata` must not be empty!")
    data = Data(x, y, _read_sigma(sigma, y.size))
    if not check_finite and nan_policy is not None:
        data = _without_gaps(data, nan_policy)
    if data.sigma is not None and data.sigma.ndim == 2:
        try:
            np.linalg.cholesky(data.sigma)
        except np.linalg.LinAlgError:
            raise ValueError("`sigma` must be positive definite.") from None
    return data


def read_start(f: Callable[..., Any], p0: Any, bounds: Any) -> tuple[Array, Array]:
    """The start, and one (low, high) pair for each parameter."""
    n = _count_parameters(f) if p0 is None else np.size(p0)
    ends = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
    if len(ends) != 2:
        raise ValueError("`bounds` must contain 2 elements: the lower bounds, and the upper ones.")
    if any(np.shape(end) not in ((), (1,), (n,)) for end in ends):
        raise ValueError(f"Inconsistent shapes between bounds and `p0`: there are {n} parameters.")
    lower, upper = (np.broadcast_to(np.asarray(end, float), n) for end in ends)
    if not (lower < upper).all():
        raise ValueError("Each lower bound must be strictly less than each upper bound.")
    start = _default_start(lower, upper) if p0 is None else np.asarray(p0, float).ravel()
    if ((start < lower) | (start > upper)).any():
        raise ValueError("Initial guess is outside of provided bounds")
    return start, np.column_stack([lower, upper])


def _read_sigma(given: Any, size: int) -> Array | None:
    if given is None:
        return None
    sigma = np.asarray(given, float)
    if sigma.size == 1:
        return sigma.reshape(())
    if sigma.shape not in ((size,), (size, size)):
        raise ValueError(f"`sigma` has incorrect shape. It is {sigma.shape}, and there are {size} data.")
    return sigma


def _without_gaps(data: Data, nan_policy: str) -> Data:
    if nan_policy == "propagate":
        raise ValueError("`nan_policy='propagate'` is not supported by this function.")
    if nan_policy not in ("raise", "omit"):
        raise ValueError("nan_policy must be one of {None, 'raise', 'omit'}")
    try:
        in_x = np.isnan(np.asarray(data.x, complex))
    except (TypeError, ValueError):  # an object of the user's, which has no gaps that we could see
        in_x = np.zeros(0, bool)
    if not in_x.any() and not np.isnan(data.y).any():
        return data
    if nan_policy == "raise":
        raise ValueError("The input contains nan values")
    if data.y.ndim != 1 or in_x.shape[-1:] != data.y.shape:
        raise ValueError("nan_policy='omit' needs a flat `ydata`, and an `xdata` whose last axis is as long.")
    kept = ~(np.isnan(data.y) | in_x.reshape(-1, len(data.y)).any(axis=0))
    if not kept.any():
        raise ValueError("No data are left: each has a NaN in `xdata` or `ydata`.")
    sigma = data.sigma
    if sigma is not None and sigma.ndim:
        sigma = sigma[np.ix_(*[kept] * sigma.ndim)]
    return Data(np.asarray(data.x)[..., kept], data.y[kept], sigma)


def _count_parameters(f: Callable[..., Any]) -> int:
    parameters = inspect.signature(f).parameters.values()
    n = sum(p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD) for p in parameters) - 1
    if n < 1:
        raise ValueError("Unable to determine number of fit parameters.")
    return n


def _default_start(lower: Array, upper: Array) -> Array:
    """The middle of a range; 1 away from a single bound; else 1."""
    has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
    with np.errstate(invalid="ignore"):  # the middle of two open ends
        return np.select([has_lower & has_upper, has_lower, has_upper], [(lower + upper) / 2, lower + 1, upper - 1], 1)
