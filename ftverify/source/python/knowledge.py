"""What the decisions so far imply about the outcomes, so that no bit is asked for twice.

To *fold* a bit is to simplify it with that knowledge, which only ever removes outcomes from it.
Rewriting one outcome in terms of others would be more complete, but could bring back an outcome
that an earlier node has declared dead.
"""

from copy import copy

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.model.bits import FALSE, TRUE, Bit, Tally


def conjuncts(bit: Bit) -> list[Bit]:
    """The bits whose AND this is."""
    if len(bit.tallies) == 1 and not bit.outcomes and not bit.constant:
        terms, accepted = bit.tallies[0].terms, bit.tallies[0].accepted
        if len(accepted) == 1 and len(terms) in accepted and all(w == 1 for _, w in terms):
            return [term for term, _ in terms]
    return [bit]


class Knowledge:
    def __init__(self) -> None:
        self._fixed = self._record = 0
        """The mask of the outcomes that are known one by one, and their values."""
        self._parities: Echelon | None = None
        """Parities that are false. The lowest bit of a row is its constant; the outcomes follow."""
        self._tallies: dict[Tally, bool] = {}
        self._mixed: dict[tuple[int, frozenset[Tally]], bool] = {}
        """The value of each decided XOR of a tally with outcomes or further tallies."""

    def copy(self) -> "Knowledge":
        twin = copy(self)
        twin._tallies, twin._mixed = self._tallies.copy(), self._mixed.copy()
        twin._parities = self._parities and self._parities.copy()
        return twin

    def fold(self, bit: Bit) -> Bit:
        """An equal bit on this path, and a constant where that is known."""
        folded = self.substitute(bit)
        if self._mixed and folded.tallies:
            for form in (bit, folded):
                if (key := (form.outcomes, frozenset(form.tallies))) in self._mixed:
                    return Bit(form.constant != self._mixed[key])
        return folded

    def substitute(self, bit: Bit) -> Bit:
        """Like `fold`, but only with facts that no later decision hides, as liveness needs."""
        constant, outcomes, tallies = bit.constant, bit.outcomes, bit.tallies
        if tallies:
            values = [self._value(tally) for tally in tallies]
            constant ^= values.count(True) % 2 == 1
            tallies = tuple(tally for tally, value in zip(tallies, values) if value is None)
        elif not outcomes & self._fixed and self._parities is None:
            return bit
        constant ^= (outcomes & self._record).bit_count() % 2 == 1
        outcomes &= ~self._fixed
        if outcomes and self._parities is not None:
            rest = self._parities.reduce(outcomes << 1)
            if rest <= 1:
                constant, outcomes = constant ^ (rest == 1), 0
        if not outcomes and not tallies:
            return TRUE if constant else FALSE
        return Bit(constant, outcomes, tallies)

    def _value(self, tally: Tally) -> bool | None:
        if tally not in self._tallies and not tally.support & ~self._fixed:
            return Bit(tallies=(tally,)).value(self._record)
        return self._tallies.get(tally)

    def about(self, outcomes: int) -> list[Bit]:
        """Bits that are known to be false, and say all that is known of these outcomes alone."""
        facts = [
            Bit(bool(self._record >> each & 1), 1 << each) for each in ones(outcomes & self._fixed)
        ]
        others = Echelon(columns=~(outcomes << 1 | 1))
        for row in self._parities.rows if self._parities and outcomes else ():
            if not others.add(row):
                rest = others.reduce(row)
                facts.append(Bit(bool(rest & 1), rest >> 1))
        known = [Bit(value, 0, (tally,)) for tally, value in self._tallies.items()]
        return facts + [bit for bit in known + self._mixed_facts if not bit.support & ~outcomes]

    def is_told_by(self, outcomes: int) -> bool:
        """False if `fold` may settle a bit of these outcomes by a fact that `about` leaves out.

        A decision on `a ^ b ^ (c and d)` is kept in that form. It still settles that bit once `a`
        is decided too, although the bit then seems to read only the other three.
        """
        return not any(
            fact.support & ~outcomes and self.substitute(fact).support & outcomes
            for fact in self._mixed_facts
        )

    @property
    def _mixed_facts(self) -> list[Bit]:
        return [Bit(odd, own, tuple(tallies)) for (own, tallies), odd in self._mixed.items()]

    def learn(self, truth: Bit) -> None:
        """Takes in a folded bit that is true on this path."""
        outcomes, tallies, odd = truth.outcomes, truth.tallies, not truth.constant
        if len(tallies) == 1 and not outcomes:
            self._tallies[tallies[0]] = odd
            for term in conjuncts(truth):
                self.learn(self.fold(term))
        elif tallies:
            self._mixed[outcomes, frozenset(tallies)] = odd
        elif outcomes:
            if outcomes.bit_count() == 1:
                self._fixed |= outcomes
                self._record |= outcomes * odd
            elif self._parities is None:
                self._parities = Echelon(columns=~1)
            if self._parities is not None:
                self._parities.add(outcomes << 1 | odd)
