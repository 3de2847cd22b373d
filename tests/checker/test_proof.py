"""A proof that has been tampered with, or that is about something else, is refused."""

from dataclasses import replace
from functools import cache

import pytest

from ftverify.certify.write import Contradicted
from ftverify.checker.refusal import Meter
from ftverify.checker.runs.cuts import Cut
from ftverify.checker.runs.proof import Proof
from ftverify.checker.verify import Refused, verify
from ftverify.model.finding import Status
from tests.checker.certificates import conformance_gadget, gadget, packed, proof_of, unpacked

CZ = """
PHASE = code(["XXI", "IXX"], [("XII", "ZZZ")])

@gadget(implements=CZ, faults=RYDBERG, errors="Z")
def g(a: PHASE, b: BARE):
    for x in a:
        Z([x, b])
        R(x, b)
        repump([x, b])
        pump([x, b])
"""
FIRST_CUT = 2


@cache
def certificate():
    return proof_of(gadget(CZ))


def cases(values):
    return [i for i in range(FIRST_CUT, len(values)) if isinstance(values[i], list)]


def test_the_proof_itself_verifies():
    assert verify(gadget(CZ), packed(unpacked(certificate()))) is Status.PROVED


def test_comments_and_spacing_change_nothing():
    edited = gadget('"""Notes."""\n# more\n\n' + CZ.replace("R(x, b)", "R(x,  b)  # the gate"))
    assert verify(edited, certificate()) is Status.PROVED
    assert proof_of(edited) == certificate()


@pytest.mark.parametrize("recount", [False, True])
def test_a_dropped_case_is_refused(recount):
    for dropped in cases(unpacked(certificate()))[::3]:
        values = unpacked(certificate())
        cut = next(value for value in values[dropped::-1] if isinstance(value, dict))
        cut["cases"] -= recount
        del values[dropped]
        with pytest.raises(Refused, match="cases, but" if recount else "should hold case"):
            verify(gadget(CZ), packed(values))


def test_a_changed_entry_is_refused():
    original = unpacked(certificate())
    combinations = [i for i in cases(original) if original[i]]
    assert len(combinations) > 10
    for turn, changed in enumerate(combinations):
        values = unpacked(certificate())
        values[changed][turn % len(values[changed])] += 1
        with pytest.raises(Refused, match="is not the combination"):
            verify(gadget(CZ), packed(values))


@pytest.mark.parametrize("line", [[0], [1], [0, 0, 0, 0], [1, -1, 0, 1], [1, 0, 8, 1], [1, 0]])
def test_a_case_cannot_be_waved_away(line):
    values = unpacked(certificate())
    values[next(i for i in cases(values) if values[i])] = line
    with pytest.raises(Refused, match="is not the combination"):
        verify(gadget(CZ), packed(values))


def test_another_gadgets_certificate_is_refused_even_under_the_right_name():
    protocol = conformance_gadget("bias_preserving.ft", "lone_control_that_decays")
    other = proof_of(conformance_gadget("bias_preserving.ft", "lone_control_that_never_decays"))
    with pytest.raises(Refused, match="another gadget"):
        verify(protocol, other)
    values = unpacked(other)
    values[0]["gadget"] = protocol.name
    with pytest.raises(Refused, match="cases, but"):
        verify(protocol, packed(values))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("        pump([x, b])", ""),
        ("repump([x, b])", "repump(x)"),
        ("Z([x, b])", "Z(x); I(b)"),
        ("implements=CZ", "implements=CX"),
        ('errors="Z"', 'errors="X", input_errors="Z"'),
        ('errors="Z"', 'errors="Z", corrects=True'),
        ("RYDBERG", "RYDBERG + [LOSS]"),
        ("RYDBERG", "RYDBERG + [PAULI]"),
        ('errors="Z"', 'errors="Z", recovers=True'),
    ],
)
def test_a_spec_edited_to_be_wrong_is_refused(old, new):
    wrong = gadget(CZ.replace(old, new))
    with pytest.raises(Refused):
        verify(wrong, certificate())
    if "recovers" not in new:
        with pytest.raises(Contradicted):
            proof_of(wrong)


class Careless:
    """Lets the last case of the first cut stand for another, whatever its budget and record."""

    def __init__(self, dropped):
        self.dropped = dropped

    def due(self, runs, place):
        return Cut([], [], True) if len(runs) > 1 else None

    def lines(self, cases):
        twins = [i for i, case in enumerate(cases) if case.vector == cases[self.dropped].vector]
        assert len(twins) > 1
        return [[1, 0, 0, 1] if i == self.dropped else [] for i in range(len(cases))]


@pytest.mark.parametrize(
    ("body", "kind", "dropped"),
    [("I(a)", "Z_FAULT", 0), ("assert not measure(a)", "MEASUREMENT_FLIP", 1)],
    ids=["less budget left", "another record"],
)
def test_an_equal_state_is_not_enough(body, kind, dropped):
    protocol = gadget(f"@gadget(faults=[{kind}])\ndef g(a: ANCILLA):\n    {body}")
    with pytest.raises(Refused, match="is not the combination"):
        Proof(protocol, Meter(), Careless(dropped), recovery=False).check({})


def test_an_outcome_declared_dead_cannot_be_read():
    honest = gadget(
        "@gadget(faults=[MEASUREMENT_FLIP])\n"
        "def g(a: ANCILLA, coin: ANCILLA):\n"
        "    flipped = measure(a)\n"
        "    if measure_x(coin):\n"
        "        assert not flipped"
    )
    lying = replace(honest, tree=lambda path: replace(honest.tree(path), live=0))
    with pytest.raises(Contradicted, match="declared dead"):
        proof_of(lying)


@pytest.mark.parametrize("change", [{"cases": 1}, {"folds": [[0]]}, {"resets": [0]}])
def test_the_last_cut_is_empty(change):
    values = unpacked(certificate())
    values[-1] |= change
    with pytest.raises(Refused, match="last cut"):
        verify(gadget(CZ), packed(values))


def test_a_seed_outside_the_code_is_refused():
    values = unpacked(certificate())
    values[1]["b"] = 1
    with pytest.raises(Refused, match="seed of block b"):
        verify(gadget(CZ), packed(values))


def test_recovery_is_part_of_the_proof():
    plain = conformance_gadget("ryd3.ft", "correction")
    recovering = replace(plain, recovers=True)
    assert verify(recovering, proof_of(recovering)) is Status.PROVED
    with pytest.raises(Refused, match="recovery"):
        verify(recovering, proof_of(plain))


def test_a_gadget_that_does_not_recover_has_no_proof():
    idle = gadget('@gadget(faults=[], recovers=True)\ndef g(q: code(["Z"], [])):\n    I(q)')
    with pytest.raises(Contradicted, match=r"recovery.*uncorrectable"):
        proof_of(idle)


@pytest.mark.parametrize(
    "source",
    [
        "@gadget(faults=[MEASUREMENT_FLIP])\ndef g(a: ANCILLA):\n    if measure(a): CZ(a, a)",
        "@gadget(implements=I, faults=[])\ndef g(q: consumed(BARE)):\n    pass",
    ],
    ids=["in a run", "in implements"],
)
def test_an_error_in_the_spec_establishes_nothing(source):
    with pytest.raises(Contradicted, match=r"error in the spec|implements"):
        proof_of(gadget(source))
