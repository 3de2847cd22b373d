"""Writes a faulty state as a sum of Pauli errors on a reference state, exactly or not at all.

In the reference's basis the faulty state falls into slices, one for each syndrome. A slice is
accepted only once it is seen to be a combination of errors applied to the reference. Errors that
differ by a stabilizer do the same, so a guess chooses among them: the errors of the step before,
changed on the atoms of this step. That follows a spread as one would by hand.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.decoding import Decoder, TooLarge
from ftverify.algebra.gf2 import ones, span
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import Span, fingerprint
from ftverify.engines.answers import Leaks, State
from ftverify.engines.api import Stepper

MAX_TERMS = 4096
MAX_COMPONENTS = 1024
MAX_FREE_ATOMS = 5
MAX_GUESSES = 256
DECODER_STEPS = 50_000
MAX_WORK = 6_000_000
"""How many terms may be handled for one run. Large states have their own allowance."""
FEW_TERMS = 64

Terms = dict[int, Amplitude]


class Component(NamedTuple):
    leaks: Leaks
    error: Pauli
    """On a leaked atom the error says only which part of the reference that atom came from."""


class NotPauli(Exception):
    """The state is not seen to be a sum of Pauli errors. The message says why."""


class Comparer:
    def __init__(self, stepper: Stepper, atoms: int) -> None:
        self._stepper, self._atoms = stepper, atoms
        self._work = {False: 0, True: 0}
        self._large = False

    def renew(self) -> None:
        self._work = {False: 0, True: 0}

    def components(
        self, faulty: State, reference: State, before: Sequence[Pauli], changed: Collection[int]
    ) -> list[Component]:
        """The parts of the faulty state, none of them spare. Raises `NotPauli` and `TooLarge`."""
        if any(reference.sectors):
            raise NotPauli("the reference is itself outside the qubit levels, in mid-gate")
        if max(faulty.size, reference.size) > MAX_TERMS:
            raise TooLarge(f"the state has over {MAX_TERMS:,} terms")
        self._large = reference.size > FEW_TERMS
        self._spend(4 * max(faulty.size, reference.size) + self._atoms**2 // 4)
        origin, steady = next(iter(reference.sectors[()])), ~reference.varying
        found: list[Component] = []
        for leaks, terms in self._stepper.in_basis_of(faulty, reference, MAX_TERMS).items():
            slices: dict[int, Terms] = defaultdict(dict)
            for key, value in terms.items():
                slices[(key ^ origin) & steady][key] = value
            if len(found) + len(slices) > MAX_COMPONENTS:
                raise TooLarge(f"the difference has over {MAX_COMPONENTS:,} components")
            leaked = [atom for atom, _ in leaks]
            guesses = self._guesses(reference, before, changed, leaked, slices)
            for syndrome, part in slices.items():
                errors = self._explained(part, reference, guesses[syndrome])
                errors = errors or self._explained(
                    part, reference, self._decoded(reference, syndrome, before, changed)
                )
                if not errors:
                    raise NotPauli("no short sum of Pauli errors was found to give this state")
                found += [Component(leaks, error) for error in errors]
        return found

    def _spend(self, work: int) -> None:
        self._work[self._large] += work
        if self._work[self._large] > MAX_WORK:
            raise TooLarge("comparing states like this one has used up its allowance of work")

    def _guesses(
        self,
        reference: State,
        before: Sequence[Pauli],
        changed: Collection[int],
        leaked: Sequence[int],
        syndromes: Collection[int],
    ) -> dict[int, list[Pauli]]:
        """For each syndrome, the lightest first, and then the nearest to an error before."""
        free = {*changed, *leaked}
        if len(free) > MAX_FREE_ATOMS:
            free = set(leaked[:MAX_FREE_ATOMS])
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
        guesses: dict[int, list[Pauli]] = defaultdict(list)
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

    def _explained(self, part: Terms, reference: State, guesses: list[Pauli]) -> list[Pauli]:
        ideal = reference.sectors[()]
        if len(ideal) == 1:
            # The syndrome of a stabilizer state leaves nothing open.
            return guesses[:1]
        wanted = fingerprint(part)
        reach: Span[int] = Span()
        images: dict[Pauli, Terms] = {}
        for guess in guesses[:MAX_GUESSES]:
            self._spend(len(ideal) * (2 + len(images)))
            image = reference.basis.virtual(guess).applied(ideal)
            if fingerprint(image) == wanted:
                return [guess]
            if reach.add(image):
                images[guess] = image
                if part in reach:
                    return self._needed(part, images)
        return []

    def _needed(self, part: Terms, images: dict[Pauli, Terms]) -> list[Pauli]:
        """The images are independent, so those with a coefficient are those that it needs."""
        self._spend(len(images) ** 2 * len(part))
        return [
            error
            for error in images
            if part not in Span(image for other, image in images.items() if other != error)
        ]
