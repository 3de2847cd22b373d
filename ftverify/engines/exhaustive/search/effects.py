"""What the operations outside windows do: gates, measurements, resets, corrections and waits."""

from collections.abc import Collection, Hashable, Iterator
from functools import cache, lru_cache

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.clifford import clifford_gate
from ftverify.algebra.decoding import Decoder
from ftverify.algebra.errors import placed
from ftverify.algebra.gf2 import ones
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.operators import LOST, ONE, ZERO, Config, Operator
from ftverify.engines.exhaustive.lemmas.stages import EMPTY_THE_QUBIT, Direct, bits_read
from ftverify.engines.exhaustive.search.noise import Striker
from ftverify.engines.exhaustive.state.action import Action, apply, prepare
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors
from ftverify.engines.exhaustive.state.conditions import parities, reader, split
from ftverify.engines.exhaustive.state.origin import Corrected, Decayed, Origin, Then, atom_errors
from ftverify.engines.exhaustive.state.simplification import compress
from ftverify.model.bits import TRUE
from ftverify.model.faults import decay_targets
from ftverify.model.levels import Level
from ftverify.model.operations import Correction, Gate, Incoherent, Measurement, Relabel, Wait

MAX_DECODER_STEPS = 5_000_000


class Effects:
    def __init__(self, striker: Striker) -> None:
        self._striker, self._gates = striker, striker.gates
        self._decoders: dict[Hashable, Decoder] = {}
        self.open_choices = 0
        """How often a run has gone several ways that are not a matter of chance."""

    def run(self, stage: Direct, bundle: Bundle) -> list[Bundle]:
        """Uses up the bundle. The caller has seen to leaks under `measure_pauli`."""
        operation = stage.operation
        if isinstance(operation, Gate):
            if operation.when is not TRUE and operation.when != TRUE:
                return self._conditional(operation, bundle)
            if (gate := clifford_gate(operation.name)) and not bundle.has_leaked(operation.atoms):
                bundle.tableau.apply(gate, operation.atoms)
                return [bundle]
        elif isinstance(operation, Incoherent) and not bundle.has_leaked(operation.atoms):
            dark = operation.name not in EMPTY_THE_QUBIT
            return [bundle] if dark else reset_qubit(bundle, operation.atoms[0])
        if isinstance(operation, Measurement):
            return self._measure(operation, bundle)
        if isinstance(operation, Correction):
            return self._correct(stage.step, operation, bundle)
        if isinstance(operation, Relabel):
            bundle.exchange_atoms(*operation.atoms)
            return [bundle]
        if isinstance(operation, Wait):
            ways = decayed(bundle, stage.step, operation.context.controls, self._striker.lemmas)
            self.open_choices += len(ways) > 1
            return ways
        return self._striker.noiseless(operation, [bundle])

    def _measure(self, operation: Measurement, bundle: Bundle) -> list[Bundle]:
        bit, atoms = bundle.outcome_bit(operation.outcome), operation.atoms
        if operation.word is not None:
            return measured(bundle, placed(operation.word, atoms), bit)
        if operation.name == "measure":
            return self._image(operation, bundle, bit)
        if operation.name == "measure_x":
            if not bundle.has_leaked(atoms):
                return measured(bundle, Pauli.of("X", atoms), bit)
            hadamard = [(atoms[0], "H")]
            turned = self._gates(operation, hadamard, [bundle])
            parts = [part for each in turned for part in self._image(operation, each, bit)]
            return self._gates(operation, hadamard, parts)
        seen = {LOST} if operation.name == "atom_missing" else self._striker.lemmas.alphabet.rydberg
        return probed(bundle, atoms, seen, bit)

    def _image(self, operation: Measurement, bundle: Bundle, bit: int) -> list[Bundle]:
        [atom], lemmas, bright = operation.atoms, self._striker.lemmas, {ONE}
        if operation.bright is not None:
            species = lemmas.species_of(atom)
            levels = sorted(operation.bright, key=repr)
            bright = {lemmas.alphabet.number(level, species) for level in levels}
        parts = [bundle]
        if operation.missing and bundle.has_leaked([atom]):
            parts = probed(bundle, [atom], [LOST], bit << 1)
        return [after for part in parts for after in imaged(part, atom, bright, bit)]

    def _conditional(self, gate: Gate, bundle: Bundle) -> list[Bundle]:
        """A Pauli on an unleaked atom that depends on a parity only changes the frames."""
        if gate.when.tallies or gate.name not in ("X", "Y", "Z") or bundle.has_leaked(gate.atoms):
            return [
                after
                for value, part in split(bundle, gate.when)
                for after in (self._striker.noiseless(gate, [part]) if value else [part])
            ]
        delta = bundle.frame_of(Pauli.of(gate.name, gate.atoms))
        bundle.frames.shear(gate.when.outcomes << bundle.record_start, delta)
        if gate.when.constant:
            bundle.frames.shift(delta)
        return [bundle]

    def _correct(self, step: int, operation: Correction, bundle: Bundle) -> list[Bundle]:
        """Each run goes on with every lightest correction for its syndrome."""
        bundle.spend()
        decoder, start = self._decoder(operation), bundle.record_start
        bits = operation.syndrome + operation.erased
        for mask in parities(bits, start):
            bundle.frames.settle(mask)
        support, readers = bits_read(operation) << start, [reader(bit, start) for bit in bits]

        @cache
        def value_of(record: int) -> int:
            return sum([read(record) << index for index, read in enumerate(readers)])

        def reading(frame: int) -> int:
            return value_of(frame & support)

        def choices(value: int) -> Iterator[tuple[Pauli, Corrected]]:
            marks, syndrome = divmod(value, 1 << len(operation.syndrome))
            erased = tuple(operation.atoms[place] for place in ones(marks))
            paulis = decoder.lightest(syndrome, erased) or [Pauli()]
            self.open_choices += len(paulis) > 1 and _differ(paulis, bundle)
            for pauli in paulis:
                yield pauli, Corrected(step, atom_errors(pauli))

        if bundle.has_leaked(operation.atoms):
            results = []
            for value, frames in bundle.frames.partition(reading).items():
                for pauli, event in choices(value):
                    part = bundle.fork(frames.copy())
                    part.frames.remember(event)
                    results += self._gates(operation, pauli.letters(), [part])
            return results
        known: dict[int, list[tuple[int, Corrected]]] = {}

        def corrected(frame: int, origin: Origin) -> list[tuple[int, Origin]]:
            value = reading(frame)
            if value not in known:
                known[value] = [(bundle.frame_of(pauli), event) for pauli, event in choices(value)]
            return [(frame ^ delta, Then(origin, event)) for delta, event in known[value]]

        bundle.frames.branch(corrected)
        return [bundle]

    def _decoder(self, operation: Correction) -> Decoder:
        key = (operation.atoms, operation.checks, operation.letters, operation.also)
        if key not in self._decoders:
            self._decoders[key] = decoder_of(operation)
        return self._decoders[key]


