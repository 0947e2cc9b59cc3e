"""What the site needs beyond mkdocs.yml."""

import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

EXAMPLES = Path(__file__).parents[1] / "examples"
# What users type into the search, where the right page has other words or another spelling.
SEARCH_WORDS = {
    "index.md": ["minimize", "optimize"],
    "problem.md": ["maximize"],
    "spaces.md": ["categorical", "conditional"],
    "least-squares.md": ["uncertainty", "covariance"],
    "fronts.md": ["multi-objective", "pareto"],
    "experiments.md": ["excel"],
    "auto.md": ["bayesian"],
}
# In the search's results, these come after the pages that tell users what to do.
BACKGROUND = ("examples/", "reference/", "benchmarks", "papers", "architecture", "checkpoint-format", "discrete")


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Make a page of each program in examples/."""
    for example in sorted(EXAMPLES.glob("*.py")):
        page = f"# examples/{example.name}\n\n```python\n{example.read_text(encoding='utf-8')}```\n"
        path = f"examples/{example.stem}.md"
        files.append(File.generated(config, path, content=page, inclusion=InclusionLevel.NOT_IN_NAV))


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    """Tell the search about the page, and lead links to those programs to their pages."""
    page.meta["tags"] = SEARCH_WORDS.get(page.file.src_uri)
    if page.file.src_uri.startswith(BACKGROUND):
        page.meta["search"] = {"boost": 0.3}
    return re.sub(r"\.\./examples/(\w+)\.py\)", r"examples/\1.md)", markdown)


class ExampleSections(griffe.Extension):
    """Has a docstring's example shown as code, which griffe does only under the heading "Examples"."""

    def on_instance(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring is not None:
            obj.docstring.value = re.sub(r"^Example:$", "Examples:", obj.docstring.value, flags=re.M)


class TellingTypes(griffe.Extension):
    """Leaves out the type `Any` of a parameter, which tells a reader nothing."""

    def on_function_instance(self, *, func: griffe.Function, **_: object) -> None:
        for parameter in func.parameters:
            if str(parameter.annotation) == "Any":
                parameter.annotation = None
