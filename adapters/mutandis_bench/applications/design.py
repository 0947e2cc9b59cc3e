"""Engineering designs of the CEC 2020 competition, from enoppy. Constraints come only with an evaluation."""

import numpy as np

import mutandis as mt
from mutandis_bench.applications.problem import Problem

#: The competition's tolerance of an equality, which is stated as two inequalities.
EQUALITY_BAND = 1e-4


def design(name: str, integers: int, random: np.random.Generator) -> Problem:
    """The problem of that abbreviation. The first `integers` of its variables are whole numbers."""
    model = getattr(mt.require("enoppy.paper_based.rwco_2020", extra="applications"), name)()
    integrality = np.arange(model.n_dims) < integers
    bounds = np.where(integrality[:, None], np.floor(model.bounds), model.bounds)

    def objective(x: np.ndarray) -> tuple[float, np.ndarray]:
        x = np.where(integrality, np.round(x), x)
        h = model.get_eq_cons(x) if model.n_eq_cons > 0 else np.empty(0)
        g = np.concatenate([model.get_ineq_cons(x), h - EQUALITY_BAND, -h - EQUALITY_BAND])
        return float(model.get_objs(x)[0]), g

    return Problem(objective, bounds=bounds, integrality=integrality if integers else None, is_constrained=True)
