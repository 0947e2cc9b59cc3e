"""The loop in whole rounds, and the ways to evaluate a round in this thread."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mutandis.common.arrays import Array
from mutandis.common.evaluation import Evaluation
from mutandis.common.outcomes import as_numbers, read_values
from mutandis.loop.objective import Failed, Objective, Raised
from mutandis.loop.run import Run


def in_rounds(evaluate: Callable[[Run, list[int]], None], run: Run) -> None:
    """Ask, evaluate all, tell. The run does not depend on who evaluates, nor on where it was broken off."""
    ledger = run.ledger
    while not run.over():
        if not ledger.due() and ledger.needs_control():
            ledger.ask_control()
        elif not ledger.points:
            ledger.ask()
        if tickets := ledger.due()[: ledger.room]:
            evaluate(run, tickets)
        if not ledger.inbox or ledger.due():
            return  # no feasible point was found, or the budget or the time ran out within the round
        if not ledger.needs_control():
            run.tell()


def one_by_one(objective: Objective, run: Run, tickets: list[int]) -> None:
    """Call the objective for each point."""
    points, call = run.ledger.points, run.interrupt.call
    for ticket in tickets:
        if run.out_of_time():
            return
        run.show()
        run.finish(ticket, call(objective, points[ticket]))


def all_at_once(objective: Objective, run: Run, tickets: list[int]) -> None:
    """Call a vectorized objective, with the points as rows."""
    X = np.array([run.ledger.points[ticket] for ticket in tickets])
    run.show()
    returned = run.interrupt.call(objective, X)
    run.finish_all(zip(tickets, _each_outcome(returned, X, run.ledger.inbox.form is not None), strict=True))


def _each_outcome(returned: Any, X: Array, has_outputs: bool) -> Sequence[Any]:
    each = _each_output if has_outputs else _each_value
    if isinstance(returned, Failed | Raised):
        return [returned] * len(X)
    if isinstance(returned, tuple) and len(returned) == 2 and np.iterable(returned[0]):
        values, G = returned
        if has_outputs and (numbers := as_numbers(values)) is not None and numbers.ndim < 2:
            raise ValueError(
                "a vectorized function must return its residuals or objectives as one row a point, as "
                "np.column_stack gives them; a pair is read as (those rows, the constraints)"
            )
        return list(zip(each(values, X), _each_row_of_constraints(G, X), strict=True))
    if isinstance(returned, Evaluation):
        G = [None] * len(X) if returned.constraints is None else _each_row_of_constraints(returned.constraints, X)
        parts = zip(each(returned.value, X), G, _each_info(returned.info, len(X)), strict=True)
        return [Evaluation(value, constraints=g, info=info) for value, g, info in parts]
    return each(returned, X)


def _each_row_of_constraints(G: Any, X: Array) -> Sequence[Any]:
    if not np.iterable(G) or len(rows := list(G)) != len(X):
        raise ValueError(
            f"a vectorized objective must return one row of constraints for each of the {len(X)} points, got {G!r:.200}"
        )
    return rows


def _each_info(info: Any, k: int) -> Sequence[Any]:
    """The info of each of `k` points. A list or an array of that length has an item for each; the rest is shared."""
    if not isinstance(info, dict):
        return [info] * k
    by_row = {name for name, value in info.items() if isinstance(value, list | np.ndarray) and len(value) == k}
    return [{name: value[row] if name in by_row else value for name, value in info.items()} for row in range(k)]


def _each_output(outputs: Any, X: Array) -> Sequence[Any]:
    if not np.iterable(outputs) or len(rows := list(outputs)) != len(X):
        raise ValueError(
            f"a vectorized function gets points as rows, here of shape {X.shape}, and must return one row of "
            f"residuals or objectives for each; got {outputs!r:.200}"
        )
    return rows


def _each_value(values: Any, X: Array) -> Sequence[Any]:
    if isinstance(values, list | tuple) and len(values) == len(X):
        return values  # checked one by one, so that a bad value does not lose the others
    try:
        return list(read_values(values, X).tolist())
    except (TypeError, ValueError):
        raise ValueError(
            f"a vectorized objective gets points as rows, here of shape {X.shape}, and must return one number "
            f"for each row; got {values!r:.200}"
        ) from None
