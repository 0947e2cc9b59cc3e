"""Six problems with variables that exist only under some choices: the three pipelines, and three on NumPy alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage, signal

from mutandis_bench.tuning import pipelines
from mutandis_bench.tuning.problem import Options, Point, Problem, Range, Space

EPOCHS = 6


def training() -> Problem:
    """Stochastic gradient descent on a badly scaled regression. The value is log10 of the mean squared error."""
    space: Space = {
        "method": Options(["sgd", "momentum", "adam"]),
        "rate": Range(1e-4, 1e1, log=True),
        "batch": Options([8, 16, 32, 64, 128], ordered=True),
        "momentum": Range(0.0, 0.95, step=0.05, when={"method": ["momentum", "adam"]}),
        "forgetting": Range(1e-4, 0.5, log=True, when={"method": ["adam"]}),
        "schedule": Options(["constant", "cosine", "steps"]),
        "factor": Range(0.05, 0.95, when={"schedule": ["steps"]}),
        "every": Range(1, EPOCHS - 1, when={"schedule": ["steps"]}),
    }
    random = np.random.default_rng(0)
    X = random.normal(0, np.logspace(0, -2, 12), (256, 12))
    exact = X @ random.normal(0, 5, 12)
    y = random.normal(exact, 0.02)

    def rate(p: Point, epoch: int) -> float:
        if p["schedule"] == "steps":
            return p["rate"] * p["factor"] ** (epoch // p["every"])
        return p["rate"] * (np.cos(np.pi / 2 * epoch / EPOCHS) ** 2 if p["schedule"] == "cosine" else 1)

    def objective(p: Point) -> float:
        weights, velocity, squares = np.zeros((3, X.shape[1]))
        batches = np.split(np.arange(len(y)), len(y) // p["batch"])
        for epoch in range(EPOCHS):
            for rows in batches:
                gradient = X[rows].T @ (X[rows] @ weights - y[rows]) / len(rows)
                velocity += (1 - p.get("momentum", 0)) * (gradient - velocity)
                direction = velocity
                if p["method"] == "adam":
                    squares += p["forgetting"] * (gradient**2 - squares)
                    direction = velocity / (np.sqrt(squares) + 1e-8)
                weights = (weights - rate(p, epoch) * direction).clip(-1e3, 1e3)
        return float(np.log10(np.mean((X @ weights - exact) ** 2)))

    return Problem(space, objective)


def denoising() -> Problem:
    """A chirp with noise and spikes, despiked and smoothed. The value is the root of the mean squared error."""
    space: Space = {
        "despike": Options(["no", "clip", "median"]),
        "limit": Range(0.5, 5.0, when={"despike": ["clip"]}),
        "size": Range(3, 31, step=2, when={"despike": ["median"]}),
        "threshold": Range(0.01, 5.0, log=True, when={"despike": ["median"]}),
        "filter": Options(["gaussian", "savitzky-golay", "butterworth"]),
        "width": Range(0.3, 30.0, log=True, when={"filter": ["gaussian"]}),
        "window": Range(7, 101, step=2, when={"filter": ["savitzky-golay"]}),
        "order": Range(1, 6, when={"filter": ["savitzky-golay", "butterworth"]}),
        "cutoff": Range(0.005, 0.9, log=True, when={"filter": ["butterworth"]}),
    }
    random = np.random.default_rng(0)
    clean = np.sin(60 * np.linspace(0, 1, 600) ** 2)
    measured = random.normal(clean, np.where(random.random(len(clean)) < 0.05, 4, 0.25))

    def despiked(p: Point) -> np.ndarray:
        if p["despike"] == "median":
            medians = ndimage.median_filter(measured, p["size"])
            return np.where(abs(measured - medians) > p["threshold"], medians, measured)
        return measured.clip(-p["limit"], p["limit"]) if p["despike"] == "clip" else measured

    def smoothed(p: Point, y: np.ndarray) -> np.ndarray:
        if p["filter"] == "gaussian":
            return ndimage.gaussian_filter1d(y, p["width"])
        if p["filter"] == "savitzky-golay":
            return signal.savgol_filter(y, p["window"], p["order"], mode="mirror")
        return signal.sosfiltfilt(signal.butter(p["order"], p["cutoff"], output="sos"), y)

    return Problem(space, lambda p: float(np.sqrt(np.mean((smoothed(p, despiked(p)) - clean) ** 2))))


def tree() -> Problem:
    """Two nested choices lead to one of six bowls. The lower a bowl's floor, the steeper it is; the lowest is 0."""
    leaves = {"left": ["a", "b", "c"], "right": ["d", "e", "f"]}
    floors = {"a": 0.3, "b": 0.0, "c": 0.5, "d": 0.2, "e": 0.4, "f": 0.1}
    space: Space = {"shared": Range(-1.0, 1.0), "side": Options(list(leaves))}
    for side, own in leaves.items():
        space[side] = Options(own, when={"side": [side]})
        space[f"{side} offset"] = Range(-1.0, 1.0, when={"side": [side]})
        space |= {f"{leaf}{i}": Range(-1.0, 1.0, when={side: [leaf]}) for leaf in own for i in (1, 2)}
    centres = dict(zip(space, np.random.default_rng(0).uniform(-0.8, 0.8, len(space)), strict=True))

    def objective(p: Point) -> float:
        floor = floors[p[p["side"]]]
        distance = sum((value - centres[name]) ** 2 for name, value in p.items() if isinstance(space[name], Range))
        return floor + (1 - floor) * distance

    return Problem(space, objective)


PROBLEMS: dict[str, Callable[[], Problem]] = {
    "support-vectors": pipelines.support_vectors,
    "classifiers": pipelines.classifiers,
    "features": pipelines.features,
    "training": training,
    "denoising": denoising,
    "tree": tree,
}


def state(name: str, random: np.random.Generator) -> Problem:
    """The problem `name`, with its unordered options in a random order."""
    problem = PROBLEMS[name]()
    shuffled = {
        key: replace(variable, options=random.permutation(variable.options).tolist())
        for key, variable in problem.space.items()
        if isinstance(variable, Options) and not variable.ordered
    }
    return replace(problem, space={**problem.space, **shuffled})
