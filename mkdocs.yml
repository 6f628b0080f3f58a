# `just site` builds this into target/site.
site_name: pbssp
site_dir: target/site
use_directory_urls: false
strict: true
hooks: [scripts/site_hooks.py]
exclude_docs: /requirements.txt

# Under `strict` each of these fails the build, as does a link to a page that does not exist.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
not_in_nav: /repository/

nav:
  - Start:
      - Home: index.md
      - Tutorial in Python: tutorial-python.md
      - Tutorial in Rust: tutorial.md
      - Concepts: concepts.md
  - Guides:
      - Run a study:
          - In Python: python.md
          - From results to the paper: analysis.md
          - Stop when the question is answered: questions.md
          - In Rust: simulation.md
          - The engine: engine.md
          - Random numbers: random.md
          - Clusters: clusters.md
      - Boost a solver:
          - Boosting and plans: algorithms.md
      - Solve and certify:
          - From files: solving.md
          - In Python: python-solving.md
          - From a simulator: certifying.md
      - Reproduce the paper:
          - The tables: results.md
          - Vary them: studies.md
  - Reference:
      - Glossary: glossary.md
      - Python API: python-api.md
      - Rust API: rust/pbssp/index.html
      - Input files: input.md
      - Stored files: formats.md
      - Upgrading: repository/CHANGELOG.md
  - Benchmarks:
      - Speed and memory: performance.md
      - The guarantees, tested: guarantees.md
  - Contributing:
      - How to contribute: repository/CONTRIBUTING.md
      - Architecture: architecture.md

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.tabs, search.highlight]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub gives.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_source: false
            show_bases: false
            show_root_toc_entry: false
            show_submodules: true
            summary: { functions: true, classes: true }
