"""The one table of operations: names, arguments, meanings, fault sites and reference text.

An entry holds all that the engines, the reports and the manual need to know of a gate, so none of
them lists gates by name. Only the checker has rules of its own, and refuses a gate without one.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

from ftverify.model.levels import LOST, Ground, Level, Qubit, Rydberg, Species
from ftverify.model.tables import UNIT, Row, Table, omega_to

Matrix = Mapping[tuple[int, int], int]
"""(row, column) → p, for the entry ω^p with ω = e^{iπ/4}. Bit i of an index is the gate's atom i.

Each column is to be divided by its norm, which is 1 or, if it has two entries, √2.
"""

Drain = Callable[[Species, Level], Level | None]
"""Where an incoherent operation sends a level, or None if it leaves that level alone."""


@dataclass(frozen=True)
class OperationType:
    name: str
    parameters: tuple[str, ...]
    summary: str
    matrix: Matrix | None = None
    """A gate acts as 1 where any of its atoms is outside the qubit levels."""
    drain: Drain | None = None
    pauli_site: bool = False
    """Whether `PAULI` and `Z_FAULT` strike after it."""
    jump_site: bool = True
    """Whether jumps strike after it."""
    entangling: bool = False
    """Whether it counts toward the cost, when it has two or three atoms."""
    stim: str = ""
    """The Stim instruction with the same meaning on qubits, if there is one."""
    on_qubits: str | None = None
    """The Clifford gates and T gates that it amounts to on the qubit levels, as `expansions.parts`
    reads them. It is set for the parts of a circuit file's steps that are not such gates."""

    @property
    def clifford(self) -> bool:
        """False for a gate such as `T`. Stim has a name for every other gate."""
        return self.matrix is None or bool(self.stim)

    @cached_property
    def eighths(self) -> int:
        """1 for `T` and −1 for its inverse, which turn a qubit by an eighth. Otherwise it is 0."""
        return next((turn for turn in (1, -1) if self.matrix == _diagonal(0, turn % 8)), 0)

    @cached_property
    def width(self) -> int:
        """The number of a gate's atoms."""
        assert self.matrix is not None
        return max(column for _, column in self.matrix).bit_length()

    @cached_property
    def diagonal(self) -> bool:
        """Whether it is a gate that only changes phases."""
        return self.matrix is not None and all(row == column for row, column in self.matrix)

    @cached_property
    def superposes(self) -> bool:
        """Whether it is a gate that takes a basis state to a sum of two, as `H` does."""
        return self.matrix is not None and len(self.matrix) > 1 << self.width

    @cached_property
    def target(self) -> str:
        """For a gate such as `CX`: the gate on the last atom that all other atoms control."""
        if self.matrix is None or self.width == 1:
            return ""
        singles = (each for each in _TYPES if each.matrix and each.width == 1)
        fitting = (g for g in singles if _controlled(self.width, g.matrix or {}) == self.matrix)
        return next((gate.name for gate in fitting), "")

    @cached_property
    def table(self) -> Table:
        """A gate's matrix, in the form that a spec's own gates have."""
        assert self.matrix is not None

        def levels(index: int) -> tuple[Qubit, ...]:
            return tuple(Qubit(index >> place & 1) for place in range(self.width))

        rows = [Row(levels(c), levels(r), omega_to(power)) for (r, c), power in self.matrix.items()]
        return Table(tuple(rows), (0, 1, 0, -1) if self.superposes else UNIT)


def _diagonal(*powers: int) -> Matrix:
    return {(index, index): power for index, power in enumerate(powers)}


def _dense(a: int, b: int, c: int, d: int) -> Matrix:
    return {(0, 0): a, (0, 1): b, (1, 0): c, (1, 1): d}


def _controlled(atoms: int, target: Matrix) -> Matrix:
    last = 1 << (atoms - 1)
    idle = {(index, index): 0 for index in range(2 * last) if index % last != last - 1}
    both = idle | {(last * (r + 1) - 1, last * (c + 1) - 1): p for (r, c), p in target.items()}
    return dict(sorted(both.items(), key=lambda entry: entry[0][1]))


