"""From a circuit file to its protocol.

A file states no claim of its own. With observables it is an experiment. Without them it is a state
preparation, whose output and flags are taken from its own fault-free runs.
"""

from dataclasses import replace
from functools import cache
from pathlib import Path

from ftverify.model.circuit import Circuit, Experiment, Leakage, NoiseModel
from ftverify.model.codes import ERROR_SETS
from ftverify.model.faults import LOSS_KINDS, DeclaredKind, FaultKind
from ftverify.model.levels import LOST
from ftverify.model.limits import Limits
from ftverify.model.operations import Context
from ftverify.model.protocol import Block, Claim, Node, Protocol, Reading, Tree, Unfinished
from ftverify.model.source import Site, refusal
from ftverify.source.circuits.digest import digest
from ftverify.source.circuits.ideal_steps import lines_of, struck_ends, with_ideal_ends
from ftverify.source.circuits.lowering import Lowering
from ftverify.source.circuits.refusal import past_limit
from ftverify.source.circuits.request import ATOM, Request
from ftverify.source.circuits.rydberg import compiled_for
from ftverify.source.circuits.translation import CircuitTree


def claim_of(file: str, request: Request, circuit: Circuit | None, hashed: bool = True) -> Claim:
    """Without a circuit, this is what is known of the claim before the file has been read.

    The digest takes as long as the reading of a large file, so it is left out unless `hashed`.
    Raises `SpecError`.
    """
    errors, cz = request.errors or ERROR_SETS["XYZ"], request.cz.name if request.cz else None
    reading = Reading("unread", "the file has not been read", "not yet known", request.rydberg, cz)
    claim = Claim(
        name=Path(file).stem,
        site=Site(file, 1),
        digest="",
        ideal_name="the fault-free state",
        t=request.t,
        kinds=request.kinds or (),
        errors=errors,
        input_errors=errors,
        species=ATOM,
        atom_names=(),
        reading=reading,
    )
    if circuit is None:
        return claim
    circuit = with_ideal_ends(circuit) if request.ideal_ends else circuit
    noise = request.noise(circuit)
    name, text = "state-preparation", "a state preparation, since the file has no observable"
    if circuit.observables:
        if request.errors is not None:
            message = "--errors does not apply to a file with observables"
            hint = "It says what the output of a state preparation may carry. Leave it out."
            raise refusal(circuit.observables[0].site, message, hint)
        name, text = "observables", "an experiment, since the file has observables"
        errors = ERROR_SETS[""]
        claim = replace(claim, ideal_name="the observables", errors=errors, input_errors=errors)
    if request.heralded_loss:
        _require_loss(circuit, noise)
    text += f" ({'; '.join(circuit.conventions)})" * bool(circuit.conventions)
    # A state preparation is always post-selected.
    postselect = request.postselect and bool(circuit.observables)
    settings = [request.t, errors, noise, request.rydberg]
    settings += ([request.cz.digest] if request.cz else []) + ["postselect"] * postselect
    return replace(
        claim,
        digest=digest(circuit, *settings) if hashed else "",
        kinds=noise.reported_kinds(circuit),
        atom_names=circuit.qubit_names,
        warnings=circuit.warnings + (struck_ends(circuit) if noise.kinds else ()),
        reading=Reading(name, text, _noise_text(circuit, noise), request.rydberg, cz, postselect),
    )


def _noise_text(circuit: Circuit, noise: NoiseModel) -> str:
    text = str(noise)
    if noise.kinds and (ideal := [step for step in circuit.shared_steps if step.ideal]):
        text += f"; ideal on {lines_of(ideal)}"
    if noise.own and Leakage.LOSS in circuit.leakage and not noise.heralded_loss:
        text += "; a lost atom stays lost, and reads as either bit"
    return text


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
    if len(circuit.steps) > limits.operations:
        what = "the run has too many operations"
        raise past_limit(Site(circuit.file, 0), what, "operations", limits)
    from ftverify.source.circuits.preparation import preparation

    return preparation(circuit, request, claim)


def _experiment(circuit: Circuit, request: Request, claim: Claim) -> Protocol:
    compiled, noise = compiled_for(circuit, request), request.noise(circuit)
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
    ideal = Node(0, (), Unfinished(why, claim.site), 0)
    return claim.about(lambda path: tree()(path), lambda path: ideal, Experiment(compiled, noise))
