site_name: Firmsun
site_description: Solar arrays and batteries for fleets of homes
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/hooks.py]
watch: [CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# The pages must make no network request. Web fonts would, and so would a `repo_url`.
theme:
  name: material
  font: false
  icon:
    logo: material/solar-power-variant
  features: [content.code.copy, navigation.indexes, navigation.footer, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey}

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search:
      separator: '[\s\-_.,:=()\[\]/]+'  # so that "max pv" finds both the flag and the key
  - mkdocstrings:
      handlers:
        python:
          paths: [lib, jobs, storage_schemas]
          options:
            docstring_style: numpy
            # griffe does not read `__new__`; tests/test_source.py holds parameters to signatures.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            extensions: ["docs/hooks.py:Docstrings"]
            filters: ["!^_", "!^model_config$", "!^only$"]
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_symbol_type_heading: true

nav:
  - Find your question: index.md
  - Tutorial: tutorial.md
  - pandas and notebooks: python.md
  - Data:
      - Files: files.md
      - Meters: meters.md
      - Lakes: lakes.md
      - Sites: sites.md
      - Tariffs: tariffs.md
  - Jobs:
      - Sizing: sizing.md
      - Design: design.md
      - Validation: validation.md
      - Matching: matching.md
      - Arbitrage: arbitrage.md
      - Cost against carbon: hub.md
      - Smoothing: smoothing.md
      - Report: report.md
  - Running:
      - Studies: studies.md
      - Clusters: clusters.md
      - Kubernetes: kubernetes.md
  - Evidence:
      - evidence/index.md
      - Files: evidence/files.md
      - Meters: evidence/meters.md
      - Sites: evidence/sites.md
      - Sizing: evidence/sizing.md
      - Design: evidence/design.md
      - Unseen years: evidence/validation.md
      - Matching: evidence/matching.md
      - Arbitrage: evidence/arbitrage.md
      - Cost against carbon: evidence/hub.md
      - Smoothing: evidence/smoothing.md
      - Report: evidence/report.md
      - Studies: evidence/studies.md
      - Clusters: evidence/clusters.md
      - Tests: evidence/tests.md
  - Reference:
      - Commands and settings: settings.md
      - Store: store.md
      - Glossary: glossary.md
      - Bibliography: bibliography.md
  - API:
      - api/index.md
      - firmsun: api/firmsun.md
      - firmsun.readers: api/firmsun.readers.md
      - firmsun.sites: api/firmsun.sites.md
      - firmsun.design: api/firmsun.design.md
      - firmsun.matching: api/firmsun.matching.md
      - firmsun.arbitrage: api/firmsun.arbitrage.md
      - firmsun.hub: api/firmsun.hub.md
      - firmsun.predictability: api/firmsun.predictability.md
      - firmsun_jobs: api/firmsun_jobs.md
      - firmsun_jobs.plots: api/firmsun_jobs.plots.md
      - firmsun_schemas: api/firmsun_schemas.md
  - Developing:
      - Architecture: architecture.md
      - Contributing: contributing.md
