"""Effects that act on the levels of single atoms: choice of bright levels, and free decay."""

from collections.abc import Collection

from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.operators import Operator
from ftverify.engines.exhaustive.state.acting import apply
from ftverify.engines.exhaustive.state.action import prepare
from ftverify.engines.exhaustive.state.alphabet import ONE, ZERO
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors
from ftverify.engines.exhaustive.state.compression import compress
from ftverify.engines.exhaustive.state.origin import Decayed
from ftverify.model.faults import decay_targets
from ftverify.model.levels import Level


def measured(bundle: Bundle, observable: Pauli, bit: int) -> list[Bundle]:
    before = bundle.sectors
    parts = bundle.measure(observable, bit)
    return [part if part.sectors is before else compress(part) for part in parts]


def probed(bundle: Bundle, atoms: Collection[int], seen: Collection[int], bit: int) -> list[Bundle]:
    """Is any of the atoms in one of these levels outside the qubit?"""
    sides: list[Sectors] = [{}, {}]
    for leaks, terms in bundle.sectors.items():
        sides[any(atom in atoms and level in seen for atom, level in leaks)][leaks] = terms
    return [compress(part) for part in bundle.outcomes(sides[0], sides[1], bit)]


def imaged(bundle: Bundle, atom: int, bright: Collection[int], bit: int) -> list[Bundle]:
    levels = _levels(bundle, atom)
    if all((level in bright) == (ZERO in bright) for level in levels if level != ONE):
        # A leaked atom's qubit rests in ZERO, so this reads Z or nothing.
        if ZERO in bright:
            bundle.frames.shift(bit)
        alike = (ZERO in bright) == (ONE in bright)
        return [bundle] if alike else measured(bundle, Pauli(z=1 << atom), bit)
    parts = []
    for lit in (False, True):
        projector: Operator = {((each,), (each,)): 1 for each in levels if (each in bright) == lit}
        part = bundle.fork(bundle.frames.copy())
        part.frames.shift(bit * lit)
        parts += _through(projector, atom, part)
    return parts


def decayed(
    bundle: Bundle, step: int, controls: Collection[int], lemmas: LemmaCache
) -> list[Bundle]:
    """Every way in which the Rydberg atoms may come through a wait. The first is the bundle."""
    alphabet, bundles = lemmas.alphabet, [bundle]
    excited = {pair for leaks in bundle.sectors for pair in leaks if pair[1] in alphabet.rydberg}
    for atom in sorted({atom for atom, _ in excited}.difference(controls)):
        species = lemmas.species_of(atom)
        for source in bundles.copy():
            for start in alphabet.rydberg.keys() & _levels(source, atom):
                level = alphabet.rydberg[start]
                ends: list[Level] = [level, *decay_targets(species, level)]
                for end in ends:
                    part = source.fork(source.frames.copy())
                    part.frames.remember(Decayed(step, atom, level, end))
                    jump: Operator = {((alphabet.number(end, species),), (start,)): 1}
                    bundles += _through(jump, atom, part)
    return bundles


def _levels(bundle: Bundle, atom: int) -> list[int]:
    leaked = {level for leaks in bundle.sectors for each, level in leaks if each == atom}
    return [ZERO, ONE, *sorted(leaked)]


def _through(operator: Operator, atom: int, bundle: Bundle) -> list[Bundle]:
    return apply(prepare(operator, [(level,) for level in _levels(bundle, atom)]), [atom], bundle)
