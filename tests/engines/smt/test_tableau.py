"""The engine's own tableau, against Stim."""

import random

import pytest
import stim

from ftverify.engines.smt.tableau import CLIFFORDS, Pauli, Tableau
from ftverify.model.codes import PauliWord

SIZE = 4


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
        atoms = rng.sample(range(SIZE), 2 if name.startswith("C") else 1)
        ours.gate(name, atoms)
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
