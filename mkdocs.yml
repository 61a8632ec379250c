site_name: napari-jpeg-restore
strict: true
use_directory_urls: false
hooks: [docs/site_hooks.py]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            docstring_options: {warn_unknown_params: false}
            separate_signature: true
            filters: ["!^_", "!^(with_remedy|about|without_name)$"]
nav:
  - README.md
  - Guides:
      - docs/choosing.md
      - docs/gallery.md
      - docs/napari.md
      - docs/measuring.md
      - docs/nuclei.md
      - docs/colocalisation.md
      - docs/channels.md
      - docs/slides.md
      - docs/large-data.md
      - docs/combining.md
      - docs/casework.md
      - docs/evidence.md
      - docs/history.md
  - Look up:
      - docs/glossary.md
      - docs/formats.md
      - docs/outputs.md
      - docs/scripting.md
      - docs/reference.md
      - docs/methods.md
      - docs/gpu.md
      - docs/upgrading.md
  - Benchmarks:
      - docs/benchmarks.md
      - docs/benchmarks/measuring.md
      - docs/benchmarks/combining.md
      - docs/benchmarks/evidence.md
      - docs/benchmarks/history.md
      - docs/benchmarks/slides.md
      - docs/benchmarks/containers.md
      - docs/benchmarks/papers.md
      - docs/benchmarks/gpu.md
      - docs/benchmarks/images.md
  - Contributing:
      - CONTRIBUTING.md
      - docs/architecture.md
      - docs/adding-a-method.md
      - training/MODEL_CARD.md
      - training/draws/MODEL_CARD.md
      - training/combine/README.md
