# `make docs` builds the site. Its paths are those of the repository: see docs/hooks.py.
site_name: gradpce
use_directory_urls: false
hooks: [docs/hooks.py]

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that a git host makes.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            group_by_category: false
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Overview: README.md
  - Start: [docs/install.md, Tutorial: docs/tutorial.md]
  - How to:
      - How accurate?: docs/own-model.md
      - docs/failure.md
      - docs/what-if.md
      - docs/design.md
      - docs/calibration.md
      - Do gradients pay?: docs/campaign.md
      - docs/command-line.md
      - docs/python.md
      - docs/cluster.md
  - Reference:
      - docs/inputs.md
      - docs/simulators.md
      - docs/firedrake.md
      - config/README.md
      - docs/results.md
      - docs/checks.md
      - docs/store.md
      - docs/tables.md
      - docs/reference.md
      - docs/architecture.md
  - Method notes:
      - The default fit: docs/auto.md
      - ℓ1-minimization: docs/method.md
      - Statistics: docs/statistics.md
      - docs/rounds.md
  - Measurements:
      - Accuracy: docs/accuracy.md
      - The questions: docs/questions.md
      - An aerofoil: docs/aerofoil.md
      - docs/speed.md
  - The paper:
      - docs/paper.md
      - docs/models.md
      - docs/theory.md
      - Published files: results/published/index.md
