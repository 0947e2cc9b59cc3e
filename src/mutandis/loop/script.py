"""Lets the objective in a worker start processes of its own, as it can in the user's script.

`multiprocessing` sends a function by its name. A worker does not run the script, so the names must be put in place.
"""

import multiprocessing
import sys
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


@dataclass
class Script:
    """What a worker needs to know of the main module."""

    definitions: dict[str, Any]
    """Its functions and classes that the objective refers to."""
    file: str | None
    module: str | None
    """Its name, if it was run with `python -m`."""
    start_method: str

    @classmethod
    def running(cls, definitions: dict[str, Any]) -> "Script":
        """That of this process."""
        main = sys.modules["__main__"]
        method = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
        module = getattr(getattr(main, "__spec__", None), "name", None)
        return cls(definitions, getattr(main, "__file__", None), module, method)

    def stand_in(self) -> None:
        """Become the main module. A forked process then finds the definitions, and a spawned one the file."""
        main = ModuleType("__main__")
        vars(main).update(self.definitions)
        if self.file is not None:
            main.__file__ = self.file
        if self.module is not None:
            main.__spec__ = ModuleSpec(self.module, None)
        sys.modules["__main__"] = sys.modules["__mp_main__"] = main
        multiprocessing.set_start_method(self.start_method, force=True)
