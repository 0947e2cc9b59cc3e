"""Strategies of mutandis, named on the command line as `cma` or `mu_lambda:parents=1,popsize=10`."""

import ast
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.cli import UsageError


def parse(label: str) -> tuple[str, dict[str, Any]]:
    """Split a label into the strategy's name and its options."""
    name, _, options = label.partition(":")
    try:
        call = ast.parse(f"options({options})", mode="eval").body
        if isinstance(call, ast.Call) and not call.args:
            return name, {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError):
        pass
    raise UsageError(
        f"cannot read the options of {label!r}; give Python literals by name, "
        "as in \"mu_lambda:parents=3,selection='plus'\""
    )


def check(labels: Iterable[str], peers: Collection[str], **problem: Any) -> None:
    """Refuse, before any run, a label that is neither one of `peers` nor a strategy with valid options.

    `problem` holds further arguments of `mt.create`, which the strategy must accept.
    """
    for label in labels:
        if label not in peers:
            name, options = parse(label)
            try:
                mt.create(name, np.zeros(5), 1.0, budget=5000, **problem, **options)
            except (TypeError, ValueError) as error:
                raise UsageError(f"{label}: {error}\nThe peers here are {', '.join(peers)}.") from error


def entrants(labels: Iterable[str], own_peers: Collection[str], all_peers: Collection[str]) -> list[str]:
    """Those of `labels` that run on one of a suite's sets: the strategies, and that set's own peers."""
    return [label for label in labels if label in own_peers or label not in all_peers]
