from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftverify.algebra.decoding import Decoder, TooLarge
from ftverify.algebra.errors import errors_of_weight, is_correctable
from ftverify.algebra.pauli import Pauli
from ftverify.model.codes import ErrorSet
from ftverify.source.loader import load_source

ATOMS = range(4)
checks = st.lists(st.builds(Pauli, st.integers(0, 15), st.integers(0, 15)), min_size=1, max_size=4)


def weight(pauli):
    return (pauli.x | pauli.z).bit_count()


@given(checks, st.sampled_from(["X", "Z", "XZ", "Y", "XYZ"]), st.integers(0, 15))
def test_the_decoder_finds_every_lightest_pauli(checks, letters, syndrome):
    syndrome %= 2 ** len(checks)
    every = [Pauli.of(word, ATOMS) for word in product("I" + letters, repeat=len(ATOMS))]
    fitting = [pauli for pauli in every if pauli.syndrome(checks) == syndrome]
    least = min(map(weight, fitting), default=0)
    found = Decoder(checks, ATOMS, letters, 10**6).lightest(syndrome)
    assert sorted(found) == sorted(pauli for pauli in fitting if weight(pauli) == least)


def test_the_decoder_gives_up_rather_than_guess():
    chain = [Pauli(z=3 << i) for i in range(20)]
    with pytest.raises(TooLarge):
        Decoder(chain, range(21), "X", 10).lightest(1 << 10)


@pytest.mark.parametrize("size", range(4))
def test_errors_apart_weigh_their_larger_part(size):
    singles = [(1 << atom, 16 << atom) for atom in ATOMS]
    expected = [e for e in range(256) if max((e & 15).bit_count(), (e >> 4).bit_count()) == size]
    assert sorted(errors_of_weight(ErrorSet("XYZ", apart=True), singles, size)) == expected


@pytest.mark.parametrize(
    ("code", "errors", "t", "correctable"),
    [
        ("STEANE", "XYZ", 1, True),
        ("STEANE", "X+ZL", 1, True),
        ("STEANE", "XYZ", 2, False),
        ("STEANE", "L", 2, True),
        ("STEANE", "L", 3, False),
        ("FIVE_QUBIT", "X+Z", 1, False),
        ("PHASE_FLIP", "Z", 1, True),
        ("PHASE_FLIP", "ZL", 1, False),
        ("PHASE_FLIP", "X", 1, False),
        ("surface(5)", "XYZ", 2, True),
        ("BARE", "Z", 1, False),
        ("BARE", "", 1, True),
    ],
)
def test_knill_laflamme(code, errors, t, correctable):
    protocol = load_source(
        "from codes import FIVE_QUBIT, PHASE_FLIP, STEANE, surface\n"
        f"@gadget(faults=[], errors={errors!r})\ndef g(q: {code}): pass"
    ).protocol("g")
    assert is_correctable(protocol.blocks[0].code, protocol.errors, t) == correctable
