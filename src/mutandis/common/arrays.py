"""Array types, and the linear algebra under them."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np

from mutandis.common import threads

Array: TypeAlias = np.ndarray[Any, np.dtype[np.float64]]
Indices: TypeAlias = np.ndarray[Any, np.dtype[np.intp]]
Mask: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]


@cache
def lapack() -> Any:
    """SciPy's bare LAPACK, loaded on first use. On small matrices, NumPy's wrappers cost more than the work."""
    from scipy.linalg import lapack

    threads.include_scipy()
    return lapack
