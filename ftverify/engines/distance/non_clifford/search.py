"""The fewest Pauli faults that make a Clifford+T experiment fail.

Faults add up in their signatures (see `outcomes`), and three tests of rising cost sort the sums.

1. T† is T times a sum of I and Z. So each inverted T gate may add a Z, and nothing else is new. A
   detector that no such Z flips is *firm*: the faults themselves must leave it dark.
2. The Z's that the inverted gates may add must be able to darken the other detectors.
3. The exact state says whether those terms really survive, or cancel.

Sums that invert no T gate act as in a Clifford circuit, and are left to the far quicker search for
those, with one more detector for each T gate.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, reduce
from itertools import combinations, count, islice, product
from math import comb, inf
from operator import or_, xor

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import Echelon, combine, ones
from ftverify.engines.distance.error_model import ErrorModel, Evidence
from ftverify.engines.distance.non_clifford.outcomes import Outcomes
from ftverify.engines.distance.search.problem import NOTHING, Bounds, Choice, Effect, effect_of
from ftverify.engines.distance.search.strategy import Question, search
from ftverify.engines.distance_answers import Run

MAX_FAULTS = 3_000_000
MAX_RUNS = 2_000_000
MAX_STEPS = 1_000_000_000

Signatures = tuple[int, ...]


class TGateSearch:
    def __init__(self, model: ErrorModel) -> None:
        """Raises `SpecError` for a detector or observable that is random, and `TooLarge`."""
        circuit, self._model = model.circuit, model
        self._outcomes = Outcomes(circuit)
        self._counts = len(circuit.detectors), len(circuit.observables)
        self._detectors = (1 << self._counts[0]) - 1
        self._results = (1 << sum(self._counts)) - 1
        self._added = [self._signature(effect) for effect in model.sweep.at_probes]
        """For each T gate, the last one first, the signature of a Z there."""
        self._firm = self._detectors & ~reduce(or_, self._added, 0)
        self._gauges = Echelon(map(self._signature, model.sweep.gauges))
        self._envelope = cache(self._envelope_of)
        self._unseen_errors = cache(self._outcomes.unseen_errors)
        self._steps = 0
        self._faults: dict[int, dict[int, int]] = defaultdict(dict)
        """For each signature, the channels that can make it, each with that outcome."""
        if sum(len(channel.outcomes) for channel in model.channels) > MAX_FAULTS:
            raise TooLarge(f"the circuit has T gates and over {MAX_FAULTS:,} different faults")
        for index, channel in enumerate(model.channels):
            parts = [self._signature(part) for part in channel.parts]
            for outcome in channel.outcomes:
                if signature := combine(parts, outcome):
                    self._faults[signature].setdefault(index, outcome)

    def undetected(self, question: Question) -> Iterator[Evidence]:
        """Ever closer bounds on the fewest faults that can flip an observable and no detector."""
        if not self._may_fail(Echelon(columns=self._detectors), [*self._faults, *self._added]):
            yield Evidence(inf)
            return
        groups = self._grouped(self._faults)
        without_inversion, bounds = search(self._model.channels, question), Bounds(0)
        for size in count(1):
            if size > len(self._model.channels):
                yield Evidence(inf)
                return
            yield self._evidence(size, bounds.witness or ())
            if size >= min(bounds.upper, question.ceiling):
                return
            for chosen in self._darkening_firm_detectors(list(groups), size):
                for faults in self._in_envelope([groups[each] for each in chosen]):
                    if (run := self._run(faults)) and self._errors(reduce(xor, faults)):
                        yield self._evidence(size, run)
                        return
            while bounds.lower <= size < bounds.upper:
                bounds = next(without_inversion)
            if bounds.witness and bounds.upper <= size:
                yield self._evidence(size, bounds.witness)
                return

    def confusion(self, t: int) -> Evidence:
        """Two runs, of at most t faults each, with equal detectors and different observables."""
        levels: list[dict[int, dict[int, list[int]]]] = []
        runs: dict[int, Sequence[Choice]] = {}
        patterns = cache(self._outcomes.patterns)
        for size in range(1, 2 * t + 1):
            while len(levels) <= min(size, t):
                new = {s: run for s, run in self._runs_of(len(levels)) if s not in runs}
                runs |= new
                levels.append(defaultdict(dict))
                for group, members in self._grouped(new).items():
                    levels[-1][group & self._firm][group & ~self._firm] = members
            # With one fault, a run may be confused with itself. It then counts twice.
            for fewer in range(max(0, size - t), size // 2 + 1):
                for ones_, others in self._rivals(levels[fewer], levels[size - fewer]):
                    seen: dict[int, dict[int, int]] = defaultdict(dict)
                    for side, signatures in enumerate((ones_, others)):
                        for signature in signatures:
                            offset = signature & self._results
                            for pattern in patterns(signature - offset):
                                self._spend(1)
                                pattern ^= offset
                                known = seen[pattern & self._detectors]
                                if not side:
                                    known.setdefault(pattern, signature)
                                elif rival := next((p + 1 for p in known if p != pattern), 0):
                                    pair = runs[signature], runs[known[rival - 1]]
                                    flips = ones((rival - 1 ^ pattern) >> self._counts[0])
                                    first, second = map(self._strikes, pair)
                                    return Evidence(1, (first, second), tuple(flips))
        return Evidence(2 * t + 1)

    def _signature(self, effect: Effect) -> int:
        detectors, observables = self._counts
        bits = (detectors + ~n if n < 0 else n + observables * (n >= detectors) for n in effect)
        return sum(1 << bit for bit in bits)

    def _spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise TooLarge("there are too many sets of faults that invert a T gate")

    def _grouped(self, signatures: Iterable[int]) -> dict[int, list[int]]:
        """By their firm detectors and their T gates."""
        groups = defaultdict(list)
        for signature in signatures:
            groups[signature & (self._firm | ~self._results)].append(signature)
        return groups

    def _darkening_firm_detectors(self, groups: list[int], size: int) -> Iterator[Signatures]:
        """Each choice of so many groups that inverts a T gate and leaves the firm detectors dark.

        The first is the earliest of the choice to invert a gate. While a firm detector is lit, the
        next must flip it.
        """
        groups.sort(key=lambda group: group <= self._results)
        flipping, with_firm = defaultdict(list), defaultdict(list)
        for index, group in enumerate(groups):
            with_firm[group & self._firm].append(index)
            for detector in ones(group & self._firm):
                flipping[detector].append(index)
        most = max(((group & self._firm).bit_count() for group in groups), default=0)

        def grown(chosen: tuple[int, ...], total: int) -> Iterator[tuple[int, ...]]:
            lit, left = total & self._firm, size - len(chosen)
            if not left:
                if not lit and total > self._results:
                    yield tuple(sorted(chosen))
            elif lit.bit_count() <= most * left:
                options: Sequence[int] = range(len(groups))
                if left == 1:
                    options = with_firm.get(lit, ())
                elif lit:
                    options = min((flipping[detector] for detector in ones(lit)), key=len)
                self._spend(10 * len(options))
                for index in options:
                    if index >= chosen[0]:
                        yield from grown((*chosen, index), total ^ groups[index])

        for first, group in enumerate(groups):
            if group > self._results:
                for chosen in dict.fromkeys(grown((first,), group)):
                    yield tuple(groups[index] for index in chosen)

    def _envelope_of(self, inverted: int) -> tuple[Echelon, bool]:
        """The span of the Z's that may be added, and whether these alone can flip an observable."""
        added = []
        for gate in reversed(range(len(self._added))):
            if inverted >> gate & 1:
                added.append(self._added[gate] & self._results)
                inverted |= self._added[gate] >> sum(self._counts)
        span = Echelon(columns=self._detectors)
        return span, self._may_fail(span, added)

    def _may_fail(self, span: Echelon, signatures: Iterable[int]) -> bool:
        """Adds them to the span. Returns whether some sum flips an observable and no detector."""
        results = dict.fromkeys(signature & self._results for signature in signatures)
        return any([not span.add(each) and span.reduce(each) for each in results])  # noqa: C419

    def _in_envelope(self, groups: list[list[int]]) -> Iterator[Signatures]:
        """The choices of one fault from each group that pass the second test."""
        span, flips_alone = self._envelope(reduce(xor, (g[0] for g in groups)) >> sum(self._counts))
        *others, largest = (
            [(span.reduce(each & self._results), each) for each in group]
            for group in sorted(groups, key=len)
        )
        by_detectors = defaultdict(list)
        for rest, signature in largest:
            by_detectors[rest & self._detectors].append((rest, signature))
        self._spend(10 * len(largest))
        for chosen in product(*others):
            self._spend(10)
            total = reduce(xor, (rest for rest, _ in chosen), 0)
            for rest, signature in by_detectors.get(total & self._detectors, ()):
                if flips_alone or rest != total:
                    yield (*(each for _, each in chosen), signature)

    def _errors(self, signature: int) -> dict[int, float]:
        errors = self._unseen_errors(self._gauges.reduce(signature))
        return {observables: float(chance) for observables, chance in errors.items()}

    def _run(self, faults: Signatures, taken: tuple[int, ...] = ()) -> list[Choice] | None:
        """Faults with these signatures, each from a channel of its own, if there are such."""
        if not faults:
            return []
        for channel, outcome in islice(self._faults[faults[0]].items(), len(faults) + len(taken)):
            if (
                channel not in taken
                and (rest := self._run(faults[1:], (*taken, channel))) is not None
            ):
                return [Choice(NOTHING, 1, channel, outcome, True), *rest]
        return None

    def _runs_of(self, size: int) -> Iterator[tuple[int, list[Choice]]]:
        if comb(len(self._faults), size) > MAX_RUNS:
            raise TooLarge(f"the circuit has T gates and over {MAX_RUNS:,} runs with {size} faults")
        for faults in combinations(self._faults, size):
            if (run := self._run(faults)) is not None:
                yield reduce(xor, faults, 0), run

    def _rivals(
        self, left: dict[int, dict[int, list[int]]], right: dict[int, dict[int, list[int]]]
    ) -> Iterator[tuple[list[int], list[int]]]:
        """The pairs of groups in which some two runs pass the first two tests."""
        for firm in left.keys() & right.keys():
            for (a, ones_), (b, others) in product(left[firm].items(), right[firm].items()):
                span, flips_alone = self._envelope((a | b) >> sum(self._counts))
                self._spend(10 * (len(ones_) + len(others)))
                rests = defaultdict(set)
                for signature in ones_:
                    rest = span.reduce(signature & self._results)
                    rests[rest & self._detectors].add(rest)
                for signature in others:
                    rest = span.reduce(signature & self._results)
                    if (met := rests.get(rest & self._detectors)) and (
                        flips_alone or met != {rest}
                    ):
                        yield ones_, others
                        break

    def _strikes(self, run: Sequence[Choice]) -> Run:
        return self._model.strikes(fault for choice in run for fault in self._model.faults(choice))

    def _evidence(self, lower: int, run: Sequence[Choice]) -> Evidence:
        if not run:
            return Evidence(lower)
        effects = (effect_of(self._model.channels[c.channel].parts, c.outcome) for c in run)
        errors = self._errors(reduce(xor, map(self._signature, effects)))
        flips = max(errors, key=errors.__getitem__)
        return Evidence(lower, (self._strikes(run), ()), tuple(ones(flips)), errors[flips])
