"""`compile`, from the command line and from Python."""

import pytest
import stim

import ftverify
from ftverify.programs import rewriting
from ftverify.programs.actions import action_of
from ftverify.programs.rewriting import INSTRUCTIONS, Rewriter, WrongRule
from ftverify.source.loader import load_source

HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3]; creg c[2]; creg d[1];\n'
COPY = HEAD + "x q[0];\ncx q[0], q[1];\nmeasure q[1] -> c[0];\n"


def compiled(project, text, isa, *options, name="p.qasm"):
    code, report = project.json("compile", project.write(name, text), "--isa", isa, *options)
    return code, (report["results"] or report["errors"])[0]


def test_counts_and_bound_of_a_program_worked_by_hand(project, small_set):
    isa = small_set("after=[I, X,", "after=[X,", ", cx, wait]", ", cx]")
    code, result = compiled(project, COPY, isa, "--p", "1e-3")
    assert (code, result["verdict"], result["atoms"]) == (0, "proved", 6)
    calls = {each["gadget"]: each["calls"] for each in result["gadgets"]}
    assert calls == {"correction": 0, "zero": 2, "x": 1, "cx": 1, "readout": 1}
    # Five corrections read two checks each, or four after a fault; the readout reads three atoms.
    counts = {"one_atom_gates": 3, "two_atom_gates": 3, "three_atom_gates": 0, "pulses": 0}
    assert result["fault_free"] == {**counts, "measurements": 13}
    assert result["worst"] == {**counts, "measurements": 23}
    # Each gadget has 3 locations, and each correction around it 4.
    squares = 2 * 7**2 + 11**2 + 19**2 + 7**2
    assert result["bound"] == pytest.approx(squares * 1e-6 / 2)
    assert result["lines"][0]["line"] == 5


def test_blocks_wait_while_others_work(project, small_set):
    _, result = compiled(project, COPY, small_set())
    assert {g["gadget"]: g["calls"] for g in result["gadgets"]}["wait"] == 1


@pytest.mark.parametrize(
    "text, name, message, line",
    [
        (HEAD + "x q[0];\nt q[0];\n", "p.qasm", "`SET` cannot make `t`", 5),
        ("X 0\nMX 0\n", "p.stim", "cannot make this measurement", 2),
        ("X 0\nX_ERROR(0.1) 0\nM 0\n", "p.stim", "no noise of its own", 2),
        ("M(0.1) 0\n", "p.stim", "no noise of its own", 1),
        ("X 0\nCX sweep[0] 0\n", "p.stim", "sweep bits", 2),
        ("X 0\nOBSERVABLE_INCLUDE(0) Z0\n", "p.stim", "Pauli observables", 2),
    ],
)
def test_what_cannot_be_compiled_is_refused_at_its_line(
    project, small_set, text, name, message, line
):
    code, error = compiled(project, text, small_set(), name=name)
    assert (code, error["line"]) == (2, line) and message in error["message"]


def test_the_exit_code_follows_the_set(project, small_set):
    assert compiled(project, COPY, small_set("    X(q)", "    X(q); Z(q)"))[0] == 1
    assert compiled(project, COPY, small_set("corrects=True, ", ""))[0] == 2
    assert compiled(project, COPY, small_set("SET = instruction_set", "SET = lambda: max"))[0] == 2
    assert compiled(project, COPY, small_set(), "--p", "NO_SUCH=0.1", "--p", "0.1")[0] == 2


def test_proofs_are_taken_from_certificates_that_verify(project, small_set):
    project.run("check", small_set(), "--certify", "proofs")
    _, proved = compiled(project, COPY, "small.ft")
    _, result = compiled(project, COPY, "small.ft", "--proofs", "proofs")
    assert all(gadget["certificate"] for gadget in result["gadgets"]) and not result["warnings"]
    assert result["worst"] == proved["worst"]
    broken = small_set("    X(q)", "    X(q); Z(q)")
    assert compiled(project, COPY, broken, "--proofs", "proofs")[1]["verdict"] == "refuted"


