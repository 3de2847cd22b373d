"""A circuit from a Stim or OpenQASM file, as plain data: one step for each use of an instruction.

A step is one fault location, and its `parts` say what it does, in operations of the one table. A
protocol's tree and the distance engine both go by those parts, so neither knows a file's gates.

Broadcasts and loops are unrolled. Qubits keep the file's numbers, and results are numbered from 0
as in Stim's record. A step's site names its line, and in `variables` the turn of each loop.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

from ftverify.model.bits import Bit
from ftverify.model.expansions import EXPANSIONS, PART_TYPES, Part
from ftverify.model.faults import READOUTS, DeclaredKind, FaultKind, FaultRule, Kind, in_order
from ftverify.model.source import Note, Site
from ftverify.model.tables import Table

CLEAR = "clear"
"""The name of the step that clears leakage. Only the compilation to Rydberg gates adds it."""

_PREPARED = {"R": "Z", "RX": "X", "RY": "Y"}

SPOILING_GATES = ("CX", "CY", "CZ", "SQRT_XX", "SQRT_XX_DAG")
"""The gates in which, in Deltakit, a leaked qubit depolarizes its partner."""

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


@dataclass(frozen=True, slots=True)
class Step:
    """One gate, reset or measurement of the file, however many parts it has."""

    site: Site
    name: str = ""
    """In a Stim file, Stim's main name for it."""
    qubits: tuple[int, ...] = ()
    parts: tuple[Part, ...] = ()
    """What the step does, in order. The parts of a gate equal it up to a global phase."""
    ideal: bool = False
    """Whether no fault kind strikes at this step. The file's own noise is not affected."""
    prepares: str = ""
    """If the step resets its qubit: the Pauli in whose +1 state it leaves the qubit."""
    record: int | None = None
    """The number of the result that it gives, if it gives one."""

    @property
    def is_gate(self) -> bool:
        return type(self) is Step and not self.prepares and self.name != CLEAR

    @property
    def is_location(self) -> bool:
        """Whether the Pauli faults of a fault kind can strike after it."""
        return bool(self.qubits) and not self.ideal and self.name != CLEAR

    def split(self) -> Iterator["Step"]:
        """One step for each part, named after the part. A gate without parts is an idle step."""
        for name, places in self.parts or [("I", (at,)) for at in range(len(self.qubits))]:
            atoms = tuple(self.qubits[place] for place in places)
            yield single(name, atoms, self.site, self.ideal)


@dataclass(frozen=True, slots=True, kw_only=True)
class Measure(Step):
    """The measurement of a Pauli product. With no qubits it pads the record with a constant."""

    record: int
    letters: str
    inverted: bool = False
    flip_probability: float = 0.0
    """The probability that the file's own noise flips the result."""

    @property
    def basis(self) -> str:
        """What the part that measures reads. Y on one qubit is read as X, between two gates."""
        return "X" if self.letters == "Y" else self.letters

    def split(self) -> Iterator[Step]:
        for part in Step.split(self):
            if part.name in READOUTS:
                yield replace(
                    self, name=part.name, parts=part.parts, prepares="", letters=self.basis
                )
            else:
                yield part


@dataclass(frozen=True, slots=True, kw_only=True)
class Feedback(Step):
    """The Pauli of this name if a result is true, and otherwise an idle step."""

    when: int
    """The number of that result."""

    def split(self) -> Iterator[Step]:
        yield self


@dataclass(frozen=True, slots=True, kw_only=True)
class Noise(Step):
    """A channel of the file. One fault is one of its words, each of non-zero probability.

    If it has a `record`, that is a herald, which is true just when the channel strikes.
    """

    words: tuple[str, ...] = ()
    """One of I, X, Y, Z for each qubit. Only a heralded channel has the word of all I."""
    probabilities: tuple[float, ...] = ()
    """For each word, the probability that it is the one that strikes."""
    word_sites: tuple[Site, ...] = ()
    """For a chain of correlated errors, the line of each word."""
    leakage: Leakage | None = None
    """If set, the step is that instruction. It has no words, and at most one probability."""

    @property
    def is_location(self) -> bool:
        return False

    def split(self) -> Iterator[Step]:
        yield self


