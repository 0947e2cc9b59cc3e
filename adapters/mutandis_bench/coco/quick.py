"""A first look, in about a minute on two cores: `bbob` with few variables and instances.

`mutandis-bench bbob --help` states the method.
"""

from argparse import ArgumentParser

from mutandis_bench.coco import bbob
from mutandis_bench.coco.bbob import run

__all__ = ["add_arguments", "run"]


def add_arguments(parser: ArgumentParser) -> None:
    bbob.add_arguments(parser, dimensions="5,10", instances="1-3")
