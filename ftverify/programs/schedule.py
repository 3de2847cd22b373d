"""Turns a logical circuit into a list of rectangles: gadgets, each followed by corrections.

A qubit gets its block when it is first used, and gives it up at a measurement after which it is
not used again, or is reset.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from ftverify.model import circuit as logical
from ftverify.model.bits import Bit
from ftverify.model.circuit import Circuit, every_step
from ftverify.model.source import Site, SpecError, refusal
from ftverify.programs.actions import MOST_QUBITS, LogicalAction
from ftverify.programs.rewriting import (
    DROP,
    IfElse,
    Instruction,
    Recipe,
    Rectangle,
    Rewriter,
    Waits,
)


@dataclass
class Program:
    circuit: Circuit
    instructions: list[Instruction]
    qubits: list[int]
    """The qubits that the circuit uses, then the spare ones that rewriting needs."""
    outputs: set[int]
    """The qubits that still have a block at the end."""
    bits: int
    """The file's results, and then those that only rewriting and resets measure."""
    resets: dict[int, int]
    """For the `id` of each step that resets a qubit in use, the bit that it measures."""


def compiled(
    circuit: Circuit, actions: Sequence[LogicalAction], wait: int | None, isa: str
) -> Program:
    """Raises `SpecError` for a step that the set cannot make."""
    compiler = _Compiler(circuit, Rewriter(actions), isa)
    instructions = compiler.top_level()
    if wait is not None:
        instructions = list(_with_waits(instructions, set(), actions))
    spare = range(len(circuit.qubit_names), len(circuit.qubit_names) + compiler.spare)
    qubits = [*circuit.used_qubits, *spare]
    return Program(circuit, instructions, qubits, compiler.alive, compiler.bits, compiler.resets)


