"""A file that ends by measuring every qubit prepares the state before that readout."""

import re
from collections import Counter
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
    with a fixed result are flags, unless that leaves no data. Stim has no registers, so there only
    a random result tells the data. Raises `TooLarge`.
    """
    last: dict[int, Measure] = {}
    read = results_read(circuit.steps) | circuit.retried
    for step in circuit.steps:
        for inner in every_step([step]):
            for qubit in inner.qubits:
                last.pop(qubit, None)
        if isinstance(step, Measure) and len(step.qubits) == 1 and not read >> step.record & 1:
            last[step.qubits[0]] = step
    random = random_results(circuit)
    varying = [step for step in last.values() if random >> step.record & 1]
    names = {
        qubit: re.split(r"[\[$]", circuit.qubit_names[qubit])[0] for qubit in circuit.used_qubits
    }
    if (varying and len(set(names.values())) == 1) or not circuit.file.lower().endswith(".qasm"):
        readout = varying
    else:
        sizes = Counter(names[qubit] for qubit in last)
        data = {names[step.qubits[0]] for step in varying}
        data = data or {max(reversed(sizes), key=sizes.__getitem__, default="")}
        readout = [step for qubit, step in last.items() if names[qubit] in data]
    records = {step.record for step in readout}
    steps = (
        padding(step.record, step.site)
        if isinstance(step, Measure) and step.record in records
        else step
        for step in circuit.steps
    )
    return replace(circuit, steps=tuple(steps)), readout
