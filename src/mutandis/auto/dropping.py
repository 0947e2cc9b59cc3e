"""When a search that does not hold the record is no longer worth its evaluations."""

import math

from mutandis.searches.protocol import Report

# It must lately have gained this share of its distance behind the record. More drops slow winners, less keeps losers.
CATCHING_UP = 0.05
# A gain below this share of the record is mere rounding.
ROUNDING = 1e-13
# It is back at the known minimum once that distance and its gain are below this share of the record.
RETURNED = 1e-6


def is_outdone(report: Report, record: float) -> bool:
    """Whether it is settling behind the `record`."""
    is_comparable = record < math.inf and (report.is_feasible or report.value > record)
    if not is_comparable:
        return report.is_judged and not report.is_gaining
    return report.gain < CATCHING_UP * (report.value - record) + ROUNDING * abs(record)


def has_returned(report: Report, record: float) -> bool:
    """Whether it has come back to the minimum of the `record`."""
    # The record may be 0, or hold a large offset. The search's own drop then gives the size.
    size = min(report.drop, max(abs(record), RETURNED * report.drop))
    return max(report.gain, abs(report.value - record)) < RETURNED * size
