"""What a study has found: as text, as JSON and as a picture."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_cli.journal import Row, Status
from mutandis_cli.messages import Refused, counted
from mutandis_cli.state import State
from mutandis_cli.study import Output, Point, is_same

# Of a larger front, the text shows so many points, evenly spread.
FRONT_ROWS = 20


def summary(state: State) -> str:
    """The counts, and the best point or the front."""
    result = state.optimizer.result
    others = {"failed": Status.FAILED, "waiting for results": Status.ASKED, "begun": Status.RUNNING}
    counts = [f"{len(state.having(status))} {label}" for label, status in others.items() if state.having(status)]
    lines = [", ".join([counted(result.nfev, "evaluation"), *counts]) + "."]
    if result.reasons:
        lines.append(f"Ended: {'; '.join(result.reasons.values()) if result.success else result.message}")
    if not state.having(Status.DONE):
        lines.append("No evaluation has given a result.")
    elif isinstance(result, mt.Front):
        lines += _front(state, result)
    else:
        lines += _best(state, result)
    return "\n".join(lines)


def progress(state: State) -> str:
    """A few words for the progress bar."""
    result = state.optimizer.result
    if isinstance(result, mt.Front):
        return f"front of {len(result.fun)}"
    return f"best {result.fun:.6g}{'' if result.feasible else ', outside the limits'}"


def as_json(state: State) -> dict[str, Any]:
    """The fields of the `Result`, with the outputs at the best point as `info`. What is not finite is null."""
    result = state.optimizer.result
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result) if field.name[0] != "_"}
    if isinstance(result, mt.Front):
        rows = [_row_at(state, point) for point in result.x]
        fields["x"] = [row.point if row else point for row, point in zip(rows, result.x, strict=True)]
        fields["id"] = [row and row.id for row in rows]
        fields["compromise"] = result.compromise() if rows else None
    elif row := _row_at(state, result.x, result.fun):
        fields |= {"x": row.point, "id": row.id, "info": row.values}
    else:
        fields["id"] = None
    return _plain(fields | ({"covariance": result.covariance} if state.study.fits else {}))


def plot(state: State, path: Path) -> None:
    """Draw the front, or else each evaluation's value and the best so far."""
    study, result = state.study, state.optimizer.result
    if not state.having(Status.DONE):
        raise Refused("there is nothing to plot: no evaluation has given a result")
    try:
        mt.require("matplotlib", extra="plot").use("Agg")
        figure = result.plot([goal.name for goal in study.goals]) if isinstance(result, mt.Front) else _course(state)
        figure.savefig(path)
    except (ImportError, ValueError) as error:
        raise Refused(f"--plot {path}: {error}") from None


def point_as_text(point: Point) -> str:
    return ", ".join(f"{name} = {_short(value)}" for name, value in point.items())


def output_as_text(output: Output, value: Any) -> str:
    limits = [f"at least {output.at_least:g}"] if output.at_least is not None else []
    limits += [f"at most {output.at_most:g}"] if output.at_most is not None else []
    if not limits:
        return f"{output.name} = {_short(value)}"
    is_met = max(output.constraints(value)) <= 0
    return f"{output.name} = {_short(value)} ({' and '.join(limits)}: {'met' if is_met else 'NOT met'})"


def rows_as_text(rows: list[Row], names: list[str]) -> str:
    """The id and these variables and outputs of each row, in aligned columns."""
    cells = [["id", *names]]
    cells += [[row.id, *(_short((row.point | row.values).get(name, "")) for name in names)] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(["", *map(str.rjust, line, widths)]) for line in cells)


def _best(state: State, result: mt.Result) -> list[str]:
    study, row = state.study, _row_at(state, result.x, result.fun)
    title = "Best" if result.feasible else "No evaluation is within the limits. Nearest"
    if row is None:
        lines = [f"{title}, as estimated under noise:"]
    else:
        lines = [f"{title}: id {row.id}" + (f", in {state.folder(row)}" if state.folder(row).is_dir() else "")]
    if study.fits:
        lines += [f"  {line}".rstrip() for line in result.summary().splitlines()]
    else:
        lines += [f"  {name} = {_short(value)}" for name, value in (result.x if row is None else row.point).items()]
    if row is None:
        return [*lines, f"  {_goal_name(state)} = {_short(result.fun)}"]
    recorded = [output for output in study.outputs if output.name in row.values]
    return lines + [f"  {output_as_text(output, row.values[output.name])}" for output in recorded]


def _front(state: State, front: mt.Front) -> list[str]:
    if not len(front.fun):
        return ["No evaluation is within the limits."]
    shown = np.linspace(0, len(front.fun) - 1, FRONT_ROWS).round().astype(int)
    rows = [row for index in sorted({*shown, front.compromise()}) if (row := _row_at(state, front.x[index]))]
    names = [*state.study.variables, *(output.name for output in state.study.outputs)]
    more = f", of which --json gives all and these are {len(rows)}" if len(rows) < len(front.fun) else ""
    lines = [f"The front has {counted(len(front.fun), 'point')}{more}:", rows_as_text(rows, names)]
    if knee := _row_at(state, front.x[front.compromise()]):
        lines.append(f"The best compromise is id {knee.id}.")
    return lines


def _row_at(state: State, point: Point, value: float | None = None) -> Row | None:
    """The evaluation at this point, and with this value. An estimate under noise has none."""
    for row in state.having(Status.DONE):
        has_value = value is None or state.study.fits or math.isclose(_goal(state, row), value, rel_tol=1e-9)
        if has_value and is_same(state.study.on_steps(row.point), point):
            return row
    return None


def _goal(state: State, row: Row) -> float:
    return sum(row.values[output.name] for output in state.study.goals or state.study.fits)


def _goal_name(state: State) -> str:
    return state.study.goals[0].name if state.study.goals else "sum of squares"


def _course(state: State) -> Any:
    from matplotlib.figure import Figure

    study, rows = state.study, state.results
    numbers = np.arange(1, len(rows) + 1)
    values = np.array([_goal(state, row) if row.status is Status.DONE else np.nan for row in rows])
    within = np.array([all(excess <= 0 for excess in study.constraints(row.values)) for row in rows])
    better = np.fmax if study.goals and study.goals[0].goal == "max" else np.fmin
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    axes.plot(numbers[within], values[within], ".", label="evaluations")
    if not within.all():
        axes.plot(numbers[~within], values[~within], "x", color="0.6", label="outside the limits")
    axes.step(numbers, better.accumulate(np.where(within, values, np.nan)), where="post", label="best so far")
    if np.nanmax(values) > 100 * np.nanmin(values) > 0:
        axes.set_yscale("log")
    axes.set(xlabel="evaluation", ylabel=_goal_name(state).replace("$", r"\$"))
    axes.legend()
    return figure


def _short(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.7g}" if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
