"""Follows one run from its start to its end: a counterexample, or a run without faults.

The search carries many runs at once, as frames and coins. Here each is at once taken apart into
states of its own, so that a state is one run with one choice of all that the environment learns.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, product
from random import Random
from typing import Any, cast

from ftverify.algebra.amplitude import POWERS_OF_I, conjugate, cyclotomic
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import Echelon, dot, ones, span
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect, fingerprint
from ftverify.engines.answers import (
    FaultFreeRun,
    Leaks,
    LevelOperator,
    MatrixElement,
    NoReplay,
    Replay,
    State,
)
from ftverify.engines.exhaustive.lemmas import fault_sites, operators
from ftverify.engines.exhaustive.lemmas.lemma import Basis, Histories
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.operators import ONE, ZERO, Config
from ftverify.engines.exhaustive.lemmas.stages import Direct, Window, parts_of, stages_of
from ftverify.engines.exhaustive.outputs.final_test import FinalTest, Miss, Slice
from ftverify.engines.exhaustive.outputs.judge import Failure, Judge, as_pauli
from ftverify.engines.exhaustive.search.effects import Effects
from ftverify.engines.exhaustive.search.inputs import logical_pairs
from ftverify.engines.exhaustive.search.noise import Plan, Striker
from ftverify.engines.exhaustive.search.walk import Arrival
from ftverify.engines.exhaustive.state.action import apply, prepare
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors, Terms
from ftverify.engines.exhaustive.state.frames import Frames, Load
from ftverify.model.faults import Fault, FaultKind
from ftverify.model.finding import AtomError, Counterexample, OutputError, Reason
from ftverify.model.levels import LOST, Level, LevelName
from ftverify.model.operations import (
    Channel,
    Context,
    Correction,
    Gate,
    Interrupted,
    Measurement,
    Operation,
    StepEnd,
    Wait,
)
from ftverify.model.protocol import (
    Branch,
    Invalid,
    Node,
    Path,
    Protocol,
    Reject,
    Return,
)
from ftverify.model.source import SpecError
from ftverify.model.tables import Row

MOST_LOGICAL_PAULIS = 4096


class _OneErrorTest(FinalTest):
    """A final test that objects only to the component that a counterexample names."""

    def __init__(self, named: OutputError, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._named = named
        error = Pauli.of([e.letter for e in named.pauli or ()], [e.atom for e in named.pauli or ()])
        logical = Pauli(error.syndrome(self.target.zs), error.syndrome(self.phases))
        self._slice = error.syndrome(self.checks), fingerprint(logical.applied(self.target.terms))

    def _allows(self, part: Slice, weight: int, lost: tuple[int, ...]) -> bool:
        if lost != self._named.lost or super()._allows(part, weight, lost):
            return True
        if self._named.pauli is None:
            return as_pauli(self, Miss(Load(), 0, None, part, lost), 0) is not None
        return (part.syndrome, fingerprint(part.vector)) != self._slice

    def first_miss(
        self,
        slices: list[Slice],
        signature: int,
        coins: Echelon,
        weight: int,
        lost: tuple[int, ...],
    ) -> tuple[int, Slice] | None:
        """The witness is a Pauli term of the failing slice, if the slice is a sum of such terms.

        The slice is Σ ⟨Pψ|slice⟩ Pψ over the logical Paulis P, where ψ is the ideal output. So if
        the slice is not allowed, neither is one of the terms.
        """
        found = super().first_miss(slices, signature, coins, weight, lost)
        if found is None or self._named.pauli is not None:
            return found
        coin, (syndrome, vector) = found
        basis = [*self.target.zs, *self.phases]
        logicals = [each.syndrome(basis) for pair in logical_pairs(self.blocks) for each in pair]
        for logical in islice(span(logicals), MOST_LOGICAL_PAULIS):
            term = Slice(syndrome, self._logical(logical).applied(self.target.terms))
            overlap = collect((0, conjugate(v) * vector.get(k, 0)) for k, v in term.vector.items())
            if any(overlap.values()) and not super()._allows(term, weight, lost):
                return coin, term
        return found


class Simulator:
    """Each method gives every state that can follow, and none where the amplitude is zero."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        self._lemmas = LemmaCache.of(protocol)
        self._alphabet = self._lemmas.alphabet
        self._striker = Striker(self._lemmas, Plan(0, Basis.REAL))
        self._effects = Effects(self._striker)
        self._judge = Judge(protocol, self._alphabet)
        self._judges: dict[OutputError | None, Judge] = {None: self._judge}
        self.start = self._state(self._judge.start, 0)

    def run(self, state: State, operation: Operation, faults: Sequence[Fault] = ()) -> list[State]:
        """`faults` strike in the operation's pulses. In a `Wait` every atom is left alone."""
        if isinstance(operation, Wait | Interrupted):
            return [state]
        bundles = [self._loaded(state)]
        for stage, _ in stages_of(Node(0, (operation,), Reject(operation.site), -1)):
            if isinstance(stage, Direct):
                bundles = [after for each in bundles for after in self._effects.run(stage, each)]
            elif isinstance(stage, Window):
                bundles = [after for each in bundles for after in self._window(stage, each, faults)]
        return list(self._apart(bundles))

    def with_pauli(self, state: State, letters: Iterable[tuple[int, str]]) -> State:
        for atom, letter in letters:
            gate = Gate(letter, (atom,), Context(frozenset()), self._protocol.site)
            [state] = self.run(state, gate)
        return state

    def jumped(self, state: State, atom: int, start: Level, end: Level) -> list[State]:
        return self.operated(state, (atom,), [Row((start,), (end,))])

    def operated(self, state: State, atoms: Sequence[int], rows: Iterable[Row]) -> list[State]:
        """Applies the sum of the rows, whose names are resolved."""

        def numbers(levels: Sequence[LevelName]) -> tuple[int, ...]:
            species = map(self._protocol.species_of, atoms)
            return tuple(map(self._alphabet.number, cast(Sequence[Level], levels), species))

        bundle = self._loaded(state)
        leaks = {leak for each in bundle.sectors for leak in each}
        present = ({ZERO, ONE} | {level for other, level in leaks if other == a} for a in atoms)
        domain = list(product(*present))
        operator: operators.Operator = collect(
            ((numbers(row.after), numbers(row.before)), cyclotomic(*row.amplitude))
            for row in rows
            if numbers(row.before) in domain
        )
        bundles = apply(prepare(operator, domain), atoms, bundle) if operator else []
        return list(self._apart(bundles))

    def fails(self, state: State, example: Counterexample, as_named: bool = False) -> bool:
        """Whether the engine's own final test gives the counterexample's reason for this state.

        With `as_named`, the state must also have the very error or leaks that the verdict names.
        """
        if (stop := example.stopped_at) is not None:
            node = self._protocol.tree(example.path)
            return self._loaded(state).has_leaked(node.operations[stop - node.first_step].atoms)
        error = example.output_error if as_named else None
        failures = self._failures(state, example, error)
        if error:
            return any(failure.reason is Reason.UNCORRECTABLE for failure in failures)
        if as_named and example.reason in (Reason.LEAKED, Reason.RESIDUAL_RYDBERG):
            return any(failure.describe(0)[0] == example.left_over for failure in failures)
        return any(example.reason in (Reason.UNRECOVERED, each.reason) for each in failures)

    def failing_pauli(self, state: State, example: Counterexample) -> tuple[AtomError, ...] | None:
        failures = self._failures(state, example, example.output_error)
        errors = (failure.describe(0)[1] for failure in failures)
        return next((error.pauli for error in errors if error), None)

    def _failures(
        self, state: State, example: Counterexample, only: OutputError | None
    ) -> Iterator[Failure]:
        recovery = example.reason is Reason.UNRECOVERED
        faults = sum(fault.weight for fault in example.faults)
        size = faults if recovery else example.size
        bundle = self._loaded(state, Load(size, faults if self._protocol.corrects else size))
        if only and only not in self._judges:
            self._judges[only] = Judge(self._protocol, self._alphabet, partial(_OneErrorTest, only))
        arrival = Arrival(example.path, self._protocol.tree(example.path), bundle)
        return self._judges[only].failures(arrival, recovery)

    def in_basis_of(self, state: State, other: State, most_terms: int) -> dict[Leaks, Terms]:
        twin = self._loaded(state)
        for stabilizer in other.physical.zs:
            twin.diagonalise(stabilizer)
            if twin.term_count > most_terms:
                raise TooLarge(f"the state has over {most_terms:,} terms")
        zs = [twin.tableau.virtual(each) for each in other.physical.zs]
        xs = [twin.tableau.virtual(each) for each in other.physical.xs]
        # The bases now differ only in names and phases. Both follow from one pair of states.
        first = twin.first_key
        origin = sum((dot(first, z.z) ^ z.phase >> 1) << bit for bit, z in enumerate(zs))
        flips = {b: sum((z.z >> b & 1) << i for i, z in enumerate(zs)) for b in ones(twin.varying)}
        moves = {b: Pauli(x=flip).substituted(xs, zs) for b, flip in flips.items()}
        renamed: Sectors = {}
        for leaks, terms in twin.sectors.items():
            for key, value in terms.items():
                name, move = origin, Pauli()
                for bit in ones(key ^ first):
                    name, move = name ^ flips[bit], move.times(moves[bit])
                phase = move.phase + 2 * dot(first, move.z)
                renamed.setdefault(leaks, {})[name] = value * POWERS_OF_I[-phase % 4]
        return self._named(renamed)

    def _state(self, bundle: Bundle, record: int) -> State:
        return State(bundle.tableau, self._named(bundle.sectors), bundle.varying, record)

    def _named(self, sectors: Sectors) -> dict[Leaks, Terms]:
        return {
            tuple((atom, self._alphabet.levels[level]) for atom, level in leaks): terms
            for leaks, terms in sectors.items()
        }

    def _loaded(self, state: State, load: Load = Load()) -> Bundle:  # noqa: B008
        """A bundle of this one run, for the engine to use up."""
        number, species = self._alphabet.number, self._protocol.species_of
        sectors = {
            tuple((atom, number(level, species(atom))) for atom, level in leaks): terms
            for leaks, terms in state.sectors.items()
        }
        bundle = Bundle(state.basis.copy(), sectors, Frames({load: {0: None}}, [], False))
        bundle.frames.shift(state.record << bundle.record_start)
        return bundle

    def _window(self, window: Window, bundle: Bundle, faults: Sequence[Fault]) -> list[Bundle]:
        if not faults:
            return self._striker.ideal(window, bundle)
        lemma, atoms = self._lemmas.lookup(window, bundle.sectors, 0, Basis.REAL)
        operator: operators.Operator = {(config, config): 1 for config in lemma.domain}
        for drive in lemma.steps:
            assert isinstance(drive, operators.Drive), "a window of one operation is all pulses"
            for fault in (each for each in faults if each.pulse == drive.pulse):
                moments = [fault.instant or fault_sites.START]
                struck = {
                    (each.kind, atoms[each.atoms[0]], each.jump): after
                    for each, after in fault_sites.during(operator, drive, self._alphabet, moments)
                }
                operator = struck.get((fault.kind, fault.atoms[0], fault.jump), {})
            operator = operators.pulsed(operator, drive)
        return apply(prepare(operator, lemma.domain), atoms, bundle) if operator else []

    def _apart(self, bundles: Iterable[Bundle]) -> Iterator[State]:
        for bundle in bundles:
            frames = [frame for _, frame, _ in bundle.frames]
            for frame in (each ^ coin for each in frames for coin in span(bundle.frames.coins)):
                own = bundle.fork(bundle.frames.copy())
                if frame & bundle.scratch_bit - 1:
                    own.rebase(frame)
                yield self._state(own, frame >> bundle.record_start)


