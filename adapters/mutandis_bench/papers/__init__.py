"""Rerun the main figures and tables of the five papers, and draw measurement over theory.

Each paper gives a picture, in which dots are measured and lines are the paper's laws, a CSV file, and the same
numbers as tables. ± is a standard error. All five take about five minutes.

  weighted      Arnold 2004, optimal weighted recombination
  correlated    Rudolph 1992, correlated mutations and the least-squares Hessian
  ridge         Oyman 1999, ridge functions
  egs           Salomon 2004, inverse mutations
  constrained   Arnold 2012, self-adaptation at a linear constraint
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace

from mutandis_bench.papers import constrained, correlated, egs, ridge, weighted
from mutandis_bench.papers.lab import Lab
from mutandis_bench.papers.panel import draw, new_figure
from mutandis_bench.runner import options, tables

PAPERS = {"weighted": weighted, "correlated": correlated, "ridge": ridge, "egs": egs, "constrained": constrained}
MOST_EFFORT = 100


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--papers", nargs="+", choices=PAPERS, default=list(PAPERS), help="default: all")
    add("--effort", type=_effort, default=1.0, metavar="X", help="a factor on the size of each sample (default: 1)")
    add("--seed", type=options.positive, default=1, metavar="N", help="default: 1")
    options.add_out(parser)


def run(args: Namespace) -> None:
    for name in dict.fromkeys(args.papers):
        paper, figure, panels = PAPERS[name], new_figure(), []
        print(f"## {paper.TITLE}\n")
        for study in paper.STUDIES:
            for panel in study(Lab(args.seed, args.effort)):
                print(f"{panel.title}: {panel.y}\n\n{tables.markdown(panel.table())}", flush=True)
                panels.append(panel)
        picture = args.out / f"papers-{name}.png"
        tables.write_csv([row for panel in panels for row in panel.records()], picture.with_suffix(".csv"))
        draw(figure, paper.TITLE, panels, picture)
        print(f"Picture: {picture}\n")


def _effort(text: str) -> float:
    if not text.replace(".", "", 1).isdecimal() or not 0 < float(text) <= MOST_EFFORT:
        raise ArgumentTypeError(f"expected a number above 0 and up to {MOST_EFFORT}, not {text!r}")
    return float(text)
