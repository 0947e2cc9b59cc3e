"""Small problems of CUTEst, from S2MPJ in the package optiprofiler, with a budget of 100·(n+1) evaluations.

  free         85 problems with at most bounds, each under all five views
  constrained  79 problems, seen exactly. Constraints are costly: they come only with an evaluation

Each problem has its own start, moved into its bounds. Fixed variables are removed, and do not count in n.
A strategy of mutandis gets x0, bounds, budget and seed. It gets constraints from an objective that returns
(value, g), with an equality h as the two rows ±h - 1e-6. A point scores only if it meets all constraints and
bounds within 1e-6.

  share   of the six targets f* + τ·span, τ = 1e-1, ..., 1e-6, reached within a budget, by the true value
  span    f(x0) - f*; under constraints, the larger of its size and that of f*
  f*      the best known value; `python -m mutandis_bench.s2mpj.best_known --help` says how it is found
  oracle  the best of the chosen peers for each problem and budget

A view is what the optimiser sees of the function:

  exact    the true value
  printed  the value at x rounded to 6 significant digits, itself rounded to 6
  single   the same in float32
  wobbly   the value times 1 + u, with u in ±0.001 fixed by a hash of x
  failing  NaN at 5% of the points, by a hash of x

  cobyqa  SciPy's COBYQA, on both sets
  bobyqa  NLopt's BOBYQA, on the free set      nelder-mead  SciPy's, on the free set
  cobyla  SciPy's, on the constrained set      slsqp        SciPy's with finite differences, on the constrained set

A peer runs once, with its tolerances near the precision of a float. It gets each variable in units of a first
step, and 1 as its first radius. That step is a quarter of the variable's range. Without a range it is half the
size of the start, or 0.5 if that size is 0 or between 0.001 and 1. A peer that breaks down, as BOBYQA does
at a NaN, keeps what it has reached. Under constraints a peer pays for each point once, whatever it asks about it.

An instance sets the seed and the hashes. A run is ended from outside at the last target, unless --whole-budget
is given. Runs keep their improvements, so --resume scores them anew if f* has fallen, and repeats only those
that were ended too early for it. Needs the extra "cutest".
"""

from argparse import ArgumentParser, Namespace

from mutandis_bench.s2mpj import command
from mutandis_bench.s2mpj.catalogue import Kind

KINDS = (Kind.FREE, Kind.CONSTRAINED)


def add_arguments(parser: ArgumentParser) -> None:
    command.add_arguments(parser, KINDS)


def run(args: Namespace) -> None:
    command.run(args, KINDS)
