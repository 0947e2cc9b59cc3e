"""Brings stored state of an older format up to the present one.

Each new format has a module with one small function for each part that changed. They work on the plain data, so they
need no class of the release that wrote it. Once a format is released, the steps that lead to it stay as they are.
"""

import copy
from typing import Any

from mutandis.checkpoint.migrations import to_format_2, to_format_3

FORMAT_VERSION = 3

# The steps that lead to each format from the one before.
STEPS = {2: to_format_2.STEPS, 3: to_format_3.STEPS}


def migrate(state: dict[str, Any]) -> dict[str, Any]:
    """What `Optimizer.state()` gave in any release, as the present one would give it. `state` is left as it is."""
    if state["version"] == FORMAT_VERSION:
        return state
    state = copy.deepcopy(state)
    for version in range(state["version"] + 1, FORMAT_VERSION + 1):
        for step in STEPS[version]:
            step(state)
        state["version"] = version
    return state
