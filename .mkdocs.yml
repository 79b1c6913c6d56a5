site_name: strategic-core
docs_dir: docs
site_dir: .site
# Links then work from the files themselves, without a server.
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false
exclude_docs: |
  __pycache__/
  *.egg-info/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            # Types stand in the signatures, and protocols' arguments are positional.
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_", "^__call__$"]
            inherited_members: true
            merge_init_into_class: true
            separate_signature: false
            show_bases: false
            show_signature_annotations: true
            show_source: false
nav:
  - index.md
  - Audit your model: [tutorial.md, models.md, trees.md, integrations.md]
  - State costs and rules: [costs.md, rules.md]
  - Read the report: [report.md, model.md, advice.md]
  - Get a better model: [cutoffs.md, scorecard.md, quality.md, solvers.md, saving.md, speed.md]
  - Extend: [plugins.md, custom-solver.md, plugin-reference.md]
  - The method: [paper.md, solver-design.md]
  - Reference:
      - api.md
      - limits.md
      - reference/core.md
      - reference/plugins.md
      - reference/integrations.md
      - reference/testing.md
      - reference/theory.md
