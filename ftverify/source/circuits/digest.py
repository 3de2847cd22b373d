"""A fingerprint of a circuit. Comments, spacing, encoding and its place do not change it."""

import hashlib
from collections.abc import Iterator
from itertools import takewhile

from ftverify.model.bits import Bit, Tally
from ftverify.model.circuit import Circuit, Conditional, Loop, Noise
from ftverify.model.source import Site
from ftverify.source.circuits.ideal_steps import is_ideal


def digest(circuit: Circuit, *settings: object) -> str:
    """A SHA-256 of the steps, the detectors and the observables, and of the settings as text."""
    parities = [
        [parity.records for parity in kind] for kind in (circuit.detectors, circuit.observables)
    ]
    hashed = hashlib.sha256(ascii([*map(str, settings), parities]).encode())
    seen: dict[Tally, int] = {}
    for step in circuit.steps:
        if isinstance(step, Conditional | Loop):
            text = "".join(_tokens(step, seen))
        else:
            # The quick way, for steps that hold nothing but plain values before their site.
            text = type(step).__name__ + ascii(step[: step._fields.index("site")])
        if isinstance(step, Noise) and step.leakage:
            text += f"{step.leakage.value} {any(step.probabilities)}"
        hashed.update((text + "ideal" * is_ideal(step)).encode())
    hashed.update(hex(circuit.retried).encode() * bool(circuit.retried))
    return hashed.hexdigest()


def _tokens(value: object, seen: dict[Tally, int]) -> Iterator[str]:
    """A tally is spelt out once, since conditions share them."""
    if isinstance(value, Bit):
        value = (value.constant, hex(value.outcomes), value.tallies)
    elif isinstance(value, Tally):
        tally = value
        value = seen[tally] if tally in seen else (tally.terms, tuple(sorted(tally.accepted)))
        seen.setdefault(tally, len(seen))
    if not isinstance(value, tuple):
        yield f"{value!a},"
    else:
        yield f"{type(value).__name__}("
        for item in takewhile(lambda item: not isinstance(item, Site), value):
            yield from _tokens(item, seen)
        yield ")"
