"""The command line of `cutest` and `fits`, and the runs that it asks for."""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from functools import partial
from itertools import product

import mutandis as mt
from mutandis_bench.cli import UsageError
from mutandis_bench.runner import campaign, options, strategies
from mutandis_bench.runner.records import Record, Run
from mutandis_bench.runner.views import VIEWS
from mutandis_bench.s2mpj import catalogue, trial
from mutandis_bench.s2mpj.catalogue import Kind
from mutandis_bench.s2mpj.peers import PEERS
from mutandis_bench.s2mpj.report import report

# Under any other view, neither 1e-6 on an equality nor six certified digits could be told.
SEEN_EXACTLY = (Kind.CONSTRAINED, Kind.NIST)


def add_arguments(parser: ArgumentParser, kinds: Sequence[Kind]) -> None:
    options.add_common(parser, ["auto", *_peers(kinds)], _peers(kinds))
    options.add_names(parser, "--sets", [kind.value for kind in kinds])
    options.add_names(parser, "--views", list(VIEWS))
    names = sorted({name for kind, name in catalogue.entries() if kind in kinds})
    options.add_names(parser, "--functions", names, "problems, by their names in S2MPJ")
    options.add_campaign(parser, "1", coco=False)
    text = "let runs go on beyond the last target, where they may find a value below the best known"
    parser.add_argument("--whole-budget", action="store_true", help=text)


def run(args: Namespace, kinds: Sequence[Kind]) -> None:
    strategies.check(args.optimizers, _peers(kinds))
    runs = [run for kind in kinds if kind.value in args.sets for run in _plan(args, kind, _peers(kinds))]
    if not runs:
        raise UsageError("no run has one of these --optimizers, --sets, --views and --functions at once")
    mt.require("optiprofiler", extra="cutest")

    def is_outdated(record: Record) -> bool:
        must_go_on = args.whole_budget or not trial.solved(trial.rescore(record))
        return trial.was_ended_at_last_target(record) and must_go_on

    path = args.out / f"{args.command}.csv"
    records = campaign.collect(runs, args, path, partial(trial.perform, whole_budget=args.whole_budget), is_outdated)
    report([trial.rescore(record) for record in records], path, args.per_function)


def _peers(kinds: Sequence[Kind]) -> list[str]:
    return list(dict.fromkeys(peer for kind in kinds for peer in PEERS[kind]))


def _plan(args: Namespace, kind: Kind, all_peers: Sequence[str]) -> list[Run]:
    """The runs on one set. The peers of another set are left out."""
    labels = strategies.entrants(args.optimizers, PEERS[kind], all_peers)
    views = [view for view in args.views if view == "exact" or kind not in SEEN_EXACTLY]
    entries = [entry for entry in catalogue.entries().values() if entry.kind is kind and entry.name in args.functions]
    grid = product(views, args.instances, entries, labels)
    return [Run(label, trial.case_of(entry, view, instance)) for view, instance, entry, label in grid]
