"""Says what a gadget does instead, when it is wrong with no fault. No verdict depends on this.

Simple stand-ins are tried for `implements`, and one is named only once the final test has passed
every run against it. Otherwise the stabilizer flows of the runs are told. Each sentence is exact,
and is about all fault-free runs unless it says "some". Where none fits, nothing is said.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import combinations, islice, permutations
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.errors import placed
from ftverify.algebra.gf2 import Echelon, combine, dependencies, dot, ones
from ftverify.algebra.pauli import Pauli
from ftverify.engines.answers import Value
from ftverify.engines.exhaustive.outputs.final_test import Miss
from ftverify.engines.exhaustive.outputs.ideal import bits_of, packed, returned, with_flips
from ftverify.engines.exhaustive.outputs.judge import Judge, as_pauli, describe_value
from ftverify.engines.exhaustive.search.inputs import logical_pairs
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import Search
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Frames
from ftverify.model.codes import Code
from ftverify.model.finding import Finding, Reason
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.operations import Context, Gate
from ftverify.model.protocol import Block, Foreign, Node, Protocol, Return
from ftverify.model.source import SpecError

MOST_QUBITS = 3
MOST_BUNDLES = 256
MOST_TERMS = 16_384
MOST_LISTED = 12
LARGEST_SEARCH = 20_000
"""Atoms times terms, up to which other gates are tried in place of `implements`."""

_Returns = Sequence[tuple[Value, Bundle]]
"""Fault-free runs, each bundle with the value that it returns."""


class _StandIn(NamedTuple):
    """A guess at what the gadget does: its own `implements` or nothing, and then perhaps a gate."""

    own: bool = True
    gate: Gate | None = None

    def implemented_by(self, protocol: Protocol) -> Protocol:
        if self == _StandIn():
            return protocol
        node = protocol.ideal(()) if self.own else Node(0, (), Return(None, protocol.site), 0)
        node = replace(node, operations=node.operations + ((self.gate,) if self.gate else ()))
        return replace(protocol, ideal=lambda _: node)


class _IdealComparison(Judge):
    """Compares runs with the protocol's `implements`, and leaves them as they are."""

    def error(self, runs: _Returns) -> Pauli | None:
        """The one Pauli on the output atoms by which all the runs are off, if there is one."""
        if any(value not in self.ideal for value, _ in runs):
            return None
        missed = self._miss(runs, Pauli())
        if missed is None:
            return Pauli()
        error = as_pauli(self.test_for(missed[0]), missed[1], 0)
        return None if error is None or self._miss(runs, error) else error

    def _miss(self, runs: _Returns, undone: Pauli) -> tuple[Value, Miss] | None:
        for value, bundle in runs:
            mended = bundle.fork(bundle.frames.copy())
            mended.act(mended.tableau.virtual(undone))
            for miss in self.test_for(value).misses(mended):
                return value, miss
        return None


def _other_stand_ins(protocol: Protocol) -> Iterator[_StandIn]:
    if protocol.logical_inputs == protocol.logical_outputs <= MOST_QUBITS:
        yield _StandIn(own=False)
        own = protocol.ideal(())
        extensible = own.operations and isinstance(own.ending, Return) and own.ending.result is None
        for first in [False, True] if extensible else [False]:
            yield from (_StandIn(first, gate) for gate in _gates(protocol))


def _gates(protocol: Protocol) -> Iterator[Gate]:
    for name, entry in OPERATIONS.items():
        if entry.matrix and name not in ("I", "X", "Y", "Z"):
            # The table's diagonal gates are symmetric.
            choose = combinations if entry.diagonal else permutations
            for atoms in choose(range(protocol.logical_outputs), entry.width):
                yield Gate(name, atoms, Context(frozenset()), protocol.site)


def explained(protocol: Protocol, finding: Finding) -> Finding:
    example = finding.counterexample
    if not example or example.size or protocol.reading:
        return finding
    # For the other reasons the run's own ending tells all.
    if example.reason not in (Reason.UNCORRECTABLE, Reason.WRONG_RESULT):
        return finding
    # Flows are followed on the logical qubits alone, which is not all that a subsystem code has.
    if any(code.gauges for _, code in protocol.inputs + protocol.outputs):
        return finding
    try:
        search = Search(protocol)
        runs = _fault_free(search)
        text = _Teller(search, runs).text() if runs else ""
    except (TooLarge, SpecError):
        return finding
    return replace(finding, counterexample=replace(example, instead=text))


