"""Single exact states, on the exhaustive engine. No other file of the trace knows that engine.

The engine carries many runs at once, as frames and gauges. Here each is taken apart into states of
their own at once, so that a state is one run with one choice of all that the environment learns.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import cast

from ftverify.algebra.amplitude import POWERS_OF_I, cyclotomic
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import dot, ones, span
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.lemmas import fault_sites, operators
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.stages import Direct, Window, stages_of
from ftverify.engines.exhaustive.outputs.judge import Judge
from ftverify.engines.exhaustive.search.feedback import Feedback
from ftverify.engines.exhaustive.search.noise import Striker
from ftverify.engines.exhaustive.search.plan import Plan
from ftverify.engines.exhaustive.search.walk import Arrival
from ftverify.engines.exhaustive.state.acting import apply
from ftverify.engines.exhaustive.state.action import prepare
from ftverify.engines.exhaustive.state.alphabet import ONE, ZERO
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors, Terms
from ftverify.engines.exhaustive.state.frames import Frames, Load
from ftverify.model.faults import Fault
from ftverify.model.finding import Counterexample, Reason
from ftverify.model.levels import Level, LevelName
from ftverify.model.operations import Context, Gate, Interrupted, Operation, Wait
from ftverify.model.protocol import Node, Protocol, Reject
from ftverify.model.tables import Row

Leaks = tuple[tuple[int, Level], ...]


@dataclass(frozen=True, eq=False)
class State:
    """A vector in a stabilizer basis. The qubit of a leaked atom rests in |0⟩."""

    bundle: Bundle
    """Never changed."""
    record: int
    levels: Sequence[Level]
    """By the engine's numbers."""

    @property
    def size(self) -> int:
        return self.bundle.term_count

    @property
    def sectors(self) -> dict[Leaks, Terms]:
        return self._named(self.bundle.sectors)

    @property
    def varying(self) -> int:
        """The other bits of the basis are stabilizers."""
        return self.bundle.varying

    @cached_property
    def physical(self) -> Tableau:
        """The X and the Z of each bit of the basis, as Paulis on the qubits."""
        return self.bundle.tableau.inverse()

    def virtual(self, pauli: Pauli) -> Pauli:
        return self.bundle.tableau.virtual(pauli)

    def equals(self, other: "State") -> bool:
        """As written. The same vector in another basis is not seen to be equal."""
        one, two = self.bundle, other.bundle
        same_basis = one.tableau.xs == two.tableau.xs and one.tableau.zs == two.tableau.zs
        return same_basis and one.sectors == two.sectors

    def definite(self, atom: int) -> int | None:
        """The value of its qubit, where the basis shows that there is only one."""
        row = self.bundle.tableau.zs[atom]
        if row.x or row.z & self.varying:
            return None
        return dot(self.bundle.first_key, row.z) ^ row.phase >> 1

    def in_basis_of(self, other: "State", most_terms: int) -> dict[Leaks, Terms]:
        twin = self.loaded()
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

    def loaded(self, load: Load = Load()) -> Bundle:  # noqa: B008
        """A bundle of this one run, for the engine to use up."""
        frame = self.record << self.bundle.record_start
        return self.bundle.fork(Frames({load: {frame: None}}, [], every_origin=False))

    def _named(self, sectors: Sectors) -> dict[Leaks, Terms]:
        return {
            tuple((atom, self.levels[level]) for atom, level in leaks): terms
            for leaks, terms in sectors.items()
        }


class Simulator:
    """Each method gives every state that can follow, and none where the amplitude is zero."""

    def __init__(self, protocol: Protocol) -> None:
        self._protocol = protocol
        self._lemmas = LemmaCache.of(protocol)
        self._alphabet = self._lemmas.alphabet
        self._striker = Striker(self._lemmas, Plan(0, Basis.REAL))
        self._feedback = Feedback(self._striker)
        self._judge = Judge(protocol, self._alphabet)
        self.start = State(self._judge.start, 0, self._alphabet.levels)

    def run(self, state: State, operation: Operation, faults: Sequence[Fault] = ()) -> list[State]:
        """The faults are those in its pulses. In a `Wait` every atom is left alone."""
        if isinstance(operation, Wait | Interrupted):
            return [state]
        bundles = [state.loaded()]
        for stage, _ in stages_of(Node(0, (operation,), Reject(operation.site), -1)):
            if isinstance(stage, Direct):
                bundles = [after for each in bundles for after in self._feedback.run(stage, each)]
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

        leaks = {leak for each in state.bundle.sectors for leak in each}
        present = ({ZERO, ONE} | {level for other, level in leaks if other == a} for a in atoms)
        domain = list(product(*present))
        operator: operators.Operator = collect(
            ((numbers(row.after), numbers(row.before)), cyclotomic(*row.amplitude))
            for row in rows
            if numbers(row.before) in domain
        )
        bundles = apply(prepare(operator, domain), atoms, state.loaded()) if operator else []
        return list(self._apart(bundles))

    def fails(self, state: State, example: Counterexample) -> bool:
        """Whether the engine's own final test gives the counterexample's reason for this state."""
        recovery = example.reason is Reason.UNRECOVERED
        faults = sum(fault.weight for fault in example.faults)
        size = faults if recovery else example.size
        load = Load(size, faults if self._protocol.corrects else size)
        bundle, stop = state.loaded(load), example.stopped_at
        node = self._protocol.tree(example.path)
        if stop is not None:
            return bundle.has_leaked(node.operations[stop - node.first_step].atoms)
        failures = self._judge.failures(Arrival(example.path, node, bundle), recovery)
        return any(recovery or failure.reason is example.reason for failure in failures)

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
            for frame in (each ^ gauge for each in frames for gauge in span(bundle.frames.gauges)):
                own = bundle.fork(bundle.frames.copy())
                if frame & bundle.scratch_bit - 1:
                    own.rebase(frame)
                yield State(own, frame >> bundle.record_start, self._alphabet.levels)
