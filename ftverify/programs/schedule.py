"""Turns a logical circuit into a list of rectangles: gadgets, each followed by corrections.

A qubit gets its block when it is first used, and gives it up at a measurement after which it is
not used again, or is reset.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ftverify.model import circuit as logical
from ftverify.model.bits import Bit
from ftverify.model.circuit import Circuit, every_step
from ftverify.model.source import Site, SpecError, refusal
from ftverify.programs.actions import MOST_QUBITS, Action
from ftverify.programs.rewriting import DROP, Call, IfSet, Recipe, Rewriter, placed


class Rectangle(NamedTuple):
    member: int
    qubits: tuple[int, ...]
    result: int | None
    site: Site


class Waits(NamedTuple):
    """The set's wait on each of these qubits, during one step of the program."""

    qubits: frozenset[int]
    site: Site


class Choice(NamedTuple):
    condition: Bit | int
    """Over the file's results; or the number of one bit, as it was measured."""
    then: Sequence["Instruction"]
    otherwise: Sequence["Instruction"]
    site: Site


Instruction = Rectangle | Waits | Choice


@dataclass
class Program:
    circuit: Circuit
    instructions: list[Instruction]
    qubits: list[int]
    """Those of the circuit that it uses, then the spare ones that rewriting needs."""
    outputs: set[int]
    """Those that still have a block at the end."""
    bits: int
    """The file's results, and then those that only rewriting and resets measure."""
    resets: dict[int, int]
    """For the `id` of each step that resets a qubit in use, the bit that it measures."""


def compiled(circuit: Circuit, actions: Sequence[Action], wait: int | None, isa: str) -> Program:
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
        self._circuit, self._rewriter, self._isa = circuit, rewriter, isa
        self._recipes: dict[Hashable, Recipe | None] = {}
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
                found += self._give_up(step) if step.qubits[0] in self.alive else []
                self._unprepared[step.qubits[0]] = step.prepares
                continue
            for qubit in dict.fromkeys(q for each in every_step([step]) for q in each.qubits):
                if qubit not in self.alive:
                    name = f"prepare_{self._unprepared.pop(qubit, 'Z')}"
                    found += self._named(name, "the preparation of a qubit", [qubit], step.site)
                    self.alive.add(qubit)
            if (
                isinstance(step, logical.Measure)
                and len(step.qubits) == 1
                and (last_use or step.prepares)
            ):
                found += self._read_out(step)
                self.alive.remove(step.qubits[0])
                self._unprepared[step.qubits[0]] = step.letters
            else:
                found += self._step(step)
        return found

    def _step(self, step: logical.Step) -> list[Instruction]:
        """All its qubits have a block, before and after."""
        site = step.site
        if len(step.qubits) > MOST_QUBITS:
            message = f"`compile` does not cover a step on over {MOST_QUBITS} qubits"
            raise refusal(site, message, "Write it with gates on fewer qubits.")
        match step:
            case logical.Step(name=name, qubits=qubits, parts=parts, is_gate=True):
                make = lambda: self._rewriter.gate(parts, len(qubits))  # noqa: E731
                return self._made((parts, len(qubits)), make, f"`{name}`", qubits, site)
            case logical.Measure(qubits=()):
                return []
            case logical.Measure(letters=letters, qubits=qubits, record=record, prepares=""):
                make = lambda: self._rewriter.product(letters)  # noqa: E731
                return self._made(letters, make, "this measurement", qubits, site, record)
            case logical.Measure(letters=letters, qubits=qubits):
                return self._read_out(step) + self._named(
                    f"prepare_{letters}", "a reset", qubits, site
                )
            case logical.Step(prepares=letter, qubits=[qubit]) if letter:
                return self._give_up(step) + self._prepared_again(letter, qubit, site)
            case logical.Feedback(name=letter, qubits=[qubit], when=record):
                pauli = self._named(letter, f"`{letter}`", [qubit], site)
                return [Choice(Bit(outcomes=1 << record), pauli, (), site)]
            case logical.Conditional(condition=condition, then=then, otherwise=otherwise):
                yes, no = (
                    [i for each in arm for i in self._step(each)] for arm in (then, otherwise)
                )
                return [Choice(condition, yes, no, site)]
            case logical.Loop():
                message = "`compile` does not cover a `while` loop that measurements control"
                raise refusal(site, message, "Write a fixed number of tries with `if`.")
        raise _noisy(site)

    def _read_out(self, step: logical.Measure) -> list[Instruction]:
        name = f"measure_{step.letters}"
        return self._named(name, "this measurement", step.qubits, step.site, step.record)

    def _give_up(self, step: logical.Step) -> list[Instruction]:
        [qubit] = step.qubits
        self.resets[id(step)], self.bits = self.bits, self.bits + 1
        self.alive.remove(qubit)
        return self._named("measure_Z", "a reset", [qubit], step.site, self.bits - 1)

    def _prepared_again(self, letter: str, qubit: int, site: Site) -> list[Instruction]:
        self.alive.add(qubit)
        return self._named(f"prepare_{letter}", "a reset", [qubit], site)

    def _named(
        self, name: str, what: str, qubits: Sequence[int], site: Site, result: int = -1
    ) -> list[Instruction]:
        return self._made((name,), lambda: self._rewriter.named(name), what, qubits, site, result)

    def _made(
        self,
        key: Hashable,
        make: Callable[[], Recipe | None],
        what: str,
        qubits: Sequence[int],
        site: Site,
        result: int = -1,
    ) -> list[Instruction]:
        if key not in self._recipes:
            self._recipes[key] = make()
        if (recipe := self._recipes[key]) is None:
            hint = f"It has {', '.join(self._rewriter.instructions)}. Add a gadget, or use those."
            raise refusal(site, f"the instruction set `{self._isa}` cannot make {what}", hint)
        first, spare = len(self._circuit.qubit_names), recipe.qubits - len(qubits)
        self.spare = max(self.spare, spare)
        numbers: dict[int, int] = {0: result}
        for bit in _measured(recipe.steps) - {0}:
            numbers[bit], self.bits = self.bits, self.bits + 1
        bits = [numbers.get(bit, -1) for bit in range(recipe.bits)]
        return _at(placed(recipe.steps, [*qubits, *range(first, first + spare)], bits), site)


def _is_reset(step: logical.Step) -> bool:
    return bool(step.prepares) and step.record is None


def _noisy(site: Site) -> SpecError:
    hint = "The faults of a program are those of the instruction set. Remove the noise."
    return refusal(site, "a logical program has no noise of its own", hint)


def _measured(steps: Sequence[Call | IfSet]) -> set[int]:
    nested = (_measured(step.steps) for step in steps if isinstance(step, IfSet))
    own = {step.result for step in steps if isinstance(step, Call) and step.result is not None}
    return own.union(*nested)


def _at(steps: Sequence[Call | IfSet], site: Site) -> list[Instruction]:
    return [
        Choice(step.bit, _at(step.steps, site), (), site)
        if isinstance(step, IfSet)
        else Rectangle(*step, site)
        for step in steps
    ]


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
    instructions: Sequence[Instruction], alive: set[int], actions: Sequence[Action]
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
        elif isinstance(each, Choice):
            then, otherwise = (list(_with_waits(arm, set(alive), actions)) for arm in each[1:3])
            yield each._replace(then=then, otherwise=otherwise)
