"""Lays the fault model open: where a fault can strike a gadget, and what it does there."""

from dataclasses import dataclass

from ftverify.engines import api
from ftverify.engines.answers import Location
from ftverify.model.faults import Kind
from ftverify.model.protocol import Protocol
from ftverify.model.verdict import Claim


@dataclass(frozen=True)
class FaultList:
    claim: Claim
    locations: tuple[Location, ...]

    @property
    def counts(self) -> dict[Kind, int]:
        kinds = [location.kind for location in self.locations]
        return {kind: kinds.count(kind) for kind in (*self.claim.kinds, *sorted(set(kinds)))}


def list_faults(protocol: Protocol) -> FaultList:
    return FaultList(Claim.of(protocol), tuple(api.fault_locations(protocol)))
