"""What the engines see of a gadget or a circuit file: a claim, and a lazy tree of straight runs.

A spec is deterministic given its outcomes, so a node is named by the decisions that lead to it.
The tree also holds nodes that no run reaches. What is in those, errors included, does not count.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from typing import NamedTuple

from ftverify.model.bits import Bit
from ftverify.model.circuit import Experiment
from ftverify.model.codes import Code, ErrorSet
from ftverify.model.faults import Kind
from ftverify.model.levels import Species
from ftverify.model.operations import Operation, Position
from ftverify.model.source import Diagnostic, Note, Site

Path = tuple[bool, ...]


class Status(StrEnum):
    PROVED = "proved"
    REFUTED = "refuted"
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Foreign:
    """A returned value that is neither None, a bit, nor a list of such. It equals no result."""

    text: str


Result = Bit | Foreign | tuple["Result", ...] | None


@dataclass(frozen=True)
class Branch:
    """The run goes on at the node `path + (value of the condition,)`."""

    condition: Bit
    site: Site


@dataclass(frozen=True)
class Return:
    result: Result
    site: Site
    heralds: tuple[tuple[int, Bit], ...] = ()
    """The heralds of the atoms, in order, for those output blocks whose errors allow erasures."""


@dataclass(frozen=True)
class Reject:
    site: Site


@dataclass(frozen=True)
class FailedAssertion:
    site: Site
    message: str = ""


@dataclass(frozen=True)
class Invalid:
    """The spec is in error here. An engine that reaches this raises `SpecError`."""

    diagnostic: Diagnostic


@dataclass(frozen=True)
class Unfinished:
    """The run went on past a limit, perhaps for ever. Reaching this rules out `proved`."""

    why: str
    site: Site


Ending = Branch | Return | Reject | FailedAssertion | Invalid | Unfinished


class Head(NamedTuple):
    """The start of one pass of a `while` loop, where the spec may be in a state that it was in.

    Two heads with equal `loop` and `state`, on any paths, have the same future: the same
    operations and endings, given the same `live` outcomes and the same new ones. That holds only
    for values of the `live` outcomes that both paths allow, since a tree never asks again for what
    its path has decided.
    """

    step: int
    """How many operations the run has made by then."""
    loop: Hashable
    """A name for one entry into one loop, which all its passes share."""
    state: Hashable
    live: int
    """A mask that covers every outcome so far which that future can read."""
    site: Site

    def stand_in(self, path: Path, others: Iterable[Path]) -> Path:
        """The first path to an equal head that holds for every run on `path`, or else `path`."""
        fitting = (each for each in others if not self.live or path[: len(each)] == each)
        return next(fitting, path)


@dataclass(frozen=True, eq=False)
class Node:
    """A straight run of operations, and how it ends."""

    first_step: int
    """How many operations the run has made before this node."""
    operations: tuple[Operation, ...]
    ending: Ending
    live: int
    """A mask that covers every outcome so far which the ending or a later node can read."""
    heads: tuple[Head, ...] = ()
    """The starts of passes within this node, in order. An engine may ignore them."""
    leaves: tuple[Hashable, ...] = ()
    """The `loop` of each earlier head whose loop ends in this node."""


Tree = Callable[[Path], Node]
"""A tree gives the same node each time that it is asked for a path."""


def operations_along(tree: Tree, path: Path) -> list[Operation]:
    """The operations of a whole run, so that the number of a step is its index in the list."""
    return [each for depth in range(len(path) + 1) for each in tree(path[:depth]).operations]


@dataclass(frozen=True)
class Block:
    """One parameter of a gadget. Ancillas have no code."""

    name: str
    atoms: tuple[int, ...]
    code: Code | None
    comes_in: bool
    """Whether the block is encoded on the way in. Otherwise its atoms start in ZERO."""
    goes_out: bool
    becomes: Code | None = None
    """The code that it leaves as, if that is another. Each code is on the first of its atoms."""
    errors: ErrorSet | None = None
    """The block's own error set, which takes the place of the gadget's."""
    input_errors: ErrorSet | None = None

    def holding(self, code: Code) -> tuple["Block", Code]:
        return replace(self, atoms=self.atoms[: code.n], code=code, becomes=None), code


@dataclass(frozen=True)
class Reading:
    """How a circuit file, which states no property of its own, was understood."""

    name: str
    """"state-preparation" or "observables"; "unread" if time ran out before that was known."""
    text: str
    noise: str
    """The faults under which the file is checked, in words."""
    rydberg: str | None
    """How often leakage is cleared, if the gates were compiled to Rydberg gates."""
    cz: str | None = None
    """The name of the spec's gate that they were compiled to, if not `R`."""
    postselect: bool = False
    """Whether an experiment discards each run in which a detector fires, and corrects none."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Claim:
    """A gadget or a circuit file, and the property that is asked of it. It is plain data."""

    name: str
    site: Site
    """The place of the gadget's `def`."""
    blocks: tuple[Block, ...] = ()
    atom_names: tuple[str, ...]
    species: Species
    """The species of the atoms of `implements`, and of all others unless `atom_species` is set."""
    kinds: tuple[Kind, ...]
    t: int
    """The most input errors and faults that a run can have: with `detects`, the spec's `t` + 1."""
    errors: ErrorSet
    input_errors: ErrorSet
    corrects: bool = False
    recovers: bool = False
    within_gate: bool = True
    """Whether only the atoms of the gate in progress blockade each other."""
    layout: tuple[Position, ...] | None = None
    expect_proved: bool = True
    ideal_name: str
    digest: str
    """A SHA-256 that comments, docstrings, spacing and the file's place do not change."""
    reading: Reading | None = None
    atom_species: tuple[Species, ...] = ()
    """The species of each atom. It is empty if they are all alike."""
    weights: Mapping[Kind, int] = field(default_factory=dict)
    """How many faults one fault of a kind counts for, where that is not 1."""
    may_reject: bool = False
    detects: bool = False
    """Whether only a run with the very most input errors and faults may be rejected."""
    free_decay: tuple[str, ...] = ()
    """The names of the operations that the tree has put between two `Wait`s."""
    assertions: tuple[str, ...] = ()
    """The conditions of the `assert`s in the gadget's own body, for reports. The tree has all."""
    acknowledged: tuple[str, ...] = ()
    """The codes of the warnings that its author knows of. No verdict depends on them."""
    warnings: tuple[Note, ...] = ()
    """The warnings of the circuit files that were read. Every command shows them."""

    @staticmethod
    def of(protocol: "Claim") -> "Claim":
        """The claim without the trees, which cannot be sent to another process."""
        return Claim(**{each.name: getattr(protocol, each.name) for each in fields(Claim)})

    def about(self, tree: Tree, ideal: Tree, experiment: Experiment | None = None) -> "Protocol":
        return Protocol(**vars(Claim.of(self)), tree=tree, ideal=ideal, experiment=experiment)

    @property
    def expected(self) -> Status:
        return Status.PROVED if self.expect_proved else Status.REFUTED

    @property
    def stated_t(self) -> int:
        """The `t` that the user has written."""
        return self.t - self.detects

    @property
    def never_rejected(self) -> int:
        """Unless `may_reject`, a rejected run with up to this r + s is a counterexample."""
        return self.stated_t if self.detects else 0

    def species_of(self, atom: int) -> Species:
        return self.atom_species[atom] if self.atom_species else self.species

    def errors_in(self, block: Block) -> ErrorSet:
        return block.input_errors or self.input_errors

    def errors_out(self, block: Block) -> ErrorSet:
        return block.errors or self.errors

    @property
    def erasable_inputs(self) -> list[int]:
        """The atoms that may come in heralded. The record starts with one outcome for each."""
        blocks = [block for block, _ in self.inputs if self.errors_in(block).erasure]
        return [atom for block in blocks for atom in block.atoms]

    @property
    def inputs(self) -> list[tuple[Block, Code]]:
        """Each block that comes in encoded, with just the atoms that hold its code."""
        return [each.holding(each.code) for each in self.blocks if each.code and each.comes_in]

    @property
    def outputs(self) -> list[tuple[Block, Code]]:
        leaving = [(block, block.becomes or block.code) for block in self.blocks if block.goes_out]
        return [block.holding(code) for block, code in leaving if code]

    @property
    def logical_inputs(self) -> int:
        return sum(code.k for _, code in self.inputs)

    @property
    def logical_outputs(self) -> int:
        return sum(code.k for _, code in self.outputs)

    @property
    def ancillas(self) -> int:
        return sum(len(block.atoms) for block in self.blocks if block.code is None)


@dataclass(frozen=True, eq=False, kw_only=True)
class Protocol(Claim):
    """A claim, with the runs that it is about."""

    tree: Tree
    ideal: Tree
    """The fault-free tree of `implements`, on `max(logical_inputs, logical_outputs)` bare atoms."""
    experiment: Experiment | None = None
    """This is set if the claim is about detectors and observables, and not about blocks.

    The tree then returns the detectors followed by the observables. No ideal gadget says what
    those should be, so `ideal` is `Unfinished`, and proves nothing to an engine that relies on it.
    """
