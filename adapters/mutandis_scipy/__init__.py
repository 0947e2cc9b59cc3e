"""mutandis in SciPy: `scipy.optimize.minimize(f, x0, method=mutandis_scipy.method)`."""

from mutandis_scipy.solver import method

__all__ = ["method"]
