"""Random problems that combine the library's features. Each knows its true values, so it can judge a result."""

import math

import numpy as np
import pandas as pd

import mutandis as mt

# Each kind of variable: its entry in a space, the map of its values to about [-1, 1], and its values if they are few.
KINDS = {
    "real": (mt.Real(-2, 2), lambda v: v / 2, None),
    "open": (mt.Real(start=1.5), lambda v: v / 2, None),
    "log": (mt.Real(1e-5, 1e-1, log=True), lambda v: (math.log10(v) + 3) / 2, None),
    "integer": (mt.Integer(-4, 4), lambda v: v / 4, range(-4, 5)),
    "stepped": (mt.Real(0, 2, step=0.25), lambda v: v - 1, [k / 4 for k in range(9)]),
    "ordered": (mt.Choice([16, 32, 64, 128], ordered=True), lambda v: math.log2(v) - 5.5, [16, 32, 64, 128]),
    "choice": (mt.Choice(["a", None, "c"]), {"a": 0.8, None: -0.7, "c": 0.1}.get, ["a", None, "c"]),
    "conditional": (mt.Real(-2, 2, when={"choice": ["a", "c"]}), lambda v: v / 2, None),
}


class Interrupted(BaseException):
    """Ends a run as Ctrl-C would."""


class Problem:
    """A bowl in the scaled variables, as a value, residuals or two objectives, with whatever `rng` adds to it."""

    def __init__(self, rng):
        def pick(*options):
            return options[rng.integers(len(options))]

        self.rng = rng
        names = {str(name) for name in rng.choice(list(KINDS), rng.integers(1, 5), replace=False)}
        self.names = [name for name in KINDS if name in names or (name == "choice" and "conditional" in names)]
        self.space = {name: KINDS[name][0] for name in self.names}
        self.goal = pick("minimize", "minimize", "maximize", "least_squares", "pareto")
        self.constraint = pick(None, None, "cheap", "costly")
        self.failure = pick(None, None, None, "region", "chance", "outage")
        self.noise = pick(0, 0, 0, 0, 0.01)
        n = len(self.names)
        self.centre = rng.uniform(-1.2, 1.2, n)
        self.mixing = np.eye(n) + 0.2 * rng.standard_normal((n, n))
        self.wall, self.cliff = rng.standard_normal((2, n))
        self.down_from = int(rng.integers(2, 40)) if self.failure == "outage" else math.inf
        self.interruptions = sorted(rng.integers(1, 60, pick(0, 0, 1, 3)).tolist())
        self.calls = []
        """Each point that was evaluated, with its outcome: "value", "failure" or "outage"."""

    def __repr__(self):
        features = [self.goal, self.names, self.constraint, self.failure, self.noise, self.interruptions]
        return f"Problem({', '.join(map(repr, features))})"

    def __call__(self, point):
        if self.interruptions and len(self.calls) >= self.interruptions[0]:
            self.interruptions.pop(0)
            raise Interrupted
        if len(self.calls) + 1 >= self.down_from:
            self.calls.append((point, "outage"))
            raise ConnectionError("no licence")
        if self.is_undefined(point) or (self.failure == "chance" and self.rng.random() < 0.1):
            self.calls.append((point, "failure"))
            return math.nan
        self.calls.append((point, "value"))
        outputs = self.outputs(point)
        outputs = outputs + self.noise * self.rng.standard_normal(np.shape(outputs))
        g = self.g(point) if self.constraint == "costly" else None
        return mt.Evaluation(outputs, constraints=g, info={"point": repr(point)})

    def scaled(self, point):
        return np.array([KINDS[name][1](point[name]) if name in point else 0.0 for name in self.names])

    def outputs(self, point):
        residuals = np.append(self.mixing @ (self.scaled(point) - self.centre), [0.3, -0.4])
        value = residuals @ residuals
        far = np.sum((self.scaled(point) + self.centre) ** 2)
        return {"minimize": value, "maximize": -value, "least_squares": residuals, "pareto": np.array([value, far])}[
            self.goal
        ]

    def fun(self, point):
        """What a result must report for `point`."""
        outputs = self.outputs(point)
        return outputs @ outputs if self.goal == "least_squares" else outputs

    def g(self, point):
        return float(self.wall @ self.scaled(point) - 0.3)

    def is_feasible(self, point):
        return self.constraint is None or self.g(point) <= 0

    def is_undefined(self, point):
        return self.failure == "region" and self.cliff @ self.scaled(point) > 0.8

    def holds(self, point):
        """Whether `point` lies in the space."""
        active = [name for name in self.names if name != "conditional" or point.get("choice") is not None]
        return list(point) == active and all(_allows(name, point[name]) for name in active)

    def neighbours(self, point):
        """The points of the space that differ from `point` in one variable, by one step or by a little."""
        for name in point:
            _, _, values = KINDS[name]
            if values is None:
                near = [point[name] + share * abs(point[name] or 1) for share in (-1e-2, -1e-3, 1e-3, 1e-2)]
            else:
                at = list(values).index(point[name])
                near = values if name == "choice" else values[max(at - 1, 0) : at + 2]
            yield from (other for value in near if self.holds(other := point | {name: value}))

    def table(self, size):
        """Earlier evaluations at random points, as a warm start."""
        points = mt.create("cma", self.space, seed=int(self.rng.integers(1000))).ask(size)
        points = list({repr(point): point for point in points if not self.is_undefined(point)}.values())
        rows = []
        for point in points:
            fun = self.fun(point)
            row = point | ({"f0": fun[0], "f1": fun[1]} if self.goal == "pareto" else {"fun": fun})
            if self.goal == "least_squares":
                row |= {f"r{i}": residual for i, residual in enumerate(self.outputs(point))}
            rows.append(row | {"point": repr(point)} | ({"g0": self.g(point)} if self.constraint == "costly" else {}))
        columns = list(dict.fromkeys([*self.names, *(name for row in rows for name in row)]))
        return points, pd.DataFrame(rows, columns=columns)


def _allows(name, value):
    entry, _, values = KINDS[name]
    if values is not None:
        return value in values
    return math.isfinite(value) if entry.low is None else entry.low <= value <= entry.high
