"""Every gate, readout and fault is a quantum instrument: labelled operators on a few atoms.

Each is stated as a rule on levels. Its Pauli expansion, and whether it is a Clifford gate, are
worked out from that rule, so no gate has a tableau rule of its own.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce
from operator import or_
from typing import Any, NamedTuple

from ftverify.checker.states.paulis import ONE, Pauli, Sum, adjoint, collect, odd, ones, product
from ftverify.checker.states.register import Register

Label = Any
"""Tells the operators of an instrument apart. The labels of one instrument can be sorted."""

Entry = tuple[Label, int, int, int]
"""A label, a basis state, and the factor and the power of ω that go with it."""

MAX_CLIFFORD_TERMS = 64


class Clifford(NamedTuple):
    """A unitary U on the qubit bits, up to a scalar."""

    inverse: Sum
    images: dict[Pauli, Pauli]
    """U†·P·U, for each X or Z on one bit that U changes."""


class Instrument:
    """Some labelled operators that read only the masked bits, given by a rule on basis states."""

    def __init__(
        self, register: Register, mask: int, rule: Callable[[int], Iterable[Entry]]
    ) -> None:
        self.register, self.mask, self.rule = register, mask, rule
        self._sums: dict[int, dict[Label, Sum]] = {}
        self._rests: dict[int, dict[Label, Sum]] = {}

    def sums(self, leaks: int) -> dict[Label, Sum]:
        """The operators as sums of Paulis, for keys with these fields. All share one scale."""
        leaks &= self.mask
        if leaks not in self._sums:
            self._sums[leaks] = self._expand(leaks)
        return self._sums[leaks]

    def _expand(self, leaks: int) -> dict[Label, Sum]:
        """Each |state><key| is some X's, times ½(1 ± Z) on each qubit bit that can vary."""
        register = self.register
        gone = self.mask & register.bits(atom for atom, _ in register.leaks(leaks))
        subsets, free = [0], list(ones(self.mask & ~register.fields & ~gone))
        register.meter.state(1 << len(free))
        for bit in free:
            subsets += [subset | bit for subset in subsets]
        terms: dict[Label, list[tuple[Pauli, int]]] = {}
        for bits in subsets:
            for label, state, factor, power in self.rule(leaks | bits):
                register.meter.spend(10 * len(free))
                term = (state ^ leaks ^ bits, bits, power), factor << gone.bit_count()
                terms.setdefault(label, []).append(term)
        sums = {label: collect(terms[label]) for label in terms}
        for bit in free:
            # Until now this bit of a term's signs held the value that the term requires.
            for label, each in sums.items():
                sums[label] = collect(
                    ((flips, signs & ~bit | z, power + 4 * odd(signs & z)), factor)
                    for (flips, signs, power), factor in each.items()
                    for z in (0, bit)
                )
            register.meter.hold(sum(map(len, sums.values())))
        return {label: each for label, each in sums.items() if each}

    @cached_property
    def clifford(self) -> Clifford | None:
        """What the instrument is where no atom has leaked, if that is one Clifford gate."""
        if len(self.sums(0)) != 1:
            return None
        (gate,) = self.sums(0).values()
        if len(gate) > MAX_CLIFFORD_TERMS or any(f & ~self.mask for f, _, _ in gate):
            return None
        inverse = adjoint(gate)
        norm = product(inverse, gate)
        if list(norm) != [ONE] or any(f & self.register.fields for f, _, _ in gate):
            return None
        images = {}
        for bit in ones(self.mask & ~self.register.fields):
            for pauli in ((bit, 0, 0), (0, bit, 0)):
                ((flips, signs, power), factor), *others = product(
                    inverse, product({pauli: 1}, gate)
                ).items()
                if others or abs(factor) != norm[ONE]:
                    return None
                images[pauli] = flips, signs, power + 4 * (factor < 0)
        return Clifford(inverse, {old: new for old, new in images.items() if old != new})

    def rest(self, leaks: int) -> dict[Label, Sum]:
        """The operators followed by the inverse of `clifford`, which the basis has absorbed."""
        leaks &= self.mask
        if leaks not in self._rests:
            inverse = self.clifford.inverse if self.clifford else {ONE: 1}
            sums = self.sums(leaks)
            self._rests[leaks] = {label: product(inverse, sums[label]) for label in sums}
        return self._rests[leaks]

    @cached_property
    def axes(self) -> list[Pauli]:
        """The Paulis to make diagonal: Z on each bit that is read, and X on those only flipped."""
        flips = signs = 0
        for terms in self.sums(0).values():
            for flip, sign, _ in terms:
                flips, signs = flips | flip, signs | sign
        bits = ones((flips | signs) & ~self.register.fields)
        return [(0, bit, 0) if bit & signs else (bit, 0, 0) for bit in bits]


def in_turn(instruments: Sequence[Instrument]) -> Instrument:
    """The product of instruments that each have one operator, with the label 0."""

    def rule(key: int) -> list[Entry]:
        terms: list[Entry] = [(0, key, 1, 0)]
        for instrument in instruments:
            terms = [
                (0, state, factor * more, power + further)
                for _, start, factor, power in terms
                for _, state, more, further in instrument.rule(start)
            ]
        return terms

    mask = reduce(or_, (instrument.mask for instrument in instruments))
    return Instrument(instruments[0].register, mask, rule)
