"""The one place that decides that an objective is noisy."""

from mutandis.common.outcomes import AGREEMENT
from mutandis.strategies.task import Task

# Noise is faint below this share of the value, and of what the value has been seen to change.
FAINT = 1e-5


def note_repeat(task: Task, first: float, second: float, span: float = 0.0) -> None:
    """Take in two values of one point. Faint noise calls for no averaging: it merely limits the precision.

    `span` is how much the value has been seen to change elsewhere.
    """
    size = max(abs(first), abs(second))
    if task.noisy is None and abs(first - second) > max(AGREEMENT * size, FAINT * min(size, span)):
        task.noisy = True
