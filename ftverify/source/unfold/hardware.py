"""What a run needs to know of its gadget's options, besides the first context."""

from dataclasses import dataclass
from functools import cached_property

from ftverify.model.levels import Species
from ftverify.model.protocol import Protocol


@dataclass(frozen=True)
class Hardware:
    atom_species: tuple[Species, ...] = ()
    """One for each atom, if they are not all alike."""
    within_gate: bool = False
    slow: frozenset[str] = frozenset()
    """The operations of `free_decay`."""
    erasable_inputs: tuple[int, ...] = ()
    erasable_outputs: tuple[int, ...] = ()

    @staticmethod
    def of(protocol: Protocol) -> "Hardware":
        leaving = [block for block, _ in protocol.outputs if protocol.errors_out(block).erasure]
        return Hardware(
            protocol.atom_species,
            protocol.within_gate,
            frozenset(protocol.free_decay),
            tuple(protocol.erasable_inputs),
            tuple(atom for block in leaving for atom in block.atoms),
        )

    @cached_property
    def distinct_species(self) -> tuple[Species, ...]:
        return tuple(dict.fromkeys(self.atom_species))