def _fault_free(search: Search) -> _Returns:
    """The runs without faults, or none unless all return with every atom in the qubit levels."""
    walk, arrivals = search.arrivals(Plan(0))
    runs: list[tuple[Value, Bundle]] = []
    for arrival in arrivals:
        ending = arrival.node.ending
        if not isinstance(ending, Return) or any(arrival.bundle.sectors):
            return []
        runs += returned(arrival.bundle, ending.result)
        if len(runs) > MOST_BUNDLES or sum(each.term_count for _, each in runs) > MOST_TERMS:
            return []
    return [] if walk.gap else runs


class Flow(NamedTuple):
    """A Pauli on the way in becomes one on the way out, times the signs of some returned bits."""

    before: Pauli
    after: Pauli
    """Both are Hermitian and positive, on the logical qubits."""
    bits: int
    negative: bool


class Flows:
    """The stabilizer flows of some runs: the Paulis on outputs and references with one value.

    Each flow that is found holds, and all are found if every state is a stabilizer state. A flow
    is packed as the X and Z parts of `before`, those of `after`, and then `bits`.
    """

    def __init__(
        self,
        runs: _Returns,
        references: Sequence[int],
        outputs: Sequence[tuple[Pauli, Pauli]],
    ) -> None:
        self._runs, self._inputs, self._outputs = runs, len(references), len(outputs)
        self._xs = [Pauli(x=1 << qubit) for qubit in references] + [x for x, _ in outputs]
        self._zs = [Pauli(z=1 << qubit) for qubit in references] + [z for _, z in outputs]
        self._bits_start = 2 * len(self._xs)
        self._rows = [1 << place for place in range(self._bits_start + len(bits_of(runs[0][0])))]
        for end in runs:
            self._keep_those_of(end)

    def image(self, before: Pauli) -> Flow | None:
        """A flow that starts from this Pauli."""
        return self._with(before.x | before.z << self._inputs, (1 << 2 * self._inputs) - 1)

    def reading(self, bit: int) -> Flow | None:
        """A flow that ends in just this returned bit."""
        return self._with(1 << self._bits_start + bit, -1 << 2 * self._inputs)

    def fixed(self) -> list[Flow]:
        """Generators of the flows that start from nothing and read no bit."""
        on_outputs = (1 << 2 * self._outputs) - 1 << 2 * self._inputs
        rows = _kernel(self._rows, lambda row: row & ~on_outputs)
        return list(map(self._flow, Echelon(rows).rows))

    def measures(self, before: Pauli) -> bool:
        """Whether each run, by itself, keeps no coherence between the eigenspaces of this Pauli."""
        against = before.z | before.x << self._inputs
        every = [1 << place for place in range(self._bits_start)]
        return all(
            bundle.term_count == 1
            and not any(dot(row, against) for row in _kernel(every, self._flips(bundle)))
            for _, bundle in self._runs
        )

    def _keep_those_of(self, end: tuple[Value, Bundle]) -> None:
        bundle, first = end[1], _first_frame(end[1])
        others = (frame ^ first for _, frame, _ in bundle.frames)
        spread = Echelon([*bundle.frames.coins, *others]).rows

        def disturbed(row: int) -> int:
            mask = bundle.detector(self._virtual(row, bundle))
            return sum(dot(mask, frame) << index for index, frame in enumerate(spread))

        steady = _kernel(_kernel(self._rows, self._flips(bundle)), disturbed)
        self._rows = _kernel(steady, lambda r: self._sign(r, end) ^ self._sign(r, self._runs[0]))

    def _flips(self, bundle: Bundle) -> Callable[[int], int]:
        """A linear map that is 0 where all terms of the state are eigenvectors of one value."""

        def flips(row: int) -> int:
            virtual = self._virtual(row, bundle)
            return bundle.as_frame(Pauli(virtual.x, virtual.z & bundle.varying))

        return flips

    def _sign(self, row: int, end: tuple[Value, Bundle]) -> int:
        value, bundle = end
        virtual = self._virtual(row, bundle)
        of_state = dot(bundle.first_key, virtual.z) ^ virtual.phase >> 1
        of_frame = dot(bundle.detector(virtual), _first_frame(bundle))
        return of_state ^ of_frame ^ dot(row >> self._bits_start, packed(value))

    def _virtual(self, row: int, bundle: Bundle) -> Pauli:
        before, after = self._parts(row)
        x, z = before.x | after.x << self._inputs, before.z | after.z << self._inputs
        return bundle.tableau.virtual(Pauli.hermitian(x, z).substituted(self._xs, self._zs))

    def _parts(self, row: int) -> list[Pauli]:
        parts = []
        for width in (self._inputs, self._outputs):
            low = (1 << width) - 1
            parts.append(Pauli.hermitian(row & low, row >> width & low))
            row >>= 2 * width
        return parts

    def _with(self, wanted: int, columns: int) -> Flow | None:
        rest = Echelon(self._rows, columns).reduce(wanted)
        return None if rest & columns else self._flow(rest ^ wanted)

    def _flow(self, row: int) -> Flow:
        before, after = self._parts(row)
        # A reference holds the transpose of what came in, and that of Y is −Y.
        negative = self._sign(row, self._runs[0]) ^ dot(before.x, before.z)
        return Flow(before, after, row >> self._bits_start, bool(negative))


