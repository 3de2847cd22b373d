"""From a circuit file to its protocol.

A file states no claim of its own. With observables it is an experiment. Without them it is a state
preparation, whose output and flags are taken from its own fault-free runs.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path

from ftverify.model.circuit import (
    Circuit,
    Experiment,
    Leakage,
    NoiseModel,
    instruction,
)
from ftverify.model.codes import ERROR_SETS, Code, PauliWord
from ftverify.model.faults import LOSS_KINDS, DeclaredKind, FaultKind
from ftverify.model.levels import LOST
from ftverify.model.limits import Limits
from ftverify.model.operations import Context
from ftverify.model.protocol import (
    Block,
    Claim,
    Ending,
    Node,
    Protocol,
    Reading,
    Return,
    Tree,
    Unfinished,
)
from ftverify.model.source import Note, Site, refusal
from ftverify.source.circuits.digest import digest
from ftverify.source.circuits.ideal_steps import lines_of, struck_ends, with_ideal_ends
from ftverify.source.circuits.lowering import Lowering
from ftverify.source.circuits.refusal import past_limit
from ftverify.source.circuits.request import ATOM, Request
from ftverify.source.circuits.rydberg import with_rydberg_gates
from ftverify.source.circuits.translation import CircuitTree

LISTED_OUTPUTS = 12


def claim_of(file: str, request: Request, circuit: Circuit | None, hashed: bool = True) -> Claim:
    """As far as it is known, if the file has not been read. Raises `SpecError`.

    The digest takes as long as the reading of a large file, so it is left out unless `hashed`.
    """
    kinds, words, fingerprint = request.kinds or (), "not yet known", ""
    name, text = "unread", "the file has not been read"
    errors = request.errors or ERROR_SETS["XYZ"]
    warnings: tuple[Note, ...] = ()
    if circuit is not None:
        circuit = with_ideal_ends(circuit) if request.ideal_ends else circuit
        noise, warnings = request.noise(circuit), circuit.warnings
        kinds, words = noise.reported_kinds(circuit), str(noise)
        if noise.kinds:
            warnings += struck_ends(circuit)
            if ideal := [step for step in circuit.shared_steps if step.ideal]:
                words += f"; ideal on {lines_of(ideal)}"
        name, text = "state-preparation", "a state preparation, since the file has no observable"
        if circuit.observables:
            if request.errors is not None:
                message = "--errors does not apply to a file with observables"
                hint = "It says what the output of a state preparation may carry. Leave it out."
                raise refusal(circuit.observables[0].site, message, hint)
            name, text = "observables", "an experiment, since the file has observables"
            errors = ERROR_SETS[""]
        if request.heralded_loss:
            _require_loss(circuit, noise)
        elif noise.own and Leakage.LOSS in circuit.leakage:
            words += "; a lost atom stays lost, and reads as either bit"
        text += f" ({'; '.join(circuit.conventions)})" * bool(circuit.conventions)
        more = [request.cz.digest] if request.cz else []
        more += ["postselect"] * (request.postselect and name == "observables")
        if hashed:
            fingerprint = digest(circuit, request.t, errors, noise, request.rydberg, *more)
    return Claim(
        name=Path(file).stem,
        site=Site(file, 1),
        digest=fingerprint,
        ideal_name="the observables" if name == "observables" else "the fault-free state",
        t=request.t,
        kinds=kinds,
        errors=errors,
        input_errors=errors,
        species=ATOM,
        atom_names=circuit.qubit_names if circuit else (),
        warnings=warnings,
        reading=Reading(
            name,
            text,
            words,
            request.rydberg,
            request.cz.name if request.cz else None,
            # A state preparation is always post-selected.
            request.postselect and name == "observables",
        ),
    )


def _require_loss(circuit: Circuit, noise: NoiseModel) -> None:
    site = Site(circuit.file, 0)
    if not circuit.observables:
        hint = "For a state preparation, `--errors XYZL` allows lost atoms in the output."
        raise refusal(site, "--heralded-loss is for a file with observables", hint)
    hint = f"Use `I_ERROR[loss]` in the file, or --faults with {', '.join(LOSS_KINDS[1:])}."
    for kind in noise.kinds:
        losing = kind is FaultKind.LOSS or (
            isinstance(kind, DeclaredKind) and LOST in kind.rule.levels
        )
        if losing and kind not in LOSS_KINDS:
            message = f"--heralded-loss does not cover {kind}, which loses atoms within a gate"
            raise refusal(site, message, hint)
    if not ((noise.own and Leakage.LOSS in circuit.leakage) or {*noise.kinds} & {*LOSS_KINDS}):
        raise refusal(site, "--heralded-loss is given, and no fault loses an atom", hint)


def protocol_of(
    circuit: Circuit, request: Request, limits: Limits, claim: Claim | None = None
) -> Protocol:
    """Raises `SpecError`, and `TooLarge` if the fault-free state of a preparation is."""
    claim = claim or claim_of(circuit.file, request, circuit)
    circuit = with_ideal_ends(circuit) if request.ideal_ends else circuit
    if circuit.observables:
        return _experiment(circuit, request, claim)
    return _preparation(circuit, request, limits, claim)


def _compiled(circuit: Circuit, request: Request) -> Circuit:
    if not request.rydberg:
        return circuit
    return with_rydberg_gates(circuit, request.rydberg, own=bool(request.cz))


def _experiment(circuit: Circuit, request: Request, claim: Claim) -> Protocol:
    compiled, noise = _compiled(circuit, request), request.noise(circuit)
    atoms, context = range(len(claim.atom_names)), Context(frozenset(noise.kinds))

    @cache
    def tree() -> Tree:
        """Made on demand, since the distance engine sweeps the steps and rarely needs it."""
        if noise.heralded_loss:
            message = "only `distance` and `check` follow --heralded-loss"
            raise refusal(claim.site, message, "Leave it out.")
        names = claim.atom_names
        lowering = Lowering(compiled, atoms, names, ATOM, context, noise.own, cz=request.cz)
        parities = (*circuit.detectors, *circuit.observables)
        bits = tuple(lowering.parity(each.records) for each in parities)
        return CircuitTree(lowering, (), bits, (1 << circuit.records) - 1)

    why = "the claim is about detectors and observables, which only the distance engine decides"
    claim = replace(claim, blocks=(Block("qubits", tuple(atoms), None, False, False),))
    ideal = _only(Unfinished(why, claim.site))
    return claim.about(lambda path: tree()(path), ideal, Experiment(compiled, noise))


def _preparation(circuit: Circuit, request: Request, limits: Limits, claim: Claim) -> Protocol:
    from ftverify.source.circuits.fault_free import flags_and_state, output_qubits

    whole_file = Site(circuit.file, 0)
    if len(circuit.steps) > limits.operations:
        raise past_limit(whole_file, "the run has too many operations", "operations", limits)
    outputs, readout = output_qubits(circuit), ""
    if not outputs and not circuit.detectors:
        from ftverify.source.circuits.final_readout import without_final_readout

        circuit, left_out = without_final_readout(circuit)
        outputs = output_qubits(circuit)
        readout = f" just before the final readout on {lines_of(left_out)},"
    if not outputs:
        raise refusal(
            whole_file,
            "there is nothing to check: the file has no observable and no unmeasured qubit",
            "Leave the prepared qubits unmeasured or, in Stim, add `OBSERVABLE_INCLUDE`.",
        )
    compiled, noise = _compiled(circuit, request), request.noise(circuit)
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
    listed = ", ".join(circuit.qubit_names[qubit] for qubit in outputs[:LISTED_OUTPUTS])
    listed += f" and {len(outputs) - LISTED_OUTPUTS:,} more" * (len(outputs) > LISTED_OUTPUTS)
    assert claim.reading
    text = (
        f"{claim.reading.text}: the output block is {listed},{readout} "
        "and a run is rejected when a flag differs from its fault-free value"
    )
    reading = replace(claim.reading, text=text)
    claim = replace(claim, blocks=tuple(blocks), atom_names=tuple(names), reading=reading)
    ideal = _ideal(circuit, outputs) if code is None else _only(Return(None, whole_file))
    return claim.about(CircuitTree(lowering, flags), ideal)


def _unencoded(atoms: int) -> Code:
    """Each atom is a logical qubit, so that `implements` alone says what the state is."""

    def word(letter: str, place: int) -> PauliWord:
        return PauliWord(("I" * place + letter).ljust(atoms, "I"))

    return Code(atoms, (), tuple((word("X", place), word("Z", place)) for place in range(atoms)))


def _ideal(circuit: Circuit, outputs: list[int]) -> Tree:
    ancillas = sorted(set(circuit.used_qubits) - set(outputs))
    resets = tuple(instruction("R", (qubit,), Site(circuit.file, 0)) for qubit in ancillas)
    atoms = {qubit: atom for atom, qubit in enumerate(outputs + ancillas)}
    names = [circuit.qubit_names[qubit] for qubit in atoms]
    cleaned = replace(circuit, steps=(*circuit.steps, *resets))
    return CircuitTree(Lowering(cleaned, atoms, names, ATOM, Context(frozenset())))


def _only(ending: Ending) -> Tree:
    node = Node(0, (), ending, 0)
    return lambda path: node