def test_output_never_replaces_a_users_spec(project, small_set):
    mine = project.write("mine.ft", "A = 1\n")
    program = project.write("p.qasm", COPY)
    assert project.run("compile", program, "--isa", small_set(), "-o", mine).returncode == 2
    assert (project.folder / mine).read_text() == "A = 1\n"
    (project.folder / "far").mkdir()
    assert project.run("compile", program, "--isa", "small.ft", "-o", "far/p.ft").returncode == 2


def test_the_physical_program_is_a_spec_like_any_other(project, small_set):
    text = COPY + "if (c == 1) x q[2];\nreset q[0];\nx q[1];\nmeasure q[2] -> d[0];\n"
    for _ in range(2):
        assert compiled(project, text, small_set(), "-o", "out.ft")[0] == 0
    assert project.json("check", "out.ft")[1]["results"][0]["verdict"] == "proved"
    assert "<svg" in project.run("draw", "out.ft").stdout
    assert stim.Circuit(project.run("export", "out.ft").stdout).num_measurements > 20


def test_from_python(project, small_set):
    isa = project.folder / small_set()
    program = ftverify.compile(stim.Circuit("X 0\nCX 0 1\nM 1"), isa, p=1e-4, write=True)
    assert program and 0 < program.bound < 1e-4 and "def program(" in program.spec
    assert program.to_dict()["verdict"] == "proved" and "PROVED" in repr(program)
    with pytest.raises(ftverify.CheckError, match="cannot make `h`"):
        ftverify.compile(HEAD + "h q[0];\n", isa)
    with pytest.raises(ValueError, match="from 0 to 1"):
        ftverify.compile(COPY, isa, p=2)


IDLE = INSTRUCTIONS["I"]


def test_a_declared_gate_in_implements_is_known_by_its_matrix():
    source = """
FLIP = gate("FLIP", [([ZERO, ONE], [ONE, ONE]), ([ONE, ONE], [ZERO, ONE])])
def backward(a, b):
    FLIP(b, a)
@gadget(implements=backward, faults=[])
def g(a: BARE, b: BARE):
    CX(a, b)
"""
    action = action_of(load_source(source).protocol("g"))
    assert action.equals(INSTRUCTIONS["CX"]) and not action.equals(INSTRUCTIONS["CZ"])


def test_every_rule_equals_its_instruction():
    """Each rule in turn, on a set that has a gadget for just the instructions that it uses."""
    for name, lines in rewriting._rules():
        own = [INSTRUCTIONS[each] for _, each, _ in lines if each != "drop"]
        rewriter = Rewriter([IDLE, *own])
        recipe = rewriter._joined(lines, INSTRUCTIONS[name])
        assert rewriter._checked(recipe, INSTRUCTIONS[name]) is not None, name


@pytest.mark.parametrize(
    "right, wrong",
    [
        ("measure_Z 1; if S 0", "measure_Z 1; S 0"),
        ("measure_Z 1; if S 0", "measure_Z 1"),
        ("prepare_T 1; CX 0 1", "prepare_T 1; CX 1 0"),
        ("CX 0 1; measure_Z 1; if S 0", "CX 0 1; S 0"),
    ],
)
def test_a_wrong_rule_is_caught(monkeypatch, right, wrong):
    own = [INSTRUCTIONS[name] for name in ("I", "prepare_T", "CX", "measure_Z", "S")]
    assert Rewriter(own).named("T").calls == 4
    monkeypatch.setattr(rewriting, "RULES", rewriting.RULES.replace(right, wrong))
    with pytest.raises(WrongRule):
        Rewriter(own).named("T")


@pytest.mark.slow
@pytest.mark.parametrize(
    "isa, gates",
    [
        ("ryd7", "h q[0]; s q[0]; measure q[0] -> c[0]; if (c == 1) x q[1];"),
        ("ryd3", "h q[0]; cx q[0], q[1]; measure q[1] -> c[0];"),
        ("steane", "h q[0]; cz q[0], q[1]; measure q[0] -> c[0];"),
    ],
)
def test_a_program_of_each_bundled_set_is_proved_as_one_gadget(project, isa, gates):
    assert compiled(project, f"{HEAD}{gates}\n", f"library:{isa}", "-o", "out.ft")[0] == 0
    assert project.run("check", "--engine", "exhaustive", "out.ft").returncode == 0
