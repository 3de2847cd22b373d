"""What one fault does to an operator, in a pulse or after an operation.

A jump at the angle θ of a pulse is a trigonometric polynomial of degree 2 in θ/2. Its values at
any five distinct instants determine it, so those five jumps span the jumps at all instants. This
is interpolation, not sampling. The five coefficients would span as much, but are not real faults.
"""

from collections.abc import Iterator
from functools import cache
from itertools import product
from math import gcd

from ftverify.engines.exhaustive.alphabet import LOST, Alphabet
from ftverify.engines.exhaustive.operators import (
    Aftermath,
    Drive,
    Operator,
    jumped,
    occupied,
    rotated,
    with_pauli,
)
from ftverify.model.faults import PAULI_LETTERS, Fault, FaultKind, Instant, jumps
from ftverify.model.levels import Level

INSTANTS_PER_JUMP = 5
START = Instant(1, 0, 1)


@cache
def instants(earlier: int, most: int) -> list[Instant]:
    """Five instants for a fault that follows `earlier` of `most` in one pulse, and is later."""
    q = INSTANTS_PER_JUMP * most - 1
    found = []
    for p in range(INSTANTS_PER_JUMP * earlier, INSTANTS_PER_JUMP * (earlier + 1)):
        triple = (q * q - p * p, 2 * p * q, q * q + p * p)
        found.append(Instant(*(side // gcd(*triple) for side in triple)))
    return found


def during(
    operator: Operator, drive: Drive, alphabet: Alphabet, moments: list[Instant]
) -> Iterator[tuple[Fault, Operator]]:
    """Each fault in the pulse, turned back to the start so that the whole pulse can follow."""
    direction = -1 if drive.turns < 0 else 1
    moments = moments if drive.turns else [START]
    for instant in moments:
        cos, sin, scale = instant.cos, direction * instant.sin, instant.scale
        midway = rotated(operator, drive, cos, sin, scale)
        strikes = list(_jumps(midway, drive, alphabet))
        if FaultKind.LOSS in drive.kinds:
            strikes += [
                (FaultKind.LOSS, atom, level, LOST)
                for atom in drive.gate
                for level in occupied(midway, atom)
                if level != LOST
            ]
        for kind, atom, start, end in strikes:
            jump = _named(alphabet, start, end)
            yield (
                Fault(kind, drive.step, (atom,), "", jump, drive.pulse, instant),
                rotated(jumped(midway, atom, start, end), drive, cos, -sin, scale),
            )
    # The generator commutes with its pulse, so one instant stands for all.
    if FaultKind.PULSE_ERROR in drive.kinds and (area := rotated(operator, drive, 0, 1, 0)):
        kind = FaultKind.PULSE_ERROR
        yield Fault(kind, drive.step, (drive.atom,), "", None, drive.pulse, moments[0]), area


def after(
    operator: Operator, site: Aftermath, alphabet: Alphabet, flipped: bool
) -> Iterator[tuple[Fault, Operator]]:
    for fault in pauli_faults(site, site.flips and not flipped):
        yield fault, with_pauli(operator, zip(fault.atoms, fault.letters))
    if site.jumps:
        for kind, atom, start, end in _jumps(operator, site, alphabet):
            fault = Fault(kind, site.step, (atom,), "", _named(alphabet, start, end))
            yield fault, jumped(operator, atom, start, end)


def pauli_faults(site: Aftermath, flips: bool) -> Iterator[Fault]:
    """The Paulis after an operation, and the flips of its bit with and without each."""
    words: dict[str, None] = {"": None}
    for kind, letters in PAULI_LETTERS.items():
        if kind in site.kinds:
            for word in list(product("I" + letters, repeat=len(site.atoms)))[1:]:
                words["".join(word)] = None
                atoms = tuple(atom for atom, letter in zip(site.atoms, word) if letter != "I")
                yield Fault(kind, site.step, atoms, "".join(word).replace("I", ""))
    if flips and FaultKind.MEASUREMENT_FLIP in site.kinds:
        for letters in words:
            yield Fault(FaultKind.MEASUREMENT_FLIP, site.step, site.atoms, letters)


def _jumps(
    operator: Operator, site: Drive | Aftermath, alphabet: Alphabet
) -> Iterator[tuple[FaultKind, int, int, int]]:
    present = {pair for levels, _ in operator for pair in enumerate(levels)}
    for atom, start in sorted(present):
        if level := alphabet.rydberg.get(start):
            for kind, end in jumps(alphabet.species, level, atom in site.controls):
                if kind in site.kinds:
                    yield kind, atom, start, alphabet.number(end)


def _named(alphabet: Alphabet, start: int, end: int) -> tuple[Level, Level]:
    return alphabet.levels[start], alphabet.levels[end]
