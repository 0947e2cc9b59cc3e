"""Why a point is asked."""

from enum import IntEnum


class Request(IntEnum):
    """The tags that the library gives its own points, as they stand in `Batch.tags` and in checkpoints."""

    SAMPLE = 0
    """A draw from the search distribution, or a point from elsewhere."""
    SURROGATE = 1
    """The minimum of a surrogate model."""
    LOCAL = 2
    """A point of one of the default strategy's searches."""
    REPEAT = -1
    """A point that has been evaluated before, to see the noise."""
    DISTANT = -2
    """One of two evaluations of a point far from the mean, to see whether the noise is stronger there."""
    # These never reach a strategy. They lie far from the tags that a strategy of the user's would choose.
    AUDIT = -(2**30)
    """A measurement of the answer, at the end of a noisy run."""
    CONFIRMATION = -(2**30) - 1
    """A measurement of a point that seems to meet the target."""
    PROBE = -(2**30) - 2
    """A point for the Jacobian at the answer of a fit."""
    UNDERFLOW = -(2**30) - 9
    """A point that shows whether a variable still matters, which has become as small as a float can be."""


# The requests whose results the strategy does not see.
MEASUREMENTS = frozenset({Request.AUDIT, Request.CONFIRMATION, Request.PROBE, Request.UNDERFLOW})


def is_repeat(tag: int) -> bool:
    """Whether a point is meant to be evaluated again, which `Strategy.propose` says with a negative tag."""
    return tag < 0
