"""The same questions, put to the exhaustive engine, which follows every run pulse by pulse."""

from dataclasses import replace

import stim

from ftverify.engines.exhaustive.decide import decide
from ftverify.formats.circuit import Clear
from ftverify.formats.lowering import Lowering
from ftverify.formats.noise_model import NoiseModel
from ftverify.formats.rydberg import with_rydberg_gates
from ftverify.formats.translation import CircuitTree, Flag
from ftverify.model.bits import Bit
from ftverify.model.codes import ERROR_SETS
from ftverify.model.finding import Reason, Status
from ftverify.model.levels import SPECIES
from ftverify.model.operations import Context
from ftverify.model.protocol import Block, Node, Protocol, Return
from ftverify.model.source import Site
from tests.analysis.distance.circuits import read


def fewest_faults(text, kinds, rydberg, most):
    """The distance, or None if it is above `most`."""
    circuit = read(text)
    noise = NoiseModel.choose(circuit, kinds, rydberg)
    results = stim.Circuit(str(text)).reference_sample()

    def value(parity):
        return bool(sum(results[record] for record in parity.records) % 2)

    site = Site(circuit.file, 0)
    compiled = with_rydberg_gates(circuit, rydberg)
    # What is left in a Rydberg level after the last result is no logical error.
    compiled = replace(compiled, steps=(*compiled.steps, Clear(circuit.used_qubits, site)))
    atoms = {qubit: atom for atom, qubit in enumerate(circuit.used_qubits)}
    names = tuple(circuit.qubit_names[qubit] for qubit in atoms)
    species = SPECIES["RB87"]
    lowering = Lowering(compiled, atoms, names, species, Context(frozenset(noise.kinds)), noise.own)
    observed = tuple(lowering.parity(each.records) for each in circuit.observables)
    live = sum({1 << record for each in circuit.observables for record in each.records})
    flags = [Flag(each, value(each)) for each in circuit.detectors]
    ideal = Node(0, (), Return(tuple(Bit(value(each)) for each in circuit.observables), site), 0)
    finding = decide(
        Protocol(
            name="memory",
            site=site,
            blocks=(Block("atoms", tuple(atoms.values()), None, False, False),),
            atom_names=names,
            species=species,
            kinds=noise.kinds,
            t=most,
            errors=ERROR_SETS["XYZ"],
            input_errors=ERROR_SETS["XYZ"],
            corrects=False,
            recovers=False,
            within_gate=True,
            layout=None,
            expect_proved=True,
            tree=CircuitTree(lowering, flags, observed, live),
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
