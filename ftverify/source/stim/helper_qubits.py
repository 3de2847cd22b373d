"""Turns Stim's sweep bits and Pauli observables into ideal steps on extra qubits.

Every engine and command then sees an ordinary circuit.

A sweep bit is a coin, tossed before the circuit starts. It is known to whoever reads the results,
so it is added to each detector and observable that it flips, and is undone on a prepared state.

An observable with Pauli targets has a qubit of its own, which starts in PLUS, controls each of
those Paulis, and is measured in X at the end. It thus learns their product and nothing else, and
observables that do not commute can be followed side by side, as in Stim.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from operator import or_

from ftverify.algebra.gf2 import ones
from ftverify.algebra.heisenberg import Heisenberg
from ftverify.model.circuit import (
    Circuit,
    Measure,
    Parity,
    Step,
    feedback,
    instruction,
    measurement,
)
from ftverify.model.limits import Limits
from ftverify.model.source import Site, refusal
from ftverify.source.circuits.refusal import past_limit


def with_pauli_observables(circuit: Circuit, helpers: Mapping[str, int]) -> Circuit:
    """Prepares and reads the qubit of each named observable. Its gates are in place already."""
    followed = [each for each in circuit.observables if each.name in helpers]
    qubits = [helpers[each.name] for each in followed]
    heisenberg = Heisenberg(len(circuit.qubit_names), [each.records for each in followed])
    for number, qubit in enumerate(qubits):
        heisenberg.multiply(1 << number, "X", qubit)
    for step in reversed(circuit.shared_steps):
        heisenberg.undo(step)
    random = reduce(or_, heisenberg.x[: min(qubits)], heisenberg.random)
    start = [instruction("RX", (q,), each.site, ideal=True) for q, each in zip(qubits, followed)]
    end: list[Step] = []
    read = {}
    for number, (qubit, each) in enumerate(zip(qubits, followed)):
        if random >> number & 1 and circuit.is_clifford:
            hint = "Check its targets, and the bases of the resets and measurements before."
            message = f"the observable {each.name} is random even without faults"
            raise refusal(each.site, message, hint)
        # Paulis that do not commute leave phases between the helpers, which these gates cancel.
        for other in range(number + 1):
            if heisenberg.z[qubit] >> other & 1:
                pair = (qubit,) if other == number else (qubits[other], qubit)
                gate = "S" if other == number else "CZ"
                start.append(instruction(gate, pair, each.site, ideal=True))
        record = circuit.records + number
        end.append(measurement("X", (qubit,), record, each.site, ideal=True))
        read[each.name] = each._replace(records=(*each.records, record))
    return replace(
        circuit,
        steps=(*start, *circuit.steps, *end),
        records=circuit.records + len(end),
        observables=tuple(read.get(each.name, each) for each in circuit.observables),
    )


def with_sweep_bits(circuit: Circuit, sites: Sequence[Site], limits: Limits) -> Circuit:
    """Tosses the first results, one for each site, which the circuit's feedback reads already."""
    parities = [*circuit.detectors, *circuit.observables]
    given = len(parities)
    outputs = () if circuit.observables else circuit.used_qubits
    if outputs:
        parities += _single_results(circuit)
    paulis = [(letter, qubit) for qubit in outputs for letter in "XZ"]
    heisenberg = Heisenberg(len(circuit.qubit_names), [each.records for each in parities])
    for number, (letter, qubit) in enumerate(paulis, len(parities)):
        heisenberg.multiply(1 << number, letter, qubit)
    for step in reversed(circuit.shared_steps):
        heisenberg.undo(step)
    random = reduce(or_, heisenberg.x, heisenberg.random)
    coins: list[list[int]] = [[] for _ in range(len(parities) + len(paulis))]
    if (
        sum(heisenberg.reading(coin).bit_count() for coin in range(len(sites)))
        > limits.circuit_steps
    ):
        what = "the sweep bits flip too many detectors, observables and qubits"
        raise past_limit(sites[0], what, "circuit_steps", limits)
    for coin in range(len(sites)):
        for number in ones(heisenberg.reading(coin)):
            coins[number].append(coin)
    known = [each._replace(records=(*own, *each.records)) for each, own in zip(parities, coins)]
    flags = [known[n] for n in range(given, len(known)) if coins[n] and not random >> n & 1]
    undoing = (
        feedback("Z" if letter == "X" else "X", qubit, coin, sites[coin], ideal=True)
        for (letter, qubit), own in zip(paulis, coins[len(parities) :])
        for coin in own
    )
    count = len(circuit.detectors)
    return replace(
        circuit,
        qubit_names=(*circuit.qubit_names, "sweep"),
        steps=(*_tosses(len(circuit.qubit_names), sites), *circuit.steps, *undoing),
        detectors=(*known[:count], *flags),
        observables=tuple(known[count:given]),
    )


def _tosses(qubit: int, sites: Sequence[Site]) -> Iterator[Step]:
    for coin, site in enumerate(sites):
        yield instruction("RX", (qubit,), site, ideal=True)
        yield measurement("Z", (qubit,), coin, site, ideal=True)


def _single_results(circuit: Circuit) -> Iterator[Parity]:
    """Those of a state preparation, any of which may be a flag."""
    for step in circuit.steps:
        if isinstance(step, Measure):
            names = ", ".join(circuit.qubit_names[qubit] for qubit in step.qubits)
            yield Parity(names, (step.record,), step.site)
