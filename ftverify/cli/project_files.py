"""The files that `ftverify init` writes."""

import json
from pathlib import Path

from ftverify.report.stub import vocabulary_stub

WORKFLOW = ".github/workflows/ftverify.yml"

_SPEC = '''\
# pyright: reportMissingImports=false, reportInvalidTypeForm=false
"""A logical CZ on two Steane blocks. `ftverify library` lists more to import and to copy from."""

from codes import STEANE
from leakage import clean, rydberg_cz


@gadget(implements=CZ, faults=RYDBERG)
def cz(a: STEANE, b: STEANE):
    for x, y in zip(a, b):
        rydberg_cz(x, y)
        clean([x, y])


# A leaked atom blockades the gates that follow, so one fault becomes two errors.
@gadget(implements=CZ, faults=RYDBERG, expect="refuted")
def cleaned_once(a: STEANE, b: STEANE):
    for x, y in zip(a, b):
        rydberg_cz(x, y)
    clean([a, b])
'''

_WORKFLOW = """\
name: ftverify

on: [push, pull_request]

permissions:
  contents: read

env:
  # ftverify is not on PyPI. This says where pip gets it: git+https://HOST/PATH@COMMIT for the
  # repository that you have it from, or the path of a wheel that you commit here.
  FTVERIFY_SOURCE: <source>

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - name: Install ftverify
        run: pip install "${FTVERIFY_SOURCE:?Set it at the top of this workflow}"
      - name: Prove the gadgets
        run: ftverify check specs --strict --format junit --output ftverify.xml
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: ftverify
          path: ftverify.xml
"""


def project_files(source: str | None) -> dict[str, str]:
    return {
        "specs/cz.ft": _SPEC,
        "specs/__builtins__.pyi": vocabulary_stub(),
        WORKFLOW: _WORKFLOW.replace("<source>", json.dumps(source or "", ensure_ascii=False)),
        ".vscode/settings.json": '{\n  "files.associations": { "*.ft": "python" }\n}\n',
    }


def create(path: Path, text: str) -> bool:
    """False if something of that name is there, be it only a broken link."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = path.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(text.encode())
    except BaseException:
        # Half a file would be kept by the next run.
        path.unlink()
        raise
    return True
