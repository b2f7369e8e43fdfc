# `make docs` builds the manual into build/site. The pages need no network.
site_name: probitbench
site_dir: build/site
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
validation: { anchors: warn }
extra_css: [style.css]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.highlight
  - toc: { permalink: true }
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
nav:
  - index.md
  - collapse.md
  - glossary.md
  - Tutorials:
      - tutorials/dose-response.md
      - tutorials/score-your-sampler.md
      - tutorials/figure-in-a-paper.md
  - Fitting: [fitting.md, data.md, methods.md, auto.md, api.md]
  - Benchmarking: [baseline.md, library.md, adding-a-method.md, config.md, scenarios.md, scoring.md, budgets.md, results.md, clusters.md]
  - Background: [radial.md, hmc.md, errata.md, speed.md]
  - For maintainers: [architecture.md]
