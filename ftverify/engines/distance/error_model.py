"""The channels of a circuit under Pauli noise, and the way back from them to the user's lines."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cache
from math import inf
from typing import NamedTuple, TypeVar

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import span
from ftverify.engines.distance.search.problem import (
    Choice,
    Effect,
    FaultChannel,
    Outcomes,
    any_sum,
)
from ftverify.engines.distance.sweep import Sweep, parities_of
from ftverify.engines.distance_answers import Run, Strike
from ftverify.model.circuit import (
    Circuit,
    Measure,
    Noise,
    NoiseModel,
    Step,
)
from ftverify.model.faults import FaultKind
from ftverify.model.source import refusal
from ftverify.model.wording import step_fault_text

T = TypeVar("T")

ERASURE = "ERASURE"
MAX_IN_PART = 16


class Origin(NamedTuple):
    """What a channel's parts stand for: these letters on each qubit, then the step's result."""

    step: int
    letters: tuple[str, ...]


class PauliFault(NamedTuple):
    step: int
    word: str
    """One of I, X, Y, Z for each qubit of the step."""
    flips: bool
    """Whether it flips the step's result, or raises its herald."""


class Evidence(NamedTuple):
    """Bounds, together with the real faults behind the upper one."""

    lower: float
    runs: tuple[Run, Run] | None = None
    """For an undetected logical error, the second has no fault."""
    flips: tuple[int, ...] = ()
    """The indices of observables on which they differ."""
    probability: float | None = None
    """In a circuit with T gates: that no detector fires and just these flip, given the faults."""

    @property
    def upper(self) -> float:
        return inf if self.runs is None else len(self.runs[0]) + len(self.runs[1])


