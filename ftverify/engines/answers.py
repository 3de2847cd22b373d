"""The plain data with which the engines answer the questions of `engines/api.py`."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.gf2 import dot
from ftverify.algebra.matrices import Matrix
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.tableau import Tableau
from ftverify.model.faults import Kind
from ftverify.model.finding import Counterexample, Reason
from ftverify.model.levels import Level
from ftverify.model.operations import Measurement, Operation
from ftverify.model.protocol import (
    Claim,
    FailedAssertion,
    Foreign,
    Node,
    Path,
    Reject,
    Return,
    Unfinished,
)
from ftverify.model.source import Site
from ftverify.model.views import descending

Leaks = tuple[tuple[int, Level], ...]
"""The atoms that are outside the qubit levels, each with its level."""

Value = bool | Foreign | tuple["Value", ...] | None
"""What one run returns."""


class Reach(NamedTuple):
    """What the runs with at most some number of faults meet."""

    nodes: Mapping[Path, Node]
    locations: set[tuple[int, Kind]]
    """The `id` of each operation at which a fault can strike, with that fault's kind."""
    looped: bool
    """Whether a run that repeats an earlier one in a loop was dropped."""

    @property
    def retrying_loop(self) -> Site | None:
        """A loop that random outcomes can prolong without bound in these runs."""
        for node, met in descending(self.nodes if self.looped else {}, set[Hashable]()):
            for head in node.heads:
                # Two branches may also meet in a loop that ends, so one run must come back.
                if (head.loop, head.state) in met:
                    return head.site
                met.add((head.loop, head.state))
        return None


class FaultFreeRun(NamedTuple):
    operations: list[Operation]
    ending: Return | Reject | FailedAssertion | Unfinished
    first_branch: Site | None


class NoReplay(Exception):
    """A counterexample cannot be replayed. The message says why."""


@dataclass(frozen=True, eq=False)
class State:
    """The exact state of one run, in a stabilizer basis. A leaked atom's qubit rests in |0⟩."""

    basis: Tableau
    sectors: dict[Leaks, dict[int, Amplitude]]
    """For each way in which atoms have leaked, the amplitudes of the basis states."""
    varying: int
    """The bits on which those basis states differ. The other bits are stabilizers."""
    record: int

    @property
    def size(self) -> int:
        return sum(map(len, self.sectors.values()))

    @cached_property
    def physical(self) -> Tableau:
        """The X and the Z of each bit of the basis, as Paulis on the qubits."""
        return self.basis.inverse()

    def equals(self, other: "State") -> bool:
        """The same vector in another basis is not seen to be equal."""
        same_basis = self.basis.xs == other.basis.xs and self.basis.zs == other.basis.zs
        return same_basis and self.sectors == other.sectors

    def definite(self, atom: int) -> int | None:
        """The value of the atom's qubit, where the basis shows that there is only one."""
        row = self.basis.zs[atom]
        if row.x or row.z & self.varying:
            return None
        return dot(next(iter(next(iter(self.sectors.values())))), row.z) ^ row.phase >> 1


class Replay(NamedTuple):
    states: list[State]
    """On the way in, and after each operation. The last fails as the counterexample says."""
    ideal_start: State
    """The state on the way in without the input errors."""
    flipped: int
    """The mask of the outcomes that the spec reads wrong."""


class MatrixElement(NamedTuple):
    """coefficient · |after⟩⟨before|, with a level for each atom of its operator."""

    coefficient: Amplitude
    after: tuple[Level, ...]
    before: tuple[Level, ...]


class LevelOperator(NamedTuple):
    """Up to a factor, and on the levels that the atoms can be in. It is 1 on the other atoms."""

    atoms: tuple[int, ...]
    terms: tuple[MatrixElement, ...]

    def on_qubits(self, claim: Claim) -> Matrix | None:
        """The matrix of an operator on unleaked atoms. None if it can make one of them leak."""
        qubits = [(each.zero, each.one) for each in map(claim.species_of, self.atoms)]
        if any(level not in own for each in self.terms for level, own in zip(each.after, qubits)):
            return None

        def index(levels: tuple[Level, ...]) -> int:
            return sum((level == own[1]) << i for i, (level, own) in enumerate(zip(levels, qubits)))

        return {(index(after), index(before)): value for value, after, before in self.terms}


