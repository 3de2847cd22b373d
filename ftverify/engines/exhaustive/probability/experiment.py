"""A circuit file with observables, in the form in which its runs are weighed."""

from collections import defaultdict
from dataclasses import replace
from typing import cast

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.probability.channels import WeighedGadget
from ftverify.engines.exhaustive.probability.density_matrix import settling_steps
from ftverify.engines.exhaustive.probability.summation import Summation, Totals
from ftverify.engines.exhaustive.probability.weights import Meter
from ftverify.model.bits import FALSE, Bit, any_of
from ftverify.model.operations import Channel, Measurement, StepEnd
from ftverify.model.protocol import Branch, FailedAssertion, Node, Path, Protocol, Reject, Return
from ftverify.model.rates import FaultRates
from ftverify.model.source import Diagnostic, Site, SpecError


class Experiment:
    """Its detectors and observables are inverted as needed to be false in a run without faults."""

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
