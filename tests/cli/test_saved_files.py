"""Files as people save and paste them: the same result, or the message in `saved/causes.golden`.

Set FTVERIFY_UPDATE_GOLDEN=1 to write that file anew, then read the difference.
"""

import gzip
import json
import os
from pathlib import Path

import pytest

from ftverify.model.source import SpecError
from ftverify.report.diagnostics import diagnostic_text
from ftverify.source.circuits.digest import digest
from ftverify.source.circuits.reading import read_circuit
from ftverify.source.loader import load

GOLDEN = Path(__file__).parent / "saved" / "causes.golden"
CLEAN = {
    "ft": '# é\nC = code(["ZZ"], [("XX", "ZI")])\n@gadget(faults=[])\ndef g(q: C):\n    H(q[-1])\n',
    "stim": "# é\nREPEAT 2 {\n    H 0\n}\nM 0\nCX rec[-1] 1\n",
    "qasm": 'OPENQASM 3;\ninclude "stdgates.inc"; // é\nqubit[2] q;\n    h q[-1];\n',
}
SAVINGS = {
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")
    },
    "two marks": lambda text: ("\ufeff" + text).encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace("    ", "\t").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
}
OTHER_FILES = [
    rb"{\rtf1\ansi H 0}",
    b"PK\x03\x04\x14\0word/document.xml",
    b"%PDF-1.7\n",
    gzip.compress(b"H 0"),
    json.dumps({"cells": [], "nbformat": 4}, indent=1).encode(),
    b"<!DOCTYPE html>\n<html>",
    "x = “Z”".encode("cp1252"),
]
LINES = {
    "ft": [
        *("x = “Z”", 'x = "Z”', "x = ‘Z’", "x =\u00a01", "if 1:\n\u00a0\u00a0pass", "x\u200b = 1"),
        *("x = −1", "x = 2 – 1", "x ＝ １", "x = [1，2]", "x = 1\u2028y = 2", "Х([])"),
        *('code(["Z\u200bZ"], [])', 'code(["–Z"], [])', 'code(["ХХ"], [])', 'code(["Ｚ"], [])'),
        *(
            ">>> x = 1",
            "In [3]: x = 1",
            "```python\nx = 1\n```",
            "%%writefile a.ft",
            "<<<<<<< HEAD",
        ),
    ],
    "stim": [
        *(
            "H\u00a00",
            "H 0\u200b",
            "M 0\nDETECTOR rec[−1]",
            "Ｈ 0",
            "H ０",
            "Х 0",
            ">>> H 0",
            "```stim",
        ),
        *("REPEAT\u00a02 {\n}", "\u00a0REPEAT 2 {\nH 0\n}", "DEPOLARISE1(0.1) 0", "OPENQASM 2.0;"),
    ],
    "qasm": [
        *("include “qelib1.inc”;", "qubit\u00a0q;", "qubit q\u200b;", "qubit q; rz(−pi) q;"),
        *("qubit q；", "qubit q; ｈ q;", "qubit q; х q;", ">>> qubit q;", "```qasm"),
        *("qubit q; sdag q;", "qubit data; h dta;", "qubit q; rz(PI) q;"),
    ],
}


def fingerprint(path):
    if path.suffix.lower() == ".ft":
        return load(path).protocol("g").digest
    return digest(read_circuit(path))


def message(name, data):
    Path(name).write_bytes(data)
    with pytest.raises(SpecError) as refusal:
        read_circuit(Path(name)) if name.endswith((".stim", ".qasm")) else load(Path(name))
    return diagnostic_text(refusal.value.diagnostic)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("suffix", CLEAN)
def test_the_same_result(tmp_path, suffix, saving):
    clean, saved = tmp_path / f"a.{suffix}", tmp_path / f"mon café.{suffix.upper()}"
    clean.write_bytes(CLEAN[suffix].encode())
    saved.write_bytes(SAVINGS[saving](CLEAN[suffix]))
    assert fingerprint(saved) == fingerprint(clean)


@pytest.mark.parametrize(
    ("name", "text", "line"),
    [
        ("a.ft", '"""Après\n# µs"""\nx = "# é"', 3),
        ("a.ft", 'x = 1  # it\'s é\ny = """\n# é"""', 3),
        ("a.stim", "H 0  # é\nH[#é] 0", 2),
        ("a.qasm", '/* é\né */\ninclude "//é";', 3),
    ],
)
def test_latin_1_is_refused_only_outside_comments(tmp_path, name, text, line):
    found = message(str(tmp_path / name), text.encode("latin-1"))
    assert f"{name}:{line}:1: error: the byte 0xe9 is not valid UTF-8" in found


def test_upper_case_extensions_in_folders_imports_and_circuits(project):
    project.write("mes spécs/Bell.STIM", "H 0\nCX 0 1")
    project.write("mes spécs/undo.Qasm", "qubit[2] q; cx q[0], q[1]; h q[0];")
    project.write("mes spécs/parts.FT", 'bell, undo = circuit("Bell.STIM"), circuit("undo.Qasm")')
    gadget = "@gadget(faults=[])\ndef g(a: BARE, b: BARE): bell([a, b]), undo([a, b])"
    project.write("mes spécs/MAIN.FT", f"from parts import bell, undo\n{gadget}")
    code, document = project.json("check", ".", "--engine", "exhaustive")
    assert (code, [each["verdict"] for each in document["results"]]) == (0, ["proved"])


def test_each_cause_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = []
    for data in OTHER_FILES:
        [text] = {message(f"a.{suffix}", data).replace(suffix, "*", 1) for suffix in CLEAN}
        found.append(text)
    for suffix, lines in LINES.items():
        found += [message(f"a.{suffix}", line.encode()) for line in lines]
    found.append(message("a.stim.txt", b"H 0"))
    if os.environ.get("FTVERIFY_UPDATE_GOLDEN"):
        GOLDEN.write_text("\n".join(found) + "\n", encoding="utf-8")
    assert "\n".join(found) + "\n" == GOLDEN.read_text(encoding="utf-8")
