site_name: multicircle
site_description: Ground-shaking and hazard maps over millions of sites
use_directory_urls: false  # so that site/index.html works without a server

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
extra_css: [site.css]

validation:  # `--strict` makes each of these an error
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            separate_signature: true
            show_source: false
            show_bases: false
            heading_level: 3

nav:
  - index.md
  - Walk-throughs: [earthquake.md, earthquake.zh.md, site-study.md, atlas.md, bulk.md]
  - Using it: [usage.md, stations.md, hazard.md, jobs.md, any-model.md, calibration.md, api.md, upgrading.md]
  - The science: [papers.md, models.md, methods.md, validation.md, performance.md]
  - Look-up: [formats.md, reference.md, glossary.md, architecture.md]