PAULIS = ("X", "Y", "Z")
TOSSED_RUNS = 64
SPARE_STEPS = 20_000
"""How many operations the search for what the environment learnt may make in vain."""


def fault_free_run(protocol: Protocol) -> FaultFreeRun:
    simulator = Simulator(protocol)
    run = _unfaulted(protocol, simulator, None)
    for seed in range(TOSSED_RUNS if protocol.may_reject else 1):
        if run is None or not isinstance(run.ending, Return):
            run = _unfaulted(protocol, simulator, Random(seed).choice)
    assert run is not None
    return run


def _unfaulted(
    protocol: Protocol, simulator: Simulator, choose: Callable[[list[State]], State] | None
) -> FaultFreeRun | None:
    """Without `choose`, each random result is false, and a run that repeats a pass gives None."""
    heads: set[Hashable] = set()
    state, operations = simulator.start, list[Operation]()
    path: Path = ()
    first_branch = None
    while True:
        node = protocol.tree(path)
        operations += node.operations
        reached = {(head.loop, head.state) for head in node.heads}
        if choose is None and reached & heads:
            return None
        heads |= reached
        if isinstance(node.ending, Invalid):
            raise SpecError(node.ending.diagnostic)
        if not isinstance(node.ending, Branch):
            return FaultFreeRun(operations, node.ending, first_branch)
        first_branch = first_branch or node.ending.site
        for operation in node.operations:
            states = simulator.run(state, operation)
            state = choose(states) if choose else min(states, key=lambda each: each.record)
        path = (*path, node.ending.condition.value(state.record))


