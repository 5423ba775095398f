# `make site` builds the manual into site/, which opens from disk and needs no network.
site_name: mabi-dist
site_description: Plan, tune and run experiments in which treating one place affects its neighbours.

nav:
  - Start: README.md
  - Guides:
      - Tutorial: guides/tutorial.md
      - Bring your own data: guides/your-data.md
      - Weigh cost against power: guides/power.md
      - Keep a live experiment running: guides/live.md
      - Write a learner: guides/research.md
      - Tune a policy: guides/tuning.md
      - Run on a cluster: guides/cluster.md
  - Concepts:
      - Terms: concepts/terms.md
      - The verdict: concepts/verdict.md
      - The bad case: concepts/statistics.md
      - Far tails: concepts/far-tails.md
      - The search: concepts/search.md
      - Sweeps: concepts/sweeps.md
      - The model: concepts/model.md
      - The paper, claim by claim: concepts/paper.md
      - Performance: concepts/performance.md
      - Architecture: concepts/architecture.md
  - Reference:
      - Commands: reference/commands.md
      - Live commands: reference/live.md
      - The spec: reference/spec.md
      - Data files: reference/data.md
      - Tuning: reference/tuning.md
      - The store: reference/store.md
      - The report: reference/report.md
      - Plug-ins: reference/plugins.md
      - The Python API: reference/python.md
      - Upgrades and formats: reference/formats.md

# A broken link or anchor, or a page that the list above lacks, fails the build.
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # The theme's fonts would come from another host.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js] # The offline plugin would load one from another host.
extra_css: [assets/manual.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [docs/python_reference.py]
exclude_docs: |
  *.py
  __pycache__/

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_attribute_values: false
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
