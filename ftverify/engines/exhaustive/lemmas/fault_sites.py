"""What one fault does to an operator, in a pulse or after an operation.

A jump at the angle θ of a pulse is a trigonometric polynomial of degree 2 in θ/2. Its values at
any five distinct instants determine it, so those five jumps span the jumps at all instants. This
is interpolation, not sampling. The five coefficients would span as much, but are not real faults.
With m pulses at once the degree is 2m, and it takes 4m + 1 instants.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, lru_cache
from itertools import product
from math import gcd

from ftverify.engines.exhaustive.lemmas.operators import (
    LOST,
    Aftermath,
    Alphabet,
    Columns,
    Drive,
    Operator,
    Unitary,
    gated,
    jumped,
    numbered,
    occupied,
    rotated,
    with_pauli,
)
from ftverify.model.faults import (
    PAULI_LETTERS,
    DeclaredKind,
    Fault,
    FaultKind,
    Instant,
    Kind,
    declared,
    jumps,
)
from ftverify.model.levels import Level, Rydberg
from ftverify.model.operations import Operation, StepEnd

START = Instant(1, 0, 1)


@cache
def instants(earlier: int, most: int, beams: int = 1) -> list[Instant]:
    """The instants for a fault that follows `earlier` others in a pulse with at most `most` faults.

    Each fault has a range of instants of its own, so the faults of a history are in order.
    """
    count = 4 * beams + 1
    q = count * most - 1
    found = []
    for p in range(count * earlier, count * (earlier + 1)):
        triple = (q * q - p * p, 2 * p * q, q * q + p * p)
        found.append(Instant(*(side // gcd(*triple) for side in triple)))
    return found


def during(
    operator: Operator, drive: Drive, alphabet: Alphabet, moments: list[Instant]
) -> Iterator[tuple[Fault, Operator]]:
    """Each fault in the pulse, turned back to the start so that the whole pulse can follow."""
    beams = (drive, *drive.beside)

    def turned(operator: Operator, instant: Instant, way: int) -> Operator:
        for beam in beams:
            sin = (-way if beam.turns < 0 else way) * instant.sin
            operator = rotated(operator, beam, instant.cos, sin, instant.scale)
        return operator

    def fault(kind: Kind, atom: int, jump: tuple[Level, Level] | None, when: Instant) -> Fault:
        weight = drive.setting.weight(kind)
        return Fault(kind, drive.step, (atom,), "", jump, drive.pulse, when, weight=weight)

    moments = moments if drive.turns else [START]
    for instant in moments:
        midway = turned(operator, instant, 1)
        strikes = list(_jumps(midway, drive, alphabet))
        if FaultKind.LOSS in drive.kinds:
            strikes += [
                (FaultKind.LOSS, atom, level, LOST)
                for atom in drive.gate
                for level in occupied(midway, atom)
                if level != LOST
            ]
        for kind, atom, start, end in strikes:
            yield (
                fault(kind, atom, _named(alphabet, drive, atom, start, end), instant),
                turned(jumped(midway, atom, start, end), instant, -1),
            )
    # The generator commutes with its pulse, so one instant stands for all.
    for beam in beams if FaultKind.PULSE_ERROR in drive.kinds else ():
        if area := rotated(operator, beam, 0, 1, 0):
            yield fault(FaultKind.PULSE_ERROR, beam.atom, None, moments[0]), area


def after(
    operator: Operator, site: Aftermath, alphabet: Alphabet, flipped: int
) -> Iterator[tuple[Fault, Operator]]:
    """Each fault after an operation. Outcomes that are `flipped` already are not flipped again."""
    for fault in pauli_faults(site, 0 if flipped else site.flips):
        yield fault, with_pauli(operator, zip(fault.atoms, fault.letters))
    if site.jumps:
        for kind, atom, start, end in _jumps(operator, site, alphabet):
            jump, weight = _named(alphabet, site, atom, start, end), site.setting.weight(kind)
            fault = Fault(kind, site.step, (atom,), "", jump, weight=weight)
            yield fault, jumped(operator, atom, start, end)
    for fault, columns in site.operators:
        if struck := gated(operator, Unitary(columns, fault.atoms)):
            yield fault, struck
    for fault, end in site.empties:
        [atom] = fault.atoms
        for start in occupied(operator, atom):
            if start not in (LOST, end):
                jump = _named(alphabet, site, atom, start, end)
                yield replace(fault, jump=jump), jumped(operator, atom, start, end)


def pauli_faults(site: Aftermath, flips: int) -> Iterator[Fault]:
    """The Paulis after an operation, and the flips of its bits with and without each."""
    lightest = {"": 0}
    for kind, letters in PAULI_LETTERS.items():
        if kind in site.kinds:
            weight = site.setting.weight(kind)
            for each in list(product("I" + letters, repeat=len(site.atoms)))[1:]:
                word = "".join(each)
                lightest[word] = min(weight, lightest.get(word, weight))
                atoms = tuple(atom for atom, letter in zip(site.atoms, word) if letter != "I")
                yield Fault(kind, site.step, atoms, word.replace("I", ""), weight=weight)
    kind = FaultKind.MEASUREMENT_FLIP
    for bits in range(1, flips + 1) if kind in site.kinds else ():
        for word, weight in lightest.items():
            heavier = max(weight, site.setting.weight(kind))
            yield Fault(kind, site.step, site.atoms, word, bits=bits, weight=heavier)


def _jumps(
    operator: Operator, site: Drive | Aftermath, alphabet: Alphabet
) -> Iterator[tuple[Kind, int, int, int]]:
    """Each jump out of an occupied Rydberg level: its kind, atom, start and end."""
    present = {pair for levels, _ in operator for pair in enumerate(levels)}
    for atom, start in sorted(present):
        if start in alphabet.rydberg:
            for kind, end in jumps_from(site, atom, start, alphabet):
                yield kind, atom, start, end


def jumps_from(
    site: Drive | Aftermath, atom: int, start: int, alphabet: Alphabet
) -> Iterator[tuple[Kind, int]]:
    """The kind and the end of each jump that this site allows from a Rydberg level."""
    species, level = site.setting.species_of(atom) or alphabet.species, alphabet.rydberg[start]
    for kind, end in jumps(species, level, atom in site.controls):
        if kind in site.kinds:
            yield kind, alphabet.number(end, species)
    for own in declared(site.kinds):
        for source, name in own.rule.jumps:
            if source == level and (target := species.level(name)):
                yield own, alphabet.number(target, species)


def _named(
    alphabet: Alphabet, site: Drive | Aftermath, atom: int, start: int, end: int
) -> tuple[Level, Level]:
    species = site.setting.species_of(atom)
    return alphabet.level(start, species), alphabet.level(end, species)


@lru_cache(maxsize=256)
def _declared(kinds: frozenset[Kind]) -> list[DeclaredKind]:
    return declared(kinds)


def strikes_at(operation: Operation, before: bool) -> list[DeclaredKind]:
    """The declared kinds that strike just before the operation, or else just after it."""
    if not (kinds := _declared(operation.context.kinds)):
        return []
    names = operation.names_struck(before)
    return [k for k in kinds if not (k.rule.before if before else k.rule.after).isdisjoint(names)]


def excited_by(kinds: frozenset[Kind]) -> Iterator[Rydberg]:
    """The Rydberg levels to which the declared kinds among these can take an atom."""
    for kind in _declared(kinds):
        rule = kind.rule
        rows = [row for each in rule.operators for row in each.table.rows]
        ends = [*rule.empties, *(end for _, end in rule.jumps)]
        ends += [level for row in rows for level in row.after]
        yield from (end for end in ends if isinstance(end, Rydberg))


def with_declared(
    site: Aftermath, operation: Operation, own: Sequence[int], before: bool, alphabet: Alphabet
) -> Aftermath:
    """Adds the declared faults to a site, in which `own` numbers the atoms that they strike."""
    if isinstance(operation, StepEnd) and operation.last:
        own = [own[operation.atoms.index(atom)] for atom in operation.last.atoms]
    operators: list[tuple[Fault, Columns]] = []
    empties: list[tuple[Fault, int]] = []
    species = {atom: site.setting.species_of(atom) or alphabet.species for atom in own}
    for kind in strikes_at(operation, before):
        weight = site.setting.weight(kind)
        for width, places, table in kind.rule.operators:
            groups = [(atom,) for atom in own] if width == 1 else [tuple(own)] * (width == len(own))
            for atoms in (tuple(group[place] for place in places) for group in groups):
                theirs = tuple(species[atom] for atom in atoms)
                if resolved := table.resolved(theirs):
                    fault = Fault(
                        kind, site.step, atoms, table=resolved, before=before, weight=weight
                    )
                    operators.append((fault, numbered(resolved, theirs, alphabet, gate=False)))
        for name in kind.rule.empties:
            for atom in own:
                if end := species[atom].level(name):
                    fault = Fault(kind, site.step, (atom,), before=before, weight=weight)
                    empties.append((fault, alphabet.number(end, species[atom])))
    return site._replace(operators=tuple(operators), empties=tuple(empties))
