"""mutandis in SciPy: a `method` for `scipy.optimize.minimize`, and a replacement for `curve_fit`."""

from mutandis_scipy.fitting import curve_fit
from mutandis_scipy.solver import method

__all__ = ["curve_fit", "method"]
