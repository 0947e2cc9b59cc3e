"""The objective as bytes that another process can load, even if it was defined in a script or a notebook."""

import functools
import io
import sys
from collections.abc import Callable
from typing import Any

import cloudpickle

from mutandis.loop.objective import Objective

_CachedFunction = type(functools.lru_cache(abs))


class Pickler(cloudpickle.CloudPickler):
    """Adds the caches of `functools` to what cloudpickle can send. Each arrives empty."""

    def reducer_override(self, obj: Any) -> Any:
        if type(obj) is _CachedFunction and not _is_importable(obj):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        if type(obj) is functools.cached_property:  # before Python 3.12 it holds a lock
            return functools.cached_property, (obj.func,), {"attrname": obj.attrname}
        return super().reducer_override(obj)


def pickled(objective: Objective, pickler: Callable[[io.BytesIO], Pickler] = Pickler) -> bytes:
    """The objective with its arguments, for `pickle.loads` in a worker."""
    file = io.BytesIO()
    try:
        pickler(file).dump(objective)
    except Exception as error:
        raise TypeError(
            f"the objective and its args cannot be sent to worker processes ({error}); create what cannot be "
            "pickled inside the objective, or use threads: executor=ThreadPoolExecutor(k)"
        ) from error
    return file.getvalue()


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> Callable[..., Any]:
    return functools.lru_cache(**parameters)(function)


def _is_importable(function: Any) -> bool:
    """Whether a worker finds `function` under its name. It does not run the user's script."""
    module = function.__module__ or "__main__"
    packages_sent_whole = ("__main__", *cloudpickle.list_registry_pickle_by_value())
    if any(f"{module}.".startswith(f"{package}.") for package in packages_sent_whole):
        return False
    found: Any = sys.modules.get(module)
    for name in getattr(function, "__qualname__", "").split("."):
        found = getattr(found, name, None)
    return found is function
