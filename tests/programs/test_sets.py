"""`check` on an instruction set, sound and broken in each way that atoms allow."""

import pytest

CORRECTION = "@gadget(corrects=True, **MODEL)"
X_GATE = "@gadget(implements=X, **MODEL)\ndef x(q: REP):\n    X(q)"


def x_gate(options="**MODEL", parameters="", *lines):
    head = f"@gadget(implements=X, {options})\ndef x(q: REP{parameters}):"
    return X_GATE, "\n    ".join([head, *lines, "X(q)"])


def test_a_set_that_fits_is_proved(project, small_set):
    code, report = project.json("check", small_set())
    (found,) = report["instruction_sets"]
    assert (code, found["verdict"], found["t"]) == (0, "proved", 1)
    assert found["instructions"] == ["X", "CX", "prepare_Z", "measure_Z"]
    assert "PROVED  instruction set SET" in project.run("check", "small.ft").stdout


def test_a_set_can_be_chosen_by_name_and_import_its_gadgets(project, small_set):
    small_set()
    names = "REP, NOISE, correction, zero, readout, x, cx, wait"
    declared = "MINE = instruction_set(REP, NOISE, correction, [zero, readout, x, cx, wait])"
    other = project.write("other.ft", f"from small import {names}, SET\n{declared}\n")
    code, report = project.json("check", other, "--gadget", "MINE")
    assert (code, len(report["results"])) == (0, 6)
    assert [each["name"] for each in report["instruction_sets"]] == ["MINE"]
    assert "instruction_sets" not in project.json("check", "small.ft", "--gadget", "x")[1]


def test_a_refuted_gadget_refutes_the_set_even_if_that_is_expected(project, small_set):
    edits = x_gate('expect="refuted", **MODEL', "", "CX(q[0], q[1]); CX(q[0], q[1])", "Z(q[0])")
    code, report = project.json("check", small_set(*edits))
    assert (code, report["instruction_sets"][0]["why"]) == (1, "its gadget `x` is refuted")


LOSSY = "NOISE = [FLIP, MEASUREMENT_FLIP]", "NOISE = [FLIP, MEASUREMENT_FLIP, LOSS]"
LEAKY = 'faults=NOISE, input_errors="X", errors=error_set("X", leaked=[rydberg("r", m=2)])'


@pytest.mark.parametrize(
    "edits, complaint",
    [
        (x_gate('faults=NOISE, input_errors="X"'), "`x` may leave Y on q[0], which `correction`"),
        (
            x_gate('faults=NOISE, errors="X", input_errors=""'),
            "`correction` may leave X on q[0], which `x` does not accept",
        ),
        (x_gate('faults=NOISE, errors="XL", input_errors="X"'), "may leave q[0] lost"),
        ((CORRECTION, "@gadget(**MODEL)"), "not proved with `corrects=True`"),
        (
            (CORRECTION, '@gadget(corrects=True, faults=NOISE, errors="X", input_errors="")'),
            "`zero` may leave X on q[0], which `correction` does not accept",
        ),
        ((CORRECTION, "@gadget(corrects=True, t=0, **MODEL)"), "its `t` is 0"),
        (
            (CORRECTION, '@gadget(corrects=True, faults=NOISE, input_errors="X")'),
            "the code cannot correct the errors that it may leave",
        ),
        (x_gate("t=0, **MODEL"), "it is proved for t = 0 only"),
        (x_gate("**MODEL", ", a: ANCILLA", "measure(a)"), "`x` takes a to start in ZERO"),
        ((*LOSSY, *x_gate("**MODEL", ", a: ANCILLA", "reset(a)")), "may have lost it"),
        (x_gate("**MODEL", ", a: ANCILLA", "reset(a); eject(a)"), "may have lost it"),
        (("    replace(q)", "    pass"), "`zero` takes q[0] to start in ZERO"),
        (x_gate(LEAKY), "may leave an atom in a Rydberg level"),
        ((", cx, wait]", ", cx]"), "`FLIP` strikes atoms that wait"),
        (x_gate('faults=[FLIP], errors="X"'), "the fault kind `MEASUREMENT_FLIP`"),
        (x_gate("**MODEL", "", "with faults([]): I(q)"), "keeps some faults away"),
        (
            x_gate("**MODEL", ", a: ANCILLA", "reset(a)", "with faults(NOISE + [IDLE_LOSS]): I(a)"),
            "adds the kind `IDLE_LOSS`",
        ),
        (("    I(q)", "    I(q[:2])"), "`wait` cannot be the wait: no fault strikes q[2]"),
        (x_gate("blockade=WITHIN_GATE, **MODEL"), "its `blockade` is not that of the correction"),
        (x_gate("species=RB85, **MODEL"), "its `species`"),
        (x_gate("**MODEL", "", "with parallel(): I(q)"), "does not cover parallel layers"),
        (x_gate("**MODEL", "", "if measure_pauli('ZZI', q): reject()"), "post-selected"),
        (
            (
                *(CORRECTION, "@gadget(corrects=True, layout={'q': [(0, 0)] * 3}, **MODEL)"),
                *x_gate("**MODEL", "", "move(q[0], (1, 1))"),
            ),
            "its layout does not match",
        ),
        (
            (X_GATE, "@gadget(implements=X, **MODEL)\ndef x(q: BARE):\n    X(q)"),
            "it is not on the set's code alone",
        ),
    ],
)
def test_a_broken_set_is_refused_although_each_gadget_is_proved(
    project, small_set, edits, complaint
):
    code, report = project.json("check", "--engine", "exhaustive", small_set(*edits))
    assert {result["verdict"] for result in report["results"]} == {"proved"}
    assert (code, report["instruction_sets"][0]["verdict"]) == (2, "refuted")
    assert any(complaint in error["message"] for error in report["errors"]), report["errors"]


def test_a_heavier_pauli_does_not_stand_in_for_a_z_fault_that_is_kept_away(project, small_set):
    noise = "NOISE = [FLIP, MEASUREMENT_FLIP]", "NOISE = [FLIP, MEASUREMENT_FLIP, PAULI, Z_FAULT]"
    region = x_gate("**MODEL", "", "with faults(NOISE[:3]): I(q)")
    for weight, spared in [(2, False), (3, True)]:
        weights = 'errors="X")', f'errors="X", weights={{PAULI: {weight}, Z_FAULT: 2}})'
        code, report = project.json("check", small_set(*noise, *weights, *region))
        assert code == 2 * spared and spared == ("keeps some faults away" in str(report["errors"]))


def test_reset_will_do_where_no_atom_is_ever_lost(project, small_set):
    assert project.json("check", small_set(*x_gate("**MODEL", ", a: ANCILLA", "reset(a)")))[0] == 0


def test_rejection_can_be_accepted(project, small_set):
    edits = x_gate("**MODEL", "", "if measure_pauli('ZZI', q): reject()")
    code, report = project.json("check", small_set(*edits, "wait])", "wait], may_reject=True)"))
    (warning,) = report["instruction_sets"][0]["warnings"]
    assert (code, warning["code"]) == (0, "post-selected")


@pytest.mark.parametrize(
    "old, new, message",
    [
        ("[zero, readout", "[X, readout", "a gadget"),
        ("[zero, readout", "[zero, zero, readout", "lists a gadget twice"),
        ("instruction_set(REP", "instruction_set(BARE", "a code with one logical qubit"),
    ],
)
def test_a_malformed_set_is_an_error_at_its_line(project, small_set, old, new, message):
    code, report = project.json("check", small_set(old, new))
    (error,) = report["errors"]
    assert code == 2 and message in error["message"] and error["line"] > 30
