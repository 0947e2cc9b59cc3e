"""The default strategy of formats 1 and 2 becomes evidence, and its working state is dropped.

Four searches stood in the strategy's place. Each is known by a key that only it had, and all are read as plain data.
"""

import math
from typing import Any

import numpy as np

from mutandis.checkpoint.migrations.parts import State, argument, part, plain
from mutandis.checkpoint.migrations.verdict_of_format_2 import is_minimum, options_are_settled
from mutandis.checkpoint.state import NO_WORKING_STATE, snapshot

Old = dict[str, Any]
Table = dict[str, np.ndarray]

AUTO_1, AUTO_2, FRONT, OPTIONS = "guide", "findings", "visits", "incumbent"
# The phases in which CMA-ES was searching, or waiting for a short local search.
WITH_POPULATION = ("EVOLUTION", "POLISH", "NEIGHBOUR")


def turn_the_search_into_evidence(state: State) -> None:
    """The classical strategies and the user's own stay as they are, unless options were searched beside them."""
    state["evidence"] = None
    stored = part(state, "evolution", "strategy")
    if argument(state, "strategy") != "auto" and not {OPTIONS, "thompson"} <= stored.keys():
        return
    engine = plain(state["state"])
    strategy = engine["evolution"]["strategy"]
    tables = [table for table in _tables(engine) if len(table["x"])]
    has_own_controller = "code" in state["recipe"].get("step_size", {}) and OPTIONS not in strategy
    state["evidence"] = {
        "points": [{name: snapshot(column) for name, column in table.items()} for table in tables],
        "step_size": part(state, "evolution", "strategy", *_path_to_cma(strategy))["step_size"]
        if has_own_controller
        else None,
        "generations": strategy["age"],
        "older": snapshot(_older(engine, state)),
    }
    part(state, "evolution")["strategy"] = NO_WORKING_STATE


def _older(engine: Old, state: State) -> dict[str, Any]:
    """What `core/older_evidence.py` needs to work out the distribution and the report."""
    strategy = engine["evolution"]["strategy"]
    older = {"mean": strategy["mean"], "sigma": strategy["sigma"], "converges_if_exhausted": False, "options": None}
    if OPTIONS in strategy:
        return older | {
            "search": None,
            "is_running": False,
            "converged": options_are_settled(engine, state),
            "converges_if_exhausted": engine["repeats"] is not None,
            "options": _options(strategy["incumbent"]) if engine["task"]["noisy"] else None,
        }
    if FRONT in strategy:
        is_running, converged = strategy["goal"] is not None, strategy["progress"]["quiet_looks"] >= 2
    elif AUTO_2 in strategy:
        is_running, converged = strategy["phase"]["name"] in WITH_POPULATION, is_minimum(engine, state)
    else:  # format 1 had no verdict
        descends = strategy["descent"] is not None and strategy["descent"]["stage"] in ("probes", "trial")
        is_running, converged = not descends or strategy["run"]["champion"] is not None, False
    population = {"is_running": is_running, "population_mean": _cma(strategy)["mean"]}
    return older | population | {"search": _search(strategy), "converged": converged}


def _path_to_cma(strategy: Old) -> tuple[str, ...]:
    return ("search", "cma") if AUTO_2 in strategy else ("cma",) if FRONT in strategy else ()


def _cma(strategy: Old) -> Old:
    for key in _path_to_cma(strategy):
        strategy = strategy[key]
    return strategy


def _search(strategy: Old) -> dict[str, Any]:
    """The search distribution in search coordinates, and the surrogate's optimum under noise."""
    cma = _cma(strategy)
    ones = np.ones(len(cma["mean"]))
    isotropic = {"stds": ones, "diagonal": ones, "axes": np.empty((0, len(ones))), "excess": np.empty(0)}
    surrogate = strategy["search"]["surrogate"] if AUTO_2 in strategy else strategy.get(AUTO_1)
    return {
        "mean": strategy["mean"],
        "sigma": cma["sigma"],
        "covariance": cma.get("covariance", isotropic),
        "popsize": cma["popsize"],
        "optimum": surrogate and surrogate["minimum"],
    }


def _options(incumbent: Old) -> dict[str, Any]:
    """Under noise: the leading options, and the search of their numbers."""
    wide, numbers = incumbent["wide"], None
    if (engine := wide["engine"]) is not None:
        estimate = engine["estimate"]
        numbers = {key: wide[key] for key in ("start", "share")} | engine["task"]["space"]
        numbers |= {key: estimate[key] for key in ("average", "earlier", "audited", "measurements")}
        numbers |= {key: estimate["archive"][key] for key in ("x", "responses")}
        numbers["search"] = _search(engine["evolution"]["strategy"])
    feasible = incumbent["best"]["violation"] == 0
    return {"x": incumbent["x"], "value": incumbent["value"], "feasible": feasible, "numbers": numbers}


def _tables(engine: Old) -> list[Table]:
    """All evaluated points that the search has kept."""
    evolution, best = engine["evolution"], engine["best"]["row"]
    strategy = evolution["strategy"]
    constraints = 0 if best is None else best.constraints.shape[1]
    batches = [evolution["warm"], *evolution["gathered"]]
    if OPTIONS in strategy:
        return [_remembered(strategy["memory"], strategy["known"]["known"], constraints)]
    if FRONT in strategy:  # its generations held weighted sums
        responses, m = strategy["archive"]["responses"], len(engine["task"]["front"]["columns"])
        return [_table(strategy["archive"]["x"], responses[:, 0], responses[:, m:], responses[:, :m])]
    if AUTO_2 in strategy:
        archives = [engine["estimate"]["archive"], strategy["archive"], strategy["residuals"]]
        batches.append(strategy["search"]["progress"]["champion"])
    else:
        archives = [engine["estimate"]["archive"], strategy[AUTO_1] and strategy[AUTO_1]["archive"]]
        batches.append(strategy["run"]["champion"])
    tables = []
    for archive in filter(None, archives):
        values, levels, residuals = np.split(archive["responses"], [1, 1 + constraints], axis=1)
        tables.append(_table(archive["x"], values[:, 0], levels, residuals))
    return tables + [_table(batch.x, batch.values, batch.constraints) for batch in batches if batch is not None]


def _remembered(memory: Old, known: dict[str, list[float]], constraints: int) -> Table:
    """The points of the options' model. Their constraints were kept apart, and are found by value and violation."""
    if not constraints:
        return _table(memory["x"], memory["values"], np.empty((len(memory["x"]), 0)))
    candidates: dict[tuple[float, float], set[tuple[float, ...]]] = {}
    for value, *levels in known.values():
        if len(levels) == constraints and value < math.inf:
            candidates.setdefault((value, float(np.maximum(levels, 0).sum())), set()).add(tuple(levels))
    found = [candidates.get(key, set()) for key in zip(memory["values"], memory["violations"], strict=True)]
    is_clear = np.array([len(matches) == 1 for matches in found], bool)
    rows = [matches.copy().pop() for matches in found if len(matches) == 1]
    return _table(memory["x"][is_clear], memory["values"][is_clear], np.reshape(rows, (-1, constraints)))


def _table(x: Any, values: Any, constraints: Any, outputs: Any = None) -> Table:
    outputs = np.empty((len(x), 0)) if outputs is None else outputs
    return {"x": x, "values": values, "constraints": constraints, "outputs": outputs}