class FailingRun:
    """A counterexample leaves open what the environment learns, so that is searched for."""

    def __init__(self, protocol: Protocol, example: Counterexample) -> None:
        operations = example.operations(protocol.tree)
        self.simulator = Simulator(protocol)
        self._protocol, self._example, self._operations = protocol, example, operations
        self._record = sum(bit << index for index, bit in enumerate(example.outcomes))
        self.decays: dict[int, list[tuple[int, Level, Level]]] = defaultdict(list)
        for step, atom, start, end in example.decays:
            self.decays[step].append((atom, start, end))
        self.faults: dict[int, list[Fault]] = defaultdict(list)
        self.flipped = 0
        for fault in example.faults:
            self.faults[fault.step].append(fault)
            self.flipped ^= _flips(fault, operations[fault.step])
        self._corrections = dict(example.corrections)

    def replay(self) -> Replay:
        """The run that ends in the error that the verdict names, or else another that fails."""
        trail: list[State] = []
        other: list[State] = []
        pending = [(0, state) for state in self._entering()]
        met: set[Hashable] = set()
        for _ in range(len(self._operations) + SPARE_STEPS):
            if not pending:
                break
            step, state = pending.pop()
            trail[step:] = [state]
            if step < len(self._operations):
                following = self._after(step, state)
                if len(following) > 1:
                    # Resets often lead two runs to one state, which need be followed only once.
                    keyed = {(step, _key(each)): each for each in following}
                    following = [each for key, each in keyed.items() if key not in met]
                    met.update(keyed)
                pending += [(step + 1, after) for after in following[::-1]]
            elif self.simulator.fails(state, self._example, as_named=True):
                return Replay(trail, self.simulator.start, self.flipped)
            elif not other and self.simulator.fails(state, self._example):
                other = list(trail)
        if other:
            return Replay(other, self.simulator.start, self.flipped)
        if pending:
            raise TooLarge("its resets and pumping have too many outcomes to search")
        raise NoReplay("no run with these faults and results was found to fail")

    def _entering(self) -> list[State]:
        simulator, errors = self.simulator, self._example.input_errors
        heralds = self._record & (1 << len(self._protocol.erasable_inputs)) - 1
        start = replace(simulator.start, record=heralds)
        states = [simulator.with_pauli(start, (e for e in errors if e.letter in PAULIS))]
        for error in (each for each in errors if each.letter.startswith("L")):
            species, end = self._protocol.species_of(error.atom), self._leaked_to(error)
            states = [
                leaked
                for state in states
                for level in (species.zero, species.one)
                for leaked in simulator.jumped(state, error.atom, level, end)
            ]
        return states

    def _leaked_to(self, error: AtomError) -> Level:
        [block] = [block for block, _ in self._protocol.inputs if error.atom in block.atoms]
        species = self._protocol.species_of(error.atom)
        for level in [LOST, *map(species.level, self._protocol.errors_in(block).leaks)]:
            if level is not None and AtomError.leak(error.atom, level) == error:
                return level
        raise NoReplay(f"the replay does not know the input error {error.letter}")

    def _after(self, step: int, state: State) -> list[State]:
        operation, faults = self._operations[step], self.faults.get(step, [])
        in_pulses = [fault for fault in faults if fault.pulse is not None]
        states = self._struck([state], (fault for fault in faults if fault.before))
        if isinstance(operation, Correction):
            chosen = self._corrections.get(step, ())
            states = [self.simulator.with_pauli(each, chosen) for each in states]
        else:
            states = [x for each in states for x in self.simulator.run(each, operation, in_pulses)]
        if isinstance(operation, Measurement):
            bits = _bits(operation)
            seen = state.record | self._record & bits
            true = seen ^ self.flipped & bits
            states = [replace(each, record=seen) for each in states if each.record == true]
        for decay in self.decays.get(step, []):
            states = [after for each in states for after in self.simulator.jumped(each, *decay)]
        return self._struck(states, (f for f in faults if f.pulse is None and not f.before))

    def _struck(self, states: list[State], faults: Iterable[Fault]) -> list[State]:
        for fault in faults:
            states = [after for state in states for after in self._with(fault, state)]
        return states

    def _with(self, fault: Fault, state: State) -> list[State]:
        if fault.table:
            return self.simulator.operated(state, fault.atoms, fault.table.rows)
        if fault.jump:
            return self.simulator.jumped(state, fault.atoms[0], *fault.jump)
        if fault.letters or _flips(fault, self._operations[fault.step]):
            return [self.simulator.with_pauli(state, zip(fault.atoms, fault.letters))]
        raise NoReplay(f"the replay does not know what {fault.kind} does here")


