site_name: bayesmse
site_description: Bayesian stock assessment, P* catch advice and management strategy evaluation
strict: true
# The built site then also works from a folder, with no server.
use_directory_urls: false
hooks: [docs/site_hooks.py]
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, reports, bayesmse]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.footer, content.code.copy]

extra_css: [docs/site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The same anchors as GitHub's.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/site_hooks.py]
            heading_level: 3
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# Each study is reached from the index of reports.
not_in_nav: /reports/*/*.md

nav:
  - Start here:
      - README.md
      - docs/install.md
      - docs/bayesian.md
      - docs/which-model.md
  - Set an ABC:
      - docs/abc.md
      - docs/sensitivity.md
      - docs/uncertain-catches.md
      - docs/complexes.md
      - docs/survey-biomass.md
      - docs/lengths.md
      - docs/age-structured.md
      - docs/imported.md
      - docs/index-rules.md
  - Check and present it:
      - docs/diagnostics.md
      - docs/timeline.md
      - docs/update.md
      - docs/ensembles.md
      - docs/rebuilding.md
  - Test a rule:
      - docs/choosing.md
      - docs/own-stock.md
      - docs/evaluation.md
      - docs/metrics.md
      - docs/experiments.md
      - docs/cluster.md
  - Files:
      - docs/data.md
      - docs/age-data.md
      - docs/commands.md
      - docs/results.md
  - Methods:
      - docs/models.md
      - docs/state-space.md
      - docs/priors.md
      - docs/rules.md
      - docs/closed-loop.md
  - Evidence:
      - docs/pstar.md
      - docs/validation.md
      - docs/performance.md
      - reports/README.md
      - docs/departures.md
      - docs/bluefin-menhaden.md
  - Reference:
      - docs/glossary.md
      - docs/reference/options.md
      - docs/reference/settings.md
      - docs/reference/rules.md
      - docs/reference/priors.md
      - docs/reference/metrics.md
      - docs/api.md
  - Going further:
      - docs/coming-from.md
      - docs/extending.md
      - CHANGELOG.md
      - CONTRIBUTING.md
