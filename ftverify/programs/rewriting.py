"""Rewrites one logical instruction into the gadgets of a set, and checks the result.

The rules below are not trusted. Whatever they give is multiplied out exactly, from what each gadget
is proved to implement, and must equal the instruction for every outcome of its measurements.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations
from typing import NamedTuple, cast

from ftverify.algebra.matrices import Matrix, identity, product
from ftverify.algebra.sparse import fingerprint
from ftverify.model.bits import Bit
from ftverify.model.expansions import Part
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.source import Site
from ftverify.programs.actions import LogicalAction, gates, measurement

_STATES = {"Z": (), "X": ("H",), "Y": ("H", "S"), "T": ("H", "T"), "H": ("H", "T", "H", "S")}
INSTRUCTIONS: dict[str, LogicalAction] = {
    **{
        name: gates([(name, tuple(range(entry.width)))], entry.width, entry.width)
        for name, entry in OPERATIONS.items()
        if entry.matrix
    },
    **{f"prepare_{p}": gates([(g, (0,)) for g in steps], 0, 1) for p, steps in _STATES.items()},
    **{f"measure_{letter}": measurement(letter, keeps=False) for letter in "XYZ"},
    **{f"keep_{letter}": measurement(letter, keeps=True) for letter in "XYZ"},
}

RULES = """
I:
X: H 0; Z 0; H 0
Z: H 0; X 0; H 0
Z: S 0; S 0
Y: Z 0; X 0
H: S 0; SQRT_X 0; S 0
S: S_DAG 0; Z 0
S: S_DAG 0; S_DAG 0; S_DAG 0
S: T 0; T 0
S_DAG: S 0; Z 0
T: T_DAG 0; S 0
T: prepare_T 1; CX 0 1; measure_Z 1; if S 0
T_DAG: T 0; S_DAG 0
SQRT_X: H 0; S 0; H 0
SQRT_X_DAG: H 0; S_DAG 0; H 0
SQRT_Y: Z 0; H 0
SQRT_Y_DAG: H 0; Z 0
CX: H 1; CZ 0 1; H 1
CZ: H 1; CX 0 1; H 1
CZ: prepare_Z 2; X 2; CCZ 0 1 2; measure_Z 2
CY: S_DAG 1; CX 0 1; S 1
SWAP: CX 0 1; CX 1 0; CX 0 1
CCX: H 2; CCZ 0 1 2; H 2
CCZ: H 2; CCX 0 1 2; H 2
CCZ: CX 1 2; T_DAG 2; CX 0 2; T 2; CX 1 2; T_DAG 2; CX 0 2; T 2; T 1; CX 0 1; T 0; T_DAG 1; CX 0 1
prepare_Z: prepare_X 0; H 0
prepare_X: prepare_Z 0; H 0
prepare_Y: prepare_X 0; S 0
prepare_T: prepare_X 0; T 0
prepare_T: prepare_H 0; S_DAG 0; H 0
measure_Z: H 0; measure_X 0
measure_X: H 0; measure_Z 0
measure_Y: S_DAG 0; measure_X 0
measure_Z: keep_Z 0; if X 0; drop 0
keep_Z: measure_Z 0; prepare_Z 0; if X 0
keep_X: measure_X 0; prepare_X 0; if Z 0
keep_Z: H 0; keep_X 0; H 0
keep_X: H 0; keep_Z 0; H 0
keep_Y: S_DAG 0; keep_X 0; S 0
"""
"""`if` reads the last measurement. A measurement's rule returns that too. `drop` discards a |0⟩."""

DROP = -1
NOWHERE = Site("", 0)
"""The site of a step in a recipe, until the recipe is placed in a program."""


class Rectangle(NamedTuple):
    """One call of a gadget, which is followed by a correction on each block that it leaves."""

    member: int
    """The gadget's place in the set, or `DROP`."""
    qubits: tuple[int, ...]
    result: int | None
    """The number of the bit that it measures."""
    site: Site = NOWHERE


