"""Evolution strategies that minimise black-box functions in few evaluations.

Start with `minimize`, or with `create` for a loop of your own.
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from mutandis.public import *  # noqa: F403
else:

    def __getattr__(name: str) -> Any:
        """Load the library on first use, which spares worker processes and programs that may never need it."""
        if name.isidentifier() and importlib.util.find_spec(f"{__name__}.{name}"):
            return importlib.import_module(f"{__name__}.{name}")
        if name == "__all__" or not name.startswith("_"):
            public = importlib.import_module(f"{__name__}.public")
            for key in [*public.__all__, "__all__"]:
                globals().setdefault(key, getattr(public, key))
        if name not in globals():
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*__getattr__("__all__"), "problems", "theory", "__version__"})
