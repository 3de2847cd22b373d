"""The mutants of a circuit file with observables: the file without one gate, reset or measurement.

An experiment claims nothing about the values of its detectors and observables, so a mutant could
pass by measuring something else. It must therefore keep their fault-free values too.
"""

from collections.abc import Iterator
from dataclasses import replace

from ftverify.model.circuit import (
    CLEAR,
    Circuit,
    Measure,
    Noise,
    Parity,
    padding,
)
from ftverify.model.operations import Identity
from ftverify.source.circuits.fault_free import fault_free_values


def removable_steps(circuit: Circuit) -> Iterator[tuple[int, Identity]]:
    """Each with its index. The file's noise is no part of the circuit, and stays."""
    for index, step in enumerate(circuit.steps):
        if step.qubits and not isinstance(step, Noise) and step.name != CLEAR:
            yield index, Identity(step.name, step.qubits, step.site)


def without_step(circuit: Circuit, index: int) -> tuple[Circuit, bool | None] | str:
    """The mutant, with the constant that stands for a measurement; or why the step is needed."""
    step = circuit.steps[index]
    if isinstance(step, Measure):
        circuit = _not_reading(circuit, step.record)
        if any(step.record in each.records for each in circuit.observables):
            return "an observable reads its result"
    wanted = fault_free_values(circuit)
    # A file that is left without any noise would get the default faults in its place.
    noise = (Noise(step.site),) * circuit.has_noise
    for reads in (False, True) if isinstance(step, Measure) else (None,):
        pads = []
        if isinstance(step, Measure):
            pads.append(padding(step.record, step.site, bool(reads)))
        steps = (*circuit.steps[:index], *pads, *circuit.steps[index + 1 :], *noise)
        if fault_free_values(mutant := replace(circuit, steps=steps)) == wanted:
            return mutant, reads
    return "a detector or an observable changes its fault-free value"


def _not_reading(circuit: Circuit, record: int) -> Circuit:
    """Gives up one detector that reads the result, and adds it to the other parities that do.

    A constant in their sums would tell them the right value for free.
    """
    spent = next((each for each in circuit.detectors if record in each.records), None)

    def mended(parity: Parity) -> Parity:
        if spent is None or record not in parity.records:
            return parity
        return parity._replace(records=tuple(sorted({*parity.records} ^ {*spent.records})))

    detectors = tuple(mended(each) for each in circuit.detectors if each is not spent)
    return replace(circuit, detectors=detectors, observables=(*map(mended, circuit.observables),))
