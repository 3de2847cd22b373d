"""Writes operations as Clifford steps and Pauli faults, or says that they are not linear.

This is the allow-list of the generator algorithm. Leakage enters through the lemma of its window.
If every operator of that lemma ends in the qubit levels, each is a sum of Paulis times the ideal
gate. Those Paulis are the window's *envelope*, and by linearity a proof for them covers the leak.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ftverify.algebra import matrices
from ftverify.algebra.clifford import Clifford
from ftverify.algebra.errors import placed
from ftverify.algebra.gf2 import combine, rank
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.lemma import Basis, Lemma
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.operators import ONE, Config, Weights
from ftverify.engines.exhaustive.lemmas.stages import (
    Direct,
    Noise,
    Part,
    Role,
    Window,
    stages_of,
)
from ftverify.engines.exhaustive.linear.generators import NotLinear
from ftverify.engines.exhaustive.search.noise import plain_faults
from ftverify.engines.exhaustive.state.action import Action, qubit_matrix
from ftverify.model.bits import TRUE, Bit
from ftverify.model.faults import Kind
from ftverify.model.operations import (
    Alternative,
    BlockEnd,
    Channel,
    Correction,
    DeclaredGate,
    Gate,
    Incoherent,
    LayerEdge,
    Measurement,
    Move,
    Operation,
    Pulse,
    Relabel,
    RydbergGate,
    StepEnd,
    SwapLevels,
    Turn,
    Wait,
)
from ftverify.model.protocol import Node

KNOWN = frozenset(
    [
        *(Gate, DeclaredGate, Measurement, Incoherent, Correction, Channel, Relabel, SwapLevels),
        *(Pulse, RydbergGate, Turn, BlockEnd, LayerEdge, StepEnd, Move, Wait),
    ]
)
"""A subclass is not known until it is listed."""
MAX_ENVELOPE_ATOMS = 6

_EXCHANGE = Clifford((Pauli(x=2), Pauli(x=1)), (Pauli(z=2), Pauli(z=1)))


class Unitary(NamedTuple):
    gate: Clifford
    atoms: Sequence[int]


class Measure(NamedTuple):
    observable: Pauli
    outcome: int


class Reset(NamedTuple):
    atom: int


class Feedback(NamedTuple):
    pauli: Pauli
    when: Bit
    """Without tallies."""


class Envelope(NamedTuple):
    """The faults of one place, on its n atoms."""

    patterns: Mapping[tuple[int, bool], Sequence[int]]
    """By weight, and by whether no real fault need do just this. A pattern has n bits for X, n for
    Z, and then one for each outcome that is read wrong."""
    kinds: Mapping[Kind, int]
    """The weight of each kind that strikes whatever the state is."""
    strikes: Mapping[tuple[int, Kind], Mapping[Config, int]] | None = None
    """In place of `kinds`, if a lemma is behind the patterns. See `Histories.strikes`."""


class Strike(NamedTuple):
    step: int
    atoms: Sequence[int]
    outcome: int | None
    envelope: Envelope


class Opening(NamedTuple):
    """The start of a window. The state at this point decides which of its faults can strike."""

    strike: Strike


LinearStep = Unitary | Measure | Reset | Feedback | Strike | Opening


def is_linear(operation: Operation) -> bool:
    """False for the operations at which a stretch must end, since they decide on outcomes."""
    if isinstance(operation, Gate):
        return not operation.when.tallies
    return not isinstance(operation, Correction)


class Linearizer:
    def __init__(self, lemmas: LemmaCache, budget: int) -> None:
        self._lemmas, self._budget = lemmas, budget
        self._envelopes: dict[Lemma, Envelope] = {}
        self._gates: dict[str, Action] = {}

    def steps(self, node: Node) -> Iterator[LinearStep]:
        """Of an operation that is not linear there are only the faults."""
        for operation in node.operations:
            if type(operation) not in KNOWN:
                raise NotLinear(f"`{operation.name}` is not known")
        for stage, _ in stages_of(node, self._lemmas.within_gate):
            if isinstance(stage, Direct):
                yield from self._effect(stage.operation) if is_linear(stage.operation) else ()
            elif isinstance(stage, Noise) and not stage.part.declared:
                yield self._aftermath(stage.part)
            elif isinstance(stage, Noise | Window):
                yield from self._window(stage.whole if isinstance(stage, Noise) else stage)
            else:
                raise NotLinear(f"the stage {type(stage).__name__} is not known")

    def _effect(self, operation: Operation) -> Sequence[LinearStep]:
        atoms = operation.atoms
        if isinstance(operation, Gate):
            if operation.when != TRUE:
                if operation.name not in ("X", "Y", "Z"):
                    raise NotLinear(f"`{operation.name}` depends on an outcome")
                return [Feedback(Pauli.of(operation.name, atoms), operation.when)]
            if operation.name not in self._gates:
                self._gates[operation.name] = self._ideal(operation)
            return [_unitary(self._gates[operation.name], atoms)]
        if isinstance(operation, Measurement):
            lost = [Measure(Pauli(), operation.outcome + 1)] * operation.missing
            return [Measure(self._observable(operation), operation.outcome), *lost]
        if isinstance(operation, Incoherent):
            species, drain = self._lemmas.species_of(atoms[0]), operation.type.drain
            ends = drain and {drain(species, level) for level in (species.zero, species.one)}
            if ends in ({None}, {species.zero}):
                return [] if ends == {None} else [Reset(atoms[0])]
        if isinstance(operation, DeclaredGate | SwapLevels):
            return [_unitary(self._ideal(operation), atoms)]
        if isinstance(operation, Relabel):
            return [Unitary(_EXCHANGE, atoms)]
        if isinstance(operation, Wait):
            # No atom is in a Rydberg level between two windows.
            return []
        raise NotLinear(f"`{operation.name}` is not known")

    def _ideal(self, operation: Operation) -> Action:
        window = Window().add(Part(Role.EFFECT, 0, operation, operation.atoms))
        [action] = self._lemmas.lookup(window, [()], 0, Basis.SIMPLEST)[0].ideal
        return action

    def _observable(self, operation: Measurement) -> Pauli:
        name, atoms = operation.name, operation.atoms
        if name == "measure_pauli" and operation.word is not None:
            return placed(operation.word, atoms)
        if name == "measure_x":
            return Pauli(x=1 << atoms[0])
        if name == "measure":
            species, bright = self._lemmas.species_of(atoms[0]), operation.bright
            zero = bright is not None and species.zero in bright
            one = bright is None or species.one in bright
            return Pauli(z=(zero != one) << atoms[0], phase=2 * zero)
        if name in ("rydberg_present", "atom_missing"):
            return Pauli()
        raise NotLinear(f"`{name}` is not known")

    def _aftermath(self, part: Part) -> Strike:
        operation, outcome = part.operation, _outcome(part.operation)
        if isinstance(operation, Channel):
            return Strike(part.step, part.atoms, outcome, _of_channel(operation.alternatives))
        kinds, weights = operation.context.kinds, self._lemmas.weights
        plain = _of_paulis(len(part.atoms), operation.flippable, kinds, weights)
        return Strike(part.step, part.atoms, outcome, plain)

    def _window(self, window: Window) -> Sequence[LinearStep]:
        lemma, atoms = self._lemmas.lookup(window, [()], self._budget, Basis.SIMPLEST)
        if lemma not in self._envelopes:
            self._envelopes[lemma] = _of_lemma(lemma, len(atoms))
        first = window.parts[0]
        strike = Strike(first.step, atoms, _outcome(first.operation), self._envelopes[lemma])
        return [Opening(strike), _unitary(lemma.ideal[0], atoms), strike]


def _outcome(operation: Operation) -> int | None:
    return operation.outcome if isinstance(operation, Measurement | Channel | StepEnd) else None


def _unitary(action: Action, atoms: Sequence[int]) -> Unitary:
    if action.clifford is None:
        raise NotLinear("a gate is no Clifford gate on the qubit levels")
    return Unitary(action.clifford, [atoms[place] for place in action.atoms])


def _pattern(pauli: Pauli, flipped: int, atoms: int) -> int:
    return pauli.x | pauli.z << atoms | flipped << 2 * atoms


def _grouped(lightest: Mapping[int, tuple[int, bool]]) -> dict[tuple[int, bool], list[int]]:
    groups = defaultdict(list)
    for pattern, group in lightest.items():
        groups[group].append(pattern)
    return dict(groups)


@cache
def _of_paulis(atoms: int, flips: int, kinds: frozenset[Kind], weights: Weights) -> Envelope:
    paulis, lightest = plain_faults(atoms, flips, kinds, weights)
    heaviest_first = sorted(paulis, key=lambda each: -each[0].faults)
    found = {
        _pattern(p, damage.flipped, atoms): (damage.faults, False) for damage, p in heaviest_first
    }
    return Envelope(_grouped(found), lightest)


@cache
def _of_channel(alternatives: tuple[Alternative, ...]) -> Envelope:
    """Generators let a channel strike twice, which adds nothing if its sums are listed too."""
    patterns = {
        _pattern(Pauli.of(each.letters, range(len(each.letters))), each.flips, len(each.letters))
        for each in alternatives
    }
    whole = len(patterns | {0}) == 1 << rank(patterns)
    return Envelope({(1, not whole): sorted(patterns)}, {each.kind: 1 for each in alternatives})


def _of_lemma(lemma: Lemma, atoms: int) -> Envelope:
    if lemma.incomplete or len(lemma.ideal) != 1 or lemma.ideal[0].clifford is None:
        raise NotLinear("a window is no Clifford gate")
    found = [(damage, pauli, False) for damage, pauli in lemma.paulis]
    for damage, action in lemma.others:
        found += [(damage, pauli, True) for pauli in _pauli_terms(action, lemma.ideal[0])]
    found.sort(key=lambda each: (each[0].faults, each[2]), reverse=True)
    lightest = {
        _pattern(pauli, damage.flipped, atoms): (damage.faults, doubtful)
        for damage, pauli, doubtful in found
    }
    return Envelope(_grouped(lightest), {}, lemma.strikes)


def _pauli_terms(faulty: Action, ideal: Action) -> Iterator[Pauli]:
    """The Paulis P that have a coefficient when the faulty operator is written as Σ a·P·U."""
    if any(level > ONE for column in faulty.table.values() for end in column for level in end):
        raise NotLinear("a leak outlives its window")
    places = sorted({*faulty.atoms, *ideal.atoms})
    if len(places) > MAX_ENVELOPE_ATOMS:
        raise NotLinear("a window has too many atoms")
    error = matrices.adjoint(_on(places, ideal, matrices.identity(len(places))))
    masks = [1 << place for place in places]
    for x, z in sorted(matrices.pauli_terms(_on(places, faulty, error), len(places))):
        yield Pauli(combine(masks, x), combine(masks, z))


def _on(places: list[int], action: Action, before: matrices.Matrix) -> matrices.Matrix:
    """The action after a matrix whose qubits are the window's atoms at these places."""
    return matrices.product(qubit_matrix(action.table), before, [*map(places.index, action.atoms)])
