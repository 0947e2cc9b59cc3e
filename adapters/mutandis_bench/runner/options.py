"""The command-line options that subcommands share."""

from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import loky

COCO_DIMENSIONS = (2, 3, 5, 10, 20, 40)
# COCO seeds with 10,000 times the instance, which this keeps within 32 bits.
INSTANCES = range(1, 100_001)


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def add_numbers(parser: ArgumentParser, flag: str, default: str, valid: Sequence[int]) -> None:
    """Add an option that takes numbers and ranges, as in `1-5 8` or `1-5,8`. With no `default` it may be None."""
    choices = f"{valid[0]} to {valid[-1]}" if isinstance(valid, range) else ", ".join(map(str, valid))

    def expand(text: str) -> list[int]:
        numbers: list[int] = []
        for item in text.split(","):
            first, dash, last = item.partition("-")
            span = range(positive(first), positive(last if dash else first) + 1)
            if not span or not all(number in valid for number in span):
                raise ArgumentTypeError(f"{item} is not within {choices}")
            numbers += span
        return numbers

    class Expand(Action):
        def __call__(self, parser: ArgumentParser, args: Namespace, texts: Any, flag: Any = None) -> None:
            try:
                setattr(args, self.dest, sorted(set(expand(",".join(texts)))))
            except ArgumentTypeError as error:
                raise ArgumentError(self, str(error)) from error

    text = f"numbers or ranges from {choices} (default: {default or 'all that apply'})"
    numbers = expand(default) if default else None
    parser.add_argument(flag, nargs="+", action=Expand, default=numbers, metavar="N", help=text)


def add_names(parser: ArgumentParser, flag: str, valid: Sequence[str], text: str = "") -> None:
    """Add an option that takes some of the `valid` names, and by default all of them."""
    text = f"{text or 'some of ' + ', '.join(valid)} (default: all)"
    parser.add_argument(flag, nargs="+", action=_Distinct, choices=valid, default=valid, metavar="NAME", help=text)


def add_common(parser: ArgumentParser, optimizers: Sequence[str], peers: Collection[str]) -> None:
    """Add who is measured, and where the results go."""
    parser.add_argument(
        "--optimizers",
        nargs="+",
        action=_Distinct,
        default=list(optimizers),
        metavar="NAME",
        help=f"peers ({', '.join(peers)}) and strategies of mutandis, which may carry options as in "
        f"mu_lambda:parents=1,popsize=10 (default: {' '.join(optimizers)})",
    )
    add_out(parser)


def add_out(parser: ArgumentParser) -> None:
    text = "for results (default: %(default)s)"
    parser.add_argument("--out", type=Path, default="bench-results", metavar="DIR", help=text)


def add_resume(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--resume", action="store_true", help="run only what DIR lacks, instead of replacing the chosen runs")
    add("--redo", nargs="+", default=[], metavar="NAME", help="with --resume, replace these optimisers' runs")


def add_campaign(parser: ArgumentParser, instances: str, coco: bool = True, per_function: bool = True) -> None:
    """Add the options of a subcommand that runs optimisers on a suite of problems."""
    add_numbers(parser, "--instances", instances, INSTANCES)
    add = parser.add_argument
    add(
        "--workers",
        type=positive,
        default=loky.cpu_count(),
        metavar="N",
        help="processes (default: all cores)",
    )
    if per_function:
        add("--per-function", action="store_true", help="also print a table with a row for each function")
    add_resume(parser)
    parser.set_defaults(coco=False)
    if coco:
        add("--coco", action="store_true", help="also write COCO's format, for cocopp DIR/coco/SUITE/*")


def add_evaluations(parser: ArgumentParser, default: int) -> None:
    text = "evaluations in one measurement (default: %(default)s)"
    parser.add_argument("--evaluations", type=positive, default=default, metavar="N", help=text)


class _Distinct(Action):
    def __call__(self, parser: ArgumentParser, args: Namespace, values: Any, flag: Any = None) -> None:
        setattr(args, self.dest, list(dict.fromkeys(values)))
