"""The shortcuts that follow `cma.plot()` in pycma's examples, as `cma.s`."""

from typing import Any

import mutandis as mt


def figsave(*args: Any, **kwargs: Any) -> None:
    """Save the current figure, with the arguments of Matplotlib's `savefig`."""
    mt.require("matplotlib.pyplot", extra="plot").savefig(*args, **kwargs)


def figshow() -> None:
    """Show the open figures, without waiting for them to be closed."""
    mt.require("matplotlib.pyplot", extra="plot").show(block=False)
