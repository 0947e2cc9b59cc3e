"""Reads and runs the manual's pages. `python tests/manual.py [PAGE ...]` redraws the pictures that their code makes."""

import os
import re
import runpy
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page, language):
    """The text of each fenced block in that language."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def run(page):
    """Run the Python blocks of a page as one script, in the current directory."""
    script = Path("page.py")
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    plt.switch_backend("Agg")
    try:
        runpy.run_path(str(script), run_name="__main__")
    finally:
        plt.close("all")


def redraw(pages):
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        for page in pages:
            if any("savefig" in block for block in blocks(page, "python")):
                run(page)
        for picture in Path().glob("*.png"):
            shutil.copy(picture, DOCS / "img")
        os.chdir(ROOT)


if __name__ == "__main__":
    redraw([Path(name).resolve() for name in sys.argv[1:]] or PAGES)
