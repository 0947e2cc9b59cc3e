"""The processes behind `optimize(n_jobs=...)`."""

import functools
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def mapping(n_jobs: int | None) -> Iterator[Callable[..., Iterable[Any]]]:
    """A `map` on `n_jobs` processes: none for 0, one a core for -1 or None."""
    if n_jobs == 0:
        yield map
        return
    import loky

    reducers = {type(functools.lru_cache(abs)): _reduce_cached}
    with loky.ProcessPoolExecutor(None if n_jobs == -1 else n_jobs, job_reducers=reducers) as executor:
        yield executor.map


def _reduce_cached(function: Any) -> Any:
    """A script's `lru_cache` function is sent whole, since a worker cannot import it."""
    if function.__module__ != "__main__" and "<locals>" not in function.__qualname__:
        return function.__reduce__()
    return _cached, (function.__wrapped__, function.cache_parameters())


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)
