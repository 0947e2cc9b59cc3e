"""The stored format: JSON text in the system attributes of trials. docs/optuna.md describes it."""

import json
from dataclasses import dataclass
from typing import Any

from optuna import Study
from optuna.trial import FrozenTrial

from mutandis_optuna.layout import Point

VERSION = 3
STEP, SNAPSHOT = "mutandis:step", "mutandis:snapshot:{}"
# Even with every character escaped, a piece fits the 65,535 bytes of MySQL's TEXT.
PIECE = 30_000


@dataclass(frozen=True)
class Step:
    """What one trial did to the search that the trial `parent` had left behind."""

    trial: int
    #: Names the strategy and its options. A sampler goes on only from steps made with its own.
    settings: str
    parent: int | None
    #: The trials whose results were told.
    told: list[int]
    #: The points asked after that, by the trial that each is for.
    asked: dict[int, Point]
    #: The values told for pruned trials, by trial. A pruned trial that has none was told as failed.
    estimates: dict[int, float]


def write(study: Study, trial: FrozenTrial, step: Step, snapshot: str = "") -> None:
    """Store `step`, and any snapshot of the search after it. The step goes last, so readers find all or nothing."""
    pieces = [snapshot[start : start + PIECE] for start in range(0, len(snapshot), PIECE)]
    attributes = {SNAPSHOT.format(i): piece for i, piece in enumerate(pieces)}
    attributes[STEP] = json.dumps(
        {
            "version": VERSION,
            "trial": step.trial,
            "settings": step.settings,
            "parent": step.parent,
            "told": step.told,
            "asked": step.asked,
            "estimates": step.estimates,
            "pieces": len(pieces),
        }
    )
    for key, text in attributes.items():
        study._storage.set_trial_system_attr(trial._trial_id, key, text)  # Optuna has no public setter


def read_step(trial: FrozenTrial) -> Step | None:
    """The step that `trial` made; not one that a retry or `add_trial` copied from a trial of another number."""
    data = _step_data(trial)
    if data is None or data["trial"] != trial.number:
        return None
    asked = {int(number): point for number, point in data["asked"].items()}
    estimates = {int(number): value for number, value in data.get("estimates", {}).items()}
    return Step(trial.number, data["settings"], data["parent"], data["told"], asked, estimates)


def read_snapshot(trial: FrozenTrial) -> str:
    """The snapshot stored with the step of `trial`; empty if there is none."""
    data = _step_data(trial)
    return "".join(trial.system_attrs[SNAPSHOT.format(i)] for i in range(data["pieces"] if data else 0))


def _step_data(trial: FrozenTrial) -> Any:
    if STEP not in trial.system_attrs:
        return None
    data = json.loads(trial.system_attrs[STEP])
    if data["version"] not in range(1, VERSION + 1):
        raise ValueError(
            f"trial {trial.number} was stored in format {data['version']!r}, and this mutandis reads up to {VERSION}; "
            "upgrade mutandis"
        )
    return data
