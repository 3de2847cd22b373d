"""The work of steane_pairs.ft, by the fault search of PECOS. Needs `quantum-pecos`."""

from typing import Any

from pecos import QuantumCircuit
from pecos.analysis.fault_tolerance_checking import find_pauli_fault

GATES = [(0, 6), (0, 4), (0, 2), (1, 2), (1, 6), (1, 5), (3, 5), (3, 6), (3, 4)]
CHECKS = [{3, 4, 5, 6}, {1, 2, 5, 6}, {0, 2, 4, 6}]
FLAG = 7


def fails(output: Any) -> bool:
    ones = {qubit for tick in output.values() for qubit, bit in tick.items() if bit}
    violated = any(len(ones & check) % 2 for check in CHECKS)
    return FLAG not in ones and len(ones) % 2 != violated


def main() -> None:
    circuit = QuantumCircuit(num_qubits=8)
    circuit.append("init |0>", set(range(8)))
    circuit.append("H", {0, 1, 3})
    for pair in [*GATES, (2, FLAG), (4, FLAG), (5, FLAG)]:
        circuit.append("CX", {pair})
    circuit.append("measure Z", set(range(8)))
    for weight in (1, 2):
        failing = find_pauli_fault(circuit, weight, fails, 8, verbose=False, failure_break=False)
        print(f"{len(failing)} ordered sets of {weight} fail")


if __name__ == "__main__":
    main()
