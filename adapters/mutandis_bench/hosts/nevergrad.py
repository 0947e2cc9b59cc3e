"""Nevergrad's own experiments, on the 21 noise-free functions of its YABBOB plan or on its real-world functions.

A setting is a function, a dimension and a budget. In YABBOB each instance rotates the function in every other
setting, so that two successive instances cover the plan. An optimiser has one run for each setting and
instance, which ends with the loss of its recommendation. As always in Nevergrad, each run draws its own
shift and rotation. Any run with an error ends the command.

With --real-world the budgets are 100 and 1000, and each function has its own dimension and parametrization.
There are Bragg and chirped mirrors, a coating, a power system, fishing, a topology, a salesman's tour and team
cycling. They were chosen because they need no download or further package, and cost milliseconds at these sizes.
The power system is noisy, and is cut down to one dam and four days. An instance sets the seed, and with it the
data of the power system, the topology and the tour.

  win rate  the share of pairings in which the row's loss is below the column's; a tie counts half

An optimiser is any name in Nevergrad's registry, or a strategy of mutandis with options.
Needs the extra "peers".
"""

import math
import warnings
from argparse import ArgumentParser, Namespace
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import mutandis as mt
from mutandis_bench.cli import UsageError
from mutandis_bench.hosts import nevergrad_real_world as real_world
from mutandis_bench.hosts import nevergrad_settings as yabbob
from mutandis_bench.hosts.nevergrad_settings import PEERS
from mutandis_bench.runner import campaign, options, scores, strategies, tables
from mutandis_bench.runner.records import Case, Record, Run

Setting = yabbob.Setting | real_world.Setting
#: For each optimiser, its loss in each setting.
Losses = Mapping[str, Mapping[Setting, float]]


def add_arguments(parser: ArgumentParser) -> None:
    options.add_common(parser, ["Mutandis", *PEERS], PEERS)
    add = parser.add_argument
    add("--real-world", action="store_true", help="run the real-world functions instead of YABBOB's")
    options.add_numbers(parser, "--dimensions", "", yabbob.DIMENSIONS)
    options.add_numbers(parser, "--budgets", "", sorted([*yabbob.BUDGETS, *real_world.BUDGETS]))
    text = f"some of {', '.join(yabbob.FUNCTIONS)}; with --real-world, of {', '.join(real_world.FUNCTIONS)}"
    add("--functions", nargs="+", metavar="NAME", help=f"{text} (default: all)")
    options.add_campaign(parser, "1", coco=False)


def run(args: Namespace) -> None:
    for label in args.optimizers:
        _optimizer(label)
    chosen = _settings(args)
    losses = _complete(chosen, args)
    first, *others = args.optimizers
    if others:
        print(f"Win rate of the row against the column, in {len(chosen)} pairings\n")
        rates = {a: {b: win_rate(losses, a, b, chosen) for b in losses if b != a} for a in losses}
        rows = [{b: tables.fraction(rate) for b, rate in rates[a].items()} for a in losses]
        print(
            tables.markdown([{"": a, **dict.fromkeys(losses, ""), **row} for a, row in zip(losses, rows, strict=True)])
        )
        if args.real_world:
            breakdowns: list[tuple[str, ...]] = [("budget",), ("function", "dimension", "budget")]
        else:
            breakdowns = [("dimension", "budget"), ("function",)]
        for fields in breakdowns[: 1 + args.per_function]:
            print(f"Win rate of {first}\n\n{_breakdown(losses, chosen, fields)}")
        _draw(rates, args.out / ("nevergrad-real-world.png" if args.real_world else "nevergrad.png"))
    print(f"Results are in {args.out}")


def win_rate(losses: Losses, first: str, second: str, chosen: Sequence[Setting]) -> scores.Estimate:
    """How often `first` ends lower than `second`, with the standard error over the pairings."""
    pairs = [(losses[first][setting], losses[second][setting]) for setting in chosen]
    return scores.estimate([0.5 if a == b else float(a < b) for a, b in pairs])


def _settings(args: Namespace) -> Sequence[Setting]:
    if args.real_world:
        if args.dimensions:
            raise UsageError("--dimensions is for YABBOB; each real-world function has its own")
        functions = _some("--functions", args.functions, list(real_world.FUNCTIONS))
        return real_world.settings(args.instances, functions, _some("--budgets", args.budgets, real_world.BUDGETS))
    functions = _some("--functions", args.functions, yabbob.FUNCTIONS)
    budgets = _some("--budgets", args.budgets, yabbob.BUDGETS)
    return yabbob.settings(args.instances, functions, args.dimensions or yabbob.DIMENSIONS, budgets)


def _some(flag: str, given: Sequence[Any] | None, valid: Sequence[Any]) -> list[Any]:
    """What the command line chose of a plan's `valid` items; by default all."""
    for item in given or ():
        if item not in valid:
            raise UsageError(f"{flag}: this plan has {', '.join(map(str, valid))}, not {item}; see --real-world")
    return list(dict.fromkeys(given or valid))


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


def _perform(settings: Mapping[Case, Setting], run: Run) -> Record:
    label, setting = run.optimizer, settings[run.case]
    with warnings.catch_warnings(), real_world.without_leaderboard():
        warnings.simplefilter("ignore")  # Nevergrad's functions and peers overflow freely
        outcome = setting.experiment(_optimizer(label)).run()
    if outcome["error"] or math.isnan(outcome["loss"]):
        raise RuntimeError(
            f"{label} ended with {outcome['error'] or 'a loss of NaN'} on {setting}. "
            'Some peers need the versions that pip install ".[peers]" pins'
        )
    return Record(label, run.case, outcome["elapsed_budget"], float(outcome["loss"]), math.nan, ())


def _complete(chosen: Sequence[Setting], args: Namespace) -> Losses:
    """The losses, from the file where allowed; each new one is written there at once."""
    settings = {setting.case: setting for setting in chosen}
    runs = [Run(label, case) for case in settings for label in args.optimizers]
    records = campaign.collect(runs, args, args.out / "nevergrad.csv", partial(_perform, settings))
    by_label = scores.group(records, lambda record: record.optimizer)
    return {label: {settings[record.case]: record.error for record in own} for label, own in by_label.items()}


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
