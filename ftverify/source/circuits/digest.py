"""A fingerprint of a circuit. Comments, spacing, encoding and its place do not change it."""

import hashlib
from collections.abc import Iterator

from ftverify.model.bits import Bit, Tally
from ftverify.model.circuit import (
    Circuit,
    Conditional,
    Feedback,
    Loop,
    Measure,
    Noise,
    Step,
)


def digest(circuit: Circuit, *settings: object) -> str:
    """A SHA-256 of the steps, the detectors and the observables, and of the settings as text."""
    parities = [
        [parity.records for parity in kind] for kind in (circuit.detectors, circuit.observables)
    ]
    hashed = hashlib.sha256(ascii([*map(str, settings), parities]).encode())
    seen: dict[Tally, int] = {}
    for step in circuit.shared_steps:
        if isinstance(step, Conditional | Loop):
            text = "".join(_tokens(step, seen))
        else:
            text = "{}{!a}".format(*_hashed(step))
        if isinstance(step, Noise) and step.leakage:
            text += f"{step.leakage.value} {any(step.probabilities)}"
        hashed.update((text + "ideal" * step.ideal).encode())
    hashed.update(hex(circuit.retried).encode() * bool(circuit.retried))
    return hashed.hexdigest()


def _hashed(step: Step) -> tuple[str, tuple[object, ...]]:
    """A name for the kind of step, and what counts of it. Stored hashes depend on this form."""
    match step:
        case Measure():
            noisy, resets = bool(step.flip_probability), bool(step.prepares)
            return "Measure", (step.letters, step.qubits, step.record, step.inverted, noisy, resets)
        case Feedback():
            return "Feedback", (step.name, *step.qubits, step.when)
        case Noise():
            return "Noise", (step.qubits, step.words, step.record)
        case Conditional():
            return "Conditional", (step.condition, step.then, step.otherwise)
        case Loop():
            return "Loop", (step.carried, step.first, step.body, step.again)
    if step.prepares:
        return "Reset", (step.prepares, *step.qubits)
    return "Unitary", (step.name, step.qubits, step.parts)


def _tokens(value: object, seen: dict[Tally, int]) -> Iterator[str]:
    """A tally is spelt out once, since conditions share them."""
    name = "tuple"
    if isinstance(value, Step):
        name, value = _hashed(value)
    elif isinstance(value, Bit):
        value = (value.constant, hex(value.outcomes), value.tallies)
    elif isinstance(value, Tally):
        tally = value
        value = seen[tally] if tally in seen else (tally.terms, tuple(sorted(tally.accepted)))
        seen.setdefault(tally, len(seen))
    if not isinstance(value, tuple):
        yield f"{value!a},"
    else:
        yield f"{name}("
        for item in value:
            yield from _tokens(item, seen)
        yield ")"
