import re
from pathlib import Path

import pytest

from ftverify.model.operation_table import OPERATIONS
from ftverify.model.source import SpecError
from ftverify.source.loader import load, load_source
from tests.source.runs import steps

HERE = Path(__file__).parent
CLEAN = """C = code(["ZZ"], [("XX", "ZI")])  # é
@gadget(faults=[])
def g(q: C):
    H(q)
"""
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace("    ", "\t").encode(),
    "no final newline": CLEAN.rstrip().encode(),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32")},
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(tmp_path, name):
    path = tmp_path / "mon café.FT"
    path.write_bytes(SAVED[name])
    protocol = load(path).protocol("g")
    assert protocol.digest == load_source(CLEAN).protocol("g").digest
    assert steps([protocol.tree(())]) == [("H", 0), ("H", 1)]
    assert protocol.tree(()).operations[0].site[:2] == (str(path), 4)


def test_loose_pauli_strings():
    loose = CLEAN.replace('"ZZ"', '"+z z"').replace('"ZI"', '"Z _"')
    assert load_source(loose).protocol("g").blocks == load_source(CLEAN).protocol("g").blocks


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("ZZ", "é").encode("latin-1"), ":1: the byte 0xe9 is not valid UTF-8"),
        (b"a\nbc\0d", ":2: .*zero"),
    ],
)
def test_files_that_are_not_text(tmp_path, data, message):
    (tmp_path / "a.ft").write_bytes(data)
    with pytest.raises(SpecError, match=message):
        load(tmp_path / "a.ft")


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(SpecError, match="cannot read"):
        load(tmp_path / "a.ft")
    with pytest.raises(SpecError, match="not a regular file"):
        load(tmp_path)


def test_imports_come_from_beside_the_file_first_and_count_in_the_digest(tmp_path):
    text = "from codes import C, g as other\n@gadget(faults=[])\ndef h(q: C): other(q)"
    digests = set()
    for body in ["H(q)", "'''Hadamard.'''\n\n    H( q )  # all", "X(q)"]:
        (tmp_path / "codes.FT").write_text(CLEAN.replace("H(q)", body), encoding="utf-8")
        spec = load_source(text, folder=tmp_path)
        digests.add(spec.protocol("h").digest)
    assert (spec.names, len(digests)) == (["h"], 2)


def test_an_import_cycle_is_named(tmp_path):
    (tmp_path / "a.ft").write_text("from b import x")
    (tmp_path / "b.ft").write_text("from a import x")
    with pytest.raises(SpecError, match="a → b → a"):
        load(tmp_path / "a.ft")


def test_an_import_does_not_follow_a_link_to_another_kind_of_file(tmp_path):
    (tmp_path / "notes.txt").write_text("x = 1")
    (tmp_path / "a.ft").symlink_to(tmp_path / "notes.txt")
    with pytest.raises(SpecError, match="not a spec"):
        load_source("from a import x", folder=tmp_path)


def test_gadgets_from_a_factory_are_named_by_their_variables():
    text = "def make(n):\n  @gadget(faults=[])\n  def g(a: ancillas(n)): pass\n  return g\n"
    spec = load_source(text + "one, two = make(1), make(2)\nmake(3)")
    assert {name: spec.protocol(name).ancillas for name in spec.names} == {
        "one": 1,
        "two": 2,
        "g": 3,
    }


def test_the_language_in_the_language():
    assert load(HERE / "semantics.ft").names == []


def test_that_python_agrees_with_those_assertions():
    variables = {}
    exec((HERE / "semantics.ft").read_text(encoding="utf-8"), variables)
    assert variables["finished"]


def test_codes_from_checks():
    assert load(HERE / "check_matrices.ft").names == []


def test_the_manual_has_the_table_of_operations():
    page = (HERE.parents[2] / "docs/reference/vocabulary.md").read_text(encoding="utf-8")
    without_defaults = re.sub(r"(?m)^\| `.*?`", lambda call: re.sub("=[^,)]*", "", call[0]), page)
    rows = [f"| `{e.name}({', '.join(e.parameters)})` | {e.summary} |" for e in OPERATIONS.values()]
    assert "\n".join(["|---|---|", *rows, "\n"]) in without_defaults
