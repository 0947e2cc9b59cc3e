"""Whether a run of format 2 had converged. That release stored no verdict: these are the rules that it applied."""

import math
from typing import Any

import numpy as np

from mutandis.checkpoint.migrations.parts import State, argument

Old = dict[str, Any]


def is_minimum(engine: Old, state: State) -> bool | None:
    """What the default strategy said of the best point; None if it left that to the optimiser."""
    auto, best = engine["evolution"]["strategy"], engine["best"]
    region, findings = auto["local"]["region"], auto["findings"]
    without = argument(state, "without")
    has_no_search = isinstance(without, list) and {"trust_region", "descent"} <= set(without)
    has_local = len(region["steps"]) > 0 and len(auto["mean"]) <= 1200 and not has_no_search
    if not has_local or engine["task"]["noisy"] or _drifts(region["precision"]["repeats"]):
        return True if auto["search"]["progress"]["hidden"] >= 20 else None
    if not findings["confirmed"] or best["row"] is None:
        return False
    size = abs(best["value"])
    resolution = max(_error(region["precision"], best["value"]), argument(state, "ftol") * size)
    if best["value"] >= findings["value"] - (5 * resolution + 1e-12 * size):
        return True
    is_finished = findings["ending"]["outcome"]["name"] not in ("ABANDONED", "UNFINISHED")
    return is_finished and bool((np.abs(best["row"].x[0] - findings["x"]) <= findings["reach"]).all())


def options_are_settled(engine: Old, state: State) -> bool:
    """What the search of options said of the best point."""
    search = engine["evolution"]["strategy"]
    incumbent = search["incumbent"]
    if engine["task"]["noisy"]:
        patience = min(8 * len(search["neighbours"]["counts"]), 800)
        return engine["task"]["nfev"] - incumbent["changed_at"] >= patience and _has_converged(incumbent["wide"], state)
    if engine["repeats"] is not None:  # there are no real variables
        return bool(incumbent["swept"])
    return bool(incumbent["swept"] and incumbent["polish"]["reasons"]) and _has_converged(incumbent["polish"], state)


def _has_converged(subsearch: Old, state: State) -> bool:
    """The verdict of an engine that searched the numbers while the options were held."""
    if (engine := subsearch["engine"]) is None:
        return False
    best, evolution = engine["best"], engine["evolution"]
    is_flat = best["numbers"] > 1 and not best["varied"]
    has_failed = engine["dead_end"] or evolution["reasons"].keys() & {"unbounded", "stalled"}
    if is_flat or has_failed or best["violation"] or not math.isfinite(best["value"]):
        return False
    verdict = is_minimum(engine, state) if "findings" in evolution["strategy"] else None
    if verdict is not None or (minimum := evolution["minimum"]) is None:
        return bool(verdict)
    x = best["row"].x[0]
    is_near = bool((np.abs(minimum.x[0] - x) <= 1e-4 * np.abs(x)).all())
    return is_near or math.isclose(minimum.values[0], best["value"], rel_tol=1e-12)


def _drifts(repeats: list[float]) -> bool:
    """Whether the objective changed between generations and not within one."""
    return len(repeats) == 3 and _agree(*repeats[1:]) and not _agree(*repeats[:2])


def _agree(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=1e-12)


def _error(precision: Old, value: float) -> float:
    """How far off `value` may have been."""
    size = abs(value)
    has_few_digits = math.ldexp(math.frexp(value)[0], 24).is_integer() or float(f"{value:.7e}") == value
    rounding = 1e-7 if has_few_digits and not precision["exact"] else 1e-15
    jitter = precision["jitter"] if size >= precision["size"] else precision["jitter"] * size / precision["size"]
    return float(max(jitter, rounding * size))
