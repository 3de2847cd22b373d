"""Each case of `mistakes.txt` gives the message, hint and place in `mistakes.golden`.

Set FTVERIFY_UPDATE_GOLDEN=1 to write that file anew, then read the difference.
"""

import os
from pathlib import Path

from ftverify.model.source import SpecError
from ftverify.source.loader import load_source

FOLDER = Path(__file__).parent / "diagnostics"


def diagnose(text):
    try:
        protocol = load_source(text).protocol("g")
    except SpecError as error:
        return error.diagnostic
    return (
        getattr(protocol.tree(()).ending, "diagnostic", None)
        or protocol.ideal(()).ending.diagnostic
    )


def render(case):
    """A case that starts with `>` is the body of a gadget."""
    if case.startswith(">"):
        case = "@gadget(faults=[])\ndef g(q: ancillas(3), a: ANCILLA):\n    " + case[1:].strip()
    found = diagnose(case.replace("\\n", "\n"))
    site = found.site
    caret = " " * site.column + "^" * found.width
    return f"{site.line}:{site.column}: {found.message}\n{site.text}\n{caret}\n{found.hint}\n"


def test_diagnostics_match_the_golden_file():
    cases = (FOLDER / "mistakes.txt").read_text(encoding="utf-8").splitlines()
    found, golden = "\n".join(map(render, cases)), FOLDER / "mistakes.golden"
    if os.environ.get("FTVERIFY_UPDATE_GOLDEN"):
        golden.write_text(found, encoding="utf-8")
    assert found == golden.read_text(encoding="utf-8")
