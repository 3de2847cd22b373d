"""A circuit from a Stim or OpenQASM file, as plain data: one step for each use of a gate.

A step is one fault location. Steps are the flat form of a straight run, which an engine can sweep
by the million; a protocol's tree shows the same steps as operations, part by part.

Broadcasts and loops are unrolled. Qubits keep the file's numbers, and results are numbered from 0
as in Stim's record. A step's site names its line, and in `variables` the turn of each loop.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import NamedTuple

from ftverify.model.bits import Bit
from ftverify.model.faults import DeclaredKind, FaultKind, FaultRule, Kind, in_order
from ftverify.model.source import Note, Site
from ftverify.model.tables import Table

Part = tuple[str, tuple[int, ...]]
"""A name from the table of operations, and the places of its atoms among a step's qubits."""

OWN_CZ = "own CZ"
"""The name of a part that stands for a spec's own gate, which is CZ on the qubit levels."""

NOT_CLIFFORD = frozenset(["T", "T_DAG", "CCX", "CCZ"])

AFTER_RESET = {"Z": (), "X": ("H",), "Y": ("H", "S")}
"""The gates that take ZERO to the +1 state of each letter."""


SPOILING_GATES = ("CX", "CY", "CZ", "SQRT_XX", "SQRT_XX_DAG")
"""Those in which, in Deltakit, a leaked qubit depolarizes its partner."""

LEAKAGE = DeclaredKind("LEAKAGE", FaultRule())
"""What reports call the faults of Deltakit's instructions. It strikes nowhere by itself."""


class Leakage(Enum):
    """Bloqade's loss, and Deltakit's instructions by their names."""

    LOSS = "loss"
    """All the qubits are lost together."""
    LEAK = "LEAKAGE"
    RELAX = "RELAX"
    RESET = "RL"
    """It ends a leak for certain, and leaves the state as it is."""
    HERALD = "HERALD_LEAKAGE_EVENT"
    """Its result is whether the qubit has leaked. A fault makes it miss a leak."""
    SPREAD = "spread"
    """After a gate, the leak of the first qubit is copied to the second."""
    MOVE = "move"
    SPREAD_BACK = "spread back"
    """The same, where the gate names the two qubits the other way round."""
    MOVE_BACK = "move back"


class Unitary(NamedTuple):
    """One gate of the file, and so one fault location, however many parts it has."""

    name: str
    """In a Stim file, Stim's main name for it."""
    qubits: tuple[int, ...]
    parts: tuple[Part, ...]
    """In order; equal to the gate up to a global phase."""
    site: Site
    ideal: bool = False
    """Whether no fault kind strikes at this step. The file's own noise is not affected."""


class Measure(NamedTuple):
    """Of a Pauli product. With no qubits it pads the record with a constant."""

    letters: str
    qubits: tuple[int, ...]
    record: int
    inverted: bool
    noisy: bool
    """Whether the file's own noise can flip the result."""
    resets: bool
    """Whether the same step then prepares the +1 state of its one letter."""
    site: Site
    ideal: bool = False
    flip_probability: float = 0.0


class Reset(NamedTuple):
    """Prepares the +1 state of the letter."""

    letter: str
    qubit: int
    site: Site
    ideal: bool = False


class Noise(NamedTuple):
    """A channel of the file. One fault is one of its words, each of non-zero probability."""

    qubits: tuple[int, ...]
    words: tuple[str, ...]
    """One of I, X, Y, Z for each qubit. Only a heralded channel has the word of all I."""
    herald: int | None
    """The result that is true just when the channel strikes."""
    site: Site
    word_sites: tuple[Site, ...] = ()
    """For a chain of correlated errors, the line of each word."""
    probabilities: tuple[float, ...] = ()
    """For each word, the probability that it is the one that strikes."""
    leakage: Leakage | None = None
    """If set, the step is that instruction. It has no words, and at most one probability."""


class Feedback(NamedTuple):
    """The Pauli if the result is true, else an idle step."""

    letter: str
    qubit: int
    record: int
    site: Site
    ideal: bool = False


class Conditional(NamedTuple):
    """OpenQASM's `if`. The results of the measurements that it skips are false."""

    condition: Bit
    """Over the file's results."""
    then: tuple["Step", ...]
    otherwise: tuple["Step", ...]
    site: Site


class Loop(NamedTuple):
    """OpenQASM's `while`, if a measurement decides how often it runs.

    The bits that a pass may change are *carried*. Each has a number like a result, which conditions
    within and after the loop read. The first of them says whether another pass follows.
    """

    carried: tuple[int, ...]
    first: tuple[Bit, ...]
    """Their values before the first pass."""
    body: tuple["Step", ...]
    """Each pass measures its results anew."""
    again: tuple[Bit, ...]
    """Their values after a pass."""
    site: Site

    @property
    def inputs(self) -> list[int]:
        """The carried bits on which a pass depends."""
        read = results_read([self._replace(first=())])
        return [record for record in self.carried if read >> record & 1]


