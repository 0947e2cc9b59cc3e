"""The manual's code runs and prints what the manual says, and its links lead somewhere."""

import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import nevergrad as ng
import pytest

import mutandis_nevergrad  # noqa: F401 (its own names are to stay in the registry)
from manual import DOCS, PAGES, ROOT, blocks, prose, run
from surface import PACKAGES

REFERENCE = sorted(DOCS.glob("reference/*.md"))


def name(path):
    return path.name


@pytest.fixture
def registry():
    """Takes out of Nevergrad's registry what a page has put there."""
    before = set(ng.optimizers.registry)
    yield
    for added in set(ng.optimizers.registry) - before:
        ng.optimizers.registry.unregister(added)


@pytest.mark.usefixtures("registry")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
def test_the_code_of_a_page_prints_and_draws_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run(page)
    printed = capsys.readouterr().out
    for output in blocks(page, "output"):
        assert f"\n{output}" in f"\n{printed}"
    shown = re.findall(r"^!\[.*\]\((.*)\)", prose(page), re.M)
    assert {Path(picture).name for picture in shown} == {picture.name for picture in tmp_path.glob("*.png")}


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.py")), ids=name)
def test_an_example_prints_what_it_found(example, tmp_path):
    environment = os.environ | {"MPLBACKEND": "Agg", "OMP_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, example], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert re.search(r"\d\.\d", done.stdout)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_readme_leads_to_every_page_that_reads_as_plain_markdown():
    readme = prose(ROOT / "README.md")
    pages = [page.relative_to(ROOT).as_posix() for page in DOCS.rglob("*.md") if page not in REFERENCE]
    assert [page for page in pages if page not in readme] == []


def test_the_reference_has_every_public_name():
    listed = {entry for page in REFERENCE for entry in re.findall(r"^::: (\S+)", prose(page), re.M)}
    public = {f"{package}.{name}" for package in PACKAGES for name in importlib.import_module(package).__all__}
    assert listed == public