class _Compiler:
    def __init__(self, circuit: Circuit, rewriter: Rewriter, isa: str) -> None:
        self._circuit, self._isa, self._instructions = circuit, isa, rewriter.instructions
        self._recipe, self._gate = cache(rewriter.named), cache(rewriter.gate)
        self._product = cache(rewriter.product)
        self._unprepared: dict[int, str] = {}
        """The letter of the state in which a qubit without a block is to start, if not Z."""
        self.alive: set[int] = set()
        self.bits, self.spare = circuit.records, 0
        self.resets: dict[int, int] = {}

    def top_level(self) -> list[Instruction]:
        steps, found = self._circuit.steps, list[Instruction]()
        for step in every_step(steps):
            if isinstance(step, logical.Measure) and step.flip_probability:
                raise _noisy(step.site)
            if step.ideal:
                # The reader stands in for sweep bits and Pauli observables with such steps.
                message = "`compile` does not cover sweep bits, Pauli observables or ideal steps"
                raise refusal(step.site, message, "Write the program with gates and measurements.")
        for step, last_use in zip(steps, _last_uses(steps)):
            if _is_reset(step):
                found += self._read_out(step) if step.qubits[0] in self.alive else []
                self.alive.discard(step.qubits[0])
                self._unprepared[step.qubits[0]] = step.prepares
                continue
            for qubit in dict.fromkeys(q for each in every_step([step]) for q in each.qubits):
                if qubit not in self.alive:
                    name = f"prepare_{self._unprepared.pop(qubit, 'Z')}"
                    found += self._named(name, "the preparation of a qubit", [qubit], step.site)
                    self.alive.add(qubit)
            single = len(step.qubits) == 1
            if isinstance(step, logical.Measure) and single and (last_use or step.prepares):
                found += self._read_out(step)
                self.alive.remove(step.qubits[0])
                self._unprepared[step.qubits[0]] = step.letters
            else:
                found += self._step(step)
        return found

    def _step(self, step: logical.Step) -> list[Instruction]:
        """For a step all of whose qubits have a block, before it and after it."""
        site = step.site
        if len(step.qubits) > MOST_QUBITS:
            message = f"`compile` does not cover a step on over {MOST_QUBITS} qubits"
            raise refusal(site, message, "Write it with gates on fewer qubits.")
        match step:
            case logical.Step(name=name, qubits=qubits, parts=parts, is_gate=True):
                return self._placed(self._gate(parts, len(qubits)), f"`{name}`", qubits, site)
            case logical.Measure(qubits=()):
                return []
            case logical.Measure(letters=letters, qubits=qubits, record=record, prepares=""):
                recipe = self._product(letters)
                return self._placed(recipe, "this measurement", qubits, site, record)
            case logical.Step(prepares=letter, qubits=qubits) if letter:
                return self._read_out(step) + self._named(
                    f"prepare_{letter}", "a reset", qubits, site
                )
            case logical.Feedback(name=letter, qubits=[qubit], when=record):
                pauli = self._named(letter, f"`{letter}`", [qubit], site)
                return [IfElse(Bit(outcomes=1 << record), pauli)]
            case logical.Conditional(condition=condition, then=then, otherwise=otherwise):
                yes, no = (
                    [i for each in arm for i in self._step(each)] for arm in (then, otherwise)
                )
                return [IfElse(condition, yes, no)]
            case logical.Loop():
                message = "`compile` does not cover a `while` loop that measurements control"
                raise refusal(site, message, "Write a fixed number of tries with `if`.")
        raise _noisy(site)

    def _read_out(self, step: logical.Step) -> list[Instruction]:
        """Uses up a qubit's block. A plain reset measures it too, into a bit of its own."""
        if isinstance(step, logical.Measure):
            name = f"measure_{step.letters}"
            return self._named(name, "this measurement", step.qubits, step.site, step.record)
        self.resets[id(step)], self.bits = self.bits, self.bits + 1
        return self._named("measure_Z", "a reset", step.qubits, step.site, self.bits - 1)

    def _named(
        self, name: str, what: str, qubits: Sequence[int], site: Site, result: int = -1
    ) -> list[Instruction]:
        return self._placed(self._recipe(name), what, qubits, site, result)

    def _placed(
        self, recipe: Recipe | None, what: str, qubits: Sequence[int], site: Site, result: int = -1
    ) -> list[Instruction]:
        if recipe is None:
            hint = f"It has {', '.join(self._instructions)}. Add a gadget, or use those."
            raise refusal(site, f"the instruction set `{self._isa}` cannot make {what}", hint)
        first, spare = len(self._circuit.qubit_names), recipe.qubits - len(qubits)
        bits = [result, *range(self.bits, self.bits + recipe.bits)]
        self.spare, self.bits = max(self.spare, spare), self.bits + recipe.bits
        return recipe.placed([*qubits, *range(first, first + spare)], bits, site)


def _is_reset(step: logical.Step) -> bool:
    return bool(step.prepares) and step.record is None


def _noisy(site: Site) -> SpecError:
    hint = "The faults of a program are those of the instruction set. Remove the noise."
    return refusal(site, "a logical program has no noise of its own", hint)


def _last_uses(steps: Sequence[logical.Step]) -> list[bool]:
    """For each step, whether nothing but a reset comes to any of its qubits next."""
    needed: set[int] = set()
    found = []
    for step in reversed(steps):
        qubits = {qubit for each in every_step([step]) for qubit in each.qubits}
        found.append(needed.isdisjoint(qubits))
        needed = needed - qubits if _is_reset(step) else needed | qubits
    return found[::-1]


def _with_waits(
    instructions: Sequence[Instruction], alive: set[int], actions: Sequence[LogicalAction]
) -> Iterator[Instruction]:
    """Rectangles in a row on different qubits share a step, and all other blocks wait."""
    busy: set[int] = set()
    site = None
    for each in [*instructions, None]:
        ends = not isinstance(each, Rectangle) or not busy.isdisjoint(each.qubits)
        if site and ends:
            yield from [Waits(frozenset(alive - busy), site)] * bool(alive - busy)
            busy, site = set(), None
        if isinstance(each, Rectangle):
            outputs = 0 if each.member == DROP else actions[each.member].outputs
            alive.difference_update(each.qubits)
            alive.update(each.qubits[:outputs])
            busy.update(each.qubits)
            site = each.site
            yield each
        elif isinstance(each, IfElse):
            then, otherwise = (list(_with_waits(arm, set(alive), actions)) for arm in each[1:3])
            yield each._replace(then=then, otherwise=otherwise)
