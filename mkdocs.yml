site_name: rtstpe
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/python_reference.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # Lab computers are often offline.
  features: [navigation.sections, content.code.copy, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - what-to-use.md
  - terms.md
  - Tutorials:
      - tutorials/first-recording.md
      - tutorials/closed-loop.md
      - tutorials/difference-wave.md
  - How-to guides:
      - biosemi.md
      - neuroscan.md
      - curry.md
      - lsl.md
      - channels.md
      - derived-channels.md
      - triggers.md
      - conditions.md
      - paradigms.md
      - artifacts.md
      - monitor.md
      - contrasts.md
      - closed-loop.md
      - replaying.md
      - analysis.md
      - batch.md
      - python.md
      - plug-ins.md
  - Reference:
      - settings.md
      - python-reference.md
      - files.md
      - result-files.md
      - messages.md
      - simulator.md
  - Background:
      - processing.md
      - measures.md
      - denoisers.md
      - papers.md
      - accuracy-cleaning.md
      - accuracy-trials.md
      - accuracy-comparisons.md
      - reproduction.md
      - performance.md
      - architecture.md