def decoder_of(operation: Correction) -> Decoder:
    atoms = operation.atoms
    checks = [Pauli.of(check, atoms) for check in operation.checks]
    also = [Pauli.of(word, atoms) for word in operation.also]
    return Decoder(checks, atoms, operation.letters, MAX_DECODER_STEPS, also)


def _differ(paulis: list[Pauli], bundle: Bundle) -> bool:
    """False only if these Paulis all do the same to the state."""
    matters = bundle.as_frame(Pauli((1 << bundle.qubits) - 1, bundle.varying))
    return any(bundle.sectors) or len({bundle.frame_of(each) & matters for each in paulis}) > 1


def reset_qubit(bundle: Bundle, atom: int) -> list[Bundle]:
    """A measurement that only the environment sees, then X if it found ONE."""
    bit = bundle.scratch_bit
    parts = measured(bundle, Pauli(z=1 << atom), bit)
    for part in parts:
        part.frames.shear(bit, bit | part.as_frame(part.tableau.xs[atom]))
    return parts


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
    """Measures whether the atom is in one of the `bright` levels."""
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
        part = bundle.copy()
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
                    part = source.copy()
                    part.frames.remember(Decayed(step, atom, level, end))
                    jump: Operator = {((alphabet.number(end, species),), (start,)): 1}
                    bundles += _through(jump, atom, part)
    return bundles


def _levels(bundle: Bundle, atom: int) -> list[int]:
    leaked = {level for leaks in bundle.sectors for each, level in leaks if each == atom}
    return [ZERO, ONE, *sorted(leaked)]


def _through(operator: Operator, atom: int, bundle: Bundle) -> list[Bundle]:
    return apply(_prepared(tuple(operator.items()), *_levels(bundle, atom)), [atom], bundle)


@lru_cache(maxsize=4096)
def _prepared(entries: tuple[tuple[tuple[Config, Config], Amplitude], ...], *levels: int) -> Action:
    return prepare(dict(entries), [(level,) for level in levels])
