"""The search for errors must find just what a list of all allowed errors holds."""

from random import Random

import pytest

from ftverify.algebra.errors import AllowedErrors, effects, errors_marking, marked_atoms
from ftverify.algebra.weights import ErrorSearch
from ftverify.model.codes import ErrorSet
from ftverify.source.loader import load_source


def code_of(text):
    source = "from codes import FIVE_QUBIT, STEANE, colour, surface\n"
    source += f"@gadget(faults=[])\ndef g(q: {text}): pass"
    return load_source(source).protocol("g").blocks[0].code


@pytest.mark.parametrize(
    "name", ["FIVE_QUBIT", "STEANE", 'code(["XXX"], [("XII", "ZZI"), ("IIX", "IZZ")])']
)
def test_the_search_agrees_with_the_list(name):
    code, rng = code_of(name), Random(name)
    checks = len(code.stabilizers)
    for _ in range(25):
        letters = rng.choice(["XYZ", "XYZ", "X", "Z", ""])
        also = [
            "".join(rng.choices(rng.choice(["IX", "IZ", "IXYZ", "IIXL"]), k=code.n)) for _ in "ab"
        ]
        allowed = ErrorSet(
            letters,
            apart=letters == "XYZ" and rng.random() < 0.5,
            loss=rng.random() < 0.3,
            erasure=rng.random() < 0.3,
            also=tuple(also[: rng.randrange(3)]),
            weight=rng.choice([1, 1, 2]),
        )
        weight, search = rng.randrange(4 - allowed.apart), AllowedErrors(code, allowed)
        marks = rng.choice(list(marked_atoms(allowed, code.n, weight)))
        found = {
            syndrome | logical << checks
            for syndrome in range(1 << checks)
            for logical in search.logical(syndrome, weight, *marks)
        }
        assert found == set(errors_marking(allowed, effects(code), weight, *marks)), (
            allowed,
            weight,
            marks,
        )


@pytest.mark.parametrize(("name", "t"), [("surface(9)", 4), ("colour(7)", 3), ("FIVE_QUBIT", 1)])
def test_a_large_code_corrects_half_its_distance(name, t):
    errors = AllowedErrors(code_of(name), ErrorSet("XYZ"))
    assert errors.correctable(t)
    assert not errors.correctable(t + 1)


def test_an_error_without_a_syndrome_counts():
    """The second factor flips no check, so no branching on a violated check would try it."""
    assert ErrorSearch(1, [0b01, 0b10]).effects(1, 2) == {0, 1}
