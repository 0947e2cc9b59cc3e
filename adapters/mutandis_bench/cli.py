"""The table of subcommands. Each is a module with `add_arguments(parser)` and `run(args)`."""

import argparse
import importlib
import sys
from collections.abc import Sequence

# A subcommand's module has its name, and its docstring is the --help text.
COMMANDS = {
    "quick": "auto and cma beside IPOP-CMA-ES, in about a minute",
    "bbob": "evaluations to reach targets on COCO's 24 noiseless functions",
    "constrained": "the same under constraints",
    "mixed": "the same with integer variables",
    "categories": "real, integer and categorical variables together",
    "noisy": "the true error of the answer under noise",
    "cutest": "CUTEst's small problems, seen through the faults of real simulators",
    "fits": "CUTEst's least-squares problems, and NIST's certified regressions",
    "applications": "pairings won on calibrations, designs, policies and hard problems",
    "stopping": "evaluations until the call returns, on NIST's fits and small likelihoods",
    "tuning": "the first hundred evaluations, on tables of trained networks and conditional spaces",
    "fronts": "the hypervolume that is missing, with two and three objectives",
    "rounds": "rounds to the optimum when many points are evaluated at once",
    "large": "evaluations, memory and time at 1000 variables and more",
    "nevergrad": "win rates in Nevergrad's own experiments",
    "parallel": "the time to the optimum on a pool of workers",
    "overhead": "the optimiser's own time and memory",
    "optuna": "MutandisSampler beside Optuna's own samplers",
    "pycma": "the usual ask-and-tell loop, under mutandis_pycma and under pycma",
    "papers": "the figures and tables of the five papers, measured beside their laws",
}


class UsageError(Exception):
    """The command line asks for something that cannot be done; shown without a traceback."""


def main(argv: Sequence[str] | None = None) -> None:
    """Run the subcommand that `argv` names, importing no other."""
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog="mutandis-bench", description="Measure mutandis beside its peers.")
    subparsers = parser.add_subparsers(dest="command", required=True)
    for name, summary in COMMANDS.items():
        subparsers.add_parser(name, help=summary, formatter_class=argparse.RawDescriptionHelpFormatter)

    name = parser.parse_args(argv[:1]).command
    subparser = subparsers.choices[name]
    command = importlib.import_module(f"mutandis_bench.{name}")
    subparser.description = command.__doc__
    command.add_arguments(subparser)
    try:
        command.run(parser.parse_args(argv))
    except (UsageError, ModuleNotFoundError) as error:
        subparser.error(str(error))
