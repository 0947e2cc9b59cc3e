"""Writes the sample of a study's files, unless its formats have been released.

Run it from `tests`, as `python -m samples.write_study`.
"""

import contextlib
import csv
import shutil
from pathlib import Path

from mutandis.checkpoint.migrations import FORMAT_VERSION
from mutandis_cli.main import main
from samples.problems import RELEASED

STUDY = """budget = 40
seed = 1

[variables]
heat = { low = 150, high = 250 }
minutes = { low = 10, high = 60, step = 5 }
flour = { options = ["wheat", "rye"] }
starter = { low = 0.01, high = 0.5, log = true, when = { flour = "rye" } }

[outputs]
taste = { goal = "max" }
cost = { at_most = 9 }
"""


def fill_in(table, results):
    """Type the result of each row that has none, or `results[id]` instead. None leaves it waiting."""
    with table.open(newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        heat, minutes = float(row["heat"]), float(row["minutes"])
        taste = row["taste"] or round(9 - ((heat - 215) / 30) ** 2 - ((minutes - 40) / 20) ** 2, 2)
        row["taste"] = results.get(row["id"], taste)
        row["cost"] = row["taste"] and round(heat * minutes / 1000, 2)
    with table.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def write(folder):
    """Three rounds, with a failure, a correction, a skipped row and two that are still waiting."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    (study := folder / "study.toml").write_text(STUDY)
    for results in [{"2": "failed"}, {"1": 5.5, "6": "skip"}, {"11": None, "12": None}]:
        assert main(["ask", str(study), "-n", "4"]) == 0
        fill_in(folder / "study.csv", results)
        assert main(["tell", str(study)]) == 0
    with (folder / "result.json").open("w") as file, contextlib.redirect_stdout(file):
        main(["show", str(study), "--json"])
    (folder / ".study.lock").unlink(missing_ok=True)


if __name__ == "__main__":
    if FORMAT_VERSION in RELEASED:
        raise SystemExit(f"format {FORMAT_VERSION} has been released, so its sample is frozen")
    write(Path(__file__).with_name(f"study-{FORMAT_VERSION}"))
