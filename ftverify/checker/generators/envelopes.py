"""Covers leaks and declared faults by an *envelope* of Paulis and flipped bits.

Think of a leaked atom as having a qubit all the same. A fault is then a sum of Paulis, each with a
change of levels. An operation that meets a leak is the ideal operation, followed by a sum of Paulis
on its own atoms, and with any outcome. So a true run is a linear combination of runs that have only
such patterns of Paulis, and a proof for the patterns covers it.

The levels are followed exactly, by the rules of the operations, until every leak is cleaned. Leaks
that one operation can meet together share a *window*, which holds up to t faults.
"""

from collections.abc import Iterator
from functools import cache
from typing import Generic

from ftverify.checker.generators.sweep import PASSIVE, Effect, NotShown, Rules, Sweep
from ftverify.checker.physics.faults import declared_at
from ftverify.checker.states.instruments import Instrument
from ftverify.checker.states.paulis import indices
from ftverify.checker.states.register import Word
from ftverify.model.operations import Measurement, Operation, RydbergGate, Wait

MAX_PATTERNS = 1 << 13
"""In one window. Beyond that an envelope is too wide to prove anything."""

Window = dict[tuple[int, int], set[Effect]]
"""For the levels of the leaked atoms and the weight of the faults so far, the possible effects."""


def needs_envelope(operation: Operation) -> bool:
    """Whether faults other than Paulis and flips can strike it where no atom has leaked."""
    declared = declared_at(operation, before=True) or declared_at(operation, before=False)
    return bool(declared) or isinstance(operation, RydbergGate)


def faults_of(sweep: Sweep[Effect], t: int) -> dict[int, set[Effect]]:
    """By weight, effects such that each run with faults is a combination of their sums."""
    envelopes = _Envelopes(sweep, t)
    for step, operation in enumerate(sweep.operations if t else ()):
        for weight, effects in sweep.pauli_faults(step):
            envelopes.found.setdefault(weight, set()).update(effects)
        if envelopes.windows or needs_envelope(operation):
            envelopes.follow(operation, step)
    if envelopes.windows:
        raise NotShown("a leak is not cleaned before the gadget branches, corrects or ends")
    return {weight: effects for weight, effects in envelopes.found.items() if weight <= t}


