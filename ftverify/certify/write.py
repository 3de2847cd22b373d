"""Makes the certificate of a finding. The checker's own code follows each step as it is written."""

import json
import lzma
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ftverify.certify.cuts import FoundCuts, LookAhead
from ftverify.certify.distance import bounds_for
from ftverify.checker.files.certificate import MAGIC, MAX_LINE_BYTES, MAX_TEXT_BYTES
from ftverify.checker.generators.proof import GeneratorProof
from ftverify.checker.generators.sweep import NotShown
from ftverify.checker.physics.operations import level_name, table_name
from ftverify.checker.refusal import Meter, Refused, TooLarge, UnknownOperation
from ftverify.checker.runs.forgetting import Noticed
from ftverify.checker.runs.proof import NeverAccepted, Proof
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.paulis import common_eigenstate
from ftverify.checker.states.register import Register, word_on
from ftverify.checker.verify import recovery_passes, verify
from ftverify.model.codes import Code
from ftverify.model.faults import Fault
from ftverify.model.features import Consumer, confined
from ftverify.model.finding import Counterexample, Finding, Reason, Status
from ftverify.model.levels import Species
from ftverify.model.protocol import Protocol

QUICK_WORK = 20_000_000
"""A few seconds of a proof by runs."""


class Contradicted(Exception):
    """The checker's semantics do not bear out an engine's verdict: a fault of the tool."""


class Draft:
    def __init__(self, protocol: Protocol, claim: str, why: str = "", version: int = 2) -> None:
        self.text, self.version = bytearray(), version
        self.emit({"gadget": protocol.name, "claim": claim, "why": why})

    def emit(self, value: object) -> None:
        line = json.dumps(value, separators=(",", ":")).encode() + b"\n"
        self.text += line
        if len(line) > MAX_LINE_BYTES or len(self.text) >= MAX_TEXT_BYTES:
            raise TooLarge("the certificate would be too long")

    def packed(self) -> bytes:
        return MAGIC + b"%d\n" % self.version + lzma.compress(self.text, preset=6)


def certificate_for(protocol: Protocol, finding: Finding) -> bytes:
    """`checker.verify.why_uncertified` tells whether the result establishes nothing, and why."""
    try:
        if protocol.experiment and finding.status != Status.UNKNOWN:
            return _experiment(protocol, finding.status)
        if finding.status == Status.PROVED:
            return _proof(protocol)
        if finding.counterexample is not None:
            return _refutation(protocol, finding.counterexample)
        why = "the verdict is unknown"
    except TooLarge as limit:
        why = f"the gadget is too large to certify: {limit.why}"
    except UnknownOperation as gap:
        why = gap.why
    except Refused as refusal:
        message = f"{protocol.name} was found {finding.status}, but the checker says: {refusal}"
        raise Contradicted(message) from refusal
    return Draft(protocol, "uncertified", why).packed()


def _seed(code: Code, species: Species) -> int:
    """A basis state that overlaps the code's logical zero, found by measuring that state."""
    register, atoms = Register([species] * code.n, 0, Meter()), tuple(range(code.n))
    basis, words = Basis(register, moves=True), [z for _, z in code.logicals + code.gauges]
    words += code.stabilizers
    checks = [register.pauli(word_on(atoms, each.letters), 0, each.negative) for each in words]
    for check in checks:
        basis.align(check)
    state, seed = basis.states.of({common_eigenstate(list(map(basis.image, checks))): 1}), 0
    for atom in atoms:
        bit, state = next(iter(basis.measure(((atom, "Z"),), False)(state).items()))
        seed |= bit << atom
    return seed


def seeds(protocol: Protocol) -> dict[str, int]:
    return {b.name: _seed(b.code, protocol.species) for b in protocol.blocks if b.code}


def _with_cuts(
    protocol: Protocol,
    claim: Status,
    lines: list[object],
    passes: list[Callable[..., Proof]],
    work: int | None = None,
) -> bytes:
    """These lines, and the cuts of each pass. It starts again if the checker notices a guess."""
    starts, look_ahead = seeds(protocol), LookAhead(protocol)
    while True:
        draft, meter = Draft(protocol, claim), Meter(work)
        for line in (starts, *lines):
            draft.emit(line)
        try:
            for each in passes:
                each(protocol, meter, FoundCuts(meter, draft.emit, look_ahead)).check(starts)
        except Noticed as surprise:
            look_ahead.ban(surprise.shortcut)
        else:
            return draft.packed()


def _proof(protocol: Protocol) -> bytes:
    """By runs where that is quick or t is below 2, else by generators, else by runs after all."""
    try:
        return proof_by_runs(protocol, QUICK_WORK if protocol.t > 1 else None)
    except (TooLarge, UnknownOperation) as obstacle:
        with suppress(TooLarge, UnknownOperation):
            return proof_by_generators(protocol)
        if protocol.t > 1 and isinstance(obstacle, TooLarge):
            return proof_by_runs(protocol)
        raise


def proof_by_runs(protocol: Protocol, work: int | None = None) -> bytes:
    passes = (partial(Proof, recovery=recovery) for recovery in recovery_passes(protocol))
    return _with_cuts(protocol, Status.PROVED, [], list(passes), work)


def proof_by_generators(protocol: Protocol) -> bytes:
    """Tries the mode that assumes less first, since it is the cheaper one."""
    draft, starts, meter = Draft(protocol, Status.PROVED, version=3), seeds(protocol), Meter()
    draft.emit(starts)
    for recovery in recovery_passes(protocol):
        anchored, work = False, meter.work
        try:
            GeneratorProof(protocol, meter, anchored, recovery).check(starts)
        except (NotShown, TooLarge):
            anchored, meter.work = True, work
            GeneratorProof(protocol, meter, anchored, recovery).check(starts)
        draft.emit({"anchored": anchored})
    return draft.packed()


def _experiment(protocol: Protocol, status: Status) -> bytes:
    draft = Draft(protocol, status, version=3)
    draft.emit(bounds_for(confined(protocol, Consumer.CHECKER), status))
    verify(protocol, draft.packed())
    return draft.packed()


def _fault(fault: Fault) -> dict[str, object]:
    rare = {
        "operator": fault.table and table_name(fault.table),
        "before": fault.before,
        "bits": fault.bits != 1 and fault.bits,
    }
    return {
        "kind": fault.kind,
        "step": fault.step,
        "atoms": fault.atoms,
        "letters": fault.letters,
        "jump": fault.jump and [level_name(level) for level in fault.jump],
        "pulse": fault.pulse,
        "instant": fault.instant,
    } | {key: value for key, value in rare.items() if value}


def _refutation(protocol: Protocol, run: Counterexample) -> bytes:
    line: dict[str, object] = {
        "size": run.size,
        "reason": run.reason,
        "input_errors": run.input_errors,
        "faults": list(map(_fault, run.faults)),
        "path": [bool(decision) for decision in run.path],
        "outcomes": [bool(outcome) for outcome in run.outcomes],
        "corrections": run.corrections,
        "stopped_at": run.stopped_at,
    }
    if run.decays:
        line["decays"] = [(s, atom, level_name(a), level_name(b)) for s, atom, a, b in run.decays]
    rejected = protocol.may_reject and run.reason == Reason.REJECTED
    certificate = _with_cuts(protocol, Status.REFUTED, [line], [NeverAccepted] if rejected else [])
    verify(protocol, certificate)
    return certificate
