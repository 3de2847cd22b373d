"""The exact probabilities of the detectors and observables of a Clifford+T circuit with faults.

A Pauli passes a T gate unchanged, but its X part turns T into T†. So all that a set of Pauli faults
does is to invert some T gates, and to flip some detectors and observables as it would without them.
These bits are its *signature*: the detectors lowest, then the observables, then the T gates.

The Clifford gates are removed once and for all, by carrying each T gate's Z, each detector and each
observable back to the start. What is left is a short list of rotations and measurements, on a state
that has only as many terms as the T gates make. The idea is that of clifft's compiler.
"""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import partial
from itertools import chain, islice
from math import isqrt
from typing import NamedTuple

from ftverify.algebra.amplitude import POWERS_OF_OMEGA, Amplitude, coefficients, conjugate
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import dot
from ftverify.algebra.heisenberg import Heisenberg
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect
from ftverify.model.circuit import Circuit
from ftverify.model.source import refusal

MAX_TERMS = 1 << 18
MAX_T_GATES = 2_000

Terms = dict[int, Amplitude]


class Probability(NamedTuple):
    """The number rational + roots·√2."""

    rational: Fraction
    roots: Fraction

    def __float__(self) -> float:
        # The two parts may nearly cancel, so √2 needs more digits than a float has.
        return float(self.rational + self.roots * _ROOT_TWO)


_ROOT_TWO = Fraction(isqrt(2 << 16_384), 1 << 8_192)


class _Event(NamedTuple):
    pauli: Pauli
    bit: int
    """In a signature."""
    turn: int
    """1 for T, −1 for T†, and 0 for the measurement of a detector or an observable."""


class Outcomes:
    def __init__(self, circuit: Circuit) -> None:
        """Raises `SpecError` for a detector or observable that is random, and `TooLarge`."""
        self._parities = (*circuit.detectors, *circuit.observables)
        self._detectors = len(circuit.detectors)
        self._events = _events(circuit)
        self._reference = 0
        """The values without faults."""
        first, *others = islice(self._leaves(0, silent=False), 2)
        self._reference = first[0]
        for other, _ in others:
            bit = next(e.bit for e in self._events if (other ^ self._reference) >> e.bit & 1)
            parity = self._parities[bit]
            what = "detector" if bit < self._detectors else "observable"
            message = f"the {what} {parity.name} is random even without faults"
            if "sweep" in circuit.qubit_names:
                message += ", or depends on a sweep bit through a T gate, which is not supported"
            hint = "The file has T gates or the like. Check those, and its `rec[...]` targets."
            raise refusal(parity.site, message, hint)

    def patterns(self, signature: int) -> list[int]:
        """Each set of detectors and observables that can flip together."""
        return [pattern for pattern, _ in self._leaves(signature, silent=False)]

    def unseen_errors(self, signature: int) -> dict[int, Probability]:
        """For each set of observables that can flip while no detector fires, how likely that is."""
        leaves = self._leaves(signature, silent=True)
        return {pattern >> self._detectors: chance() for pattern, chance in leaves if pattern}

    def _leaves(
        self, signature: int, silent: bool
    ) -> Iterator[tuple[int, Callable[[], Probability]]]:
        offset = (signature ^ self._reference) & (1 << len(self._parities)) - 1
        pending: list[tuple[int, int, Terms, int]] = [(0, offset, {0: 1}, 0)]
        while pending:
            start, pattern, terms, doublings = pending.pop()
            for index in range(start, len(self._events)):
                pauli, bit, turn = self._events[index]
                doublings += bool(turn or pauli.x)
                if turn:
                    terms = _rotated(terms, pauli, -turn if signature >> bit & 1 else turn)
                    continue
                quiet = pattern >> bit & 1
                may_flip = not silent or bit >= self._detectors
                if may_flip and (other := _projected(terms, pauli, 1 - quiet)):
                    pending.append((index + 1, pattern | 1 << bit, other, doublings))
                pattern &= ~(1 << bit)
                if not (terms := _projected(terms, pauli, quiet)):
                    break
            else:
                yield pattern, partial(_probability, terms, doublings)


def _events(circuit: Circuit) -> list[_Event]:
    """Each measurement comes as early as it can, and a T gate that affects none is left out."""
    parities = [each.records for each in (*circuit.detectors, *circuit.observables)]
    heisenberg, turns = Heisenberg(len(circuit.qubit_names), parities), list[int]()

    def at_t_gate(turn: int, qubit: int) -> None:
        if len(turns) == MAX_T_GATES:
            raise TooLarge(f"the circuit has over {MAX_T_GATES:,} T gates")
        heisenberg.multiply(1 << len(parities) + len(turns), "Z", qubit)
        turns.append(turn)

    for step in reversed(circuit.shared_steps):
        heisenberg.undo(step, at_t_gate)
    paulis = heisenberg.at_start(len(parities) + len(turns))
    waiting = [_Event(pauli, bit, 0) for bit, pauli in enumerate(paulis[: len(parities)])]
    backwards: list[_Event] = []
    for bit, turn in enumerate(turns, len(parities)):
        backwards += [each for each in waiting[::-1] if each.pauli.anticommutes(paulis[bit])]
        waiting = [each for each in waiting if not each.pauli.anticommutes(paulis[bit])]
        if any(each.pauli.anticommutes(paulis[bit]) for each in backwards):
            backwards.append(_Event(paulis[bit], bit, turn))
    return waiting + backwards[::-1]


def _rotated(terms: Terms, pauli: Pauli, turn: int) -> Terms:
    """Twice the state: 2·T = (1 + ω) + (1 − ω)·Z."""
    omega = POWERS_OF_OMEGA[turn]
    kept = Pauli().applied(terms, 1 + omega)
    rotated = collect(chain(kept.items(), pauli.applied(terms, 1 + -omega).items()))
    if len(rotated) > MAX_TERMS:
        raise TooLarge(f"the T gates make a state of over {MAX_TERMS:,} terms")
    return rotated


def _projected(terms: Terms, pauli: Pauli, value: int) -> Terms:
    """The part of the state with this result. It is doubled unless the Pauli is diagonal."""
    if pauli.x:
        return collect(chain(terms.items(), pauli.applied(terms, (-1) ** value).items()))
    wanted = value ^ pauli.phase >> 1
    return {key: each for key, each in terms.items() if dot(key, pauli.z) == wanted}


def _probability(terms: Terms, doublings: int) -> Probability:
    squares = [coefficients(each * conjugate(each)) for each in terms.values()]
    return Probability(*(Fraction(sum(s[part] for s in squares), 4**doublings) for part in (0, 1)))