class _Envelopes(Generic[Effect]):
    def __init__(self, sweep: Sweep[Effect], t: int) -> None:
        self.sweep: Sweep[Effect] = sweep
        self.rules, self.t = sweep.rules, t
        self.windows: list[Window[Effect]] = []
        self.found: dict[int, set[Effect]] = {}
        self._terms = cache(self._terms_of)

    def follow(self, operation: Operation, step: int) -> None:
        """Joins the windows that the operation can meet, and takes them through it."""
        faults, register = self.rules.faults, self.rules.operations.register
        if isinstance(operation, Wait):
            raise NotShown("a leaked atom can decay freely")
        passive = isinstance(operation, PASSIVE) or operation.name == "measure_pauli"
        instrument = None if passive else self.rules.instrument(operation)
        mask = register.field(operation.atoms) | (instrument.mask if instrument else 0)
        own: Window[Effect] = {(0, 0): {self.sweep.zero}}
        others = []
        for window in self.windows:
            if any(leaks & mask for leaks, _ in window):
                own = self._side_by_side(own, window)
            else:
                others.append(window)
        own = self._struck(own, faults.beside(operation, before=True), step)
        if any(leaks & self.rules.operations.unreadable(operation) for leaks, _ in own):
            raise NotShown("`measure_pauli` can meet a leak")
        if instrument:
            own = self._acted_on(own, operation, instrument, step + 1)
        after = faults.beside(operation, before=False)
        # A jump strikes one leaked atom, wherever that is, so it joins no windows.
        jumps = [each for each in after if not each.mask & ~register.fields]
        windows = [self._struck(own, after, step + 1)]
        windows += [self._struck(window, jumps, step + 1) for window in others]
        self.windows = [window for window in map(self._closed, windows) if window]

    def _closed(self, window: Window[Effect]) -> Window[Effect]:
        """The window without the runs that have no leak left, whose effects are now found."""
        for (leaks, weight), effects in window.items():
            if weight and not leaks:
                self.found.setdefault(weight, set()).update(effects)
        return {key: effects for key, effects in window.items() if key[0]}

    def _add(
        self, window: Window[Effect], key: tuple[int, int], old: set[Effect], new: set[Effect]
    ) -> None:
        """Puts in the window each sum of an old and a new effect, unless that is beyond t."""
        if key[1] <= self.t:
            self.rules.meter.spend(len(old) * len(new))
            window.setdefault(key, set()).update([a ^ b for a in old for b in new])
            if sum(map(len, window.values())) > MAX_PATTERNS:
                raise NotShown("leaks spread over too many atoms before they are cleaned")

    def _side_by_side(self, first: Window[Effect], second: Window[Effect]) -> Window[Effect]:
        """One window for two. The first has the run without a fault, so it loses none of the
        second.
        """
        both = {key: set(effects) for key, effects in first.items()}
        for (leaks, weight), effects in first.items():
            for (more, heavier), others in second.items():
                self._add(both, (leaks | more, weight + heavier), effects, others)
        return both

    def _terms_of(self, instrument: Instrument, leaks: int) -> dict[tuple[int, int], set[Word]]:
        """The Paulis in a fault's operators, by the change of levels and the weight."""
        fields, terms = instrument.register.fields, dict[tuple[int, int], set[Word]]()
        for label, operator in instrument.sums(leaks).items():
            for flips, signs, _ in operator:
                word = [(atom, "X") for atom in indices((flips & ~fields) >> 2)]
                word += [(atom, "Z") for atom in indices(signs >> 2)]
                key = flips & fields, self.rules.faults.weight(label[0])
                terms.setdefault(key, set()).add(tuple(word))
        return terms

    def _struck(
        self, window: Window[Effect], faults: list[Instrument], time: int
    ) -> Window[Effect]:
        """With any number of these faults, in any order. Each weighs 1 at least."""
        for spent in range(self.t if faults else 0):
            for leaks in [leaks for leaks, weight in window if weight == spent]:
                for fault in faults:
                    for (change, weight), words in self._terms(fault, leaks & fault.mask).items():
                        effects = {self.sweep.of(word, time) for word in words}
                        key = leaks ^ change, spent + weight
                        self._add(window, key, window[leaks, spent], effects)
        return window

    def _acted_on(
        self, window: Window[Effect], operation: Operation, instrument: Instrument, time: int
    ) -> Window[Effect]:
        """After the operation itself. Where it meets a leak or a fault, any Pauli follows it."""
        sweep, register, after = self.sweep, instrument.register, Window[Effect]()
        records = 2 << operation.missing if isinstance(operation, Measurement) else 1
        flipped = {sweep.flip(operation, bits) for bits in range(records)}
        for (leaks, spent), effects in window.items():
            atoms, ends = set(operation.atoms), {(leaks, 0)}
            if isinstance(operation, RydbergGate):
                # Any other Rydberg atom can decay during the pulses.
                atoms |= {atom for atom, _ in register.leaks(leaks)}
                ends = set(_after_pulses(self.rules, operation, leaks, self.t - spent))
            elif leaks & instrument.mask:
                changes = (term[0] for each in instrument.sums(leaks).values() for term in each)
                ends = {(leaks ^ change & register.fields, 0) for change in changes}
            for end, weight in ends:
                patterns = {sweep.zero}
                if weight or leaks & instrument.mask:
                    patterns = {a ^ b for a in sweep.any_pauli(atoms, time) for b in flipped}
                self._add(after, (end, spent + weight), effects, patterns)
        return after


def _after_pulses(
    rules: Rules, gate: RydbergGate, leaks: int, most: int
) -> Iterator[tuple[int, int]]:
    """The levels that a gate can leave, from any qubit levels, with the weight of its faults."""
    faults, register, keys = rules.faults, rules.operations.register, {(leaks, 0)}
    for atom in set(gate.atoms) - {atom for atom, _ in register.leaks(leaks)}:
        keys |= {(key | register.bits([atom]), 0) for key, _ in keys}
    for drive in faults.pulses.drives(gate):
        for spent in range(most):
            for key in [key for key, weight in keys if weight == spent]:
                entries = faults.at_any_instant(drive).rule(key)
                keys |= {(end, spent + faults.weight(label[0])) for label, end, _, _ in entries}
        rule = faults.pulses.whole(drive).rule
        keys = {(end, w) for key, w in keys if w <= most for _, end, _, _ in rule(key)}
        rules.meter.spend(300 * len(keys))
    return ((key & register.fields, weight) for key, weight in keys)
