"""The objective as bytes that another process can load, even if it was defined in a script or a notebook."""

import functools
import io
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

import cloudpickle

from mutandis.loop.objective import Objective
from mutandis.loop.script import Script

_CachedFunction = type(functools.lru_cache(abs))


class Pickler(cloudpickle.CloudPickler):
    """Adds the caches of `functools` to what cloudpickle can send. Each arrives empty."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.from_script: dict[str, Any] = {}
        """The functions and classes of the main module that it has met, by name."""

    def reducer_override(self, obj: Any) -> Any:
        is_definition = isinstance(obj, FunctionType | type) or type(obj) is _CachedFunction
        if is_definition and vars(sys.modules["__main__"]).get(name := getattr(obj, "__qualname__", "")) is obj:
            self.from_script[name] = obj
        if type(obj) is _CachedFunction and not _is_importable(obj):
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        if type(obj) is functools.cached_property:  # before Python 3.12 it holds a lock
            return functools.cached_property, (obj.func,), {"attrname": obj.attrname}
        return super().reducer_override(obj)


def pickled(objective: Objective, pickler: Callable[[io.BytesIO], Pickler] = Pickler) -> bytes:
    """The objective with its arguments, for `pickle.loads` in a worker."""
    file = io.BytesIO()
    _dump(objective, pickler(file))
    return file.getvalue()


def pickled_with_script(objective: Objective) -> bytes:
    """The objective and then its `Script`, for two calls of one unpickler's `load`."""
    file = io.BytesIO()
    pickler = Pickler(file)
    _dump(objective, pickler)
    pickler.dump(Script.running(dict(pickler.from_script)))
    return file.getvalue()


def _dump(objective: Objective, pickler: Pickler) -> None:
    try:
        pickler.dump(objective)
    except Exception as error:
        raise TypeError(
            f"the objective and its args cannot be sent to worker processes ({error}); create what cannot be "
            "pickled inside the objective, or use threads: executor=ThreadPoolExecutor(k)"
        ) from error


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
