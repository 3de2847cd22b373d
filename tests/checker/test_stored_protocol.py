"""The checker runs alone on a stored protocol, and takes no file that is incomplete."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from ftverify.certify.stored_protocol import Recording
from ftverify.checker.__main__ import main
from ftverify.checker.files.protocol import Malformed, read_protocol
from ftverify.checker.verify import Refused, verify
from ftverify.model.finding import Status
from ftverify.source.loader import load
from tests.checker.certificates import gadget, proof_of

ROOT = Path(__file__).parents[2]
FORMAT_2 = Path(__file__).parent / "format2"
RETRIES = [str(FORMAT_2 / "retries.protocol"), str(FORMAT_2 / "retries.cert")]


def stored(protocol, certificate):
    recording = Recording(protocol)
    verify(recording.protocol, certificate)
    return recording.text()


def released():
    for folder in (FORMAT_2, FORMAT_2.with_name("format1")):
        yield from ((folder / "released.ft", file) for file in sorted(folder.glob("*.cert")))
    for spec, name in [
        ("global_pulse", "cz_one_block_cleaned"),
        ("surface_round", "round_by_weight"),
    ]:
        yield ROOT / f"specs/{spec}.ft", next(ROOT.glob(f"proofs/{spec}/{name}.*"))


@pytest.mark.parametrize(("spec", "file"), list(released()), ids=lambda path: path.stem)
def test_a_stored_protocol_gives_the_same_verdict(spec, file):
    protocol, certificate = load(spec).protocol(file.name.partition(".")[0]), file.read_bytes()
    text = stored(protocol, certificate)
    assert verify(read_protocol(text), certificate) is protocol.expected
    assert stored(read_protocol(text), certificate) == text
    assert str(ROOT) not in text


def test_the_checker_loads_only_itself_and_the_model():
    """The file of this version was written once, and must keep opening."""
    script = (
        "import runpy, sys\nbefore = set(sys.modules)\n"
        "try: runpy.run_module('ftverify.checker', run_name='__main__')\n"
        "finally: print(*set(sys.modules) - before)"
    )
    done = subprocess.run([sys.executable, "-c", script, *RETRIES], capture_output=True, text=True)
    verdict, modules = done.stdout.splitlines()
    assert (done.returncode, verdict) == (0, "verified: 'retries' is proved")
    loaded = [name for name in modules.split() if name.split(".")[0] not in sys.stdlib_module_names]
    assert {".".join(name.split(".")[:2]) for name in loaded} == {
        "ftverify",
        "ftverify.checker",
        "ftverify.model",
    }


@pytest.mark.parametrize("name", ["memory", "steady"])
def test_stored_files_of_format_3_keep_verifying(name):
    """A stored protocol names the model's classes and fields, so renaming one would break it."""
    stem = FORMAT_2.with_name("format3") / name
    assert main([f"{stem}.protocol", f"{stem}.cert"]) == 0


BRANCHING = """
@gadget(faults=[MEASUREMENT_FLIP])
def g(q: BARE, a: ancillas(2)):
    if measure_x(a[0]):
        CX(a[0], a[1])
    elif measure(a[1]):
        reject()
"""


@pytest.fixture(scope="module")
def branching():
    certificate = proof_of(gadget(BRANCHING))
    return stored(gadget(BRANCHING), certificate), certificate


def test_a_tree_that_lacks_any_node_is_refused(branching):
    text, certificate = branching
    header, *nodes = text.split("\n\n")
    names = [line for node in nodes for line in node.splitlines() if re.match(r"\w+ = ", line)]
    nodes = ["\n".join(line for line in node.splitlines() if line not in names) for node in nodes]
    assert len(nodes) == 6
    whole = read_protocol("\n".join([header, *names, *nodes]))
    assert verify(whole, certificate) is Status.PROVED
    for gone in nodes:
        partial = "\n".join([header, *names, *(node for node in nodes if node is not gone)])
        with pytest.raises((Refused, Malformed), match=r"lacks node|no branch leads"):
            verify(read_protocol(partial), certificate)


def test_a_file_that_is_cut_short_is_refused(branching):
    text, certificate = branching
    for end in range(0, len(text) - 1, 37):
        with pytest.raises((Refused, Malformed)):
            verify(read_protocol(text[:end]), certificate)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("protocol 1", "protocol 2", "starts with"),
        ("t=1", "t=-1", "negative"),
        ("t=1", "t='1'", "wrong type"),
        ("t=1", "t=1, u=2", "not a value"),
        ("t=1", "t=__import__('os').getpid()", "not known"),
        ("'CX', (1, 2)", "'CX', (1, 3)", "atom is unknown"),
        ("'CX', (1, 2)", "'CX', (1, 1)", "twice"),
        ("'CX', (1, 2)", "'CX', (0, 1, 2)", "number of atoms"),
        ("outcome=1", "outcome=0", "out of order"),
        ("node('tree', '1'", "node('tree', '0'", "no new node"),
    ],
)
def test_a_malformed_protocol_is_named(branching, old, new, message):
    assert old in branching[0]
    with pytest.raises(Malformed, match=rf"line \d+: .*{message}"):
        read_protocol(branching[0].replace(old, new))


def test_the_exit_codes(tmp_path, capsys):
    wrong = tmp_path / "wrong.protocol"
    wrong.write_text(Path(RETRIES[0]).read_text().replace("'reset'", "'pump'"))
    assert main([str(wrong), RETRIES[1]]) == 1
    assert capsys.readouterr().out.startswith("refused")
    assert [main(each) for each in ([], RETRIES[::-1], [RETRIES[0], "nothing"])] == [2, 2, 2]
