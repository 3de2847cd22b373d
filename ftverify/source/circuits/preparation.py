"""A circuit without observables, as the protocol of a state preparation."""

from dataclasses import replace

from ftverify.algebra.decoding import TooLarge
from ftverify.model.codes import Code, PauliWord
from ftverify.model.limits import Limits
from ftverify.model.operations import Context
from ftverify.model.protocol import Block, Node, Protocol, Return, Tree
from ftverify.model.source import Site
from ftverify.source.circuits.circuit import Circuit, Reset
from ftverify.source.circuits.claim import ATOM, claim_of
from ftverify.source.circuits.fault_free import flags_and_state, output_qubits
from ftverify.source.circuits.lowering import Lowering
from ftverify.source.circuits.noise_model import NoiseModel
from ftverify.source.circuits.refusal import past_limit, refusal
from ftverify.source.circuits.request import Request
from ftverify.source.circuits.rydberg import with_rydberg_gates
from ftverify.source.circuits.translation import CircuitTree

LISTED_OUTPUTS = 12


def preparation(circuit: Circuit, request: Request, limits: Limits) -> Protocol:
    """Raises `SpecError`, and `TooLarge` if the fault-free state is."""
    whole_file = Site(circuit.file, 0)
    if len(circuit.steps) > limits.operations:
        raise past_limit(whole_file, "the run has too many operations", "operations", limits)
    outputs = output_qubits(circuit)
    if not outputs:
        raise refusal(
            whole_file,
            "there is nothing to check: the file has no observable and no unmeasured qubit",
            "Leave the prepared qubits unmeasured or, in Stim, add `OBSERVABLE_INCLUDE`.",
        )
    compiled = circuit
    if request.rydberg:
        compiled = with_rydberg_gates(circuit, request.rydberg, own=bool(request.cz))
    noise = NoiseModel.choose(circuit, request.kinds, request.rydberg, request.cz)
    flags, code = flags_and_state(circuit, outputs)
    atoms = {qubit: atom for atom, qubit in enumerate(circuit.used_qubits)}
    names = [circuit.qubit_names[qubit] for qubit in atoms]
    kept = tuple(atoms[qubit] for qubit in outputs)
    ancillas = tuple(sorted(set(atoms.values()) - set(kept)))
    blocks = [Block("output", kept, code or _unencoded(len(kept)), False, True)]
    blocks += [Block("ancillas", ancillas, None, False, False)] if ancillas else []
    if code is None and ancillas:
        # `implements` has no ancillas of its own, so these idle outputs lend it theirs.
        spare = tuple(range(len(names), len(names) + len(ancillas)))
        names += [f"spare[{index}]" for index in range(len(spare))]
        blocks.append(Block("spare", spare, _unencoded(len(spare)), False, True))
    context = Context(frozenset(noise.kinds))
    lowering = Lowering(compiled, atoms, names, ATOM, context, noise.own, cz=request.cz)
    claim = claim_of(circuit.file, request, circuit)
    assert claim.reading
    listed = ", ".join(circuit.qubit_names[qubit] for qubit in outputs[:LISTED_OUTPUTS])
    listed += f" and {len(outputs) - LISTED_OUTPUTS:,} more" * (len(outputs) > LISTED_OUTPUTS)
    text = (
        f"a state preparation, since the file has no observable: the output block is {listed}, "
        "and a run is rejected when a flag differs from its fault-free value"
    )
    return Protocol(
        name=claim.gadget,
        site=claim.site,
        blocks=tuple(blocks),
        atom_names=tuple(names),
        species=claim.species,
        kinds=claim.kinds,
        t=claim.t,
        errors=claim.errors,
        input_errors=claim.input_errors,
        corrects=claim.corrects,
        recovers=claim.recovers,
        within_gate=claim.within_gate,
        layout=None,
        expect_proved=True,
        tree=CircuitTree(lowering, flags),
        ideal=_ideal(circuit, outputs) if code is None else _nothing(whole_file),
        ideal_name=claim.implements,
        digest=claim.digest,
        reading=replace(claim.reading, text=text),
    )


def required_preparation(circuit: Circuit, request: Request, limits: Limits) -> Protocol:
    """For a command that cannot go on without a protocol. Raises `SpecError`."""
    if circuit.observables:
        message = "this command does not take a file with observables"
        raise refusal(circuit.observables[0].site, message, "`check` and `distance` do.")
    try:
        return preparation(circuit, request, limits)
    except TooLarge as limit:
        raise refusal(Site(circuit.file, 0), str(limit), "Use a smaller circuit.") from None


def _unencoded(atoms: int) -> Code:
    """Each atom is a logical qubit, so that `implements` alone says what the state is."""

    def word(letter: str, place: int) -> PauliWord:
        return PauliWord(("I" * place + letter).ljust(atoms, "I"))

    return Code(atoms, (), tuple((word("X", place), word("Z", place)) for place in range(atoms)))


def _ideal(circuit: Circuit, outputs: list[int]) -> Tree:
    ancillas = sorted(set(circuit.used_qubits) - set(outputs))
    resets = tuple(Reset("Z", qubit, Site(circuit.file, 0)) for qubit in ancillas)
    atoms = {qubit: atom for atom, qubit in enumerate(outputs + ancillas)}
    names = [circuit.qubit_names[qubit] for qubit in atoms]
    cleaned = replace(circuit, steps=circuit.steps + resets)
    return CircuitTree(Lowering(cleaned, atoms, names, ATOM, Context(frozenset())))


def _nothing(site: Site) -> Tree:
    node = Node(0, (), Return(None, site), 0)
    return lambda path: node
