site_name: elastix-pipeline
strict: true                 # a broken link or anchor, or a page that is not listed below, fails the build
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}
use_directory_urls: false    # so that the site also opens from a folder
hooks: [tools/front_page.py]

theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer]
extra_css: [style.css]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search

nav:
  - Overview: index.md
  - tutorial.md
  - coming-from.md
  - How to:
      - how-to/one-pair.md
      - how-to/cohort.md
      - how-to/channels.md
      - how-to/longitudinal.md
      - how-to/bids.md
      - how-to/slides.md
      - how-to/review.md
      - how-to/apply.md
      - how-to/radiotherapy.md
      - how-to/template.md
      - how-to/stack.md
      - how-to/segmentation.md
      - how-to/tuning.md
      - how-to/cluster.md
      - how-to/contest.md
      - how-to/troubleshooting.md
      - how-to/upgrading.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/python.md
      - reference/specs.md
      - reference/keys.md
      - reference/method.md
      - reference/check.md
      - reference/coordinates.md
      - reference/files.md
      - reference/datasets.md
      - reference/outputs.md
  - Measurements:
      - measurements/index.md
      - measurements/contest.md
      - measurements/check.md
      - measurements/jobs.md
      - measurements/speed.md
  - architecture.md