def _gate(
    name: str, parameters: str, summary: str, matrix: Matrix, stim: bool, on_qubits: str = ""
) -> OperationType:
    """`stim` says whether Stim has this gate, under the same name."""
    names = tuple(parameters.split())
    return OperationType(
        name,
        names,
        summary,
        matrix,
        pauli_site=True,
        entangling=names[0] != "atoms",
        stim=name * stim,
        on_qubits=on_qubits or None,
    )


def _reset(species: Species, level: Level) -> Level | None:
    return species.zero if isinstance(level, Ground) else None


def _replace(species: Species, level: Level) -> Level | None:
    return species.zero


def _pump(species: Species, level: Level) -> Level | None:
    if not isinstance(level, Ground) or level in (species.zero, species.one):
        return None
    return species.one if level.m >= 0 else species.zero


def _repump(species: Species, level: Level) -> Level | None:
    if not isinstance(level, Rydberg):
        return None
    return species.stretched if level.m >= 0 else species.lowest


def _eject(species: Species, level: Level) -> Level | None:
    return LOST if isinstance(level, Rydberg) else None


_X, _Y, _Z = {(1, 0): 0, (0, 1): 0}, {(1, 0): 2, (0, 1): 6}, _diagonal(0, 4)
_SWAP = {(0, 0): 0, (2, 1): 0, (1, 2): 0, (3, 3): 0}
_CCZ = "T0 T1 T2 CX01 T_DAG1 CX01 CX02 T_DAG2 CX02 CX12 T_DAG2 CX12 CX02 CX12 T2 CX02 CX12"
"""A T on the sum of each odd subset of the three qubits, and its inverse on each even one."""

