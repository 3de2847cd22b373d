"""An instruction set: the gadgets on one code from which programs are made."""

from collections.abc import Mapping
from typing import NamedTuple

from ftverify.model.codes import Code
from ftverify.model.faults import Kind
from ftverify.model.protocol import Status
from ftverify.model.source import Note, Site


class InstructionSet(NamedTuple):
    name: str
    """The name of the variable that holds the set."""
    site: Site
    code: Code
    kinds: tuple[Kind, ...]
    correction: str
    gadgets: tuple[str, ...]
    """The names that the gadgets have in the set's file. The correction is not among them."""
    may_reject: bool
    """Whether its author accepts that programs are post-selected."""

    @property
    def members(self) -> tuple[str, ...]:
        return (self.correction, *self.gadgets)


class Resources(NamedTuple):
    """For each resource, the most that any one run takes."""

    one_atom_gates: int = 0
    two_atom_gates: int = 0
    three_atom_gates: int = 0
    """Gates on more than three atoms count here too."""
    pulses: int = 0
    measurements: int = 0


class Profile(NamedTuple):
    """What the runs of one gadget of a set do, beyond what its verdict says."""

    fault_free: Resources | None
    """This field and the next two are None if a loop can repeat without bound."""
    worst: Resources | None
    locations: Mapping[Kind, int] | None
    """The most operations in one run at which each kind may strike."""
    reset: tuple[int, Site] | None
    """An atom that is to start in ZERO and is only reset, which does not bring back a lost one."""
    unprepared: tuple[int, Site] | None
    """An atom that is to start in ZERO and is used as it was found."""
    ejects: bool
    rejects: bool
    moves: bool
    layers: bool
    spared: Site | None
    """An operation that a `with faults` region protects."""
    added: tuple[Kind, Site] | None
    """A fault kind that only a `with faults` region has, with an operation in that region."""
    untouched: int | None
    """An input atom that some run returns without any operation on it."""
    correctable: bool
    """Whether the code corrects the errors that its outputs may carry."""


class SetVerdict(NamedTuple):
    instruction_set: InstructionSet
    status: Status
    why: str = ""
    """Why the set is not proved."""
    t: int | None = None
    instructions: tuple[str, ...] = ()
    """The logical instructions for which the set has a gadget."""
    warnings: tuple[Note, ...] = ()
    assumptions: tuple[Note, ...] = ()
