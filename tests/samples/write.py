"""Writes all samples of the present format, unless it has been released.

Run it from `tests`, as `python -m samples.write`. To release the format, add it to `problems.RELEASED`.
Use the oldest NumPy that the package allows, which cannot open what NumPy 2 has pickled.
"""

import shutil
from pathlib import Path

import optuna

from mutandis.checkpoint.migrations import FORMAT_VERSION
from samples import stages, write_checkpoints, write_details, write_nevergrad, write_optuna_study, write_study
from samples.problems import RELEASED


def vacated(pattern):
    """The path of a sample of the present format, with nothing at it."""
    path = Path(__file__).with_name(pattern.format(FORMAT_VERSION))
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)
    return path


if __name__ == "__main__":
    if FORMAT_VERSION in RELEASED:
        raise SystemExit(f"format {FORMAT_VERSION} has been released, so its samples are frozen")
    optuna.logging.set_verbosity("WARNING")
    stages.write(vacated("stages-{}"), FORMAT_VERSION)
    write_checkpoints.write_strategies(vacated("checkpoints-{}"))
    write_checkpoints.write_runs(vacated("runs-{}"))
    write_details.write(vacated("details-{}"))
    write_study.write(vacated("study-{}"))
    (dumps := vacated("nevergrad-{}")).mkdir()
    for name in write_nevergrad.PROBLEMS | write_nevergrad.SINCE_FORMAT_3:
        write_nevergrad.write(dumps, name)
    journal = vacated("optuna-study-{}.jsonl")
    for name in write_optuna_study.STUDIES | write_optuna_study.SINCE_FORMAT_3:
        write_optuna_study.write(journal, name)