def _first_frame(bundle: Bundle) -> int:
    return next(iter(bundle.frames))[1]


def _kernel(basis: Sequence[int], linear: Callable[[int], int]) -> list[int]:
    """A basis of the sums that the map takes to 0."""
    return [combine(basis, choice) for choice in dependencies(list(map(linear, basis)))]


class _Teller:
    """Each of its ways to tell what the runs do gives a sentence, or the empty string."""

    def __init__(self, search: Search, runs: _Returns) -> None:
        self._protocol = protocol = search.protocol
        self._runs, self._alphabet = runs, search.tree.lemmas.alphabet
        self._comparer = _IdealComparison(protocol, self._alphabet)
        self._ins, self._outs = _names(protocol.inputs), _names(protocol.outputs)
        self._blocks = [(block.atoms, code) for block, code in protocol.outputs]
        self._checks = [
            (f"the stabilizer {word} of {block.name}", placed(word, block.atoms))
            for block, code in protocol.outputs
            for word in code.stabilizers
        ]
        self._own = "the identity" if protocol.ideal_name == "identity" else protocol.ideal_name

    def text(self) -> str:
        shapes, wanted = {_shape(value) for value, _ in self._runs}, list(self._comparer.ideal)
        if strange := shapes - set(map(_shape, wanted)):
            return f"it returns {min(strange)}, not {_shape(wanted[0])}"
        if len(shapes) > 1:
            return ""
        tellings = (self._opposite, self._named, self._outside, self._by_flows, self._in_some_runs)
        return next((text for tell in tellings if (text := tell())), "")

    def _opposite(self) -> str:
        count = len(bits_of(self._runs[0][0]))
        singles = [[index] for index in range(count)] if 1 < count <= MOST_LISTED else []
        for flipped in [list(range(count)), *singles] if count else []:
            mask = sum(1 << index for index in flipped)
            runs = [(with_flips(value, mask), bundle) for value, bundle in self._runs]
            if self._comparer.error(runs) == Pauli():
                if count == 1:
                    return "it returns the opposite bit"
                which = f"bit {flipped[0]}" if len(flipped) == 1 else "each bit"
                return f"it returns the opposite of {which}"
        return ""

    def _named(self) -> str:
        size = len(self._protocol.atom_names) * sum(each.term_count for _, each in self._runs)
        others = _other_stand_ins(self._protocol) if size <= LARGEST_SEARCH else ()
        found = []
        for stand_in in (_StandIn(), *others):
            comparison = _IdealComparison(stand_in.implemented_by(self._protocol), self._alphabet)
            if (error := comparison.error(self._runs)) is not None:
                found.append((stand_in, error))
        if not found:
            return ""
        # A stabilizer state is better told by its stabilizers, which the flows give.
        if not self._ins and not self._outside() and (state := self._by_flows()):
            return state
        return self._phrase(*min(found, key=lambda each: self._length(*each)))

    def _length(self, stand_in: _StandIn, error: Pauli) -> int:
        own = stand_in.own and bool(self._protocol.ideal(()).operations)
        return own + bool(stand_in.gate) + (error != Pauli())

    def _phrase(self, stand_in: _StandIn, error: Pauli) -> str:
        own = stand_in.own and self._own != "the identity"
        steps = [self._own] * own
        if gate := stand_in.gate:
            atoms = ", ".join(self._outs[atom] for atom in gate.atoms)
            steps.append(
                f"{gate.name}({atoms})" if len(gate.atoms) > 1 else f"{gate.name} on {atoms}"
            )
        leaves = any(error.anticommutes(check) for _, check in self._checks)
        if error != Pauli() and not leaves:
            pairs = logical_pairs(self._blocks)
            logical = Pauli(
                error.syndrome(z for _, z in pairs), error.syndrome(x for x, _ in pairs)
            )
            steps.append(_on(logical, self._outs))
        text = f"it implements {' followed by '.join(steps) or 'the identity'}"
        if not own and (steps or not stand_in.own):
            text += f", not {self._own}"
        if leaves:
            text += f", but then leaves the code space by {_on(error, self._protocol.atom_names)}"
        return text

    def _outside(self) -> str:
        for name, check in self._checks:
            if any(_can_be_negative(bundle, check) for _, bundle in self._runs):
                return f"it leaves the code space: {name} can end as -1"
        return ""

    def _by_flows(self) -> str:
        if len(self._ins) > MOST_LISTED or len(self._outs) > MOST_LISTED:
            return ""
        count = len(bits_of(self._runs[0][0]))
        flows = Flows(self._runs, self._comparer.references, logical_pairs(self._blocks))
        singles = [Pauli.of(each, [qubit]) for qubit in range(len(self._ins)) for each in "XZ"]
        images = [flow for single in singles if (flow := flows.image(single)) and not flow.bits]
        said = []
        if singles and len(images) == len(singles):
            said.append(f"takes {'; '.join(map(self._image, images))}")
        if count <= MOST_LISTED:
            readings = [(bit, flows.reading(bit)) for bit in range(count)]
            said += [self._reading(flow, bit, count) for bit, flow in readings if flow]
        if fixed := flows.fixed():
            said.append(self._state(fixed))
        if not said:
            said += self._measured(flows)
        return f"it {', and it '.join(said)}" if said else ""

    def _image(self, flow: Flow) -> str:
        after = _product(flow.after, self._outs)
        return f"{_product(flow.before, self._ins)} to {'-' * flow.negative}{after}"

    def _reading(self, flow: Flow, bit: int, count: int) -> str:
        which = f" as bit {bit}" * (count > 1)
        if flow.before == Pauli():
            return f"always returns {flow.negative}{which}"
        measured = "-" * flow.negative + _product(flow.before, self._ins)
        return f"returns the outcome of measuring {measured}{which}"

    def _state(self, fixed: list[Flow]) -> str:
        values = ", ".join(
            f"{_product(flow.after, self._outs)} = {'-1' if flow.negative else '+1'}"
            for flow in fixed
        )
        if not self._ins:
            return f"prepares a state with {values}"
        touched = 0
        for flow in fixed:
            touched |= flow.after.x | flow.after.z
        names = [self._outs[qubit] for qubit in ones(touched)]
        if len(names) == len(fixed) and set(names) <= set(self._ins):
            return f"resets {' and '.join(names)}: it leaves {values} whatever comes in"
        return f"leaves {values} whatever comes in"

    def _measured(self, flows: Flows) -> Iterator[str]:
        """The Paulis that are dephased and keep their value, which sets them apart from a loss."""
        for qubit in range(len(self._ins)):
            for letter in "XYZ":
                pauli = Pauli.of(letter, [qubit])
                flow = flows.image(pauli)
                if flow and not flow.bits and flows.measures(pauli):
                    yield f"measures {_product(pauli, self._ins)}"

    def _in_some_runs(self) -> str:
        for run in islice(_single_runs(self._runs), MOST_BUNDLES):
            error = self._comparer.error([run])
            if error is not None and error != Pauli():
                return f"in some runs {self._phrase(_StandIn(), error)}"
        return ""


