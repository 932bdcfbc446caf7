# `make docs` builds the site. docs/site_hooks.py gives each page the path that it has in the repository.
site_name: dfthc
strict: true
use_directory_urls: false # so that the site opens from disk
extra_css: [docs/site.css]
hooks: [docs/site_hooks.py]

theme:
  name: readthedocs
  highlightjs: false # it would be loaded from the network
  navigation_depth: 3

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that GitHub gives to the same headings.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: false
            members_order: source
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false}

nav:
  - README.md
  - Start here:
      - docs/ideas.md
      - docs/tutorial.md
      - docs/tutorial-geometry.md
      - docs/from_pyscf.md
      - docs/glossary.md
  - Using it:
      - docs/commands.md
      - docs/api.md
      - config/README.md
      - docs/cluster.md
      - docs/formats.md
      - docs/tables.md
      - CHANGELOG.md
  - How it works:
      - docs/method.md
      - docs/rounding.md
      - docs/search.md
      - docs/validation.md
      - docs/circuit.md
      - docs/costs.md
      - docs/bounds.md
      - docs/architecture.md
  - Figures:
      - docs/results.md
      - docs/performance.md
      - resources/published/README.md
