"""Small studies, and a user who types commands and edits their tables."""

import csv
import json
import sys
from pathlib import Path

from mutandis_cli.main import main

PYTHON = f"{json.dumps(sys.executable)}, '-S'"

BAKE = """
[variables]
heat = { low = 150, high = 250 }
minutes = { low = 10, high = 60, integer = true }
flour = { options = ["wheat", "rye", "=spelt"] }

[outputs]
taste = { goal = "max" }
cost = { at_most = 5 }
remark = {}
"""

BOWL = f"""
[variables]
x = {{ low = -4, high = 4 }}
y = {{ low = -4, high = 4 }}

[run]
command = [{PYTHON}, "model.py", "{{{{x}}}}", "{{{{y}}}}"]
files = ["model.py"]

[outputs]
f = {{ pattern = 'f = (\\S+)', goal = "min" }}
"""


class Desk:
    """Works on `study.toml` in the current folder. `out` and `err` are what the last command printed."""

    def __init__(self, capsys, seed):
        self.capsys, self.seed = capsys, seed

    def study(self, text, model=None):
        Path("study.toml").write_text(f"seed = {self.seed}\n{text}", encoding="utf-8")
        if model is not None:
            opening = "import os, sys, time\nx, y = map(float, sys.argv[1:3])\n" if "{{y}}" in text else ""
            Path("model.py").write_text(opening + model, encoding="utf-8")

    def __call__(self, command, *words):
        code = main([command, "study.toml", *map(str, words)])
        self.out, self.err = self.capsys.readouterr()
        return code

    def result(self):
        assert self("show", "--json") == 0, self.err
        return json.loads(self.out)

    def refuses(self, *words):
        """The message of a command that is refused and changes neither the result nor the table."""
        before = self.result(), Path("study.csv").read_bytes()
        assert self(*words) == 2
        message = self.err
        assert (self.result(), Path("study.csv").read_bytes()) == before
        return message


def read(name="study.csv", **dialect):
    with open(name, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, **dialect))


def write(rows, name="study.csv"):
    with open(name, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list({key: None for row in rows for key in row}))
        writer.writeheader()
        writer.writerows(rows)


def edit(id, **cells):
    write([row | cells if row["id"] == str(id) else row for row in read()])
