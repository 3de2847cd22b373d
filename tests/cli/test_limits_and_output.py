"""Work outside the interpreter's steps is bounded too, and failed output loses nothing."""

import os
import resource
import subprocess
import sys

import pytest

from ftverify.files import write_atomically
from ftverify.model.limits import Limits
from ftverify.model.source import SpecError
from ftverify.source.importer import Importer
from ftverify.source.loader import load_source
from ftverify.source.qasm.reader import read_qasm
from ftverify.source.stim.reader import read_stim

GADGET = "@gadget(faults=[PAULI])\ndef g(a: BARE): I(a)"
OBSERVED = "M 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n"


def read_spec(text, name, limits):
    return load_source(text, limits=limits)


@pytest.mark.parametrize(
    ("read", "text", "limit", "low", "high"),
    [
        (read_spec, "1\n" * 200, "file_bytes", 1000, 2000),
        (read_spec, "1;" * 200, "file_bytes", 1000, 3000),
        (read_spec, "f'" + "{1}" * 2000 + "'", "file_bytes", 7000, 20_000),
        (read_stim, "REPEAT 10 {\nREPEAT 10 {\nH 0\n}\n}", "circuit_steps", 210, 211),
        (read_stim, "REPEAT 10 {\nH 0 1\n}", "operations", 19, 20),
        (read_stim, "MPP " + "X0*" * 100 + "X0", "circuit_steps", 50, 200),
        (read_stim, "REPEAT 9 {\nDETECTOR(" + "1," * 99 + "1)\n}", "circuit_steps", 100, 200),
        (
            read_qasm,
            "qubit q; for int i in [1:10] { rz(0" + "+0" * 99 + ") q; }",
            "operations",
            500,
            1000,
        ),
        (read_qasm, "qubit q; rz(0" + "+0" * 99 + ") q;", "nesting", 5, 10),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_limit_refuses_and_can_be_raised(read, text, limit, low, high):
    with pytest.raises(SpecError) as refusal:
        read(text, "a", Limits(**{limit: low}))
    assert f"`--limit {limit}=N`" in refusal.value.diagnostic.hint
    assert read(text, "a", Limits(**{limit: high}))


def test_comments_strings_and_rows_are_no_statements():
    text = "# a; b\n" * 50 + "'''" + ";\n" * 200 + "'''\nx = [\n" + "1,\n" * 100 + "]"
    assert load_source(text, limits=Limits(file_bytes=len(text))).names == []


def test_a_long_loop_is_refused_before_the_lines_ahead_of_it_are_read():
    with pytest.raises(SpecError, match="a:3: the circuit is too long"):
        read_stim(f"UNREAD\n# }}\nrepeat[{{] {10**18} {{\nH 0\n}}", "a", Limits())


def test_a_file_with_observables_is_not_bound_by_operations():
    assert len(read_stim("H 0 1 2\n" + OBSERVED, "a", Limits(operations=1)).steps) == 4


def test_loops_too_deep_for_any_limit():
    with pytest.raises(SpecError, match="nested too deeply"):
        read_stim("REPEAT 1 {\n" * 3000 + "}\n" * 3000, "a", Limits(nesting=10**6))


def test_an_emptied_dict_keeps_its_order_and_not_its_slots(tmp_path):
    (tmp_path / "a.ft").write_text(
        "d = dict.fromkeys(range(5000, 0, -1))\nfor i in range(3, 5000): d.pop(i)"
    )
    emptied = Importer(Limits()).load_file(tmp_path / "a.ft").values["d"]
    assert list(emptied) == [5000, 2, 1]
    assert sys.getsizeof(emptied) < 10_000


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["--version"], ["check", "--nope"], ["check", "a.ft"]])
def test_output_that_fails_on_both_streams_is_not_taken_for_a_refutation(project, arguments):
    project.write("a.ft", "x = (")
    reading, closed = os.pipe()
    os.close(reading)
    with open("/dev/full", "w") as full, open(closed, "w") as pipe:
        codes = [
            subprocess.call(project.command(*arguments), cwd=project.folder, stdout=to, stderr=to)
            for to in (full, pipe)
        ]
    assert codes == [2, 141]


def test_a_write_that_runs_out_of_room_keeps_the_old_file(project):
    project.write("a.ft", GADGET)
    project.write("a.stim", "old")
    done = project.run(
        *("export", "a.ft", "-o", "a.stim"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10)),
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},
    )
    assert (done.returncode, "a.stim" in done.stderr) == (2, True)
    assert (project.folder / "a.stim").read_text() == "old"
    assert sorted(os.listdir(project.folder)) == ["a.ft", "a.stim"]


def test_a_file_keeps_its_permissions_and_a_pipe_stays_a_pipe(tmp_path):
    private, pipe = tmp_path / "private", tmp_path / "pipe"
    private.touch(0o600)
    write_atomically(private, b"new")
    assert (private.read_bytes(), private.stat().st_mode & 0o777) == (b"new", 0o600)
    os.mkfifo(pipe)
    with pytest.raises(OSError, match="Not a regular file"):
        write_atomically(pipe, b"new")
    assert pipe.is_fifo()
