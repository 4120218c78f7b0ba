site_name: pypsa-reservefeas
site_description: Stochastic unit commitment for PyPSA, with reserves that can really be delivered
strict: true
use_directory_urls: false
hooks: [docs/tools/outside_pages.py]
exclude_docs: tools/
watch: [pypsa_reservefeas]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette: {primary: teal, accent: teal}

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: google
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false

nav:
  - Home: index.md
  - Examples:
      - Your own network: tutorial.md
      - Another tool's schedule: example-audit.md
      - From history to a report: example-history.md
  - Guide:
      - options.md
      - features.md
      - grid.md
      - cases.md
      - scenarios.md
      - studies.md
      - simulation.md
      - plots.md
      - command-line.md
  - Method:
      - model.md
      - solver.md
      - bounds.md
      - paper.md
      - reserve-study.md
      - The IEEE case: ieee24.md
      - published.md
  - Reference:
      - reference/solving.md
      - reference/analysis.md
      - reference/scenarios.md
      - reference/plots.md
      - glossary.md
  - Project:
      - architecture.md
      - contributing.md
      - changelog.md
