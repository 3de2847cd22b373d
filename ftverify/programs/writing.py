"""Writes a compiled program as a spec: one gadget, which implements the logical circuit.

Its `implements` is written from the circuit's own steps, and not from the rewritten ones, so that
`check` on a small program tests the compiler.
"""

from collections.abc import Iterable, Iterator, Sequence

from ftverify.algebra.gf2 import ones
from ftverify.model import circuit as logical
from ftverify.model.bits import Bit
from ftverify.model.expansions import RESETS, Part
from ftverify.model.faults import declared
from ftverify.model.instruction_set import InstructionSet
from ftverify.model.protocol import Claim
from ftverify.programs.fit import Member, wait_of
from ftverify.programs.resources import uses, work_atoms
from ftverify.programs.rewriting import DROP, IfElse, Instruction, Rectangle, Waits
from ftverify.programs.schedule import Program


def spec_text(program: Program, isa: InstructionSet, members: Sequence[Member], module: str) -> str:
    """`module` is the name by which the spec imports the set."""
    return "\n".join(_Writer(program, isa, members).lines(module)) + "\n"


def _calls(parts: Sequence[Part], atoms: Sequence[str]) -> list[str]:
    return [f"{name}({', '.join(atoms[place] for place in places)})" for name, places in parts]


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"    {line}" for line in lines] or ["    pass"]


def _branches(condition: str, then: Iterable[str], otherwise: Iterable[str]) -> list[str]:
    lines, others = [f"if {condition}:", *_indented(then)], list(otherwise)
    return [*lines, "else:", *_indented(others)] if others else lines


def _number(value: object) -> str:
    """A position in a layout came from an integer or a float, so either gives it back exactly."""
    return str(value) if "/" not in str(value) else repr(float(value))  # type: ignore[arg-type]


