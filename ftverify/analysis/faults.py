"""Lays the fault model open: where a fault can strike a gadget, and what it does there."""

from collections.abc import Iterator
from dataclasses import dataclass

from ftverify.engines import api
from ftverify.engines.answers import Location
from ftverify.model.faults import PAULI_LETTERS, FaultKind, Kind
from ftverify.model.features import Consumer, required
from ftverify.model.operations import Channel
from ftverify.model.protocol import Claim, Node, Protocol, Return
from ftverify.model.regions import can_strike


@dataclass(frozen=True)
class FaultList:
    claim: Claim
    locations: tuple[Location, ...]

    @property
    def counts(self) -> dict[Kind, int]:
        kinds = [location.kind for location in self.locations]
        return {kind: kinds.count(kind) for kind in (*self.claim.kinds, *sorted(set(kinds)))}


def list_faults(protocol: Protocol) -> FaultList:
    protocol = required(protocol, Consumer.FAULTS)
    if protocol.experiment:
        return FaultList(Claim.of(protocol), tuple(_of_an_experiment(protocol)))
    return FaultList(Claim.of(protocol), tuple(api.fault_locations(protocol)))


def _of_an_experiment(protocol: Protocol) -> Iterator[Location]:
    """An experiment is one straight run, so only the effects of leaks need an engine."""
    operations, plain = protocol.tree(()).operations, {*PAULI_LETTERS, FaultKind.MEASUREMENT_FLIP}
    if not plain.issuperset(protocol.kinds):
        # Its results decide nothing, and runs that differ only in those may merge.
        node, end = (Node(0, each, Return(None, protocol.site), 0) for each in (operations, ()))
        yield from api.fault_locations(protocol.about(lambda _: node, lambda _: end))
        return
    for step, operation in enumerate(operations if protocol.t else ()):
        kinds = {kind for kind in operation.context.kinds if can_strike(kind, operation, False)}
        if isinstance(operation, Channel):
            kinds = {each.kind for each in operation.alternatives}
        yield from (Location(operation, k, (), step, 1, ()) for k in FaultKind if k in kinds)