class Clear(NamedTuple):
    """`repump` on each qubit, then `pump` on each. Only compilation to Rydberg gates adds it."""

    qubits: tuple[int, ...]
    site: Site


Step = Unitary | Measure | Reset | Noise | Feedback | Conditional | Loop | Clear


class Parity(NamedTuple):
    """A detector or an observable: the XOR of some results, each named once."""

    name: str
    """As Stim has it: D0, L0."""
    records: tuple[int, ...]
    site: Site
    """For an observable, the last line that adds to it."""
    coordinates: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Circuit:
    file: str
    qubit_names: tuple[str, ...]
    """Up to the highest qubit, used or not."""
    steps: tuple[Step, ...]
    records: int
    detectors: tuple[Parity, ...] = ()
    observables: tuple[Parity, ...] = ()
    """Those that the file names, by rising index."""
    retried: int = 0
    """The mask of the results on which the file repeats steps, and of those that it repeats."""
    conventions: tuple[str, ...] = ()
    """How the parts of the file were read that plain Stim or OpenQASM leaves open."""
    warnings: tuple[Note, ...] = ()
    """What the reader has ignored, or has taken in one of several possible ways."""

    @cached_property
    def has_noise(self) -> bool:
        return any(
            (isinstance(step, Noise) and (not step.leakage or any(step.probabilities)))
            or (isinstance(step, Measure) and step.noisy)
            for step in self.steps
        )

    @cached_property
    def leakage(self) -> dict[Leakage, Site]:
        """The first use of each such instruction."""
        steps = (step for step in reversed(self.steps) if isinstance(step, Noise))
        return {step.leakage: step.site for step in steps if step.leakage}

    @cached_property
    def is_clifford(self) -> bool:
        steps = every_step(self.steps)
        kinds = {step.parts for step in steps if isinstance(step, Unitary)}
        return not any(name in NOT_CLIFFORD for parts in kinds for name, _ in parts)

    @cached_property
    def used_qubits(self) -> tuple[int, ...]:
        return tuple(sorted({q for step in every_step(self.steps) for q in qubits_of(step)}))


class NoiseModel(NamedTuple):
    """Which faults a circuit file is checked under."""

    kinds: tuple[Kind, ...]
    """They strike at every step that is not ideal, as they would in a spec."""
    own: bool
    """Whether the file's channels strike too."""
    heralded_loss: bool = False
    """Whether a readout shows that an atom is missing, and a reset replaces it."""
    cz: Table | None = None
    """That of the spec's gate for which `OWN_CZ` stands."""

    def reported_kinds(self, circuit: Circuit) -> tuple[Kind, ...]:
        """With those that the faults of the file's own noise go by."""
        kinds = set(self.kinds)
        steps = circuit.steps if self.own else ()
        if any(isinstance(step, Noise) and not step.leakage for step in steps):
            kinds.add(FaultKind.PAULI)
        named: dict[Leakage, Kind] = {Leakage.LOSS: FaultKind.LOSS, Leakage.LEAK: LEAKAGE}
        kinds.update(kind for each, kind in named.items() if self.own and each in circuit.leakage)
        if any(isinstance(step, Measure) and step.noisy for step in steps):
            kinds.add(FaultKind.MEASUREMENT_FLIP)
        return in_order(kinds)

    def __str__(self) -> str:
        text = ", ".join(["the file's own noise"] * self.own + list(self.kinds)) or "no faults"
        return text + "; a readout shows a lost atom, and a reset replaces it" * self.heralded_loss


class Experiment(NamedTuple):
    """A circuit with observables, and its faults. Each qubit is the atom of the same number."""

    circuit: Circuit
    """With its two-qubit gates compiled to Rydberg gates, if that was asked for."""
    noise: NoiseModel

    @property
    def beyond_operations(self) -> bool:
        """Whether it has loss or leakage that the protocol's operations cannot express."""
        return self.noise.heralded_loss or (self.noise.own and bool(self.circuit.leakage))


def every_step(steps: Iterable[Step]) -> Iterator[Step]:
    """With those in both arms of each conditional, and in the body of each loop."""
    for step in steps:
        yield step
        if isinstance(step, Conditional):
            yield from every_step(step.then + step.otherwise)
        elif isinstance(step, Loop):
            yield from every_step(step.body)


def results_read(steps: Iterable[Step]) -> int:
    """The mask of those that feedback, a conditional or a loop reads."""
    read = 0
    for step in every_step(steps):
        if isinstance(step, Feedback):
            read |= 1 << step.record
        elif isinstance(step, Conditional):
            read |= step.condition.support
        elif isinstance(step, Loop):
            for bit in step.first + step.again:
                read |= bit.support
    return read


def qubits_of(step: Step) -> tuple[int, ...]:
    if isinstance(step, Reset | Feedback):
        return (step.qubit,)
    return () if isinstance(step, Conditional | Loop) else step.qubits
