site_name: unbraid
strict: true
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
exclude_docs: "*.py"
nav:
  - index.md
  - Guides:
      - usage.md
      - choosing.md
      - studio.md
      - painting.md
      - keywords.md
      - live.md
      - daw.md
      - batch.md
      - presets.md
  - Methods:
      - methods/denoising.md
      - methods/plca.md
      - methods/online-plca.md
      - methods/painting.md
      - methods/sound-class-models.md
      - methods/codebooks.md
      - methods/nmf.md
      - methods/others.md
  - Extending:
      - tutorial.md
      - plugins.md
      - architecture.md
  - reference.md
  - benchmarks.md
hooks:
  - docs/reference.py
