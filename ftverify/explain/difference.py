"""Writes a faulty state as a sum of Pauli errors on a reference state, exactly or not at all.

In the reference's basis the faulty state falls into slices, one for each syndrome. A slice is
accepted only once it is seen to be a combination of errors applied to the reference. Errors that
differ by a stabilizer do the same, so a guess chooses among them: the errors of the step before,
changed on the atoms of this step. That follows a spread as one would by hand. A decoder alone lost,
since its lightest error jumps from one set of atoms to another between steps.

In mid-gate, as inside a `controls` block, the reference itself has parts in which atoms are outside
the qubit levels. Each error then acts on one of those parts.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.decoding import Decoder, TooLarge
from ftverify.algebra.gf2 import ones, span
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import Span, fingerprint
from ftverify.engines.answers import Leaks, State
from ftverify.engines.api import Stepper
from ftverify.model.finding import AtomError
from ftverify.model.protocol import Protocol

MAX_TERMS = 4096
MAX_COMPONENTS = 1024
MAX_FREE_ATOMS = 5
MAX_GUESSES = 256
DECODER_STEPS = 50_000
MAX_WORK = 6_000_000
"""How many terms may be handled for one run. Large states have their own allowance, and so have
those in mid-gate."""
FEW_TERMS = 64
NO_ERROR = Pauli()

Terms = dict[int, Amplitude]


class ErrorTerm(NamedTuple):
    """The reference with these atoms taken to these levels, and this Pauli on others."""

    leaks: Leaks
    errors: tuple[AtomError, ...]
    source: Leaks | None = None
    """Set if the term comes from only one part of a reference in mid-gate. Each atom that is
    outside the qubit levels in that part is among `leaks`, with the level that it has now."""


class Component(NamedTuple):
    leaks: Leaks
    error: Pauli
    """On a leaked atom the error says only which qubit level that atom came from."""
    source: Leaks | None = None

    @property
    def weight(self) -> int:
        return (self.error.x | self.error.z).bit_count()

    def term(self, protocol: Protocol) -> ErrorTerm:
        levels = dict(self.leaks)
        for atom in _atoms_of([self.source or ()]) - set(levels):
            # The qubit of an atom outside the qubit levels rests in |0⟩.
            species = protocol.species_of(atom)
            levels[atom] = species.one if self.error.x >> atom & 1 else species.zero
        errors = tuple(AtomError(*each) for each in self.error.letters() if each[0] not in levels)
        return ErrorTerm(tuple(sorted(levels.items())), errors, self.source)


@dataclass(frozen=True)
class Difference:
    """What is known of how the faulty state differs from the reference."""

    terms: tuple[ErrorTerm, ...] = (ErrorTerm((), ()),)
    """The state is a superposition of these. There are none if `why_not` is given."""
    why_not: str = ""
    mid_gate: bool = False
    """Whether the reference had atoms outside the qubit levels when the two were compared."""
    components: Sequence[Component] = (Component((), Pauli()),)
    """The latest that were found while the reference was within the qubit levels."""
    stale: frozenset[int] = frozenset()
    """The atoms on which those components may be out of date."""

    @property
    def is_current(self) -> bool:
        """Whether the components still give the state."""
        return not self.why_not and not self.mid_gate

    @property
    def atoms(self) -> set[int]:
        """Those on which the two states may differ."""
        mask = 0
        for component in self.components:
            mask |= component.error.x | component.error.z
        leaks = [each.leaks for each in self.components] + [each.leaks for each in self.terms]
        return {*self.stale, *ones(mask), *_atoms_of(leaks)}


class _NotPauli(Exception):
    """The state is not seen to be a sum of Pauli errors."""


def _atoms_of(sectors: Iterable[Leaks]) -> set[int]:
    return {atom for leaks in sectors for atom, _ in leaks}


class Comparer:
    def __init__(self, protocol: Protocol, stepper: Stepper) -> None:
        self._protocol, self._stepper, self._atoms = protocol, stepper, len(protocol.atom_names)
        self._work: dict[tuple[bool, bool], int] = defaultdict(int)
        self._allowance = False, False

    def renew(self) -> None:
        self._work.clear()

    def compare(
        self,
        faulty: State,
        reference: State,
        known: Difference,
        changed: Iterable[int] = (),
        fault: Pauli = NO_ERROR,
    ) -> Difference:
        """`known` is the difference before a step that has acted on the `changed` atoms.

        The step's Pauli `fault` only guides the choice among equivalent errors.
        """
        known = replace(known, stale=known.stale.union(changed), mid_gate=any(reference.sectors))
        before = list(dict.fromkeys(each.error.times(fault) for each in known.components))
        free = known.stale | _atoms_of(each.leaks for each in known.components)
        try:
            found = self._components(faulty, reference, before, free)
        except (_NotPauli, TooLarge) as why:
            return replace(known, terms=(), why_not=str(why))
        terms = sorted(
            {component.term(self._protocol) for component in found},
            key=lambda term: (len(term.errors), term.errors, str(term.leaks), str(term.source)),
        )
        if known.mid_gate:
            return replace(known, terms=tuple(terms), why_not="")
        return Difference(tuple(terms), components=found)

    def _components(
        self, faulty: State, reference: State, before: Sequence[Pauli], changed: Collection[int]
    ) -> list[Component]:
        """The parts of the faulty state, none of them spare."""
        if max(faulty.size, reference.size) > MAX_TERMS:
            raise TooLarge(f"the state has over {MAX_TERMS:,} terms")
        driven = _atoms_of(reference.sectors)
        self._allowance = reference.size > FEW_TERMS, bool(driven)
        self._spend(4 * max(faulty.size, reference.size) + self._atoms**2 // 4)
        origin, steady = next(iter(next(iter(reference.sectors.values())))), ~reference.varying
        sectors = self._stepper.in_basis_of(faulty, reference, MAX_TERMS)
        slices: dict[int, dict[Leaks, Terms]] = defaultdict(lambda: defaultdict(dict))
        for leaks, terms in sectors.items():
            for key, value in terms.items():
                slices[(key ^ origin) & steady][leaks][key] = value
        if sum(map(len, slices.values())) > MAX_COMPONENTS:
            raise TooLarge(f"the difference has over {MAX_COMPONENTS:,} components")
        if driven and len(slices) == 1 and sectors.keys() == reference.sectors.keys():
            [guesses] = self._guesses(reference, before, changed, set(), slices).values()
            if error := _one_error(sectors, reference, guesses):
                return [Component((), error)]
        found: list[Component] = []
        ranked: dict[frozenset[int], dict[int, list[Pauli]]] = {}
        for leaks in sectors:
            leaked = frozenset(_atoms_of([leaks]) | driven)
            if leaked not in ranked:
                ranked[leaked] = self._guesses(reference, before, changed, leaked, slices)
            for syndrome in (each for each in slices if leaks in slices[each]):
                part = slices[syndrome][leaks]
                parts = self._explained(leaks, part, reference, ranked[leaked][syndrome])
                if not parts:
                    lightest = self._decoded(reference, syndrome, before, changed)
                    parts = self._explained(leaks, part, reference, lightest)
                if not parts:
                    raise _NotPauli("no short sum of Pauli errors was found to give this state")
                found += parts
        return found

    def _spend(self, work: int) -> None:
        self._work[self._allowance] += work
        if self._work[self._allowance] > MAX_WORK:
            raise TooLarge("comparing states like this one has used up its allowance of work")

    def _guesses(
        self,
        reference: State,
        before: Sequence[Pauli],
        changed: Collection[int],
        leaked: Collection[int],
        syndromes: Collection[int],
    ) -> dict[int, list[Pauli]]:
        """For each syndrome, the errors `before` with any Pauli on the changed and leaked atoms.

        The lightest come first, and of those the ones that have changed least.
        """
        free = {*changed, *leaked}
        if len(free) > MAX_FREE_ATOMS:
            free = set(sorted(leaked)[:MAX_FREE_ATOMS])
        n, steady = self._atoms, ~reference.varying
        low, counted = (1 << n) - 1, ~sum(1 << atom for atom in leaked)

        def packed(pauli: Pauli) -> int:
            return pauli.x | pauli.z << n | (reference.basis.virtual(pauli).x & steady) << 2 * n

        moves = list(span(packed(Pauli.of(letter, [atom])) for atom in free for letter in "XZ"))
        self._spend(len(moves) * (len(before) + 1) // 16)
        ranks: dict[int, tuple[int, ...]] = {}
        for start in {0, *map(packed, before)}:
            for move in moves:
                if (guess := start ^ move) >> 2 * n in syndromes:
                    x, z = guess & low & counted, guess >> n & low & counted
                    change = ((move | move >> n) & low).bit_count()
                    rank = ((x | z).bit_count(), change, (x & z).bit_count(), x.bit_count())
                    ranks[guess] = min(rank, ranks.get(guess, rank))
        guesses: dict[int, list[Pauli]] = {syndrome: [] for syndrome in syndromes}
        for guess in sorted(ranks, key=lambda guess: (ranks[guess], guess)):
            guesses[guess >> 2 * n].append(Pauli.hermitian(guess & low, guess >> n & low))
        return guesses

    def _decoded(
        self, reference: State, syndrome: int, before: Sequence[Pauli], changed: Iterable[int]
    ) -> list[Pauli]:
        """The lightest errors with this syndrome, on the atoms already involved if possible."""
        bits = [b for b in range(len(reference.physical.zs)) if not reference.varying >> b & 1]
        checks = [reference.physical.zs[bit] for bit in bits]
        violated = sum((syndrome >> bit & 1) << index for index, bit in enumerate(bits))
        involved = {*changed, *(atom for each in before for atom in ones(each.x | each.z))}
        for atoms in (sorted(involved), list(range(self._atoms))):
            self._spend(DECODER_STEPS // 4)
            try:
                if lightest := Decoder(checks, atoms, "ZXY", DECODER_STEPS).lightest(violated):
                    return lightest
            except TooLarge:
                break
        return []

    def _explained(
        self, leaks: Leaks, part: Terms, reference: State, guesses: list[Pauli]
    ) -> list[Component]:
        """Those of the guesses whose images add up to this slice, or none."""
        sources = sorted(reference.sectors, key=lambda source: len({*source} ^ {*leaks}))
        candidates = [
            Component(leaks, guess, source if any(sources) else None)
            for guess in guesses[:MAX_GUESSES]
            for source in sources
        ]
        if reference.size == 1:
            # The syndrome of a stabilizer state leaves nothing open.
            return candidates[:1]
        wanted = fingerprint(part)
        reach: Span[int] = Span()
        images: dict[Component, Terms] = {}
        for candidate in candidates:
            ideal = reference.sectors[candidate.source or ()]
            self._spend(len(ideal) * (2 + len(images)))
            image = reference.basis.virtual(candidate.error).applied(ideal)
            if fingerprint(image) == wanted:
                return [candidate]
            if reach.add(image):
                images[candidate] = image
                if part in reach:
                    return self._needed(part, images)
        return []

    def _needed(self, part: Terms, images: dict[Component, Terms]) -> list[Component]:
        """The images are independent, so those with a coefficient are those that it needs."""
        self._spend(len(images) ** 2 * len(part))
        return [
            component
            for component in images
            if part not in Span(image for other, image in images.items() if other != component)
        ]


def _one_error(
    sectors: Mapping[Leaks, Terms], reference: State, guesses: list[Pauli]
) -> Pauli | None:
    """A guess that takes all parts of a reference in mid-gate to the faulty state at once.

    To a Z, an atom that the gate has taken out of the qubit levels counts as ONE.
    """
    faulty = {(i, k): v for i, s in enumerate(reference.sectors) for k, v in sectors[s].items()}
    wanted = fingerprint(faulty)
    for guess in guesses[:MAX_GUESSES]:
        virtual = reference.basis.virtual(guess)
        image: dict[tuple[int, int], Amplitude] = {}
        for index, (leaks, terms) in enumerate(reference.sectors.items()):
            sign = (-1) ** sum(guess.z >> atom & 1 for atom, _ in leaks)
            image |= {(index, key): value for key, value in virtual.applied(terms, sign).items()}
        if fingerprint(image) == wanted:
            return guess
    return None
