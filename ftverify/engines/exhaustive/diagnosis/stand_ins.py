"""Names what fault-free runs implement, by trying simple stand-ins for `implements`.

A name is given only once the engine's own final test has passed every run against it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import NamedTuple

from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.outputs.final_test import Miss
from ftverify.engines.exhaustive.outputs.ideal import Value
from ftverify.engines.exhaustive.outputs.judge import Judge
from ftverify.engines.exhaustive.outputs.left_over import as_pauli
from ftverify.engines.exhaustive.state.alphabet import Alphabet
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.operations import Context, Gate
from ftverify.model.protocol import Node, Protocol, Return

MOST_QUBITS = 3

Runs = Sequence[tuple[Value, Bundle]]


class StandIn(NamedTuple):
    protocol: Protocol
    own: bool
    """Whether it starts with the gadget's own `implements`."""
    gate: Gate | None


class Comparer(Judge):
    """Compares runs with the protocol's `implements`, and leaves them as they are."""

    @property
    def values(self) -> list[Value]:
        return list(self.ideal)

    def error(self, runs: Runs) -> Pauli | None:
        """The one Pauli on the output atoms by which all the runs are off, if there is one."""
        if any(value not in self.ideal for value, _ in runs):
            return None
        missed = self._miss(runs, Pauli())
        if missed is None:
            return Pauli()
        error = as_pauli(self.test_for(missed[0]), missed[1], 0)
        return None if error is None or self._miss(runs, error) else error

    def _miss(self, runs: Runs, undone: Pauli) -> tuple[Value, Miss] | None:
        for value, bundle in runs:
            mended = bundle.fork(bundle.frames.copy())
            mended.act(mended.tableau.virtual(undone))
            for miss in self.test_for(value).misses(mended):
                return value, miss
        return None


def matches(protocol: Protocol, alphabet: Alphabet, runs: Runs) -> Iterator[tuple[StandIn, Pauli]]:
    """Each stand-in from which the runs are just a Pauli away, with that Pauli."""
    for stand_in in _stand_ins(protocol):
        error = Comparer(stand_in.protocol, alphabet).error(runs)
        if error is not None:
            yield stand_in, error


def _stand_ins(protocol: Protocol) -> Iterator[StandIn]:
    yield StandIn(protocol, True, None)
    qubits, own = protocol.logical_outputs, protocol.ideal(())
    if not protocol.logical_inputs == qubits <= MOST_QUBITS:
        return
    nothing = Node(0, (), Return(None, protocol.site), 0)
    yield StandIn(_implementing(protocol, nothing), False, None)
    extensible = own.operations and isinstance(own.ending, Return) and own.ending.result is None
    for start in [nothing, own] if extensible else [nothing]:
        for gate in _gates(protocol):
            node = replace(start, operations=(*start.operations, gate))
            yield StandIn(_implementing(protocol, node), start is own, gate)


def _implementing(protocol: Protocol, node: Node) -> Protocol:
    return replace(protocol, ideal=lambda _: node)


def _gates(protocol: Protocol) -> Iterator[Gate]:
    for name, entry in OPERATIONS.items():
        if entry.matrix and name not in ("I", "X", "Y", "Z"):
            width = max(column for _, column in entry.matrix).bit_length()
            # The table's diagonal gates are symmetric.
            choose = combinations if all(r == c for r, c in entry.matrix) else permutations
            for atoms in choose(range(protocol.logical_outputs), width):
                yield Gate(name, atoms, Context(frozenset()), protocol.site)