class Waits(NamedTuple):
    """The set's wait on each of these qubits, during one step of the program."""

    qubits: frozenset[int]
    site: Site


class IfElse(NamedTuple):
    condition: Bit | int
    """A condition on the file's results, or the number of one bit as it was measured."""
    then: Sequence["Instruction"]
    otherwise: Sequence["Instruction"] = ()


Instruction = Rectangle | Waits | IfElse


class Recipe(NamedTuple):
    """How a set makes one instruction. Qubits beyond those of the instruction are spare."""

    steps: Sequence[Instruction]
    qubits: int
    bits: int
    """How many it measures for its own use. They count from 1, as 0 is the instruction's result."""
    calls: int

    def placed(self, qubits: Sequence[int], bits: Sequence[int], site: Site) -> list[Instruction]:
        def moved(step: Instruction) -> Instruction:
            if isinstance(step, IfElse):
                return IfElse(bits[cast(int, step.condition)], list(map(moved, step.then)))
            member, places, result, _ = cast(Rectangle, step)
            own = tuple(qubits[at] for at in places)
            return Rectangle(member, own, None if result is None else bits[result], site)

        return list(map(moved, self.steps))


class WrongRule(RuntimeError):
    """A fault of ftverify: a rewriting does not equal its instruction."""


_Line = tuple[bool, str, tuple[int, ...]]
"""Whether it is conditional, its instruction, and its qubits."""


def _rules() -> Iterator[tuple[str, list[_Line]]]:
    for rule in RULES.strip().splitlines():
        name, _, body = rule.partition(":")
        lines = [
            (line.split()[0] == "if", line.removeprefix(" if").split())
            for line in body.split(";")
            if line
        ]
        yield name, [(when, words[0], tuple(map(int, words[1:]))) for when, words in lines]


