"""Writes operations as Clifford steps and Pauli faults, or says that they are not linear.

This is the allow-list of the generator algorithm. Leakage enters through the lemma of its window.
If every operator of that lemma ends in the qubit levels, each is a sum of Paulis times the ideal
gate. Those Paulis are the window's *envelope*, and by linearity a proof for them covers the leak.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from ftverify.algebra import matrices
from ftverify.algebra.clifford import Clifford, clifford_gate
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
    Window,
    outcome_of,
    stages_of,
)
from ftverify.engines.exhaustive.linear.generators import NotLinear
from ftverify.engines.exhaustive.search.noise import plain_faults
from ftverify.engines.exhaustive.state.action import Action, qubit_matrix
from ftverify.engines.exhaustive.state.origin import Damage
from ftverify.model.bits import TRUE, Bit
from ftverify.model.faults import Kind
from ftverify.model.operations import (
    Alternative,
    Channel,
    Correction,
    DeclaredGate,
    Gate,
    Incoherent,
    Measurement,
    Operation,
    Relabel,
    SwapLevels,
    Wait,
)
from ftverify.model.protocol import Node

MAX_ENVELOPE_ATOMS = 6

_EXCHANGE = Clifford((Pauli(x=2), Pauli(x=1)), (Pauli(z=2), Pauli(z=1)))


class CliffordGate(NamedTuple):
    gate: Clifford
    atoms: Sequence[int]


class PauliMeasurement(NamedTuple):
    observable: Pauli
    outcome: int


class Reset(NamedTuple):
    atom: int


class PauliFeedback(NamedTuple):
    pauli: Pauli
    when: Bit
    """A parity of outcomes."""


class Envelope(NamedTuple):
    """The faults of one place, on its n atoms."""

    patterns: Mapping[tuple[int, bool], Sequence[int]]
    """A pattern has n bits for X, n for Z, and then one for each outcome that is read wrong.

    They are grouped by weight and by *doubt*: whether it may be that no real fault does just this.
    """
    kinds: Mapping[Kind, int]
    """The weight of each kind that strikes whatever the state is."""
    strikes: Mapping[tuple[int, Kind], Mapping[Config, int]] | None = None
    """In place of `kinds`, if a lemma is behind the patterns. See `Histories.strikes`."""


class FaultSite(NamedTuple):
    step: int
    atoms: Sequence[int]
    outcome: int | None
    envelope: Envelope


class Opening(NamedTuple):
    """The start of a window. The state at this point decides which of its faults can strike."""

    strike: FaultSite


LinearStep = CliffordGate | PauliMeasurement | Reset | PauliFeedback | FaultSite | Opening


def is_linear(operation: Operation) -> bool:
    """False for the operations at which a stretch must end, since they decide on outcomes."""
    if isinstance(operation, Gate):
        return not operation.when.tallies
    return not isinstance(operation, Correction)


def conditional_pauli(gate: Gate) -> Pauli:
    if gate.name not in ("X", "Y", "Z"):
        raise NotLinear(f"`{gate.name}` depends on an outcome")
    return Pauli.of(gate.name, gate.atoms)


class Linearizer:
    def __init__(self, lemmas: LemmaCache, budget: int) -> None:
        self._lemmas, self._budget = lemmas, budget
        self._envelopes: dict[Lemma, Envelope] = {}

    def steps(self, node: Node) -> Iterator[LinearStep]:
        """An operation that is not linear gives only its faults. The graph sees to its effect."""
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
                return [PauliFeedback(conditional_pauli(operation), operation.when)]
            if gate := clifford_gate(operation.name):
                return [CliffordGate(gate, atoms)]
        if isinstance(operation, Measurement):
            lost = [PauliMeasurement(Pauli(), operation.outcome + 1)] * operation.missing
            return [PauliMeasurement(self._observable(operation), operation.outcome), *lost]
        if isinstance(operation, Incoherent):
            species, drain = self._lemmas.species_of(atoms[0]), operation.type.drain
            ends = drain and {drain(species, level) for level in (species.zero, species.one)}
            if ends in ({None}, {species.zero}):
                return [] if ends == {None} else [Reset(atoms[0])]
        if isinstance(operation, DeclaredGate | SwapLevels):
            lemma, _ = self._lemmas.lookup(Window.of_effect(operation), [()], 0, Basis.SIMPLEST)
            return [_unitary(lemma.ideal[0], atoms)]
        if isinstance(operation, Relabel):
            return [CliffordGate(_EXCHANGE, atoms)]
        if isinstance(operation, Wait):
            # No atom is in a Rydberg level between two windows.
            return []
        raise NotLinear(f"`{operation.name}` is not known to be a Clifford operation")

    def _observable(self, operation: Measurement) -> Pauli:
        """What it measures on atoms that have not leaked. A probe then always reads 0."""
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

    def _aftermath(self, part: Part) -> FaultSite:
        operation, outcome = part.operation, outcome_of(part.operation)
        if isinstance(operation, Channel):
            return FaultSite(part.step, part.atoms, outcome, _of_channel(operation.alternatives))
        kinds, weights = operation.context.kinds, self._lemmas.weights
        plain = _of_paulis(len(part.atoms), operation.flippable, kinds, weights)
        return FaultSite(part.step, part.atoms, outcome, plain)

    def _window(self, window: Window) -> Sequence[LinearStep]:
        lemma, atoms = self._lemmas.lookup(window, [()], self._budget, Basis.SIMPLEST)
        if lemma not in self._envelopes:
            self._envelopes[lemma] = _of_lemma(lemma, len(atoms))
        first = window.parts[0]
        strike = FaultSite(first.step, atoms, outcome_of(first.operation), self._envelopes[lemma])
        return [Opening(strike), _unitary(lemma.ideal[0], atoms), strike]


def _unitary(action: Action, atoms: Sequence[int]) -> CliffordGate:
    if action.clifford is None:
        raise NotLinear("a gate is no Clifford gate on the qubit levels")
    return CliffordGate(action.clifford, [atoms[place] for place in action.atoms])


def _pattern(pauli: Pauli, flipped: int, atoms: int) -> int:
    return pauli.x | pauli.z << atoms | flipped << 2 * atoms


def _grouped(
    faults: Iterable[tuple[Damage, Pauli, bool]], atoms: int
) -> dict[tuple[int, bool], list[int]]:
    """Files each pattern under its least weight, and without doubt if it can."""
    heaviest_first = sorted(faults, key=lambda each: (each[0].weight, each[2]), reverse=True)
    lightest = {
        _pattern(pauli, damage.flipped, atoms): (damage.weight, doubtful)
        for damage, pauli, doubtful in heaviest_first
    }
    groups = defaultdict(list)
    for pattern, group in lightest.items():
        groups[group].append(pattern)
    return dict(groups)


@cache
def _of_paulis(atoms: int, flips: int, kinds: frozenset[Kind], weights: Weights) -> Envelope:
    paulis, lightest = plain_faults(atoms, flips, kinds, weights)
    return Envelope(_grouped(((*each, False) for each in paulis), atoms), lightest)


@cache
def _of_channel(alternatives: tuple[Alternative, ...]) -> Envelope:
    """Generators let a channel strike twice. That is in doubt unless it lists all its products."""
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
    return Envelope(_grouped(found, atoms), {}, lemma.strikes)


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
