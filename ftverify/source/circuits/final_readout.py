"""An OpenQASM file that ends by measuring every qubit prepares the state before that readout."""

from collections import defaultdict
from dataclasses import replace

from ftverify.model.circuit import (
    Circuit,
    Measure,
    every_step,
    padding,
    results_read,
)
from ftverify.source.circuits.fault_free import random_results


def without_final_readout(circuit: Circuit) -> tuple[Circuit, list[Measure]]:
    """The circuit with its data left unmeasured, and the measurements that were taken out.

    Flags are measured at the end too, but their results are fixed. So the data are the registers
    with a random result, or else the largest register. If there is only one register, its qubits
    with a fixed result are flags, unless that leaves no data. Raises `TooLarge`.
    """
    last: dict[int, Measure] = {}
    read = results_read(circuit.steps) | circuit.retried
    for step in circuit.steps:
        for inner in every_step([step]):
            for qubit in inner.qubits:
                last.pop(qubit, None)
        if isinstance(step, Measure) and not read >> step.record & 1:
            last[step.qubits[0]] = step
    registers = defaultdict(list)
    for qubit, step in last.items():
        registers[circuit.qubit_names[qubit].partition("[")[0].partition("$")[0]].append(step)
    random = random_results(circuit)
    groups = list(registers.values())
    if len(groups) == 1 and len(last) == len(circuit.used_qubits):
        groups = [[step] for step in last.values()] if random & ~read else groups
    varying = [group for group in groups if any(random >> step.record & 1 for step in group)]
    readout = [
        step for group in varying or [max(groups[::-1], key=len, default=[])] for step in group
    ]
    records = {step.record for step in readout}
    steps = (
        padding(step.record, step.site)
        if isinstance(step, Measure) and step.record in records
        else step
        for step in circuit.steps
    )
    return replace(circuit, steps=tuple(steps)), readout
