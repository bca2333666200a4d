site_name: hawkes_infer
site_description: Fit, check and forecast Hawkes processes.
site_dir: build/site
use_directory_urls: false  # so that the site also opens from a folder
strict: true
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette: {primary: blue}
extra_css: [site.css]
hooks: [docs/hooks.py]
markdown_extensions:
  - tables
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", "!^parameters$"]
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
nav:
  - Home: index.md
  - Learn:
      - A first hour: tutorial.md
      - Which model?: which-model.md
      - Can I trust this branching ratio?: trust.md
      - Coming from tick or R's ETAS: coming-from.md
      - Glossary: glossary.md
  - Case studies:
      - Earthquakes: case_studies/earthquakes.md
      - Order flow: case_studies/order_flow.md
      - Counts: case_studies/counts.md
      - Bursts and queues: case_studies/fit_to_risk.md
      - Simulators: case_studies/simulators.md
  - Data:
      - data.md
      - reading.md
      - recording.md
      - credits.md
  - Models:
      - models.md
      - flexible.md
      - aftershocks.md
      - space.md
      - extending.md
      - pymc-models.md
  - Estimate and check:
      - fitting.md
      - bayesian.md
      - binned.md
      - checks.md
      - plots.md
      - scaling.md
  - Simulate and forecast:
      - forecasts.md
      - simulation.md
      - risk.md
      - networks.md
  - Reference:
      - verbs.md
      - command.md
      - api.md
      - numerics.md
      - departures.md
      - performance.md
      - architecture.md
      - contributing.md
