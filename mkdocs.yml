site_name: ftverify
site_dir: build/site
# With plain .html links and no highlighter from a CDN, the site can be read from disk, offline.
use_directory_urls: false
theme:
  name: mkdocs
  highlightjs: false
markdown_extensions:
  - codehilite:
      guess_lang: false
      noclasses: true
hooks:
  - manual/mkdocs_hooks.py
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start:
      - Home: index.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - Circuits:
      - Check my circuit: formats.md
      - Fault distance: distance.md
      - Leakage and loss: loss.md
      - T gates: t_gates.md
  - Gadgets:
      - Write a gadget: language.md
      - What a gadget claims: claims.md
      - The library: library.md
      - Decoding tables: decode.md
      - Unneeded operations: mutate.md
  - Hardware:
      - Model my hardware: hardware.md
      - Fault lists: faults.md
      - Layouts: layout.md
      - Atomic physics: physics.md
  - Rates: rate.md
  - Programs: programs.md
  - Verdicts:
      - Read a verdict: command.md
      - The HTML report: report.md
      - Certificates: certificates.md
      - Installing and CI: ci.md
      - Python: api.md
      - What "proved" means: soundness.md
  - Reference:
      - Commands: reference/commands.md
      - JSON reports: json.md
      - Spec vocabulary: reference/vocabulary.md
      - Commands and features: reference/features.md
      - Python signatures: reference/python.md
      - Other tools: comparison.md
      - Performance: performance.md
      - The paper, checked: paper.md
  - Contribute:
      - Architecture: architecture.md
      - Writing the manual: manual.md