def _key(state: State) -> Hashable:
    amplitudes = {
        (str(leaks), key): value
        for leaks, terms in state.sectors.items()
        for key, value in terms.items()
    }
    return (*state.basis.xs, *state.basis.zs, frozenset(amplitudes.items()), state.record)


def _bits(measurement: Measurement) -> int:
    return (3 if measurement.missing else 1) << measurement.outcome


def _flips(fault: Fault, operation: Operation) -> int:
    """The mask of the outcomes that the fault flips, or 0."""
    if not isinstance(operation, Measurement | StepEnd | Channel) or operation.outcome is None:
        return 0
    flips = fault.kind is FaultKind.MEASUREMENT_FLIP
    if isinstance(operation, Channel):
        flips = any(
            each.flips and each.fault(fault.step, operation.atoms) == fault
            for each in operation.alternatives
        )
    return flips * fault.bits << operation.outcome


def operator_of(protocol: Protocol, operations: Sequence[Operation]) -> list[LevelOperator]:
    lemmas, window = LemmaCache.of(protocol), Window()
    for operation in operations:
        noiseless = replace(operation, context=replace(operation.context, kinds=frozenset()))
        window.add(*parts_of(0, noiseless))
    lemma, atoms = lemmas.lookup(window, [()], 0, Basis.REAL)

    def levels(config: Config) -> tuple[Level, ...]:
        return tuple(map(lemmas.alphabet.level, config, map(protocol.species_of, atoms)))

    return [
        LevelOperator(atoms, tuple(MatrixElement(v, *map(levels, key)) for key, v in each.items()))
        for _, each in Histories(lemma.steps, lemma.domain, lemmas.alphabet, 0).all
    ]