class ErrorModel:
    def __init__(
        self,
        circuit: Circuit,
        noise: NoiseModel,
        runs: int,
        absences: bool = False,
        probes: bool = False,
    ) -> None:
        """Raises `SpecError` for a detector or an observable that is random.

        `absences` says that atoms may be lost or leaked, and `probes` is as for `Sweep`.
        """
        self.circuit, self._runs = circuit, runs
        self.channels: list[FaultChannel] = []
        self.origins: list[Origin] = []
        self.elementary: set[Effect] = set()
        """With `absences`: the effects of single errors, even where no channel has them."""
        self.sweep = Sweep(len(circuit.qubit_names), parities_of(circuit), probes)
        self._watched = {each.records[0] for each in circuit.detectors if len(each.records) == 1}
        if (absences or not circuit.is_clifford) and runs == 2:
            # One Pauli may do different things in two runs, if the atom has leaked in one,
            # or if it meets a T gate.
            self._watched.clear()
        self._paulis = FaultKind.PAULI in noise.kinds
        self._phases = FaultKind.Z_FAULT in noise.kinds
        self._flips = FaultKind.MEASUREMENT_FLIP in noise.kinds
        for index, step in self.sweep.backwards(circuit.shared_steps):
            if noise.own and isinstance(step, Noise) and step.words:
                self._add_channel(index, step)
            elif noise.own and isinstance(step, Measure) and step.flip_probability:
                self._add(any_sum([self.sweep.record(step.record)]), index, ())
            if absences and not (isinstance(step, Noise) and step.record is None):
                self.elementary.update(self._parts(step.qubits)[0])
                self.elementary.add(self.sweep.record(step.record))
            if noise.kinds and step.is_location:
                self._add_kinds(index, step)
        if circuit.is_clifford and not probes:
            self._refuse_random()

    def in_part(self) -> list[FaultChannel]:
        """A Pauli passes over an absent atom, so what it does to the others may come alone."""
        return [
            channel._replace(outcomes=_in_part(channel.outcomes, len(origin.letters)))
            if isinstance(channel.outcomes, tuple)
            else channel
            for channel, origin in zip(self.channels, self.origins)
        ]

    def _add(self, channel: FaultChannel, step: int, letters: tuple[str, ...]) -> None:
        self.channels.append(channel)
        self.origins.append(Origin(step, letters))

    def _parts(self, qubits: tuple[int, ...]) -> tuple[list[Effect], tuple[str, ...]]:
        """Of X, Y and Z on each qubit the two with the smallest effects, so sectors stay apart."""
        parts: list[Effect] = []
        letters = []
        for qubit in qubits:
            x, z, pair = self.sweep.x[qubit], self.sweep.z[qubit], "XZ"
            if not x.isdisjoint(z) and len(y := x ^ z) < max(len(x), len(z)):
                x, z, pair = (x, y, "XY") if len(x) <= len(z) else (y, z, "YZ")
            parts += (x, z)
            letters.append(pair)
        return parts, tuple(letters)

    def _add_channel(self, index: int, step: Noise) -> None:
        parts, letters = self._parts(step.qubits)
        masks = _masks(step.words, letters)
        if step.record is None:
            self._add(FaultChannel(tuple(parts), masks), index, letters)
        elif step.record not in self._watched:
            outcomes = tuple(mask | 1 << len(parts) for mask in masks)
            self._add(
                FaultChannel((*parts, self.sweep.record(step.record)), outcomes), index, letters
            )
        elif self._runs == 2:
            # A detector shows this herald alone, so the channel strikes in both runs or in none.
            differences = tuple(sorted({a ^ b for a in masks for b in masks} - {0}))
            self._add(FaultChannel(tuple(parts), differences, cost=2), index, letters)

    def _add_kinds(self, index: int, step: Step) -> None:
        qubits = step.qubits
        if self._paulis:
            parts, letters = self._parts(qubits)
        elif self._phases:
            parts, letters = [self.sweep.z[qubit] for qubit in qubits], ("Z",) * len(qubits)
        else:
            parts, letters = [], ()
        if self._flips and isinstance(step, Measure):
            parts.append(self.sweep.record(step.record))
        if parts:
            self._add(any_sum(parts), index, letters)

    def _refuse_random(self) -> None:
        random = {number for gauge in self.sweep.gauges for number in gauge}
        if not random:
            return
        first = min(random, key=lambda number: (number < 0, abs(number)))
        circuit = self.circuit
        what = "observable" if first < 0 else "detector"
        parity = circuit.observables[~first] if first < 0 else circuit.detectors[first]
        message = f"the {what} {parity.name} is random even without faults"
        if len(random) > 1:
            message += f" (as are {len(random) - 1:,} more)"
        hint = "Check its `rec[...]` targets, and the bases of the resets and measurements before."
        raise refusal(parity.site, message, hint)

    def faults(self, choice: Choice) -> list[PauliFault]:
        """One fault, or for a channel that strikes in both runs, one for each."""
        index, letters = self.origins[choice.channel]
        step = self.circuit.steps[index]
        if isinstance(step, Noise) and choice.cost == 2:
            words = dict(zip(_masks(step.words, letters), step.words))
            mask = next(mask for mask in words if mask ^ choice.outcome in words)
            return [PauliFault(index, words[each], True) for each in (mask, mask ^ choice.outcome)]
        word, mask = "", choice.outcome
        for pair in letters:
            word += _letter(pair, mask & (1 << len(pair)) - 1)
            mask >>= len(pair)
        return [PauliFault(index, word.ljust(len(step.qubits), "I"), bool(mask))]

    def strike(self, fault: PauliFault) -> Strike:
        step = self.circuit.steps[fault.step]
        names = tuple(self.circuit.qubit_names[qubit] for qubit in step.qubits)
        is_noise, site = isinstance(step, Noise), step.site
        kind: str = FaultKind.PAULI if self._paulis or is_noise else FaultKind.Z_FAULT
        if fault.flips:
            kind = ERASURE if is_noise else FaultKind.MEASUREMENT_FLIP
        if isinstance(step, Noise) and step.word_sites:
            site = step.word_sites[step.words.index(fault.word)]
        text = step_fault_text(names, fault.word, fault.flips, kind == ERASURE)
        pauli = fault.word if fault.word.strip("I") else ""
        return Strike(kind, names, pauli, text, site, fault.step)

    def dealt(self, witness: Iterable[Choice]) -> tuple[list[PauliFault], list[PauliFault]]:
        """The faults of a witness, shared between the runs."""
        return shared(((c.channel, fault) for c in witness for fault in self.faults(c)), self._runs)

    def strikes(self, run: Iterable[PauliFault]) -> Run:
        return tuple(map(self.strike, sorted(run)))


def shared(faults: Iterable[tuple[Hashable, T]], runs: int) -> tuple[list[T], list[T]]:
    """Deals faults to the runs evenly. Two with one place go to different runs."""
    by_place: dict[Hashable, list[T]] = defaultdict(list)
    for place, fault in faults:
        by_place[place].append(fault)
    in_turn = [fault for group in by_place.values() for fault in group]
    return (in_turn, []) if runs == 1 else (in_turn[::2], in_turn[1::2])


def _letter(pair: str, mask: int) -> str:
    """The product of those of the pair that the mask names."""
    return ("I", *pair, *(letter for letter in "XYZ" if letter not in pair))[mask]


@cache
def _masks(words: tuple[str, ...], letters: tuple[str, ...]) -> Outcomes:
    codes = [{_letter(pair, mask): mask for mask in range(4)} for pair in letters]
    return tuple(
        sum(code[letter] << 2 * place for place, (letter, code) in enumerate(zip(word, codes)))
        for word in words
    )


@cache
def _in_part(outcomes: tuple[int, ...], qubits: int) -> Outcomes:
    """Each qubit has two bits in a mask. A herald's comes last, and stays."""
    if qubits > MAX_IN_PART:
        raise TooLarge(f"a correlated error on over {MAX_IN_PART} qubits can meet an absent atom")
    absences = span(3 << 2 * place for place in range(qubits))
    return tuple(sorted({mask & ~absent for absent in absences for mask in outcomes} - {0}))
