"""Released certificates keep verifying, and are still refused when tampered with."""

from pathlib import Path

import pytest

from ftverify.checker.verify import Refused, verify
from ftverify.model.finding import Status
from ftverify.source.loader import load_source
from tests.checker.certificates import packed, unpacked

FOLDER = Path(__file__).parent / "format1"
SOURCE = (FOLDER / "released.ft").read_text()
PROOFS = ["pulses", "changed_basis", "two_faults", "recovery"]


def released(name, source=SOURCE):
    return load_source(source).protocol(name), (FOLDER / f"{name}.cert").read_bytes()


@pytest.mark.parametrize("name", [*PROOFS, "not_cleaned"])
def test_a_released_certificate_verifies(name):
    protocol, certificate = released(name)
    assert certificate.startswith(b"ftverify certificate 1\n")
    assert verify(protocol, certificate) is (Status.PROVED if name in PROOFS else Status.REFUTED)


@pytest.mark.parametrize("name", PROOFS)
def test_a_changed_combination_is_refused(name):
    protocol, certificate = released(name)
    values = unpacked(certificate)
    next(line for line in values[:2:-1] if isinstance(line, list) and line)[0] += 1
    with pytest.raises(Refused, match="is not the combination"):
        verify(protocol, packed(values, version=1))


def test_the_final_test_still_counts():
    with pytest.raises(Refused, match=r"the final test.*uncorrectable"):
        verify(*released("changed_basis", SOURCE.replace("implements=Z", "implements=X")))


@pytest.mark.parametrize(
    ("gates", "message"),
    [
        ([["H", [0]]], "whose basis"),
        ([["CX", [0, 0]]], "not made of gates"),
        ([["H", [9]]], "not made of gates"),
        ([["H", [0]]] * 1000, "more H gates"),
        ([["T", [0]]], "not made of gates"),
    ],
)
def test_the_change_of_basis_cannot_reach_the_gadget(gates, message):
    protocol, certificate = released("pulses")
    values = unpacked(certificate)
    values[2] = gates
    with pytest.raises(Refused, match=message):
        verify(protocol, packed(values, version=1))


FORMAT_2 = FOLDER.with_name("format2")


@pytest.mark.parametrize("file", sorted(FORMAT_2.glob("*.cert")), ids=lambda file: file.stem)
def test_a_released_certificate_of_format_2_verifies(file):
    protocol = load_source((FORMAT_2 / "released.ft").read_text()).protocol(file.stem)
    assert file.read_bytes().startswith(b"ftverify certificate 2\n")
    expected = Status.PROVED if protocol.expect_proved else Status.REFUTED
    assert verify(protocol, file.read_bytes()) is expected


@pytest.mark.parametrize("file", sorted(FORMAT_2.glob("*/*.cert")), ids=lambda file: file.stem)
def test_a_loop_that_drops_a_list_closes_at_the_pass_at_which_the_release_closed_it(file):
    protocol = load_source(file.with_name("released.ft").read_text()).protocol(file.stem)
    assert verify(protocol, file.read_bytes()) is Status.PROVED
