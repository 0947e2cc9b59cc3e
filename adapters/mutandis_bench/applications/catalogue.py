"""The twenty applications, with their jobs and budgets."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from mutandis_bench.applications import policies
from mutandis_bench.applications.calibration import hymod, toy_model
from mutandis_bench.applications.design import design
from mutandis_bench.applications.hard import cluster, trajectory
from mutandis_bench.applications.problem import Problem


class Application(NamedTuple):
    job: str
    dimension: int
    budgets: tuple[int, int, int]
    #: States the problem. The generator gives whatever is random in one run: a start, or the episodes.
    state: Callable[[np.random.Generator], Problem]


APPLICATIONS = {
    "fitzhugh-nagumo": Application(
        "calibration", 3, (60, 200, 800), partial(toy_model, "FitzhughNagumoModel", 0.5, [10, 10, 10])
    ),
    "lotka-volterra": Application(
        "calibration", 4, (80, 250, 800), partial(toy_model, "LotkaVolterraModel", 0.3, [3, 3, 3, 3])
    ),
    "hes1": Application("calibration", 4, (80, 250, 800), partial(toy_model, "Hes1Model", 0.3, [10, 0.2, 1, 20])),
    "logistic": Application("calibration", 2, (40, 150, 600), partial(toy_model, "LogisticModel", 2, [10, 1000])),
    "hymod": Application("calibration", 5, (100, 250, 600), hymod),
    "refrigeration": Application("design", 14, (300, 700, 2000), partial(design, "ODIRSP", 0)),
    "reactor-network": Application("design", 6, (100, 400, 1500), partial(design, "RNDP", 0)),
    "speed-reducer": Application("design", 7, (140, 400, 1500), partial(design, "WMSRP", 0)),
    "pressure-vessel": Application("design", 4, (80, 300, 1200), partial(design, "PVDP", 2)),
    "pooling": Application("design", 9, (180, 500, 1500), partial(design, "HPP", 0)),
    "mountain-car": Application("policies", 16, (300, 600, 1200), policies.mountain_car),
    "acrobot": Application("policies", 6, (120, 250, 500), policies.acrobot),
    "swimmer": Application("policies", 16, (300, 500, 800), policies.swimmer),
    "inverted-pendulum": Application("policies", 4, (80, 200, 500), policies.inverted_pendulum),
    "half-cheetah": Application("policies", 48, (900, 1300, 2000), policies.half_cheetah),
    "cassini1": Application("hard", 6, (120, 500, 1800), partial(trajectory, "Cassini1")),
    "gtoc1": Application("hard", 8, (160, 600, 2400), partial(trajectory, "Gtoc1")),
    "messenger": Application("hard", 18, (360, 1000, 3000), partial(trajectory, "Messenger")),
    "atoms-10": Application("hard", 24, (500, 1200, 3000), partial(cluster, 10)),
    "atoms-13": Application("hard", 33, (660, 1600, 4000), partial(cluster, 13)),
}
#: No strategy is tuned on these. They only confirm a design.
SET_ASIDE = ("hes1", "hymod", "pooling", "acrobot", "half-cheetah", "gtoc1", "atoms-10")
