"""The engine's own tableau, against Stim."""

import random

import pytest
import stim

from ftverify.engines.smt.operations import table_of
from ftverify.engines.smt.tableau import Pauli, Tableau
from ftverify.engines.smt.terms import clifford
from ftverify.model.codes import PauliWord
from ftverify.model.levels import SPECIES
from ftverify.model.operation_table import OPERATIONS

SIZE = 4
CLIFFORDS = [name for name, entry in OPERATIONS.items() if entry.matrix and entry.stim]


def pauli(string):
    text = str(string)
    return Pauli.of(PauliWord(text[1:], text[0] == "-"), range(SIZE))


def random_string(rng):
    return stim.PauliString(rng.choice("+-") + "".join(rng.choices("IXYZ", k=SIZE)))


@pytest.mark.parametrize("seed", range(30))
def test_gates_and_measurements_agree_with_stim(seed):
    rng = random.Random(seed)
    ours, theirs = Tableau.fixed_by(SIZE, []), stim.TableauSimulator()
    theirs.set_num_qubits(SIZE)
    for step in range(60):
        name = rng.choice(sorted(CLIFFORDS))
        atoms = rng.sample(range(SIZE), OPERATIONS[name].width)
        species = (SPECIES["RB87"],) * len(atoms)
        ours.gate(clifford(table_of(name, species), species), atoms)
        theirs.do(stim.CircuitInstruction(name, atoms))
        error = random_string(rng)
        ours.apply(pauli(error))
        theirs.do_pauli_string(error)
        observable, negative = random_string(rng), rng.random() < 0.5
        expected = {1: False, -1: True, 0: None}[theirs.peek_observable_expectation(observable)]
        assert ours.peek(pauli(observable)) == expected
        if step % 4 == 0 and expected is None:
            assert ours.project(pauli(observable), negative)
            theirs.postselect_observable(observable, desired_value=negative)
        stabilizers = [pauli(string) for string in theirs.canonical_stabilizers()]
        assert [ours.peek(stabilizer) for stabilizer in stabilizers] == [False] * SIZE
        if step % 7 == 0:
            ours = Tableau.fixed_by(SIZE, rng.sample(stabilizers, SIZE))
