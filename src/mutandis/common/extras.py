"""Optional dependencies, loaded on first use."""

import importlib
from types import ModuleType


def require(module: str, *, extra: str) -> ModuleType:
    """Import `module`, or say which extra of mutandis installs it.

    Args:
        module: The module's full name.
        extra: The extra of mutandis that installs it.

    Returns:
        The module.

    Raises:
        ModuleNotFoundError: If it is not installed, with the command that installs it.

    Example:
        >>> mt.require("numpy", extra="plot").__name__
        'numpy'
    """
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f'{error.name} is not installed; it comes with the extra "mutandis[{extra}]". '
            f'In a clone of mutandis, run: pip install ".[{extra}]"',
            name=error.name,
        ) from error