class Rewriter:
    """Finds for each instruction the recipe with the fewest calls that the rules can give."""

    def __init__(self, actions: Sequence[LogicalAction]) -> None:
        """`actions` are those of the set's members. The first is the correction's."""
        self._actions = actions
        self._best = {"drop": Recipe([Rectangle(DROP, (0,), None)], 1, 0, 0)}
        for name, wanted in INSTRUCTIONS.items():
            if name != "I" and (recipe := self._own(wanted)):
                self._best[name] = recipe
        self.instructions = tuple(name for name in self._best if name != "drop")
        """The instructions that have a gadget of their own."""
        rules, improved = list(_rules()), True
        while improved:
            improved = False
            for name, lines in rules:
                recipe = self._joined(lines, INSTRUCTIONS[name])
                if recipe and (name not in self._best or recipe.calls < self._best[name].calls):
                    self._best[name], improved = recipe, True

    def named(self, name: str) -> Recipe | None:
        return self._checked(self._best.get(name), INSTRUCTIONS[name])

    def gate(self, parts: Sequence[Part], width: int) -> Recipe | None:
        """A file's gate may be written with parts that the set lacks, so try it whole as well."""
        wanted = gates(parts, width, width)
        options = [self._own(wanted), self._joined([(False, *part) for part in parts], wanted)]
        options += [
            self._best.get(name) for name, own in INSTRUCTIONS.items() if own.equals(wanted)
        ]
        found = (recipe for recipe in options if recipe)
        return self._checked(min(found, key=lambda recipe: recipe.calls, default=None), wanted)

    def product(self, letters: str) -> Recipe | None:
        """Measures a Pauli product, and keeps its qubits."""
        if len(letters) == 1:
            return self.named(f"keep_{letters}")
        last = len(letters) - 1
        turns = {"X": ["H"], "Y": ["SQRT_X"], "Z": []}
        there = [(gate, (at,)) for at, letter in enumerate(letters) for gate in turns[letter]]
        gathered: list[Part] = [*there, *(("CX", (at, last)) for at in range(last))]
        back = [(name.replace("SQRT_X", "SQRT_X_DAG"), on) for name, on in reversed(gathered)]
        lines = [(False, *part) for part in [*gathered, ("keep_Z", (last,)), *back]]
        wanted = measurement(letters, keeps=True)
        return self._checked(self._joined(lines, wanted), wanted)

    def _own(self, wanted: LogicalAction) -> Recipe | None:
        """A gadget that is this action, with its blocks in some order."""
        for member, action in enumerate(self._actions):
            if member and (action.inputs, action.outputs) == (wanted.inputs, wanted.outputs):
                for order in permutations(range(action.width)):
                    start = identity(action.inputs)
                    turned = tuple(product(each, start, order) for each in action.operators)
                    if action._replace(operators=turned).equals(wanted):
                        call = Rectangle(member, order, 0 if action.measures else None)
                        return Recipe([call], action.width, 0, 1)
        return None

    def _joined(self, lines: Sequence[_Line], wanted: LogicalAction) -> Recipe | None:
        if any(name not in self._best for _, name, _ in lines):
            return None
        used = max([wanted.width, *(qubit + 1 for *_, qubits in lines for qubit in qubits)])
        steps: list[Instruction] = []
        bits, last, most = 0, 0, used
        for conditional, name, qubits in lines:
            inner = self._best[name]
            places = [*qubits, *range(used, used + inner.qubits - len(qubits))]
            if name.startswith(("measure", "keep")) and not wanted.measures:
                last = bits = bits + 1
            own = inner.placed(places, [last, *range(bits + 1, bits + 1 + inner.bits)], NOWHERE)
            steps += [IfElse(last, own)] if conditional else own
            bits, most = bits + inner.bits, max(most, *(place + 1 for place in places))
        return Recipe(steps, most, bits, sum(self._best[name].calls for _, name, _ in lines))

    def _checked(self, recipe: Recipe | None, wanted: LogicalAction) -> Recipe | None:
        if recipe is None:
            return None
        start = _Outcomes(identity(wanted.inputs), frozenset(range(wanted.inputs)), frozenset())
        ends = self._follow(recipe.steps, [start])
        for matrix, alive, bits in ends:
            expected = wanted.operators[wanted.measures and 0 in bits]
            if alive != set(range(wanted.outputs)) or fingerprint(matrix) != fingerprint(expected):
                raise WrongRule("a rule for rewriting logical gates is wrong")
        return recipe

    def _follow(
        self, steps: Sequence[Instruction], branches: list["_Outcomes"]
    ) -> list["_Outcomes"]:
        for step in steps:
            if isinstance(step, IfElse):
                taken = self._follow(step.then, [b for b in branches if step.condition in b.bits])
                branches = [b for b in branches if step.condition not in b.bits] + taken
            elif isinstance(step, Rectangle):
                branches = [after for before in branches for after in self._call(step, before)]
        return branches

    def _call(self, call: Rectangle, before: "_Outcomes") -> Iterator["_Outcomes"]:
        action = (
            LogicalAction(1, 0, (identity(0),))
            if call.member == DROP
            else self._actions[call.member]
        )
        dropped_one = call.member == DROP and any(r >> call.qubits[0] & 1 for r, _ in before.matrix)
        if dropped_one or before.alive & set(call.qubits) != set(call.qubits[: action.inputs]):
            raise WrongRule("a rule for rewriting logical gates loses or invents a qubit")
        alive = before.alive - set(call.qubits) | set(call.qubits[: action.outputs])
        for result, operator in enumerate(action.operators):
            if matrix := product(operator, before.matrix, call.qubits):
                bits = before.bits | {call.result} if result else before.bits
                yield _Outcomes(matrix, alive, bits)


class _Outcomes(NamedTuple):
    """What a recipe has done so far, for one choice of the outcomes of its measurements."""

    matrix: Matrix
    alive: frozenset[int]
    bits: frozenset[int | None]
    """The numbers of the bits that are true."""
