"""The scores that follow from the targets which a run has reached."""

from collections.abc import Sequence

from mutandis_bench.coco.referee import TARGETS
from mutandis_bench.runner.records import Record
from mutandis_bench.runner.scores import Estimate, geometric_mean, mean

#: Evaluations a variable at which the share is reported.
BUDGETS = (30, 100, 300, 1000)
#: Evaluations a variable charged to a run that misses the last target.
COST_OF_A_MISS = 2000


def share(records: Sequence[Record], budget: float) -> Estimate:
    """The share of all targets reached within `budget` evaluations a variable."""
    return mean(records, lambda r: sum(hit <= budget * r.case.dimension for hit in r.hits) / len(TARGETS))


def cost(records: Sequence[Record]) -> Estimate:
    """The geometric mean of evaluations a variable to the last target."""
    return geometric_mean(records, lambda r: r.hits[-1] / r.case.dimension if solved(r) else COST_OF_A_MISS)


def regret(records: Sequence[Record]) -> Estimate:
    """The geometric mean of the answers' true errors, each floored at the last target."""
    return geometric_mean(records, lambda record: max(record.error, TARGETS[-1]))


def solved(record: Record) -> bool:
    return len(record.hits) == len(TARGETS)