def _single_runs(runs: _Returns) -> Iterator[tuple[Value, Bundle]]:
    for value, bundle in runs:
        for load, frame, origin in bundle.frames:
            for coin in [0, *bundle.frames.coins]:
                yield value, bundle.fork(Frames({load: {frame ^ coin: origin}}, [], False))


def _can_be_negative(bundle: Bundle, check: Pauli) -> bool:
    bit, probe = bundle.scratch_bit, bundle.fork(bundle.frames.copy())
    probe.frames.shear(bit, bit)
    return any(
        part.frames.sees_coin([bit]) or any(dot(frame, bit) for _, frame, _ in part.frames)
        for part in probe.measure(check, bit)
    )


def _names(blocks: Sequence[tuple[Block, Code]]) -> list[str]:
    return [
        block.name if code.k == 1 else f"qubit {index} of {block.name}"
        for block, code in blocks
        for index in range(code.k)
    ]


def _on(pauli: Pauli, names: Sequence[str]) -> str:
    return " and ".join(f"{letter} on {names[qubit]}" for qubit, letter in pauli.letters())


def _product(pauli: Pauli, names: Sequence[str]) -> str:
    return "·".join(f"{letter}({names[qubit]})" for qubit, letter in pauli.letters())


def _shape(value: Value) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_shape, value))}]"
    return describe_value(value) if value is None or isinstance(value, Foreign) else "a bit"
