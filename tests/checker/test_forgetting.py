"""A branch may forget only what nothing later could notice."""

import pytest

from ftverify.certify.write import Contradicted
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.runs.cuts import Cut
from ftverify.checker.runs.proof import Proof
from ftverify.checker.verify import verify
from ftverify.model.finding import Status
from tests.checker.certificates import gadget, packed, proof_of, unpacked
from tests.checker.forgery import Rule, accepted, forged_proof


class Forgetful:
    """Forgets the same things at each chance after one operation, and keeps every run."""

    def __init__(self, position, resets=(), folds=()):
        self.position, self.cut = position, Cut(list(resets), list(folds), False)

    def due(self, runs, place):
        if place is None:
            return Cut([], [], False)
        return self.cut if (place.path, place.position) == ((), self.position) else None


def check(body, cuts, options="faults=[]", atoms="a: ancillas(3)"):
    protocol = gadget(f"@gadget({options})\ndef g({atoms}):\n    " + body.replace("\n", "\n    "))
    Proof(protocol, Meter(), cuts, recovery=False).check({"q": 0})


BELL = "H(a[0]); CX(a[0], a[1]); x = measure(a[0]); y = measure(a[1])\n"


def test_a_fold_that_keeps_the_parity_is_accepted():
    check(BELL + "assert x == y", Forgetful(3, folds=[[0, 1]]))


@pytest.mark.parametrize(
    "reader",
    [
        "assert not x",
        "assert not (x and y)",
        "assert sum([x, y]) < 2",
        "X(a[2], when=y); assert not measure(a[2])",
        'correct([a[2]], ["Z"], [y], "X"); assert not measure(a[2])',
        'correct([a[2]], [], [], "X", erased=[y]); assert not measure(a[2])',
        "if measure_x(a[2]): assert not y",
    ],
)
def test_a_fold_cannot_hide_a_failure(reader):
    """Each of these fails just where both outcomes are 1, which the fold turns into 0."""
    with pytest.raises(Refused, match="folded together"):
        check(BELL + reader, Forgetful(3, folds=[[0, 1]]))


@pytest.mark.parametrize("bad", [True, False])
def test_a_fold_cannot_make_the_branches_of_a_loop_alike(bad):
    """Neither branch reads x again, as each knows the parity."""
    protocol = gadget(f"""
@gadget(faults=[], t=0)
def g(q: BARE, a: ancillas(3)):
    x, y = measure_x(a[0]), measure_x(a[1])
    reset(a)
    X(a[2])
    while True:
        if x ^ y:
            pass
        again = measure(a[2])
        reset(a[2])
        if not again:
            break
    X(q, when=(x ^ y) == {bad})
""")
    fold = Rule(folds=([0],))
    plans = [lambda step, first=first: fold if step >= first else None for first in range(1, 16)]
    assert accepted(protocol, [forged_proof(protocol, plan)[0] for plan in plans])[0] == []


def test_a_fold_cannot_change_what_is_returned():
    with pytest.raises(Refused, match="folded together"):
        check(
            "H(q); return measure(q)",
            Forgetful(1, folds=[[0]]),
            "implements=lambda q: measure(q), faults=[]",
            "q: fresh(BARE)",
        )


def test_a_fold_cannot_name_an_outcome_to_come():
    with pytest.raises(Refused, match="does not exist yet"):
        check(BELL + "assert x == y", Forgetful(2, folds=[[0, 1]]))


@pytest.mark.parametrize("fold", [[], [-1], [0, 4], [10**30]])
def test_a_malformed_fold_is_refused(fold):
    with pytest.raises(Refused, match="a fold is empty, or names"):
        check(BELL, Forgetful(3, folds=[fold]))


@pytest.mark.parametrize("clear", ["reset", "replace"])
def test_an_atom_may_be_reset_ahead_of_its_own_reset(clear):
    check(f"X(a[0]); H(a[1]); {clear}(a[0]); assert not measure(a[0])", Forgetful(0, resets=[0]))


@pytest.mark.parametrize(
    "use",
    [
        "assert not measure(a[0])",
        "reset(a[1]); CX(a[0], a[1]); assert not measure(a[1])",
        "pump(a[0]); assert not measure(a[0])",
        "if measure_x(a[1]): assert not measure(a[0])",
    ],
)
def test_an_early_reset_cannot_hide_a_failure(use):
    with pytest.raises(Refused, match="uses an atom that the certificate has reset"):
        check(f"X(a[0])\n{use}", Forgetful(0, resets=[0]))


def test_an_output_cannot_be_reset():
    with pytest.raises(Refused, match="resets an output"):
        check("X(q)", Forgetful(0, resets=[0]), atoms="q: fresh(BARE)")


def test_an_early_reset_leaves_a_leak_where_it_is():
    with pytest.raises(Refused, match="residual-rydberg"):
        check("pulse(a[0], ZERO, rydberg('r', 2), 1)", Forgetful(0, resets=[0]))


def test_an_early_reset_cannot_hide_an_atom_from_a_fault():
    kind = "fault_kind('K', operators=[(ONE, rydberg('r', 2))], before=[reset])"
    with pytest.raises(Refused, match="uses an atom that the certificate has reset"):
        check("X(a[0]); reset(a[0])", Forgetful(0, resets=[0]), f"faults=[{kind}]")


def test_a_fold_cannot_hide_a_herald():
    with pytest.raises(Refused, match="folded together"):
        options, atoms = "faults=[], errors='E', input_errors=''", "q: BARE, a: ancillas(2)"
        check(BELL + "herald(q, x)", Forgetful(3, folds=[[0, 1]]), options, atoms)


def test_nothing_is_reset_in_the_midst_of_an_operation():
    with pytest.raises(Refused, match="in the midst"):
        check("R(a[0], a[1])", Forgetful(0, resets=[2]), "faults=RYDBERG + [PAULI], t=2")


@pytest.mark.parametrize("atom", [-1, 3])
def test_a_reset_names_an_atom(atom):
    with pytest.raises(Refused, match="names no atom"):
        check("X(a[0])", Forgetful(0, resets=[atom]))


CAT = """
@gadget(faults=[])
def g(a: ancillas(25)):
    H(a[0])
    for atom in a[1:]:
        CX(a[0], atom)
    bits = [measure_x(atom) for atom in a]
    assert not parity(bits)
"""


def test_a_large_cat_is_measured_without_listing_its_outcomes():
    certificate = proof_of(gadget(CAT))
    assert verify(gadget(CAT), certificate) is Status.PROVED
    values = unpacked(certificate)
    next(cut for cut in values[2:] if cut["folds"])["folds"][0].pop()
    with pytest.raises(Refused, match="folded together"):
        verify(gadget(CAT), packed(values))


@pytest.mark.parametrize("use", ["bits[3]", "measure_x(a[3])"])
def test_the_writer_takes_back_a_wrong_guess(use):
    source = (
        "@gadget(faults=[])\ndef g(a: ancillas(4)):\n"
        "    bits = [measure_x(atom) for atom in a]\n"
        f"    if parity(bits): assert {use} == "
    )
    right = gadget(source + "measure_x(a[3])")
    assert verify(right, proof_of(right)) is Status.PROVED
    with pytest.raises(Contradicted, match="assertion"):
        proof_of(gadget(source + "False"))
