"""clifft's own simulator reads its gates as we do, and sees a witness as often as we say."""

from random import Random

import numpy as np
import pytest

from ftverify.engines.distance.decide import distances
from tests.engines.distance.circuits import experiment, read
from tests.engines.distance.test_t_gates import as_stim, generated
from tests.source.qasm.test_qasm import matrix_of

clifft = pytest.importorskip("clifft", reason="clifft needs Python 3.12")

GATES = (
    "T 0; T_DAG 1; R_X(0.25) 2; R_Y(0.75) 0; R_Z(-0.25) 1; U3(0.25, 0.5, 0.75) 2; R_XX(0.25) 0 2; "
    "R_YY(0.75) 2 1; R_ZZ(1.25) 1 0; R_PAULI(0.25) X2*Y0*Z1; TPP !Y1*Z2; TPP_DAG X0*X1; CH 2 0; "
    "CCZ 0 1 2; CCX 2 0 1; H 0; H 1; H 2"
)


@pytest.mark.parametrize("seed", range(5))
def test_the_gates_make_the_same_state(seed):
    lines = Random(seed).sample(GATES.split("; ") * 2, 36)
    parts = [
        (name, tuple(step.qubits[place] for place in places))
        for step in read("\n".join(lines)).steps
        if step.is_gate
        for name, places in step.parts
    ]
    theirs = clifft.get_statevector(clifft.compile("\n".join(lines)))
    assert abs(np.vdot(theirs, matrix_of(parts, 3)[:, 0])) == pytest.approx(1, abs=1e-5)


def sampled_chance(text, witness, shots=20_000):
    """How often no detector fires and an observable flips, with the witness as the only noise."""
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.startswith(("DEPOLARIZE", "X_ERROR", "Y_ERROR", "Z_ERROR")):
            lines.append(line)
        for strike in (each for each in witness if each.site.line == number):
            letters = zip(strike.pauli, strike.atoms)
            lines += [f"{a}_ERROR(1) {atom[2:-1]}" for a, atom in letters if a != "I"]
    program = clifft.compile("\n".join(lines), normalize_syndromes=True)
    result = clifft.sample(program, shots, seed=1)
    return np.mean(~result.detectors.any(axis=1) & result.observables.any(axis=1))


@pytest.mark.parametrize("seed", range(25))
def test_a_witness_is_as_likely_as_it_says(seed):
    text = as_stim(generated(Random(seed)))
    *_, found = distances(experiment(text))
    chance = sampled_chance(text, found.witness or ())
    assert chance == pytest.approx(found.probability or 0, abs=0.02)