class Effect(NamedTuple):
    atom: int
    jump: tuple[Level, Level] | None
    """None for an area error, or for a declared operator."""
    operators: tuple[LevelOperator, ...]
    """Whenever it strikes, it does a linear combination of these."""
    side: str = ""
    """For a declared operator: "before" or "after" the operation."""
    emptied_into: Level | None = None
    """For the declared operator `(ANY, level)`, which has no `operators`."""


@dataclass(frozen=True)
class Location:
    operation: Operation
    kind: Kind
    path: Path
    step: int
    size: int
    """The least r + s of a run that is struck here, this fault included."""
    effects: tuple[Effect, ...]
    """What the fault does in such runs. Empty for Paulis and flipped bits."""


FaultSet = tuple[tuple[int, Kind], ...]
"""For each fault, an index into `Census.operations` and a kind. The pairs are sorted."""


@dataclass(frozen=True)
class Census:
    """The smallest sets of faults that can cause a logical failure."""

    reaches: list[Reach]
    """Of the runs with at most 0, 1, … faults. No run fails in any but the last."""
    operations: list[Operation]
    malignant: dict[Reason, set[FaultSet]]
    """Grouped by how some run with just those faults fails."""

    @property
    def order(self) -> int:
        return len(self.reaches) - 1


Parities = dict[int, list[list[int]]]
"""For some lengths of the record: the places that each bit of the key is the parity of."""


class Key(NamedTuple):
    length: int
    """The length of the record."""
    values: tuple[Value, ...]


@dataclass(frozen=True)
class CorrectionTable:
    entries: dict[Key, Pauli]
    """The correction for each key that some run has."""
    flips: dict[Key, int]
    """For each key, the mask of the returned bits that are to be inverted."""
    parities: Parities
    measurements: list[Measurement]
    """The measurements that some run makes."""
    returned: bool
    """Whether the record is what the gadget returns, and not all its outcomes."""
    measures: bool
    """Whether `implements` returns bits."""


class Obstacle(StrEnum):
    CONFLICT = "conflict"
    """Runs with one record need different corrections."""
    DESTROYED = "destroyed"
    """One run has measured the logical state."""
    NO_PAULI = "no-pauli"
    """One run leaves what no Pauli repairs."""


@dataclass(frozen=True)
class NoTable:
    obstacle: Obstacle
    runs: tuple[Counterexample, ...]


class Interval(NamedTuple):
    low: float
    high: float


class Effort(NamedTuple):
    samples: int | None = None
    """By default as many as are useful and affordable."""
    seed: int = 0
    order: int = 0
    """All runs with up to this many faults are summed, whatever that costs."""
    work: float = 1
    """A factor on the work that is otherwise affordable."""
    confidence: float = 0.99


class LeadingTerm(NamedTuple):
    """The probability that a run is accepted and fails, to the lowest order in its faults."""

    faults: int
    value: float
    sets: dict[tuple[tuple[Site, Kind], ...], float]
    """The parts of the value, by the line and the kind of each fault."""
    whole: bool
    """If not, the value is only that of the likelier runs."""


@dataclass(frozen=True)
class Estimate:
    failure: Interval
    """The probability that an accepted run fails."""
    accepted: Interval
    certain_high: float
    """The upper limit of `failure` that holds without any sample."""
    all_orders: bool = False
    """Whether a density matrix has given the sum over any number of faults."""
    summed: int | None = None
    """The runs with up to this many faults have been added up."""
    whole: bool = True
    """If not, the less likely runs with just that many faults were left to the remainder."""
    remainder: float = 1
    """A bound on the probability of all other runs."""
    samples: int = 0
    """How many draws from the remainder the intervals rest on."""
    leading: LeadingTerm | None = None
    misdecoded_with: int | None = None
    """A decoded experiment has no leading term, but is known to fail with this many faults."""
    rejection: tuple[int, float] | None = None
    """The fewest faults with which a run is rejected, and the probability to that order."""
    attempts: Mapping[Site, float] = field(default_factory=dict)
    """The expected number of passes of each loop that repeats."""
    why_wide: str = ""
    kinds: Mapping[Kind, float] = field(default_factory=dict)
    """The probability of each kind that the runs have met."""
    named: frozenset[tuple[str, str]] = frozenset()
    """The faults that they have met, as `FaultRates.shares` names them."""
