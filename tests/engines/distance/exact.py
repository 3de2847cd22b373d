"""The same questions, put to the exhaustive engine, which follows every run pulse by pulse."""

from dataclasses import replace
from itertools import product

import stim

from ftverify.engines.exhaustive.decide import decide
from ftverify.model.bits import Bit, any_of
from ftverify.model.circuit import clearing
from ftverify.model.codes import ERROR_SETS
from ftverify.model.finding import Reason, Status
from ftverify.model.levels import SPECIES
from ftverify.model.operations import Context
from ftverify.model.protocol import Block, Node, Protocol, Return
from ftverify.model.source import Site
from ftverify.source.circuits.lowering import Lowering
from ftverify.source.circuits.request import Request
from ftverify.source.circuits.rydberg import with_rydberg_gates
from ftverify.source.circuits.translation import CircuitTree, Flag
from tests.engines.distance.circuits import read

SITE = Site("test.stim", 0)


def fewest_faults(text, kinds, rydberg, most, cz=None):
    """The distance, or None if it is above `most`."""
    circuit = read(text)
    lowering = _lowering(circuit, kinds, rydberg, cz)
    results = stim.Circuit(str(text)).reference_sample()

    def value(parity):
        return bool(sum(results[record] for record in parity.records) % 2)

    flags = [Flag(each, value(each)) for each in circuit.detectors]
    observed = tuple(lowering.parity(each.records) for each in circuit.observables)
    live = sum({1 << record for each in circuit.observables for record in each.records})
    expected = tuple(Bit(value(each)) for each in circuit.observables)
    return _fewest(lowering, CircuitTree(lowering, flags, observed, live), expected, most)


def confusable(text, kinds, rydberg, t, cz=None):
    """Asks, for each value of the detectors and the one observable, whether a run can give it."""
    circuit = read(text)
    lowering = _lowering(circuit, kinds, rydberg, cz)
    bits = [lowering.parity(each.records) for each in (*circuit.detectors, *circuit.observables)]

    def possible(values):
        differs = any_of(bit ^ Bit(value) for bit, value in zip(bits, values, strict=True))
        tree = CircuitTree(lowering, (), differs, (1 << circuit.records) - 1)
        return _fewest(lowering, tree, Bit(True), t) is not None

    patterns = product((False, True), repeat=len(circuit.detectors))
    return any(possible((*each, False)) and possible((*each, True)) for each in patterns)


def _lowering(circuit, kinds, rydberg, cz=None):
    noise = Request(1, None, kinds, rydberg, cz).noise(circuit)
    compiled = with_rydberg_gates(circuit, rydberg, own=bool(cz)) if rydberg else circuit
    # What is left in a Rydberg level after the last result is no logical error.
    compiled = replace(compiled, steps=(*compiled.steps, clearing(circuit.used_qubits, SITE)))
    atoms = {qubit: atom for atom, qubit in enumerate(circuit.used_qubits)}
    names = tuple(circuit.qubit_names[qubit] for qubit in atoms)
    context = Context(frozenset(noise.kinds))
    return Lowering(compiled, atoms, names, SPECIES["RB87"], context, noise.own, cz=cz)


def _fewest(lowering, tree, expected, most):
    """How many faults make the tree return something else."""
    ideal = Node(0, (), Return(expected, SITE), 0)
    finding = decide(
        Protocol(
            name="memory",
            site=SITE,
            blocks=(Block("atoms", tuple(lowering.atoms.values()), None, False, False),),
            atom_names=lowering.atom_names,
            species=lowering.species,
            kinds=tuple(sorted(lowering.context.kinds)),
            t=most,
            errors=ERROR_SETS["XYZ"],
            input_errors=ERROR_SETS["XYZ"],
            corrects=False,
            recovers=False,
            within_gate=True,
            layout=None,
            expect_proved=True,
            tree=tree,
            ideal=lambda path: ideal,
            ideal_name="the fault-free observables",
            digest="",
        )
    )
    assert finding.status is not Status.UNKNOWN, finding.why_unknown
    if finding.status is Status.PROVED:
        return None
    assert finding.counterexample.reason is Reason.WRONG_RESULT
    return finding.counterexample.size
