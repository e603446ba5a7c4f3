site_name: eegtune
site_description: Tune EEG classifiers, and report honestly how good they are
use_directory_urls: false # so that site/index.html can be opened without a server

theme:
  name: material
  font: false # the pages fetch nothing from elsewhere
  features: [content.code.copy, navigation.footer, navigation.sections]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue grey }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue grey }
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - tutorial.md
  - Guides:
      - data.md
      - troubleshooting.md
      - sleep.md
      - bci.md
      - patients.md
      - numbers.md
      - events.md
      - splits.md
      - experiment.md
      - scores.md
      - predicting.md
      - live.md
      - calibrating.md
      - runs.md
      - ablating.md
      - comparing.md
      - covariates.md
      - own-code.md
      - projects.md
      - fine-tuning.md
      - python.md
      - clusters.md
      - watching.md
      - upgrading.md
  - Reference:
      - reference/commands.md
      - reference/keys.md
      - reference/python.md
      - formats.md
      - models.md
      - searchers.md
      - papers.md
      - methods.md
      - run-folder.md
      - performance.md
      - architecture.md
