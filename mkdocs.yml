site_name: mutandis
site_description: Evolution strategies that minimise black-box functions in few evaluations
# Links end in .html, so the built site also works from a folder.
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
watch: [src, adapters, examples]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra: {generator: false}
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src, adapters]
          options:
            docstring_options: {warn_missing_types: false, returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            extensions: [docs/hooks.py]
            filters: ["!^_"]
            heading_level: 3
            line_length: 100
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Tutorials:
      - tutorials/calibrate.md
      - tutorials/tune.md
      - tutorials/trade-off.md
      - tutorials/filter.md
      - tutorials/benchmark.md
      - tutorials/compose.md
  - How to:
      - problem.md
      - spaces.md
      - constraints.md
      - least-squares.md
      - fronts.md
      - stopping.md
      - evaluations.md
      - long-runs.md
      - ask-and-tell.md
      - strategies.md
      - extending.md
      - theory.md
  - Without Python:
      - command.md
      - experiments.md
  - In your toolkit:
      - scipy.md
      - pycma.md
      - optuna.md
      - nevergrad.md
  - Help:
      - troubleshooting.md
      - alternatives.md
      - limits.md
      - upgrading.md
  - How it works:
      - auto.md
      - discrete.md
      - front-search.md
      - benchmarks.md
      - papers.md
      - architecture.md
      - checkpoint-format.md
  - Reference:
      - reference/running.md
      - reference/optimizer.md
      - reference/results.md
      - reference/parts.md
      - reference/theory.md
      - reference/adapters.md
