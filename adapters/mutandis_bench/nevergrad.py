"""Nevergrad's own experiments, on the 21 noise-free functions of its YABBOB plan.

A setting is a function, a dimension and a budget. Each instance rotates the function in every other
setting, so that two successive instances cover the plan. An optimiser has one run for each setting and
instance, which ends with the loss of its recommendation. As always in Nevergrad, each run draws its own
shift and rotation. Any run with an error ends the command.

  win rate  the share of pairings in which the row's loss is below the column's; a tie counts half

An optimiser is any name in Nevergrad's registry, or a strategy of mutandis with options.
Needs the extra "peers".
"""

import math
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import loky
import numpy as np
from tqdm import tqdm

import mutandis as mt
from mutandis_bench import options, records, scores, strategies, tables
from mutandis_bench.cli import UsageError
from mutandis_bench.nevergrad_settings import BUDGETS, DIMENSIONS, FUNCTIONS, PEERS, Setting, settings
from mutandis_bench.records import Record, Run
from mutandis_bench.suites import Case

#: For each optimiser, its loss in each setting.
Losses = Mapping[str, Mapping[Setting, float]]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["Mutandis", *PEERS], PEERS)
    options.add_numbers(parser, "--dimensions", ",".join(map(str, DIMENSIONS)), DIMENSIONS)
    options.add_numbers(parser, "--budgets", ",".join(map(str, BUDGETS)), BUDGETS)
    text = f"some of {', '.join(FUNCTIONS)} (default: all)"
    parser.add_argument("--functions", nargs="+", choices=FUNCTIONS, default=FUNCTIONS, metavar="NAME", help=text)
    options.add_campaign(parser, "1", coco=False)


def run(args: Namespace) -> None:
    for label in args.optimizers:
        _optimizer(label)
    if strangers := set(args.redo) - set(args.optimizers):
        raise UsageError(f"--redo must name some of --optimizers, not {', '.join(sorted(strangers))}")
    chosen = settings(args.instances, list(dict.fromkeys(args.functions)), args.dimensions, args.budgets)
    losses = _complete(chosen, args)
    first, *others = args.optimizers
    if others:
        print(f"Win rate of the row against the column, in {len(chosen)} pairings\n")
        rates = {a: {b: win_rate(losses, a, b, chosen) for b in losses if b != a} for a in losses}
        rows = [{b: tables.fraction(rate) for b, rate in rates[a].items()} for a in losses]
        print(
            tables.markdown([{"": a, **dict.fromkeys(losses, ""), **row} for a, row in zip(losses, rows, strict=True)])
        )
        for fields in [("dimension", "budget"), ("function",)][: 1 + args.per_function]:
            print(f"Win rate of {first}\n\n{_breakdown(losses, chosen, fields)}")
        _draw(rates, args.out / "nevergrad.png")
    print(f"Results are in {args.out}")


def win_rate(losses: Losses, first: str, second: str, chosen: Sequence[Setting]) -> scores.Estimate:
    """How often `first` ends lower than `second`, with the standard error over the pairings."""
    pairs = [(losses[first][setting], losses[second][setting]) for setting in chosen]
    return scores.estimate([0.5 if a == b else float(a < b) for a, b in pairs])


def _optimizer(label: str) -> Any:
    registry = mt.require("nevergrad", extra="peers").optimizers.registry
    from mutandis_nevergrad import ParametrizedMutandis

    if label in registry:
        return label
    name, given = strategies.parse(label)
    try:
        return ParametrizedMutandis(name, **given)
    except (TypeError, ValueError) as error:
        raise UsageError(f"{label} is not in Nevergrad's registry, and for mutandis: {error}") from error


def _case(setting: Setting) -> Case:
    variant, number = f"{setting.function} {setting.budget}", FUNCTIONS.index(setting.function) + 1
    return Case("nevergrad", variant, number, setting.dimension, setting.instance)


def _perform(label: str, setting: Setting) -> Record:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Nevergrad's functions and peers overflow freely
        outcome = setting.experiment(_optimizer(label)).run()
    if outcome["error"] or math.isnan(outcome["loss"]):
        raise RuntimeError(
            f"{label} ended with {outcome['error'] or 'a loss of NaN'} on {setting}. "
            'Some peers need the versions that pip install ".[peers]" pins'
        )
    return Record(label, _case(setting), outcome["elapsed_budget"], float(outcome["loss"]), math.nan, ())


def _complete(chosen: Sequence[Setting], args: Namespace) -> Losses:
    """The losses, from the file where allowed; each new one is written there at once."""
    path = args.out / "nevergrad.csv"
    runs = {Run(label, _case(setting)): setting for setting in chosen for label in args.optimizers}
    args.out.mkdir(parents=True, exist_ok=True)
    records.forget(path, (run for run in runs if run.optimizer in (args.redo if args.resume else args.optimizers)))
    known = records.read(path)
    missing = [run for run in runs if run not in known]
    mapper = map if args.workers == 1 else loky.get_reusable_executor(args.workers).map
    finished = mapper(_perform, [run.optimizer for run in missing], [runs[run] for run in missing])
    for record in tqdm(finished, total=len(missing), unit="run", disable=None):
        records.append(path, [record])
    known = records.read(path)
    return {label: {s: known[Run(label, _case(s))].error for s in chosen} for label in args.optimizers}


def _breakdown(losses: Losses, chosen: Sequence[Setting], fields: Sequence[str]) -> str:
    """The first optimiser against each other one, in a row for each value of `fields`."""
    first, *others = losses
    rows = []
    for key in dict.fromkeys(tuple(getattr(setting, field) for field in fields) for setting in chosen):
        part = [setting for setting in chosen if tuple(getattr(setting, field) for field in fields) == key]
        rates = {other: f"{win_rate(losses, first, other, part).value:.2f}" for other in others}
        rows.append({**dict(zip(map(str.title, fields), key, strict=True)), **rates})
    return tables.markdown(rows)


def _draw(rates: Mapping[str, Mapping[str, scores.Estimate]], path: Path) -> None:
    labels, side = list(rates), 2.5 + 0.7 * len(rates)
    matrix = np.array([[rates[a][b].value if b != a else np.nan for b in labels] for a in labels])
    figure = mt.require("matplotlib.figure", extra="peers").Figure(figsize=(side, side), layout="constrained")
    axes = figure.subplots()
    axes.imshow(matrix, cmap="RdBu_r", vmin=-0.25, vmax=1.25)
    for i, j in np.argwhere(~np.isnan(matrix)):
        axes.text(j, i, f"{matrix[i, j]:.0%}", ha="center", va="center")
    axes.set_xticks(range(len(labels)), labels, rotation=30, ha="right")
    axes.set_yticks(range(len(labels)), labels)
    axes.set_title("Win rate of the row against the column")
    figure.savefig(path, dpi=150)