@dataclass(frozen=True, slots=True, kw_only=True)
class Conditional(Step):
    """OpenQASM's `if`. The results of the measurements that it skips are false."""

    condition: Bit
    """A function of the file's results."""
    then: tuple[Step, ...]
    otherwise: tuple[Step, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Loop(Step):
    """OpenQASM's `while`, if a measurement decides how often it runs.

    The bits that a pass may change are *carried*. Each has a number like a result, which conditions
    within and after the loop read. The first of them says whether another pass follows.
    """

    carried: tuple[int, ...]
    first: tuple[Bit, ...]
    """Their values before the first pass."""
    body: tuple[Step, ...]
    """Each pass measures its results anew."""
    again: tuple[Bit, ...]
    """Their values after a pass."""

    @property
    def inputs(self) -> list[int]:
        """The carried bits on which a pass depends."""
        read = results_read([replace(self, first=())])
        return [record for record in self.carried if read >> record & 1]


def single(name: str, qubits: tuple[int, ...], site: Site, ideal: bool = False) -> Step:
    """A step that is just one operation of the table."""
    part = (name, tuple(range(len(qubits))))
    return Step(site, name, qubits, (part,), ideal, "Z" * (name == "reset"))


def instruction(name: str, qubits: tuple[int, ...], site: Site, ideal: bool = False) -> Step:
    """A gate or a reset, by Stim's name for it."""
    prepares = _PREPARED.get(name, "")
    return Step(site, name, qubits, EXPANSIONS[name], ideal, prepares)


def measurement(
    letters: str,
    qubits: tuple[int, ...],
    record: int,
    site: Site,
    resets: bool = False,
    **more: Any,
) -> Measure:
    """`resets` is for one qubit only. `more` sets further fields of the `Measure`."""
    if len(qubits) == 1:
        name = "M" + "R" * resets + letters.strip("Z")
        parts = EXPANSIONS[name]
    else:
        name, parts = "MPP" if qubits else "MPAD", (("measure_pauli", (*range(len(qubits)),)),)
    more |= {"prepares": letters * resets, "record": record, "letters": letters}
    return Measure(site, name, qubits, parts, **more)


def padding(record: int, site: Site, value: bool = False) -> Measure:
    """A constant in the place of a result."""
    return measurement("", (), record, site, inverted=value)


def feedback(letter: str, qubit: int, when: int, site: Site, ideal: bool = False) -> Feedback:
    return Feedback(site, letter, (qubit,), EXPANSIONS[letter], ideal, when=when)


def clearing(qubits: tuple[int, ...], site: Site) -> Step:
    """`repump` on each qubit, and then `pump` on each."""
    parts = ((name, (place,)) for name in ("repump", "pump") for place in range(len(qubits)))
    return Step(site, CLEAR, qubits, tuple(parts))


class Unrolled(Sequence[Step]):
    """A long straight run, as two flat arrays.

    The turns of a loop differ only in their sites and results. So they share their other steps, and
    a step is given its own site only when someone asks for it.
    """

    def __init__(self) -> None:
        self.shared: list[Step] = []
        self.sites: list[Site] = []

    def __len__(self) -> int:
        return len(self.shared)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._placed[index]
        step, site = self.shared[index], self.sites[index]
        return step if step.site is site else replace(step, site=site)

    def __iter__(self) -> Iterator[Step]:
        return iter(self._placed)

    @cached_property
    def _placed(self) -> tuple[Step, ...]:
        return tuple(self[index] for index in range(len(self)))


class Parity(NamedTuple):
    """A detector or an observable: the XOR of some results, each named once."""

    name: str
    """The name that Stim gives it, such as D0 or L0."""
    records: tuple[int, ...]
    site: Site
    """For an observable, the last line that adds to it."""
    coordinates: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Circuit:
    file: str
    qubit_names: tuple[str, ...]
    """The name of each qubit up to the highest, whether it is used or not."""
    steps: Sequence[Step]
    records: int
    detectors: tuple[Parity, ...] = ()
    observables: tuple[Parity, ...] = ()
    """The observables that the file names, by rising index."""
    retried: int = 0
    """The mask of the results on which the file repeats steps, and of those that it repeats."""
    conventions: tuple[str, ...] = ()
    """How the parts of the file were read that plain Stim or OpenQASM leaves open."""
    warnings: tuple[Note, ...] = ()
    """What the reader has ignored, or has taken in one of several possible ways."""

    @property
    def shared_steps(self) -> Sequence[Step]:
        """The steps, for a quick pass over millions. Their sites may lack the turns of loops."""
        return self.steps.shared if isinstance(self.steps, Unrolled) else self.steps

    @cached_property
    def has_noise(self) -> bool:
        return any(
            (isinstance(step, Noise) and (not step.leakage or any(step.probabilities)))
            or (isinstance(step, Measure) and step.flip_probability)
            for step in self.shared_steps
        )

    @cached_property
    def leakage(self) -> dict[Leakage, Site]:
        """The first use of each instruction for loss or leakage."""
        steps = (step for step in reversed(self.shared_steps) if isinstance(step, Noise))
        return {step.leakage: step.site for step in steps if step.leakage}

    @cached_property
    def is_clifford(self) -> bool:
        kinds = {step.parts for step in every_step(self.shared_steps)}
        return all(PART_TYPES[name].clifford for parts in kinds for name, _ in parts)

    @cached_property
    def used_qubits(self) -> tuple[int, ...]:
        return tuple(sorted({q for step in every_step(self.shared_steps) for q in step.qubits}))


class NoiseModel(NamedTuple):
    """Which faults a circuit file is checked under."""

    kinds: tuple[Kind, ...]
    """These kinds strike at every step that is not ideal, as they would in a spec."""
    own: bool
    """Whether the file's channels strike too."""
    heralded_loss: bool = False
    """Whether a readout shows that an atom is missing, and a reset replaces it."""
    cz: Table | None = None
    """The table of the spec's gate for which `OWN_CZ` stands."""

    def reported_kinds(self, circuit: Circuit) -> tuple[Kind, ...]:
        """The kinds, together with those under which the file's own noise is reported."""
        kinds = set(self.kinds)
        steps = circuit.shared_steps if self.own else ()
        if any(isinstance(step, Noise) and not step.leakage for step in steps):
            kinds.add(FaultKind.PAULI)
        named: dict[Leakage, Kind] = {Leakage.LOSS: FaultKind.LOSS, Leakage.LEAK: LEAKAGE}
        kinds.update(kind for each, kind in named.items() if self.own and each in circuit.leakage)
        if any(isinstance(step, Measure) and step.flip_probability for step in steps):
            kinds.add(FaultKind.MEASUREMENT_FLIP)
        return in_order(kinds)

    def __str__(self) -> str:
        text = ", ".join(["the file's own noise"] * self.own + list(self.kinds)) or "no faults"
        return text + "; a readout shows a lost atom, and a reset replaces it" * self.heralded_loss


class Experiment(NamedTuple):
    """A circuit with observables, and its faults. Each qubit is the atom of the same number."""

    circuit: Circuit
    """Its two-qubit gates are compiled to Rydberg gates, if that was asked for."""
    noise: NoiseModel

    @property
    def beyond_operations(self) -> bool:
        """Whether it has loss or leakage that the protocol's operations cannot express."""
        return self.noise.heralded_loss or (self.noise.own and bool(self.circuit.leakage))


def every_step(steps: Iterable[Step]) -> Iterator[Step]:
    """The steps, with those in both arms of each conditional and in the body of each loop."""
    for step in steps:
        yield step
        if isinstance(step, Conditional):
            yield from every_step(step.then + step.otherwise)
        elif isinstance(step, Loop):
            yield from every_step(step.body)


def results_read(steps: Iterable[Step]) -> int:
    """The mask of the results that feedback, a conditional or a loop reads."""
    read = 0
    for step in every_step(steps):
        if isinstance(step, Feedback):
            read |= 1 << step.when
        elif isinstance(step, Conditional):
            read |= step.condition.support
        elif isinstance(step, Loop):
            for bit in step.first + step.again:
                read |= bit.support
    return read