class _Writer:
    def __init__(self, program: Program, isa: InstructionSet, members: Sequence[Member]) -> None:
        self._program, self._isa, self._members = program, isa, members
        steps = logical.every_step(program.circuit.steps)
        self._inverted = {s.record for s in steps if isinstance(s, logical.Measure) and s.inverted}
        self._erasures = any(member.claim.erasable_inputs for member in members)
        layouts = [member.claim.layout for member in members if member.claim.layout]
        self._origin = (0,) * len(layouts[0][0]) if layouts else None

    def lines(self, module: str) -> Iterator[str]:
        program, isa, used = self._program, self._isa, self._program.circuit.used_qubits
        source = "".join(c if c.isalnum() or c in "._-/" else "_" for c in program.circuit.file)
        yield f'"""Written by `ftverify compile`, from {source} and the set {isa.name}."""\n'
        yield f"from {module} import {isa.name} as ISA\n"
        yield "CODE, GADGETS = ISA.code, [ISA.correction] + ISA.gadgets"
        for member in sorted({0, *(member for member, _ in uses(program, self._members))}):
            yield f"\n\ndef {self._name(member)}(work, blocks):"
            yield from _indented(self._rectangle(member))
        returned = [self._result(at) for at in range(program.circuit.records)]
        returned += [f"m[{bit}]" for bit in program.resets.values()]
        start = [f"m = [False] * {program.bits}"]
        end = [f"return [{', '.join(returned)}]"] * bool(returned)
        gone = [qubit for qubit in used if qubit not in program.outputs]
        yield f"\n\ndef logical({', '.join(f'q{qubit}' for qubit in used)}):"
        steps = self._logical(program.circuit.steps)
        yield from _indented([*start, *steps, *(f"reset(q{qubit})" for qubit in gone), *end])
        yield from self._header(gone)
        yield from _indented([*start, *self._physical(program.instructions), *end])

    def _header(self, gone: list[int]) -> Iterator[str]:
        program, size = self._program, self._isa.code.n
        parameters = {
            f"q{qubit}" if qubit in program.outputs else f"gone{qubit}": qubit in program.outputs
            for qubit in program.circuit.used_qubits
        }
        work = {f"q{qubit}": size for qubit in program.qubits if qubit not in program.outputs}
        work["work"] = max(1, work_atoms(self._members))
        errors = (
            f'"{name}": {"ERRORS" if kept else repr("")}' for name, kept in parameters.items()
        )
        yield '\n\nERRORS = ISA.options["errors"]'
        yield f"OPTIONS = dict(ISA.options, errors={{{', '.join(errors)}}})"
        options = "implements=logical, "
        if self._origin:
            places = [f'"{name}": [{self._origin}] * {n}' for name, n in work.items()]
            places += [
                f'"{name}": ' + (f"[{self._origin}] * {size}" if kept else str(self._origin))
                for name, kept in parameters.items()
            ]
            options += f"layout={{{', '.join(places)}}}, "
        options += "may_reject=True, " * any(member.claim.may_reject for member in self._members)
        yield "\n"
        if gone:
            yield "# An untouched atom `gone…` is the output of a qubit that is measured for good."
        yield f"@gadget({options}**OPTIONS)"
        annotated = [f"{n}: fresh({'CODE' if kept else 'BARE'})" for n, kept in parameters.items()]
        annotated += [f"{name}: ancillas({n})" for name, n in work.items()]
        yield f"def program({', '.join(annotated)}):"

    def _name(self, member: int) -> str:
        return f"run_{self._members[member].claim.name}"

    def _rectangle(self, member: int) -> Iterator[str]:
        """Each logical qubit keeps its block, so a gadget that teleports ends in `relabel`."""
        claim, taken, entered = self._members[member].claim, 0, 0
        atoms: dict[str, str] = {}
        for block in claim.blocks:
            if block.comes_in or (block.goes_out and not claim.inputs):
                atoms[block.name], entered = f"blocks[{entered}]", entered + 1
            else:
                single = claim.atom_names[block.atoms[0]] == block.name if block.atoms else False
                end = taken + len(block.atoms)
                atoms[block.name], taken = f"work[{taken}{'' if single else f':{end}'}]", end
        for block in claim.blocks:
            if not (block.comes_in and claim.errors_in(block).erasure):
                yield f"herald({atoms[block.name]}, False)"
        yield from self._moves(claim, [*atoms.values()])
        given = (f"{name}={value}" for name, value in atoms.items())
        yield f"result = GADGETS[{member}]({', '.join(given)})"
        leaving = [atoms[block.name] for block, _ in claim.outputs]
        homes = [f"blocks[{at}]" for at in range(len(leaving))]
        if leaving != homes:
            old = leaving + [home for home in homes if home not in leaving]
            new = homes + [block for block in leaving if block not in homes]
            yield f"relabel([{', '.join(old)}], [{', '.join(new)}])"
        for (block, _), home in zip(claim.outputs, homes):
            if not claim.errors_out(block).erasure and self._erasures:
                yield f"herald({home}, False)"
            if member:
                yield f"{self._name(0)}(work, [{home}])"
        yield "return result"

    def _moves(self, claim: Claim, arguments: list[str]) -> Iterator[str]:
        """Carries the atoms into the gadget's layout, if any gadget of the set has one."""
        if not self._origin:
            return
        lines, layout = [], claim.layout
        for block, argument in zip(claim.blocks, arguments):
            for index, atom in enumerate(block.atoms):
                single = claim.atom_names[atom] == block.name
                place = ", ".join(map(_number, layout[atom] if layout else self._origin))
                lines.append(f"move({argument}{'' if single else f'[{index}]'}, ({place}))")
        if any("move" in kind.rule.listed for kind in declared(self._isa.kinds)):
            lines = ["with faults([]):", *_indented(lines)]
        yield from lines

    def _physical(self, instructions: Sequence[Instruction]) -> Iterator[str]:
        wait = wait_of(self._members)
        for step in instructions:
            if isinstance(step, IfElse):
                test = step.condition
                condition = f"m[{test}]" if isinstance(test, int) else self._condition(test)
                yield from _branches(condition, *map(self._physical, (step.then, step.otherwise)))
            elif isinstance(step, Waits) and wait is not None:
                yield f"for block in [{', '.join(f'q{qubit}' for qubit in sorted(step.qubits))}]:"
                yield f"    {self._name(wait)}(work, [block])"
            elif isinstance(step, Rectangle) and step.member != DROP:
                blocks = ", ".join(f"q{qubit}" for qubit in step.qubits)
                kept = "" if step.result is None else f"m[{step.result}] = "
                yield f"{kept}{self._name(step.member)}(work, [{blocks}])"

    def _logical(self, steps: Sequence[logical.Step]) -> Iterator[str]:
        for step in steps:
            atoms = [f"q{qubit}" for qubit in step.qubits]
            if id(step) in self._program.resets:
                yield f"m[{self._program.resets[id(step)]}] = measure({atoms[0]})"
            if isinstance(step, logical.Measure):
                word = f'"{step.letters}", [{", ".join(atoms)}]'
                yield from [f"m[{step.record}] = measure_pauli({word})"] * bool(atoms)
                yield from _calls(RESETS.get(step.prepares, ()), atoms)
            elif isinstance(step, logical.Feedback):
                yield f"{step.name}({atoms[0]}, when={self._result(step.when)})"
            elif isinstance(step, logical.Conditional):
                arms = map(self._logical, (step.then, step.otherwise))
                yield from _branches(self._condition(step.condition), *arms)
            else:
                yield from _calls(step.parts, atoms)

    def _result(self, record: int) -> str:
        return f"(not m[{record}])" if record in self._inverted else f"m[{record}]"

    def _condition(self, bit: Bit) -> str:
        terms = ["True"] * bit.constant + [self._result(at) for at in ones(bit.outcomes)]
        for tally in bit.tallies:
            total = ", ".join(f"{w} * {self._condition(term)}" for term, w in tally.terms)
            terms.append(f"sum([{total}]) in {sorted(tally.accepted)}")
        return terms[0] if len(terms) == 1 and not bit.tallies else f"parity([{', '.join(terms)}])"
