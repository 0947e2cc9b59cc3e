"""Least-squares problems of CUTEst, whose equations are the residuals. The value is their sum of squares.

  fits  42 problems, each under all five views
  nist  20 of NIST's certified nonlinear regressions, seen exactly

Start, budget, views, targets and the peers' first steps are as `mutandis-bench cutest --help` states them. A view
acts on each residual, and a failure takes them all. A strategy of mutandis runs through mt.least_squares.

On nist the six targets are the certified sum of squares times 1 + τ: one for each of its first six digits.
The set has all that S2MPJ states as equations and whose certified sum a solver with exact derivatives
reproduces there to nine digits. That leaves out LANCZOS1, whose sum of 1e-25 is lost in rounding.

  dfols          DFO-LS
  least-squares  SciPy's least_squares with finite differences

Needs the extra "cutest".
"""

from argparse import ArgumentParser, Namespace

from mutandis_bench.s2mpj import command
from mutandis_bench.s2mpj.catalogue import Kind

KINDS = (Kind.FITS, Kind.NIST)


def add_arguments(parser: ArgumentParser) -> None:
    command.add_arguments(parser, KINDS)


def run(args: Namespace) -> None:
    command.run(args, KINDS)
