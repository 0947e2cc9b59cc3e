"""Format 2 stored the default `sigma0` as if the user had given it. Format 3 stores None for it."""

import numpy as np

from mutandis.checkpoint.migrations.parts import State
from mutandis.checkpoint.state import revive
from mutandis.space.statement import read_variables


def forget_default_steps(state: State) -> None:
    """Take steps that equal the default for the default, as their release did. A space has always stored None."""
    recipe = state["recipe"]
    if "value" in recipe["x0"]:
        x0, sigma0, bounds, integer = (
            revive(recipe[key]["value"]) for key in ("x0", "sigma0", "bounds", "integrality")
        )
        if np.array_equal(sigma0, read_variables(x0, None, bounds, integer).default_steps):
            recipe["sigma0"] = {"value": None}
