"""Frames, cores and the moving basis, against plain arithmetic on the atoms' levels."""

from random import Random

import pytest

from ftverify.certify.write import Contradicted
from ftverify.checker.physics.operations import Operations
from ftverify.checker.refusal import Meter
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.cores import vector_of
from ftverify.checker.states.instruments import Instrument
from ftverify.checker.states.paulis import moved
from ftverify.checker.states.register import Register
from ftverify.checker.states.vectors import POWER, add, canonical
from ftverify.checker.verify import verify
from ftverify.model.finding import Status
from ftverify.model.levels import SPECIES
from tests.checker.certificates import gadget, proof_of

ATOMS = 4
WIDTHS = {"CX": 2, "CZ": 2, "CCX": 3, "CCZ": 3}
NAMES = ["H", "H", "S", "T", "Y", "measure", "measure_x", "reset", "pump", "table", *WIDTHS]


def by_the_rule(channel, vector):
    parts = {}
    for key, value in vector.items():
        for label, state, factor, power in channel.rule(key & channel.mask):
            term = {key & ~channel.mask & ~POWER | state: value}
            add(parts.setdefault(label, {}), term, factor, power + (key & POWER))
    return {label: canonical(part) for label, part in parts.items() if part}


def on_levels(basis, state):
    """C·v, from the images alone: C takes the key on which each Z is +1 to ZERO on all atoms."""
    register, bits = basis.register, [4 << atom for atom in range(ATOMS)]
    for start in range(0, 4 << ATOMS, 4):
        zero = {start: 1}
        for bit in bits:
            add(zero, moved(zero, basis.image((0, bit, 0))))
        if zero:
            break
    total, vector = {}, vector_of(state)
    for flips in range(0, 4 << ATOMS, 4):
        for key, value in moved(zero, basis.image((flips, 0, 0))).items():
            for other, entry in vector.items():
                if not (key ^ other) & ~POWER & ~register.fields:
                    term = {flips | other & register.fields: value * entry}
                    add(total, term, 1, (other & POWER) - (key & POWER) & 7)
    return canonical(total)


def random_table(register, rng):
    """A sparse operator on the levels of two atoms, leaked ones among them."""
    atoms = rng.sample(range(ATOMS), 2)
    levels = [*register.qubits[0], register.levels[1]]
    keys = [register.put(register.put(0, atoms[0], a), atoms[1], b) for a in levels for b in levels]
    rows = {
        key: [(rng.randrange(2), rng.choice(keys), rng.choice([1, -2]), rng.randrange(8))]
        for key in keys
    }
    return Instrument(register, register.mask(atoms), rows.__getitem__)


@pytest.mark.parametrize("seed", range(60))
def test_any_channel_acts_as_its_rule_says(seed):
    rng = Random(seed)
    register = Register([SPECIES["RB87"]] * ATOMS, 0, Meter())
    basis = Basis(register, moves=True)
    operations, states = Operations(basis), [basis.states.of({0: 1})]
    for _ in range(20):
        word = ((rng.randrange(ATOMS), rng.choice("XYZ")),)
        states.append(basis.paulis([word])(rng.choice(states))[0])
        name = rng.choice(NAMES)
        atoms = tuple(rng.sample(range(ATOMS), WIDTHS.get(name, 1)))
        channel = (
            random_table(register, rng) if name == "table" else operations.instrument(name, atoms)
        )
        before = [on_levels(basis, state) for state in states]
        act, carry = basis.follow(channel)
        assert [on_levels(basis, carry(state)[0]) for state in states] == before
        parts = [act(state) for state in states]
        found = [{label: on_levels(basis, part[label]) for label in part} for part in parts]
        assert found == [by_the_rule(channel, vector) for vector in before]
        states = [state for part in parts for state in part.values()][-3:] or [carry(states[0])[0]]


def test_the_size_of_the_code_does_not_matter():
    source = """
from codes import surface
SURFACE = surface(7)

@gadget(implements=CX, faults=CIRCUIT)
def g(a: SURFACE, b: SURFACE):
    for x, y in zip(a, b):
        CX(x, y)
"""
    assert verify(gadget(source), proof_of(gadget(source))) is Status.PROVED
    with pytest.raises(Contradicted, match="uncorrectable"):
        proof_of(gadget(source + "    CX(a[0], a[8])\n"))
