from functools import reduce
from random import Random

import pytest
import stim

from ftverify.algebra.heisenberg import Heisenberg
from ftverify.algebra.pauli import Pauli
from tests.source.circuit_files import stim_circuit

LINES = (
    "H {a}; S {a}; S_DAG {a}; X {a}; Y {a}; Z {a}; CX {a} {b}; CZ {a} {b}; CY {a} {b}; "
    "R {a}; RX {a}; RY {a}; M !{a}; MX {a}; MY {a}; MRY !{a}; MRX {a}; MYY {a} {b}; "
    "MPP Y{a}*X{b}; MPP !Z{a}*Y{b}; CY rec[-1] {a}; CX rec[-1] {a}; CZ rec[-1] {a}"
)


@pytest.mark.parametrize("seed", range(20))
def test_each_sum_of_results_is_random_or_has_the_value_that_stim_samples(seed):
    random, lines = Random(seed), ["MX 0"]
    while sum(line[0] == "M" for line in lines) < 8:
        a, b = random.sample(range(2 + seed % 2), 2)
        lines.append(random.choice(LINES.split("; ")).format(a=a, b=b))
    text = "\n".join(lines)
    sums = [[record for record in range(8) if mask >> record & 1] for mask in range(256)]
    heisenberg = Heisenberg(3, sums)
    for step in reversed(stim_circuit(text).steps):
        heisenberg.undo(step)
    paulis = heisenberg.at_start(len(sums))
    shots = stim.Circuit(text).compile_sampler(seed=seed).sample(64)
    for records, pauli in zip(sums, paulis):
        values = set(shots[:, records].sum(axis=1) % 2)
        assert values == ({0, 1} if pauli.x else {pauli.phase / 2})
        assert pauli == reduce(Pauli.times, (paulis[1 << record] for record in records), Pauli())
