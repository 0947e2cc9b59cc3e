"""The default strategy, from format 1 to format 2: from a subclass of CMA-ES to a coordinator that owns one."""

import math
from typing import Any

import numpy as np

from mutandis.checkpoint.migrations.parts import State, argument, part
from mutandis.checkpoint.state import revive, snapshot

# What format 1 kept of CMA-ES. The first four are also those of every strategy.
CMA_KEYS = (
    "mean",
    "sigma",
    "popsize",
    "age",
    "step_size",
    "decile",
    "covariance",
    "path",
    "run_began",
    "origins",
    "lag",
)
# A point's notes, which format 2 keeps as its traits.
NOTE_WIDTH = 6
# The tag of a local search's points. Format 1 numbered them from here on.
LOCAL = 2


def give_auto_its_parts(state: State) -> None:
    """CMA-ES, the surrogate's points and the noise estimate go on as they were, and so does a descent's metric."""
    if argument(state, "strategy") != "auto":
        return
    _add_notes(state["state"])
    auto = part(state, "evolution", "strategy")
    old = dict(auto)
    run, schedule = old["run"]["part"], old["schedule"]["part"]
    lower, upper = _recipe(state, "bounds").T
    free = lower < upper
    x0, sigma0, integer = (_recipe(state, name)[free] for name in ("x0", "sigma0", "integrality"))
    descent = None if old["descent"] is None else old["descent"]["part"]
    # A descent that ran beside CMA-ES is not taken up again. Its best point will get a local search of its own.
    descending = descent is not None and descent["stage"] in ("probes", "trial") and run["champion"] is None
    stage = _descent(descent, sigma0) if descent is not None and descending and not integer.any() else None
    phase = "EVOLUTION" if stage is None else "NEW_START" if old["run_began"] else "FIRST_SEARCH"
    auto.clear()
    auto |= {key: old[key] for key in CMA_KEYS[:4]}
    archive, surrogate = _surrogate(old["guide"], len(x0))
    progress = _part(
        **{key: run[key] for key in ("champion", "recent", "steady", "polished")}, first=math.inf, hidden=0
    )
    cma = _part(**{key: old[key] for key in CMA_KEYS})
    auto |= {
        "phase": _record("Phase", name=phase),
        "archive": archive,
        "residuals": None,
        "local": _local(stage, x0, sigma0[~integer]),
        "search": _part(cma=cma, surrogate=surrogate, gauge=old["gauge"], progress=progress),
        "findings": _findings(part(state, "best")["row"], x0),
        "neighbours": _part(centre=None, moves=[], last=[]),
        "schedule": _part(
            popsize=schedule["popsize"],
            local_record=schedule["descent_record"],
            record=schedule["record"],
            local_spent=0 if descent is None else descent["spent"],
            measured=None,
            starts=0,
            rugged=False,
            searched_at=part(state, "task")["nfev"],
        ),
    }


def _recipe(state: State, name: str) -> Any:
    return revive(argument(state, name))


def _stored(value: Any) -> Any:
    """`value` as stored data, unless it is that already."""
    return snapshot(value) if isinstance(value, float | np.ndarray) else value


def _part(**values: Any) -> dict[str, Any]:
    return {"part": {key: _stored(value) for key, value in values.items()}}


def _record(kind: str, **fields: Any) -> dict[str, Any]:
    return {"record": {"class": kind, "fields": {key: _stored(value) for key, value in fields.items()}}}


def _add_notes(stored: Any) -> None:
    """Give every batch empty notes, and the descent's points their one tag."""
    if isinstance(stored, dict) and "batch" in stored:
        tags = revive(stored["batch"]["tags"])
        stored["batch"] |= {
            "tags": snapshot(np.minimum(tags, LOCAL)),
            "traits": snapshot(np.zeros((len(tags), NOTE_WIDTH))),
        }
    elif isinstance(stored, dict | list):
        for item in stored.values() if isinstance(stored, dict) else stored:
            _add_notes(item)


def _surrogate(guide: Any, n: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """The archive, which all parts now share, and the rest of the surrogate."""
    if guide is None:
        archive = _part(x=np.empty((0, n)), responses=np.empty((0, 1)), capacity=1)
        return archive, _part(memory=0, seen=0, proposal=None, minimum=None, rest=0, misses=0)
    old = guide["part"]
    points = old["archive"]["part"]
    kept = {key: old[key] for key in ("proposal", "minimum", "rest", "misses")}
    return old["archive"], _part(memory=points["capacity"], seen=len(revive(points["x"])), **kept)


def _descent(old: dict[str, Any], unit: Any) -> dict[str, Any]:
    """It measures its gradient anew, and goes on with the metric that it has learnt."""
    root = revive(old["metric"]["part"]["root"])
    return _record(
        "Descent",
        centre=_record("Site", number=0, length=0.0, x=old["x"], responses=old["responses"]),
        unit=unit,
        metric=_record("InverseHessian", guess=root, rows=root.T.copy(), root=root),
        power=_record("Power", **{key: old["power"]["part"][key] for key in ("exponent", "asked")}),
        surveys=False,
        calibrated=bool(old["gains"]),
        pace=old["pace"],
    )


def _local(stage: Any, x0: Any, steps: Any) -> dict[str, Any]:
    return _part(
        region=_part(
            held=x0,
            steps=steps,
            matters=np.zeros(len(steps), bool),
            precision=_record("Precision", exact=stage is not None),
        ),
        stage=stage,
        account=_record("Account"),
        ending=None,
        number=1,
        waited=0,
        batch=1,
        gauge=_part(span=0.0, measured_at=math.inf, queue=[]),
    )


def _findings(best: Any, x0: Any) -> dict[str, Any]:
    return _part(
        best=best,
        ending=None,
        x=x0,
        reach=np.zeros(len(x0)),
        value=math.inf,
        violation=math.inf,
        confirmed=False,
        doubted=False,
        retried_at=None,
    )
