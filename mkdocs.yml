# The manual's site. `make docs` builds it with Zensical.
site_name: edge-offload
use_directory_urls: false  # so that the site also opens from a folder
theme:
  font: false  # no request to a font server
  features: [navigation.sections, navigation.footer, content.code.copy]
extra_css: [style.css]
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., baselines, training]
          options:
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            signature_crossrefs: true
            merge_init_into_class: true
            inherited_members: true
            docstring_section_style: list
            filters: ["!^_"]
nav:
  - First steps: [index.md, first-steps.md]
  - Recipes:
      [comparing.md, rules.md, traces.md, learning.md, multiagent.md, study.md, scenarios.md, recipes.md, benchmark.md, yardsticks.md, figures.md]
  - Results: [leaderboard.md, paper.md, performance.md]
  - Reference:
      [model.md, radio.md, policies.md, presets.md, environment.md, files.md, importing.md, tables.md, api.md, upgrading.md, architecture.md]
