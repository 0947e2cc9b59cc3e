"""The arguments and the exit codes of `mutandis`."""

import argparse
import io
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import mutandis as mt
from mutandis_cli import experiment, report, running
from mutandis_cli.messages import Refused, note
from mutandis_cli.signals import Interrupted, raised_signals
from mutandis_cli.state import State
from mutandis_cli.study_file import read_study

SUCCESS, NO_ANSWER, REFUSED = 0, 1, 2
# As shells do, a command that a signal has ended returns this plus the signal's number.
SIGNALLED = 128


def parser() -> argparse.ArgumentParser:
    """The commands and their flags."""
    whole = argparse.ArgumentParser(prog="mutandis", description="Optimise a program, or an experiment.")
    whole.add_argument("--version", action="version", version=f"mutandis {mt.__version__}")
    commands = whole.add_subparsers(dest="command", required=True)

    def command(name: str, purpose: str) -> argparse.ArgumentParser:
        part = commands.add_parser(name, help=purpose, description=purpose)
        part.add_argument("study", type=Path, help="the study file, such as study.toml")
        return part

    command("try", "evaluate the start once, and show each output as it was read")
    run = command("run", "run the study, or resume it")
    run.add_argument("--workers", type=int, metavar="N", help="evaluations at a time; -1 for one on each core")
    run.add_argument("--budget", type=_count, metavar="N", help="evaluations in all, including the earlier ones")
    run.add_argument("--dask", metavar="ADDRESS", help="the scheduler of a Dask cluster that shares the folder")
    show = command("show", "show the state, and the best point or the front")
    show.add_argument("--json", action="store_true", help="print the fields of the result as JSON")
    show.add_argument("--plot", type=Path, metavar="FILE", help="draw the evaluations or the front, as in plot.png")
    ask = command("ask", "add rows to the study's table, for you to fill in")
    ask.add_argument("-n", type=_count, default=1, help="how many; 1 by default")
    tell = command("tell", "take in the rows whose outputs have been filled in")
    tell.add_argument("file", type=Path, nargs="?", help="a table other than the study's own")
    return whole


def main(words: Sequence[str] | None = None) -> int:
    """Carry out one command, and return its exit code."""
    arguments = parser().parse_args(words)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a console that lacks the letters of a name
    try:
        with raised_signals():
            return SUCCESS if _carry_out(arguments) else NO_ANSWER
    except (Refused, OSError) as error:
        note(f"mutandis: {error}")
        return REFUSED
    except Interrupted as interrupt:
        note("mutandis: interrupted. Every finished evaluation is kept, and the same command goes on from there.")
        return SIGNALLED + interrupt.number


def _carry_out(arguments: argparse.Namespace) -> bool:
    study = read_study(arguments.study)
    match arguments.command:
        case "try":
            return running.try_start(study)
        case "run":
            study.budget = arguments.budget or study.budget
            study.workers = study.workers if arguments.workers is None else arguments.workers
            return running.run(study, arguments.dask)
        case "ask":
            return experiment.ask(study, arguments.n)
        case "tell":
            experiment.tell(study, arguments.file)
        case "show":
            state = State(study, writable=False)
            if arguments.plot:
                report.plot(state, arguments.plot)
            print(json.dumps(report.as_json(state), indent=2) if arguments.json else report.summary(state))
    return True


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, not {text!r}")
    return int(text)