_TYPES = [
    _gate("I", "atoms", "An idle step.", _diagonal(0, 0), stim=True),
    _gate("X", "atoms when", "Pauli X if `when`, else `I`.", _X, stim=True),
    _gate("Y", "atoms when", "Pauli Y if `when`, else `I`.", _Y, stim=True),
    _gate("Z", "atoms when", "Pauli Z if `when`, else `I`.", _Z, stim=True),
    _gate("H", "atoms", "The Hadamard gate.", _dense(0, 0, 0, 4), stim=True),
    _gate("S", "atoms", "The phase i on `ONE`.", _diagonal(0, 2), stim=True),
    _gate("S_DAG", "atoms", "The phase −i on `ONE`.", _diagonal(0, 6), stim=True),
    _gate("T", "atoms", "The phase e^{iπ/4} on `ONE`.", _diagonal(0, 1), stim=False),
    _gate("T_DAG", "atoms", "The phase e^{−iπ/4} on `ONE`.", _diagonal(0, 7), stim=False),
    _gate("CX", "c t", "`X` on `t` if `c` is in `ONE`.", _controlled(2, _X), stim=True),
    _gate("CZ", "a b", "−1 if both are in `ONE`.", _controlled(2, _Z), stim=True),
    _gate(
        "CCX",
        "c1 c2 t",
        "`X` on `t` if both controls are in `ONE`.",
        _controlled(3, _X),
        stim=False,
        on_qubits=f"H2 {_CCZ} H2",
    ),
    _gate(
        "CCZ",
        "a b c",
        "−1 if all three are in `ONE`.",
        _controlled(3, _Z),
        stim=False,
        on_qubits=_CCZ,
    ),
    _gate("SQRT_X", "atoms", "The phase i on the −1 state of X.", _dense(1, 7, 7, 1), stim=True),
    _gate("SQRT_X_DAG", "atoms", "The inverse of `SQRT_X`.", _dense(7, 1, 1, 7), stim=True),
    _gate("SQRT_Y", "atoms", "The phase i on the −1 state of Y.", _dense(1, 5, 1, 1), stim=True),
    _gate("SQRT_Y_DAG", "atoms", "The inverse of `SQRT_Y`.", _dense(7, 7, 3, 7), stim=True),
    _gate("CY", "c t", "`Y` on `t` if `c` is in `ONE`.", _controlled(2, _Y), stim=True),
    _gate(
        "SWAP",
        "a b",
        "Exchanges two qubits. Like any gate, it does nothing if either atom has leaked.",
        _SWAP,
        stim=True,
    ),
    OperationType(
        "pulse",
        ("atom", "ground", "level", "turns"),
        "Rotates `ground ↔ level` by `turns`·π, an integer: one turn takes `ground → level` and "
        "`level → −ground`. It does nothing where the atom is blockaded.",
        jump_site=False,
    ),
    OperationType(
        "R",
        ("controls", "targets", "via"),
        "The Rydberg gate, all pulses from `ONE`: one turn on each control in order, two on each "
        "target in order, one on each control in reverse order. Unleaked and in range, that is −1 "
        "if any control is `ONE`, else `Z` on each target.",
        pauli_site=True,
        jump_site=False,
        entangling=True,
        on_qubits="Z0 Z1 CZ01",
    ),
    OperationType(
        "controls",
        ("atoms", "via"),
        "For `with`. One turn from `ONE` on each atom in order; then the body; then −1 turn on "
        "each in reverse order. Does not nest.",
        pauli_site=True,
        entangling=True,
    ),
    OperationType("swap_levels", ("atom", "a", "b"), "Exchanges two ground levels."),
    OperationType(
        "measure",
        ("atom", "bright", "missing"),
        "True for the `bright` levels, False for all else, lost included. It projects on just "
        "that. With `missing=True` it returns a pair: that bit, and whether the atom is lost.",
        pauli_site=True,
        stim="M",
    ),
    OperationType(
        "measure_x", ("atom",), "`H`, `measure`, `H`, as one operation.", pauli_site=True, stim="MX"
    ),
    OperationType(
        "measure_pauli",
        ("word", "atoms"),
        "Product measurement in one step, True for −1. It ignores atoms under `I`. If another has "
        "leaked, the run ends with reason `leaked`.",
        pauli_site=True,
    ),
    OperationType(
        "reset",
        ("atoms",),
        "Empties every ground level, `ZERO` too, into `ZERO`. Rydberg and lost atoms stay.",
        drain=_reset,
        pauli_site=True,
        stim="R",
    ),
    OperationType(
        "replace",
        ("atoms",),
        "A new atom in `ZERO`, whatever was there.",
        drain=_replace,
        pauli_site=True,
        stim="R",
    ),
    OperationType(
        "pump",
        ("atoms",),
        "Optical pumping. Other ground levels go to `ONE` if `m ≥ 0`, else to `ZERO`. The qubit "
        "levels are dark.",
        drain=_pump,
        on_qubits="",
    ),
    OperationType(
        "repump",
        ("atoms",),
        "A Rydberg level goes to the stretched ground level `(spin + ½, ±(spin + ½))`, + if its "
        "`m ≥ 0`.",
        drain=_repump,
        on_qubits="",
    ),
    OperationType("eject", ("atoms",), "A Rydberg atom is lost.", drain=_eject),
    OperationType("rydberg_present", ("atoms",), "One probe: is any of them in a Rydberg level?"),
    OperationType("atom_missing", ("atoms",), "One probe: is any of them lost?"),
    OperationType(
        "correct",
        ("atoms", "checks", "syndrome", "paulis", "erased", "also"),
        "A noiseless lowest-weight Pauli, made of the letters in `paulis`, that anticommutes with "
        "just those `checks` whose bit is set; nothing if there is none. On a tie the gadget must "
        "be right for **every** choice. Letters on `erased` atoms weigh nothing, and each Pauli "
        "string in `also` weighs 1.",
        jump_site=False,
    ),
    OperationType("move", ("atom", "position"), "Changes the layout.", jump_site=False),
    OperationType(
        "relabel",
        ("old", "new"),
        "The atom that went by `old[i]` goes by `new[i]` from here on. Nothing moves, and nothing "
        "can fail.",
        jump_site=False,
        stim="SWAP",
    ),
]

OPERATIONS = {entry.name: entry for entry in _TYPES}

# No spec can call these, so they stand outside the table.
CHANNEL = OperationType("channel", (), "At most one of the listed faults.", jump_site=False)
STEP_END = OperationType("step", (), "The end of a step of a circuit file.", pauli_site=True)
TURN = OperationType("turn", (), "Pulses that run at the same time.", jump_site=False)
EDGE = OperationType("parallel", (), "The first or last instant of a parallel layer.")
WAIT = OperationType("wait", (), "Rydberg atoms may decay, at no cost.", jump_site=False)
DECLARED_GATE = OperationType("gate", (), "A spec's own gate.", pauli_site=True, entangling=True)
