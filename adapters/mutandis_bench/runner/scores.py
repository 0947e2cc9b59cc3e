"""From records to scores, each with its standard error over instances."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple, TypeVar

import numpy as np

from mutandis_bench.runner.records import Record

Key = TypeVar("Key", bound=Hashable)

ORACLE = "oracle"


class Estimate(NamedTuple):
    """A score and its standard error, which is NaN with a single instance."""

    value: float
    error: float


def group(records: Iterable[Record], key: Callable[[Record], Key]) -> dict[Key, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return dict(groups)


def estimate(samples: Sequence[float]) -> Estimate:
    """The mean of independent samples."""
    has_spread = len(samples) > 1 and np.isfinite(samples).all()
    error = np.std(samples, ddof=1) / math.sqrt(len(samples)) if has_spread else math.nan
    return Estimate(float(np.mean(samples)), float(error))


def exponential(logarithm: Estimate) -> Estimate:
    """From a mean of logarithms to the geometric mean."""
    value = math.exp(logarithm.value)
    return Estimate(value, value * logarithm.error)  # to first order


def geometric(samples: Sequence[float] | np.ndarray) -> Estimate:
    """The geometric mean of independent samples, which is NaN if there are none."""
    return exponential(estimate([math.log(sample) for sample in samples] or [math.nan]))


def own_microseconds(records: Sequence[Record]) -> float:
    """CPU time an evaluation outside the problem's functions."""
    return 1e6 * sum(r.own_seconds for r in records) / sum(r.evaluations for r in records)


def oracle(records: Sequence[Record]) -> list[Record]:
    """Records of one who knows the best of these optimisers for each problem and budget. It has no time."""
    best = []
    for case, rivals in group(records, lambda record: record.case).items():
        hits = tuple(min(filter(None, column)) for column in zip_longest(*(rival.hits for rival in rivals)))
        winner = min(rivals, key=lambda rival: rival.error)
        best.append(Record(ORACLE, case, winner.evaluations, winner.error, math.nan, hits))
    return best


def mean(records: Sequence[Record], score: Callable[[Record], float]) -> Estimate:
    """The mean score, with its standard error over instances."""
    instances = group(records, lambda record: record.case.instance).values()
    return estimate([float(np.mean([score(record) for record in instance])) for instance in instances])


def geometric_mean(records: Sequence[Record], score: Callable[[Record], float]) -> Estimate:
    return exponential(mean(records, lambda record: math.log(score(record))))
