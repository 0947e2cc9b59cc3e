"""From the user's statement of the variables, in any of its forms, to flat variables."""

import logging
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from mutandis.space.layout import Layout
from mutandis.space.named import Named
from mutandis.space.variables import Variables

logger = logging.getLogger("mutandis")


def read_variables(x0: Any, sigma0: Any, bounds: Any, integrality: Any) -> Variables:
    """The variables of a flat `x0`, of one with more dimensions, or of a space."""
    if isinstance(x0, Mapping | Named):
        if bounds is not None:
            raise ValueError("bounds cannot stand beside a space; give each range there, as in mt.Real(low, high)")
        if integrality is not None:
            raise ValueError("integrality cannot stand beside a space; use mt.Integer(low, high) there")
        return (x0 if isinstance(x0, Named) else Named(x0)).variables(sigma0)
    shape = _shape(x0)
    if integrality is None and shape and np.asarray(x0).dtype == bool:
        logger.warning(
            "x0 holds booleans, but is taken as the start of real numbers. For switches, pass bounds=(0, 1) and "
            "integrality=True, or a space of mt.Choice([False, True])"
        )
    if len(shape) < 2:
        return Variables(x0, sigma0, bounds, integrality)
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = SimpleNamespace(lb=_flat(bounds.lb, shape), ub=_flat(bounds.ub, shape))
    elif _shape(bounds) == (*shape, 2):
        bounds = np.reshape(bounds, (-1, 2))
    variables = Variables(_flat(x0, shape), _flat(sigma0, shape), bounds, _flat(integrality, shape), Layout(shape))
    variables.arguments["x0"] = variables.arguments["x0"].reshape(shape)
    return variables


def _shape(given: Any) -> tuple[int, ...]:
    try:
        return np.shape(given)
    except ValueError:  # a ragged list, which `Variables` refuses
        return ()


def _flat(given: Any, shape: tuple[int, ...]) -> Any:
    return np.asarray(given).ravel() if _shape(given) == shape else given
