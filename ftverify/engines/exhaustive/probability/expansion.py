"""The quantum channel of a window, expanded in the number of its faults.

The channel is a sum of terms χ·L ρ R†, with exact operators L and R and a floating-point χ. The
operator of a jump at the angle θ of a pulse is a polynomial in cos(θ/2) and sin(θ/2), so χ holds
the time-ordered integrals of products of those, to rounding.

At the end the operators are written in a basis of Paulis where possible, as in a lemma. Each term
with L ≠ R is then traded for the one-sided terms of L + R, L and R. Dropping such terms, which is
called twirling, lost: it changes the leading coefficient.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from functools import cache, cached_property, partial
from itertools import combinations
from math import factorial, pi
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from ftverify.algebra.amplitude import POWERS_OF_I, Amplitude
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import Span, collect, normalised
from ftverify.engines.exhaustive.lemmas.lemma import framed_paulis
from ftverify.engines.exhaustive.lemmas.lemma_cache import Shape
from ftverify.engines.exhaustive.lemmas.operators import (
    Alphabet,
    Drain,
    Drive,
    Operator,
    Step,
    Unitary,
    followed_by,
    gated,
    jumped,
    pulsed,
    rotated,
)
from ftverify.engines.exhaustive.probability.sources import Map, NoiseSource, PauliSource
from ftverify.engines.exhaustive.probability.weights import Meter
from ftverify.engines.exhaustive.state.action import Action, prepare
from ftverify.model.faults import Kind
from ftverify.model.operation_table import OPERATIONS

NEGLIGIBLE = 1e-12
"""A χ that is this small beside the others of its faults is rounding."""
MAX_TURNS = 16
SERIES = 60
"""The bounds on the orders are listed up to this one. The sum of all later ones is added to it."""

Cause = tuple[tuple[int, Kind], ...]
"""For each fault, the index of its part in the window, and its kind."""
_Powers = tuple[int, int]
"""The powers of cos(θ/2) and of sin(θ/2) in a product."""
_Pool = tuple[Cause, int, float]
"""Faults, the bits that they flip, and their odds over their probability."""
_Entries = dict[tuple[int, int], complex]
"""The coefficient χ for the numbers of each L and R."""
_Chi = dict[_Pool, _Entries]


class WeightedFault(NamedTuple):
    """One operator of the channel, with its weight in one order."""

    effect: Pauli | Action
    """A Pauli follows the ideal action. An action takes its place."""
    flips: int
    weight: float
    gain: float
    """The most by which the operator can multiply a probability."""
    causes: dict[Cause, float]
    """The parts of the weight, to lowest order in the probabilities."""

    @property
    def size(self) -> float:
        return abs(self.weight) * self.gain


class Expansion:
    """A channel as a series in the number of faults, whose orders are worked out on demand.

    `once` has the probability of each source that strikes at most once, and `rate` bounds the norm
    of the Lindblad generator of all the others.
    """

    def __init__(self, once: Sequence[float], rate: float) -> None:
        if rate > SERIES / 6:
            raise TooLarge("one gate has so many faults that their series does not converge")
        series = np.array([rate**n / factorial(n) for n in range(SERIES if rate else 1)])
        series[-1] *= 2 if rate else 1
        self._orders: dict[int, list[WeightedFault]] = {}
        self._sizes: dict[int, float] = {}
        self.ideal: Action | None = None
        """What a term that is a Pauli follows, unless that is the identity."""
        self.signed = bool(rate)
        """Whether a weight may be negative. Damping gives such, and so can a term with L ≠ R."""
        self.survival = 1.0
        """The probability that none of the sources in `once` strikes."""
        for p in once:
            series = np.convolve(series, [1 - p, p])
            self.survival *= 1 - p
        self.bounds: list[float] = series.tolist()
        """For each order, a bound on the diamond norm of all its terms."""

    def order(self, faults: int) -> list[WeightedFault]:
        if faults not in self._orders:
            self._orders[faults] = self._terms(faults) if faults < len(self.bounds) else []
            self.signed |= any(each.weight < 0 for each in self._orders[faults])
        return self._orders[faults]

    def size(self, faults: int) -> float:
        """The sum of the magnitudes of the terms of one order."""
        if faults not in self._sizes:
            self._sizes[faults] = sum(each.size for each in self.order(faults))
        return self._sizes[faults]

    @cached_property
    def magnitude(self) -> float:
        return self.survival + sum(self.beyond(0))

    @cached_property
    def state_changes(self) -> Any:
        """The sizes of the single faults that are no Paulis."""
        return np.array([each.size for each in self.order(1) if not isinstance(each.effect, Pauli)])

    def beyond(self, faults: int) -> list[float]:
        """A bound for each higher order. That of one fault is worked out, since it matters most."""
        bounds = self.bounds[faults + 1 :]
        return [self.size(1), *bounds[1:]] if bounds and not faults else bounds

    def _terms(self, faults: int) -> list[WeightedFault]:
        raise NotImplementedError


class PauliExpansion(Expansion):
    """A channel whose faults are all Paulis and flips, on atoms that have not leaked."""

    def __init__(self, sources: Sequence[PauliSource]) -> None:
        super().__init__([sum(p for p, _, _ in each.faults) for each in sources], 0)
        self._paulis = sources

    def _terms(self, faults: int) -> list[WeightedFault]:
        found = _totals()
        for sources in combinations(self._paulis, faults):
            sums, weight = {(0, 0, 0): 1.0}, self.survival
            for source in sources:
                weight /= 1 - sum(p for p, _, _ in source.faults)
                before, sums = sums, defaultdict(float)
                for p, word, flips in source.faults:
                    pauli = Pauli.of(word, range(len(word)))
                    for (x, z, earlier), value in before.items():
                        sums[x ^ pauli.x, z ^ pauli.z, earlier ^ flips] += value * p
            for key, value in sums.items():
                found[key][0] += value * weight
                found[key][1][tuple((0, each.kind) for each in sources)] += value
        return [
            WeightedFault(Pauli(x, z), flips, weight, 1, dict(causes))
            for (x, z, flips), (weight, causes) in found.items()
        ]


class WindowExpansion(Expansion):
    """Any channel. Its operators go by numbers, so that each is mapped only once at each step."""

    def __init__(
        self, shape: Shape, sources: Sequence[list[NoiseSource]], alphabet: Alphabet, meter: Meter
    ) -> None:
        self._steps, self._sources, self._domain = shape.steps, sources, shape.domain()
        self._alphabet, self._meter = alphabet, meter
        every = [source for each in sources for source in each]
        rate = sum(each.size for each in every if not each.once)
        super().__init__([each.size for each in every if each.once], rate)
        self._operators: list[Operator] = []
        self._numbers: dict[Hashable, int] = {}
        self._images: dict[Hashable, list[tuple[_Powers, complex, int]]] = {}
        self._midway: dict[tuple[int, int], dict[_Powers, Operator]] = {}
        self._actions: dict[Hashable, tuple[Action, float]] = {}
        self._number({(config, config): 1 for config in self._domain})
        [entries] = self._chi(0).values()
        ideal = [self._operators[left] for left, _ in entries]
        atoms = len(self._domain[0])
        self._framed = list(framed_paulis(ideal[0], atoms)) if len(ideal) == 1 else []
        self._ideal_gain = 1.0
        if self._framed:
            self.ideal, self._ideal_gain = self._action(ideal[0])

    def _number(self, operator: Operator) -> tuple[complex, int]:
        """The operator is this factor times the one that has this number."""
        plain = normalised(operator)
        number = self._numbers.setdefault(frozenset(plain.items()), len(self._operators))
        if number == len(self._operators):
            self._operators.append(plain)
        key = next(iter(plain))
        return complex(operator[key]) / complex(plain[key]), number

    def _image(
        self, index: int, name: Hashable, map_: Map, drive: Drive | None, number: int
    ) -> list[tuple[_Powers, complex, int]]:
        """What a map makes of an operator. In a pulse, by the powers of cos(θ/2) and sin(θ/2)."""
        if (found := self._images.get((index, name, number))) is None:
            parts = {(0, 0): self._operators[number]}
            if drive:
                if (index, number) not in self._midway:
                    self._midway[index, number] = _turned(parts, drive, 1)
                parts = self._midway[index, number]
            parts = {powers: after for powers, each in parts.items() if (after := map_(each))}
            parts = _turned(parts, drive, -1) if drive and parts else parts
            self._meter.spend(4 + (10 if drive else 4) * sum(map(len, parts.values())))
            found = [(powers, *self._number(each)) for powers, each in parts.items()]
            self._images[index, name, number] = found
        return found

    def _chi(self, most: int) -> _Chi:
        """The channel of the whole window, with up to this many faults."""
        chi: _Chi = {((), 0, 1.0): {(0, 0): 1}}
        for index, (step, sources) in enumerate(zip(self._steps, self._sources)):
            numbered = list(enumerate(sources)) if most else []
            for source in (each for each in numbered if each[1].once):
                chi = self._struck(chi, index, [source], most, 1)
            if lasting := [each for each in numbered if not each[1].once]:
                chi = self._struck(chi, index, lasting, most, most)
            if maps := self._maps(step):
                chi = {pool: self._mapped(entries, index, maps) for pool, entries in chi.items()}
        return chi

    def _maps(self, step: Step) -> list[tuple[float, Map]]:
        """The Kraus operators of a step without faults."""
        if isinstance(step, Unitary):
            return [(abs(complex(step.columns.rest)) ** -2, lambda each: gated(each, step))]
        if isinstance(step, Drive):
            return [(1, lambda each: pulsed(each, step))]
        if not isinstance(step, Drain):
            return []
        alphabet, rule, atom = self._alphabet, OPERATIONS[step.name].drain, step.atom
        species = step.species or alphabet.species
        assert rule
        ends = {
            start: alphabet.number(end, species)
            for start in range(len(alphabet.levels))
            if (end := rule(species, alphabet.level(start, species))) is not None
        }
        maps: list[Map] = [
            lambda each: followed_by(each, lambda c: [(c, 1)] * (c[atom] not in ends))
        ]
        maps += [partial(jumped, atom=atom, start=start, end=end) for start, end in ends.items()]
        return [(1, each) for each in maps]

    def _mapped(self, entries: _Entries, index: int, maps: list[tuple[float, Map]]) -> _Entries:
        images = {
            number: {
                place: image[0][1:]
                for place, (_, map_) in enumerate(maps)
                if (image := self._image(index, place, map_, None, number))
            }
            for number in {number for pair in entries for number in pair}
        }
        after: _Entries = defaultdict(complex)
        for (left, right), value in entries.items():
            for place, (a, new_left) in images[left].items():
                if found := images[right].get(place):
                    after[new_left, found[1]] += value * maps[place][0] * a * found[0].conjugate()
        self._meter.spend(len(entries))
        return after

    def _struck(
        self, chi: _Chi, index: int, sources: list[tuple[int, NoiseSource]], most: int, times: int
    ) -> _Chi:
        """Adds up to so many faults from these sources, each later than the one before."""
        step = self._steps[index]
        drive = step if isinstance(step, Drive) and step.turns else None
        after: _Chi = {pool: defaultdict(complex, entries) for pool, entries in chi.items()}
        front: dict[tuple[_Pool, tuple[_Powers, ...]], _Entries]
        front = {(pool, ()): entries for pool, entries in chi.items()}
        for _ in range(times):
            earlier, front = front, defaultdict(lambda: defaultdict(complex))
            for ((cause, flips, odds), timing), entries in earlier.items():
                for number, source in sources if len(cause) < most else ():
                    more = tuple(sorted([*cause, (index, source.kind)]))
                    ratio = odds / (1 - source.size) if source.once else odds
                    for place, (weight, map_, bits) in enumerate(source.terms):
                        image = partial(self._image, index, (number, place), map_, drive)
                        pool = (more, flips ^ bits, ratio)
                        self._meter.spend(len(entries))
                        for (left, right), value in entries.items():
                            for (c, s), a, new_left in image(left):
                                for (d, t), b, new_right in image(right):
                                    into = front[pool, (*timing, (c + d, s + t))]
                                    into[new_left, new_right] += value * weight * a * b.conjugate()
            for (pool, timing), entries in front.items():
                # Each further fault in one pulse multiplies the products that lead to an entry.
                self._meter.spend(len(timing) ** 2 * (5 + len(entries)))
                integral = _integral(abs(drive.turns) if drive else 0, timing)
                into = after.setdefault(pool, defaultdict(complex))
                for pair, value in entries.items():
                    into[pair] += value * integral
        return {pool: _without_rounding(entries) for pool, entries in after.items()}

    def _terms(self, faults: int) -> list[WeightedFault]:
        by_flips: dict[int, _Chi] = defaultdict(dict)
        for pool, entries in self._chi(faults).items():
            if len(pool[0]) == faults and entries:
                by_flips[pool[1]][pool] = entries
        return [
            term for flips in sorted(by_flips) for term in self._one_sided(by_flips[flips], flips)
        ]

    def _one_sided(self, chi: _Chi, flips: int) -> Iterator[WeightedFault]:
        """Writes the terms χ·L ρ R† as terms w·K ρ K†, where each K is a Pauli if it can be."""
        numbers = sorted({n for entries in chi.values() for pair in entries for n in pair})
        operators = [self._operators[number] for number in numbers]
        reachable, filed = Span(operators), Span[Any]()
        basis: list[tuple[Pauli | None, Operator]]
        basis = [each for each in self._framed if each[1] in reachable and filed.add(each[1])]
        basis += [
            (None, each) for each in sorted(reachable.reduced_basis(), key=len) if filed.add(each)
        ]
        keys = {key: row for row, key in enumerate({key: 0 for each in operators for key in each})}
        self._meter.spend(len(operators) * len(basis))
        vectors = [_matrix(each, keys) for each in ([each for _, each in basis], operators)]
        coordinates = np.linalg.lstsq(vectors[0], vectors[1], rcond=None)[0]
        column = {number: place for place, number in enumerate(numbers)}
        found = _totals()
        for (cause, _, odds), entries in chi.items():
            left, right = (
                coordinates[:, [column[pair[side]] for pair in entries]] for side in (0, 1)
            )
            values = np.array(list(entries.values()))
            matrix = (left * values) @ right.conj().T
            for key, value in _polarised(matrix, NEGLIGIBLE * np.abs(values).max()):
                found[key][0] += value * odds * self.survival
                found[key][1][cause] += value
        for (first, second, power), (weight, causes) in found.items():
            pauli, operator = basis[first]
            if first != second:
                turned = (
                    (key, value * POWERS_OF_I[power]) for key, value in basis[second][1].items()
                )
                pauli, operator = None, collect([*operator.items(), *turned])
            if pauli is None:
                factor, number = self._number(operator)
                action, gain = self._action(self._operators[number])
                scale = abs(factor) ** 2
            else:
                assert self.ideal
                action, gain, scale = self.ideal, self._ideal_gain, 1
            # A Clifford action changes only the basis of a state, so the weight holds its gain.
            scale, gain = (scale * gain, 1) if action.clifford else (scale, gain)
            scaled = {cause: value * scale for cause, value in causes.items()}
            yield WeightedFault(
                action if pauli is None else pauli, flips, weight * scale, gain, scaled
            )

    def _action(self, operator: Operator) -> tuple[Action, float]:
        """The operator as an action on states, and the square of its largest singular value."""
        key = frozenset(operator.items())
        if key not in self._actions:
            rows = {after: row for row, after in enumerate({after: 0 for after, _ in operator})}
            columns: dict[Hashable, dict[Hashable, Amplitude]] = defaultdict(dict)
            for (after, before), value in operator.items():
                columns[before][after] = value
            gain = np.linalg.norm(_matrix(list(columns.values()), rows), 2) ** 2
            self._meter.spend(200)
            self._actions[key] = prepare(operator, self._domain), float(gain)
        return self._actions[key]


def _totals() -> dict[tuple[int, int, int], list[Any]]:
    """For each operator, its weight and the parts of that weight by their causes."""
    return defaultdict(lambda: [0.0, defaultdict(float)])


def _turned(parts: dict[_Powers, Operator], drive: Drive, way: int) -> dict[_Powers, Operator]:
    """Turns forward or back by θ, and sorts the result by powers of cos(θ/2) and sin(θ/2)."""
    for beam in (drive, *drive.beside):
        sign = -way if beam.turns < 0 else way
        sums: dict[_Powers, list[Any]] = defaultdict(list)
        for (c, s), operator in parts.items():
            sums[c + 1, s] += rotated(operator, beam, 1, 0, 0).items()
            sums[c, s + 1] += rotated(operator, beam, 0, sign, 0).items()
            sums[c, s] += rotated(operator, beam, 0, 0, 1).items()
        parts = {powers: total for powers, items in sums.items() if (total := collect(items))}
    return parts


@cache
def _integral(turns: int, timing: tuple[_Powers, ...]) -> float:
    return float(_so_far(turns, timing)(1))


@cache
def _so_far(turns: int, timing: tuple[_Powers, ...]) -> Chebyshev:
    """The integral of a product of powers at rising times, up to a part of the pulse."""
    if not timing:
        return Chebyshev([1.0], domain=[0, 1])
    if turns > MAX_TURNS:
        raise TooLarge(f"a noisy pulse has over {MAX_TURNS} turns")
    earlier, (c, s), half = _so_far(turns, timing[:-1]), timing[-1], turns * pi / 2
    degree = 24 + 2 * turns * sum(map(sum, timing))
    return Chebyshev.interpolate(
        lambda t: earlier(t) * np.cos(half * t) ** c * np.sin(half * t) ** s, degree, [0, 1]
    ).integ(lbnd=0)


def _without_rounding(entries: _Entries) -> _Entries:
    floor = NEGLIGIBLE / 100 * max(map(abs, entries.values()), default=0)
    return {pair: value for pair, value in entries.items() if abs(value) > floor}


def _matrix(vectors: Sequence[dict[Any, Amplitude]], rows: dict[Any, int]) -> Any:
    matrix = np.zeros((len(rows), len(vectors)), complex)
    for column, vector in enumerate(vectors):
        for key, value in vector.items():
            matrix[rows[key], column] = complex(value)
    return matrix


def _polarised(chi: Any, floor: float) -> Iterator[tuple[tuple[int, int, int], float]]:
    """The weights of each Bᵢ, named (i, i, 0), and of each Bᵢ + iᵏ·Bⱼ, named (i, j, k)."""
    diagonal = chi.diagonal().real.copy()
    for first, second in zip(*np.nonzero(np.triu(np.abs(chi) > floor, 1))):
        value = chi[second, first]
        for power, part in enumerate((value.real, value.imag)):
            if abs(part) > floor:
                yield (int(first), int(second), power + 2 * int(part < 0)), abs(float(part))
                diagonal[[first, second]] -= abs(part)
    for place in np.nonzero(np.abs(diagonal) > floor)[0]:
        yield (int(place), int(place), 0), float(diagonal[place])
