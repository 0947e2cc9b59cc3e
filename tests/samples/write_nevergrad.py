"""Writes files of Nevergrad's `dump`. `samples.write` calls it."""

import nevergrad as ng
import numpy as np

from mutandis_nevergrad import Mutandis

TOLD, BUDGET = 40, 400


def valley():
    """Real variables under a cheap constraint, which is active at the optimum."""

    def loss(x):
        return float(np.sum(np.cosh(x + 0.5) - np.cosh(0.5))), None

    parametrization = ng.p.Array(init=np.array([1.0, 2.0, 3.0, 0.5, 1.5, 2.5]))
    parametrization.register_cheap_constraint(np.sum)
    return parametrization, loss


def mixed():
    """Each kind of parameter, and a violation that comes with the loss."""

    def loss(p):
        numbers = (p["x"] - 1) ** 2 - 1 + np.log10(p["rate"] / 0.01) ** 2 + np.log(p["units"] / 8) ** 2
        return float(numbers + (p["kind"] != "b") + abs(p["level"] - 2)), [2 - p["x"]]

    parametrization = ng.p.Dict(
        x=ng.p.Scalar(lower=-5, upper=5),
        rate=ng.p.Log(lower=1e-6, upper=1),
        units=ng.p.Log(lower=1, upper=100).set_integer_casting(),
        kind=ng.p.Choice(["a", "b", "c"]),
        level=ng.p.TransitionChoice([0, 1, 2, 3]),
    )
    return parametrization, loss


def front():
    def loss(x):
        return [float(np.sum((x - 1) ** 2)), float(np.sum((x + 1) ** 2))], None

    return ng.p.Array(shape=(3,), lower=-4, upper=4), loss


def nested():
    """A parameter inside one option of a choice."""

    def loss(p):
        return float((p["x"] - 1) ** 2 + (1 if p["bend"] == "none" else (p["bend"] - 0.5) ** 2)), None

    bend = ng.p.Choice(["none", ng.p.Scalar(lower=-2, upper=2)])
    return ng.p.Dict(x=ng.p.Scalar(lower=-5, upper=5), bend=bend), loss


# Each gives a parametrization, and a function for the loss and the violations. Every loss has the least value 0.
PROBLEMS = {"valley": valley, "mixed": mixed, "front": front}
SINCE_FORMAT_3 = {"nested": nested}


def advance(optimizer, loss, evaluations):
    for _ in range(evaluations):
        candidate = optimizer.ask()
        optimizer.tell(candidate, *loss(candidate.value))


def write(folder, name):
    parametrization, loss = (PROBLEMS | SINCE_FORMAT_3)[name]()
    optimizer = Mutandis(parametrization, BUDGET)
    optimizer.parametrization.random_state.seed(1)
    advance(optimizer, loss, TOLD)
    optimizer.ask()  # one point is under way
    optimizer.dump(folder / f"{name}.pkl")
