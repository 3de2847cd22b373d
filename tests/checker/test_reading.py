"""A malformed file is refused, and never ends in another exception."""

import lzma
from contextlib import suppress
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ftverify.checker.files.certificate import MAX_TEXT_BYTES
from ftverify.checker.verify import Refused, verify
from ftverify.model.finding import Status
from tests.checker.certificates import (
    FIRST_LINE,
    conformance_gadget,
    packed,
    proof_of,
    refutation_of,
    unpacked,
)


@cache
def example(name="leak_cleaned"):
    protocol = conformance_gadget("fault_kinds.ft", name)
    return protocol, (proof_of if protocol.expect_proved else refutation_of)(protocol)


def test_a_truncated_file_is_refused():
    protocol, certificate = example()
    for length in range(len(certificate)):
        with pytest.raises(Refused):
            verify(protocol, certificate[:length])
    values = unpacked(certificate)
    for length in range(len(values)):
        with pytest.raises(Refused):
            verify(protocol, packed(values[:length]))


def test_a_changed_byte_is_refused():
    protocol, certificate = example()
    for place, byte in enumerate(certificate):
        with pytest.raises(Refused):
            verify(protocol, certificate[:place] + bytes([byte ^ 16]) + certificate[place + 1 :])


def test_anything_after_the_end_is_refused():
    protocol, certificate = example()
    for longer in (certificate + b"\0", packed([*unpacked(certificate), []])):
        with pytest.raises(Refused):
            verify(protocol, longer)


def test_another_version_is_named():
    protocol, certificate = example()
    with pytest.raises(Refused, match="not of version 1, 2 or 3"):
        verify(protocol, certificate.replace(b"certificate 2", b"certificate 4"))


@pytest.mark.parametrize(
    ("piece", "times"),
    [(b"[", 100_000), (b"9", 100_000), (b"\xff", 3), (b"0,", MAX_TEXT_BYTES), (b"NaN", 1)],
)
def test_oversized_and_odd_text_is_refused(piece, times):
    with pytest.raises(Refused):
        verify(example()[0], FIRST_LINE + lzma.compress(piece * times + b"\n", preset=0))


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


ATOMS = st.sampled_from([None, True, 0, 1, 2, -1, 10**30, 2**600, 0.5, "", "X", "L", "proved"])


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(
    st.sampled_from(["leak_cleaned", "leak_repumped", "flip_with_pauli", "loss_from_zero"]),
    st.integers(0, 999),
    st.recursive(ATOMS, st.lists, max_leaves=4),
)
def test_no_edit_crashes_the_checker_or_turns_a_verdict(name, place, junk):
    protocol, certificate = example(name)
    values = unpacked(certificate)
    spots = list(places(values))
    holder, key = spots[place % len(spots)]
    holder[key] = junk
    with suppress(Refused):
        assert (verify(protocol, packed(values)) is Status.PROVED) == protocol.expect_proved
