site_name: jaxcensor
site_description: Fit, predict, plan and simulate censored life tests with JAX
use_directory_urls: false  # so that site/index.html opens with no server
exclude_docs: |
  *.py
  __pycache__/

nav:
  - Start:
      - index.md
      - From a file to a decision: tutorials/decision.md
      - From a new family to a paper: tutorials/paper.md
      - Inside your own model: tutorials/own-model.md
      - Coming from other libraries: coming-from.md
  - Guides:
      - Data:
          - Samples and schemes: samples.md
          - Reading files: files.md
          - Saving and joining: saving.md
      - Models:
          - Families: families.md
          - Covariates and step stress: models.md
          - Causes and populations: populations.md
      - Estimating:
          - Fitting: fitting.md
          - Intervals: intervals.md
          - Checking a fit: checking.md
          - Bayes: bayes.md
      - Looking ahead:
          - Bounds, demonstrations and forecasts: decisions.md
          - Prediction: prediction.md
          - Planning: planning.md
      - Simulating:
          - Studies: studies.md
          - Large studies: scale.md
      - Presenting:
          - Plots: plots.md
          - Tables: tables.md
      - JAX:
          - Inside JAX: jax.md
          - Compiling: compiling.md
  - Reference:
      - What works with what: support.md
      - The command: command.md
      - Size limits: limits.md
      - Performance: performance.md
      - Internals: internals.md
      - Python API:
          - api.md  # docs/theme/hooks.py adds a page for each of its sections

theme:
  name: material
  font: false  # the site loads nothing from another host
  icon:
    logo: material/chart-bell-curve-cumulative
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.indexes
    - navigation.sections
    - navigation.tabs
extra_css: [theme/manual.css]
hooks: [docs/theme/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # the anchors that GitHub makes
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/theme/docstrings.py]
            docstring_section_style: list
            docstring_options:
              ignore_init_summary: true
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
              warn_unknown_params: false  # one entry may describe several arguments
            filters: ["!^_"]
            line_length: 88
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_overloads: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
