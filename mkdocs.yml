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
  - Home: index.md
  - Tutorial: tutorial.md
  - Writing specs:
      - The language: language.md
      - Today's hardware: hardware.md
      - The library: library.md
      - Stim and OpenQASM: formats.md
  - Checking:
      - The check command: command.md
      - The HTML report: report.md
      - Certificates: certificates.md
      - Programs: programs.md
      - Installing and CI: ci.md
      - Python: api.md
  - Analysis:
      - Fault distance: distance.md
      - Loss and leakage: loss.md
      - Circuits with T gates: t_gates.md
      - Failure rate: rate.md
      - Decoding tables: decode.md
      - Unneeded operations: mutate.md
      - Fault lists: faults.md
      - Layouts: layout.md
      - Atomic physics: physics.md
  - Reference:
      - Commands: reference/commands.md
      - Spec vocabulary: reference/vocabulary.md
      - Commands and features: reference/features.md
      - Python signatures: reference/python.md
  - About:
      - What "proved" means: soundness.md
      - Other tools: comparison.md
      - Performance: performance.md
      - The paper, checked: paper.md
      - Architecture: architecture.md
      - The SMT engine: smt.md
      - Writing the manual: manual.md
