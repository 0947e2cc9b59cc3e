"""The table of subcommands. Each is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import importlib
import sys
from collections.abc import Sequence
from types import ModuleType

# Each subcommand's module, whose docstring is its --help text, and its summary.
COMMANDS = {
    "quick": ("coco.quick", "auto and cma beside IPOP-CMA-ES, in about a minute"),
    "bbob": ("coco.bbob", "evaluations to reach targets on COCO's 24 noiseless functions"),
    "constrained": ("coco.constrained", "the same under constraints"),
    "mixed": ("coco.mixed", "the same with integer variables"),
    "categories": ("categories", "real, integer and categorical variables together"),
    "noisy": ("coco.noisy", "the true error of the answer under noise"),
    "cutest": ("s2mpj.cutest", "CUTEst's small problems, seen through the faults of real simulators"),
    "fits": ("s2mpj.fits", "CUTEst's least-squares problems, and NIST's certified regressions"),
    "applications": ("applications", "pairings won on calibrations, designs, policies and hard problems"),
    "stopping": ("stopping", "evaluations until the call returns, on NIST's fits and small likelihoods"),
    "tuning": ("tuning", "the first hundred evaluations: trained networks, boxes and conditional spaces"),
    "fronts": ("fronts", "the hypervolume that is missing, with two and three objectives"),
    "rounds": ("coco.rounds", "rounds to the optimum when many points are evaluated at once"),
    "large": ("coco.large", "evaluations, memory and time at 1000 variables and more"),
    "nevergrad": ("hosts.nevergrad", "win rates in Nevergrad's own experiments"),
    "parallel": ("timing.parallel", "the time to the optimum on a pool of workers"),
    "overhead": ("timing.overhead", "the optimiser's own time and memory"),
    "optuna": ("hosts.optuna", "MutandisSampler beside Optuna's own samplers"),
    "pycma": ("hosts.pycma", "the usual ask-and-tell loop, under mutandis_pycma and under pycma"),
    "papers": ("papers", "the figures and tables of the five papers, measured beside their laws"),
    "plots": ("plots", "the pictures of a page of results, from its tables"),
}


class UsageError(Exception):
    """The command line asks for something that cannot be done; shown without a traceback."""


def load(name: str) -> ModuleType:
    return importlib.import_module(f"mutandis_bench.{COMMANDS[name][0]}")


def main(argv: Sequence[str] | None = None) -> None:
    """Run the subcommand that `argv` names, importing no other."""
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog="mutandis-bench", description="Measure mutandis beside its peers.")
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, (_, summary) in COMMANDS.items():
        subparsers.add_parser(name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter)

    name = parser.parse_args(argv[:1]).command
    subparser = subparsers.choices[name]
    command = load(name)
    subparser.description = command.__doc__
    command.add_arguments(subparser)
    try:
        command.run(parser.parse_args(argv))
    except (UsageError, ModuleNotFoundError) as error:
        subparser.error(str(error))
