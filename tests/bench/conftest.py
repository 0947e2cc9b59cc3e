import shlex

import pytest

from mutandis_bench.cli import main


@pytest.fixture
def bench(tmp_path, monkeypatch, capsys):
    """Runs a command line in `tmp_path`, and gives what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        main(shlex.split(line))
        return capsys.readouterr().out

    return run


@pytest.fixture
def table(bench):
    """Runs a command line in one process, and gives the rows of the tables that it printed."""

    def run(line):
        rows = []
        for block in bench(f"{line} --workers 1").split("\n\n"):
            if block.startswith("|"):
                headings, _, *lines = ([cell.strip() for cell in row.split("|")[1:-1]] for row in block.splitlines())
                rows += [dict(zip(headings, cells, strict=True)) for cells in lines]
        return rows

    return run
