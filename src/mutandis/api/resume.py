"""From a checkpoint back to an optimiser, or to a run."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from mutandis.api.assemble import CHANGEABLE, DAMAGE, reassemble, upgraded
from mutandis.api.optimizer import Optimizer
from mutandis.checkpoint.file import CheckpointFile, PathLike, Record, read_checkpoint
from mutandis.checkpoint.migrations.parts import part
from mutandis.checkpoint.recipe import space_difference, write_recipe
from mutandis.checkpoint.state import NO_WORKING_STATE, revive
from mutandis.common.outcomes import describe
from mutandis.loop.ledger import Ledger
from mutandis.space.variables import Variables


def load(path: PathLike, **given: Any) -> Optimizer:
    """Open a checkpoint of `Optimizer.save` or `minimize(checkpoint=...)`, with every finished evaluation.

    Args:
        path: The checkpoint, of this release or an earlier one. A run may be writing it meanwhile.
        **given: The file holds no code, so pass again any `constraints`, and any `strategy`, `step_size` or `handler`
            of your own. If the options of a space are not plain data, pass the space as `x0`. A new `budget`,
            `target`, `xtol` or `ftol` replaces the stored one.

    Returns:
        An `Optimizer` that goes on exactly as the stored one would have. If the release that stored it had another
        default strategy, it goes on from the evidence: the evaluated points, the distribution and the verdict.

    Raises:
        ValueError: If the file is damaged, is no checkpoint, or comes from a later release.
        TypeError: If code is missing from `given`, or something else is in it.

    Example:
        >>> mt.create("cma", [1, 2], budget=100).save("run.ckpt")
        >>> opt = mt.load("run.ckpt", budget=500)
    """
    ledger = _rebuild(read_checkpoint(path), given, path)
    if ledger.inbox:
        ledger.tell()
    return Optimizer(ledger.engine, ledger.is_in_doubt())


def resume(file: CheckpointFile, fresh: Ledger) -> Ledger:
    """The run in `file`, if it is the one that `fresh` would begin, with the limits and the code of `fresh`."""
    records, arguments = file.read(), fresh.engine.arguments
    wanted = write_recipe(arguments)
    with _blamed_on(file.path, *DAMAGE):
        stored = upgraded(records[0]["optimizer"])["recipe"]
        if arguments["equality_tolerance"] is None:  # a run keeps its own; the first release stored its default
            wanted["equality_tolerance"] = stored["equality_tolerance"]
        if _has_default_steps(stored, fresh.engine.variables):
            wanted["sigma0"] = stored["sigma0"]
        differences = _differences(stored, wanted)
        seed = records[0].get("loop", {}).get("seed")
    if None not in (seed, fresh.seed) and seed != fresh.seed:
        differences.append(f"seed is {seed} there and {fresh.seed} here")
    if differences:
        raise ValueError(
            f"the checkpoint {file.path} does not match this run: {'; '.join(differences)}. It was left as it "
            "is; pass the same arguments to resume it, or choose another path"
        )
    given = {key: arguments[key] for key, entry in wanted.items() if "code" in entry or key in CHANGEABLE}
    return _rebuild(records, given, file.path)


def _rebuild(records: list[Record], given: dict[str, Any], path: PathLike) -> Ledger:
    first, *journal = records
    # The journal is replayed under the old limits, on which the asked points may depend.
    code = {key: value for key, value in given.items() if key not in CHANGEABLE}
    with _blamed_on(path, ValueError):
        ledger = Ledger(reassemble(first["optimizer"], code if journal else given))
    with _blamed_on(path, *DAMAGE):
        if "loop" in first:
            ledger.revive(first["loop"])
        for record in journal:
            ledger.replay(record)
    is_rebuilt = ledger.engine.inheritance.is_new
    if journal and (is_rebuilt or code.keys() != given.keys()):
        state = ledger.engine.state(keep_objects=True)
        if is_rebuilt and state["evidence"] is not None:  # once more, now that the journal's points are evidence too
            part(state, "evolution")["strategy"] = NO_WORKING_STATE
        ledger.engine = reassemble(state, given)
    return ledger


@contextmanager
def _blamed_on(path: PathLike, *kinds: type[Exception]) -> Iterator[None]:
    try:
        yield
    except kinds as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"cannot go on from {path}: {reason}. It was left as it is") from error


def _has_default_steps(stored: Record, variables: Variables) -> bool:
    """Whether both runs have the default `sigma0`, spelled out or not.

    In the first release that was a quarter of the range for any bounds.
    """
    if stored["bounds"].get("value") is None or not np.array_equal(variables.whole_steps, variables.default_steps):
        return False
    old = revive(stored["sigma0"]["value"])
    if old is None or old.shape != variables.default_steps.shape:
        return old is None
    lower, upper = revive(stored["bounds"]["value"]).T
    return bool(((old == variables.default_steps) | (old == (upper - lower) / 4)).all())


def _differences(stored: Record, wanted: Record) -> list[str]:
    """Where two recipes disagree. Code is not stored, so any code passes for any other."""
    unset = {"value": None}
    differences: list[str] = []
    for key in stored | wanted:
        old, new = stored.get(key, unset), wanted.get(key, unset)
        if "space" in old or "space" in new:
            differences += filter(None, [space_difference(old, new)])
        elif old != new and key not in CHANGEABLE and not ("code" in old and "code" in new):
            differences.append(f"{key} is {_shown(old)} there and {_shown(new)} here")
    return differences


def _shown(entry: Record) -> str:
    if "value" in entry:
        value = revive(entry["value"])
        return " ".join(describe(value).split()) if isinstance(value, np.ndarray) else repr(value)
    if "class" in entry:
        options = ", ".join(f"{name}={_shown(option)}" for name, option in entry["options"].items())
        return f"{entry['class']}({options})"
    return str(entry["code"])
