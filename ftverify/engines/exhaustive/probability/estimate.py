"""Turns sums and samples into intervals for the probabilities of failure and of acceptance.

The runs are summed for 0, 1, 2, … faults, past the first order that fails for as long as that is
cheap. Each sum gives an interval that is certain. If the last is still wide, draws from its
remainder narrow it, with a stated confidence. That holds whenever the draws are stopped.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from random import Random
from typing import Any, cast

import numpy as np

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.answers import Effort, Estimate, Interval, LeadingTerm
from ftverify.engines.exhaustive.probability.channels import WeighedGadget
from ftverify.engines.exhaustive.probability.density_matrix import DensityMatrix, settling_steps
from ftverify.engines.exhaustive.probability.sources import ALMOST_CERTAIN
from ftverify.engines.exhaustive.probability.summation import Sample, Summation, Totals
from ftverify.engines.exhaustive.probability.weights import Meter, contributions
from ftverify.garbage import no_collection
from ftverify.model.bits import FALSE, Bit, any_of
from ftverify.model.operations import Channel, Measurement, StepEnd
from ftverify.model.protocol import Branch, FailedAssertion, Node, Path, Protocol, Reject, Return
from ftverify.model.rates import FaultRates
from ftverify.model.source import Diagnostic, Site, SpecError

WORK = 16_000_000
"""The work for the sum of one order, until some order has failed and the interval is narrow."""
SPARE_WORK = 1_000_000
"""The work for the sum of each order after that."""
SAMPLE_WORK = 14_000_000
MOST_STATES, LIKELIEST_STATES = 12_000, 2_500
"""If the last fault makes more new states than the first, only so many of them are summed."""
MOST_FAULTS = 12
MOST_SAMPLES = 20_000
FINE, FINE_ENOUGH = 1e-4, 0.01
"""The relative half-widths at which summing stops, and for which samples are drawn."""
NEGLIGIBLE = 1e-15
"""Below this, a probability of failure is narrowed only as far as its leading order."""
ROUNDING = 1e-9

ANYTHING = Interval(0, 1)


def estimates(protocol: Protocol, rates: FaultRates, effort: Effort) -> Iterator[Estimate]:
    estimator = _Estimator(protocol, rates, effort)
    yield from estimator.from_density_matrix()
    with no_collection():
        yield from estimator.from_sums()
        yield from estimator.from_samples()


class _Estimator:
    def __init__(self, protocol: Protocol, rates: FaultRates, effort: Effort) -> None:
        self._meter, self._effort = Meter(), effort
        self._experiment = _WeighedExperiment(protocol, rates) if protocol.experiment else None
        if self._experiment:
            protocol = self._experiment.protocol
        self._gadget = WeighedGadget(protocol, rates, self._meter)
        self._decodes = bool(self._experiment and not self._experiment.postselected)
        """Whether the gadget is an experiment whose syndromes go to the best possible decoder."""
        self._best = Estimate(ANYTHING, ANYTHING, 1)
        self._sum: Summation | None = None

    def _is_within(self, half_width: float) -> bool:
        low, high = self._best.failure
        return high - low <= half_width * (high + low)

    def _update(self, failing: Interval, passing: Interval, **news: object) -> Estimate:
        """Narrows the best estimate. `failing` and `passing` hold the probabilities that a run is
        accepted and fails, and that it is accepted and does not."""
        best, rules = self._best, self._gadget.rules
        own = map(sum, rules.rates.own.values())
        slack = 1e-10 * any(p >= ALMOST_CERTAIN for p in (*rules.kinds.values(), *own))
        (bad, worst), (least, good) = (
            (max(0, low * (1 - ROUNDING) - slack), max(0, high * (1 + ROUNDING) + slack))
            for low, high in (failing, passing)
        )
        failure = Interval(bad and bad / (bad + good), worst and worst / (worst + least))
        if not worst + good:
            failure = ANYTHING
        failure = _both(failure, best.failure)
        accepted = _both(Interval(bad + least, worst + good), best.accepted)
        self._best = replace(
            best,
            failure=failure,
            accepted=Interval(1, 1) if self._decodes else accepted,
            certain_high=best.certain_high if "samples" in news else failure.high,
            kinds=dict(rules.kinds),
            named=frozenset(rules.named),
            **news,  # type: ignore[arg-type]
        )
        return self._best

    def from_density_matrix(self) -> Iterator[Estimate]:
        if not (experiment := self._experiment):
            return
        required = experiment.detectors * experiment.postselected
        asked = experiment.observables + experiment.detectors * (not experiment.postselected)
        try:
            matrix = DensityMatrix(experiment.operations, required, asked, self._gadget.rules)
            table, error = matrix.statistics()
        except TooLarge:
            return
        by_syndrome = table.reshape(-1, 1 << len(experiment.observables))
        passing = float(table[0] if experiment.postselected else by_syndrome.max(1).sum())
        failing = float(table.sum()) - passing
        intervals = (Interval(each - error, each + error) for each in (failing, passing))
        yield self._update(*intervals, all_orders=True)

    def from_sums(self) -> Iterator[Estimate]:
        meter, effort, costs = self._meter, self._effort, [1]
        for most in range(max(MOST_FAULTS, effort.order) + 1):
            found = self._best.leading or (self._decodes and self._best.failure.low)
            wide = not self._is_within(5 * FINE_ENOUGH)
            urgent = wide if found else self._experiment or most <= self._gadget.protocol.t + 1
            allowed = (
                inf if most <= effort.order else (WORK if urgent else SPARE_WORK) * effort.work
            )
            expected = costs[-1] * (costs[-1] / costs[-2]) ** 0.5 if most > 1 else 0
            cutoff = self._cutoff() if most > effort.order else 0
            if expected > allowed * (4 if urgent else 1) or (cutoff and not urgent):
                return
            before = meter.spent
            meter.limit = before + allowed
            try:
                summed = self._summed(most, cutoff)
            except TooLarge as limit:
                if not most:
                    raise
                if urgent or most <= effort.order:
                    self._best = replace(self._best, why_wide=f"with {most} faults, {limit}")
                    yield self._best
                return
            costs.append(meter.spent - before + 1)
            yield self._from_sum(summed)
            if not self._best.leading and (leading := self._leading(summed)):
                self._best = replace(self._best, leading=leading)
                yield self._best
            precise = self._is_within(FINE) and (self._best.leading or self._decodes)
            precise = precise or (not urgent and self._best.failure.high < NEGLIGIBLE)
            if self._decodes and self._best.misdecoded_with is None:
                # The exit code says whether t faults can mislead the decoder.
                precise = precise and most >= self._gadget.protocol.t
            if cutoff or not summed.remainder or (precise and most >= effort.order):
                return

    def _cutoff(self) -> float:
        """Below this magnitude, a new state is better sampled than summed."""
        states = self._sum.new_states if self._sum else []
        if self._decodes or sum(map(len, states)) <= MOST_STATES * self._effort.work:
            return 0
        return float(np.sort(np.concatenate(states))[-int(LIKELIEST_STATES * self._effort.work)])

    def _summed(self, most: int, cutoff: float) -> Summation:
        gadget, effort = self._gadget, self._effort
        draws = MOST_SAMPLES if effort.samples is None else effort.samples
        while True:
            loops = len(gadget.loops)
            summed = Summation(gadget, most, draws, effort.seed, cutoff)
            summed.negligible = 1e-7 * self._scale(most)
            summed.run()
            # The first passes of a loop are counted only once it is known.
            if len(gadget.loops) == loops:
                return summed

    def _from_sum(self, summed: Summation) -> Estimate:
        self._sum, totals = summed, summed.totals
        failing, rejected = totals.failing, totals.rejected
        if self._decodes:
            assert self._experiment
            failing = self._experiment.misdecoded(totals)
            if self._best.misdecoded_with is None and failing > 1e-9 * self._scale(summed.most):
                self._best = replace(self._best, misdecoded_with=summed.most)
        above = summed.remainder + totals.unfollowed
        below = above * self._gadget.signed
        passing, ceiling = totals.accepted - failing, 1 + 1e-14 - rejected - failing + 2 * below
        rejections = (
            (faults, leading)
            for faults, (value, leading) in sorted(totals.rejections.items())
            if abs(value) > 1e-9 * self._scale(faults)
        )
        return self._update(
            Interval(failing - below, failing + above),
            Interval(passing - below, min(passing + above, ceiling)),
            summed=summed.most,
            whole=not summed.cutoff,
            remainder=above,
            attempts=dict(totals.passes),
            why_wide=totals.why_unfollowed,
            rejection=next(rejections, None),
        )

    def _scale(self, faults: int) -> float:
        """About the probability of the rarest run with so many faults."""
        rules = self._gadget.rules
        rates = [*rules.kinds.values(), *map(sum, rules.rates.own.values())]
        return min(filter(None, rates), default=1) ** faults

    def _leading(self, summed: Summation) -> LeadingTerm | None:
        ends = summed.totals.failures.get(summed.most, [])
        value = sum(each.leading for each in ends)
        if value <= 1e-9 * sum(abs(each.leading) for each in ends):
            return None
        self._meter.limit, parts = self._meter.spent + WORK, {}
        with suppress(TooLarge):
            parts = contributions(dict.fromkeys(ends, 1.0), self._meter.spend)
        sets = {
            tuple(self._gadget.labelled[label] for label in labels): part
            for labels, part in parts.items()
            if abs(part) > 1e-9 * value
        }
        return LeadingTerm(summed.most, value, sets, not summed.cutoff)

    def from_samples(self) -> Iterator[Estimate]:
        summed, effort, meter, certain = self._sum, self._effort, self._meter, self._best
        if not summed or not summed.remainder or self._decodes or certain.all_orders:
            return
        precise = self._is_within(FINE_ENOUGH) or certain.failure.high < NEGLIGIBLE
        if effort.samples is None and precise:
            return
        random, samples, due = Random(effort.seed), list[Totals](), 100
        affordable = min(SAMPLE_WORK * effort.work, SPARE_WORK / 3 + 4 * meter.spent)
        end = meter.spent + affordable if effort.samples is None else inf
        for start in summed.draws:
            meter.limit = meter.spent + 2 * SPARE_WORK
            samples.append(Sample(self._gadget, start, random).totals)
            last = len(samples) == len(summed.draws) or meter.spent > end
            if last or len(samples) >= due:
                self._best, due = certain, int(1.5 * due)
                yield self._from_samples(summed, samples)
                if last or (effort.samples is None and self._is_within(FINE_ENOUGH)):
                    return

    def _from_samples(self, summed: Summation, samples: Sequence[Totals]) -> Estimate:
        totals, size, signed = summed.totals, summed.remainder, self._gadget.signed
        unknown = [each.unfollowed for each in samples]
        risk = 1 - self._effort.confidence

        def interval(exact: float, values: list[float], share: float) -> Interval:
            low, high = _mean(values, unknown, signed, risk * share)
            doubt = totals.unfollowed
            return Interval(exact + size * low - doubt * signed, exact + size * high + doubt)

        fails = [each.failing for each in samples]
        failing = interval(totals.failing, fails, 0.8)
        rejected = interval(totals.rejected, [each.rejected for each in samples], 0.1)
        passes = [each.accepted - own for each, own in zip(samples, fails)]
        passing = _both(
            Interval(1 - rejected.high - failing.high, 1 - rejected.low - failing.low),
            interval(totals.accepted - totals.failing, passes, 0.1),
        )
        attempts = defaultdict(float, totals.passes)
        for site, count in (item for each in samples for item in each.passes.items()):
            attempts[site] += size * count / len(samples)
        why = next((each.why_unfollowed for each in samples if each.why_unfollowed), "")
        return self._update(
            failing,
            passing,
            samples=len(samples),
            attempts=dict(attempts),
            why_wide=self._best.why_wide or why,
        )


def _both(new: Interval, old: Interval) -> Interval:
    """The intersection. Sampling can miss the truth, and then the old interval stands."""
    low, high = max(new.low, old.low), min(new.high, old.high)
    return Interval(low, high) if low <= high else old


def _mean(values: list[float], unknown: list[float], signed: bool, risk: float) -> Interval:
    """An interval that misses the true mean with this risk. Each value has an unknown part.

    Without negative weights the values lie between 0 and 1. With them, the range is taken to be
    that of the largest magnitude seen, if that is above 1.
    """
    middle, doubt = np.array(values), np.array(unknown)
    top = max(1, (abs(middle) + doubt).max())
    bottom = -top * signed
    lowest = _lowest_mean(np.maximum(middle - doubt * signed - bottom, 0), risk / 2)
    highest = _lowest_mean(np.maximum(top - middle - doubt, 0), risk / 2)
    return Interval(float(bottom + lowest), float(top - highest))


def _lowest_mean(values: Any, risk: float) -> float:
    """A lower limit on the true mean of values that are not negative.

    Each of some bettors stakes a fixed part of their capital on every value, and a mean is ruled
    out once their average capital has reached 1 / risk. For the true mean that average is a
    martingale, so by Ville's inequality it ever gets so high with at most that risk.
    """
    stakes = np.concatenate([0.5 ** np.arange(1, 9), 1 - 0.25 ** np.arange(1, 4)])[:, None]
    distinct, counts = np.unique(values, return_counts=True)
    low, high = 0.0, float(values.mean())
    for _ in range(40 if high else 0):
        mean = (low + high) / 2
        capitals = np.log1p(stakes * (distinct / mean - 1)) @ counts
        ruled_out = np.logaddexp.reduce(capitals) > np.log(len(stakes) / risk)
        low, high = (mean, high) if ruled_out else (low, mean)
    return low


class _WeighedExperiment:
    """A file with observables. Its bits are inverted as needed to be false without faults."""

    def __init__(self, protocol: Protocol, rates: FaultRates) -> None:
        assert protocol.experiment and protocol.reading
        circuit, node = protocol.experiment.circuit, protocol.tree(())
        if not isinstance(node.ending, Return):
            raise TooLarge("the experiment branches on its results")
        self.operations, self.postselected = node.operations, protocol.reading.postselect
        nothing = Node(0, (), Return(None, protocol.site), 0)
        protocol = replace(protocol, ideal=lambda _: nothing)
        bits = cast(tuple[Bit, ...], node.ending.result)
        noiseless = WeighedGadget(
            protocol, replace(rates.scaled(0), probabilities={"": 0}), Meter()
        )
        first, *others = Summation(noiseless, most=0, draws=0, seed=0).run().totals.results
        if others:
            parities = (*circuit.detectors, *circuit.observables)
            parity = parities[(first ^ others[0]).bit_length() - 1]
            hint = "Each detector and observable must have one value when nothing goes wrong."
            raise SpecError(
                Diagnostic(f"{parity.name} is random without faults", hint, parity.site)
            )
        bits = tuple(bit ^ Bit(bool(first >> index & 1)) for index, bit in enumerate(bits))
        self.detectors = bits[: len(circuit.detectors)]
        self.observables = bits[len(circuit.detectors) :]
        if self.postselected:
            protocol = replace(
                protocol, tree=self._tree(protocol.site).__getitem__, experiment=None
            )
        self.protocol = protocol

    def misdecoded(self, totals: Totals) -> float:
        """The probability that the likeliest observables for a run's syndrome are not its own."""
        by_syndrome = defaultdict(list)
        for bits, probability in totals.results.items():
            by_syndrome[bits & (1 << len(self.detectors)) - 1].append(probability)
        return sum(sum(sorted(each)[:-1]) for each in by_syndrome.values())

    def _tree(self, site: Site) -> dict[Path, Node]:
        """A run is rejected as soon as a detector fires, and fails if an observable is flipped."""
        operations = self.operations
        ready = defaultdict(list)
        for detector in self.detectors:
            ready[detector.outcomes.bit_length() - 1].append(detector)
        cuts: list[tuple[int, Bit]] = []
        complete: list[Bit] = []
        settling = settling_steps(operations)
        for step, operation in enumerate(operations):
            if complete and not isinstance(operation, Measurement | Channel | StepEnd):
                cuts.append((step, any_of(complete)))
                complete = []
            if step in settling:
                complete += ready[settling[step]]
        cuts += [(len(operations), any_of(each)) for each in (complete, self.observables)]
        # Each cut is a branch. A run goes on at its false side, and ends at the other.
        path: Path = (False,) * len(cuts)
        nodes, live = {path: Node(len(operations), (), Return(None, site), 0)}, 0
        for depth, (end, condition) in reversed(list(enumerate(cuts))):
            start, last = cuts[depth - 1][0] if depth else 0, depth == len(cuts) - 1
            live |= condition.support
            nodes[path[:depth]] = Node(start, operations[start:end], Branch(condition, site), live)
            nodes[(*path[:depth], True)] = Node(
                end, (), (FailedAssertion if last else Reject)(site), 0
            )
            for each in operations[start:end]:
                live |= getattr(each, "when", FALSE).support
        return nodes
