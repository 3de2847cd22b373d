"""The state that a gadget starts in, and the states that a Clifford `implements` ends in.

The reference qubits of the logical inputs are numbered after the atoms.
"""

from collections.abc import Iterator, Sequence

from ftverify.algebra.gf2 import Echelon, ones
from ftverify.engines.smt.budget import Budget, UndecidedError
from ftverify.engines.smt.tableau import Pauli, Tableau
from ftverify.engines.smt.terms import clifford
from ftverify.model.bits import Bit
from ftverify.model.codes import Code
from ftverify.model.operations import DeclaredGate, Gate, Measurement, Operation
from ftverify.model.protocol import (
    Block,
    Branch,
    Foreign,
    Invalid,
    Path,
    Protocol,
    Result,
    Return,
    Unfinished,
)
from ftverify.model.source import Diagnostic, SpecError

Blocks = Sequence[tuple[Block, Code]]


def code_stabilizers(blocks: Blocks) -> list[Pauli]:
    return [Pauli.of(word, block.atoms) for block, code in blocks for word in code.stabilizers]


def _logicals(blocks: Blocks) -> list[tuple[Pauli, Pauli]]:
    return [
        (Pauli.of(x, block.atoms), Pauli.of(z, block.atoms))
        for block, code in blocks
        for x, z in code.logicals
    ]


def _bare(atoms: range) -> list[tuple[Pauli, Pauli]]:
    return [(Pauli(x=1 << atom), Pauli(z=1 << atom)) for atom in atoms]


def _bell_pairs(qubits: list[tuple[Pauli, Pauli]], first_reference: int) -> list[Pauli]:
    references = _bare(range(first_reference, first_reference + len(qubits)))
    return [a.times(b) for pair in zip(qubits, references) for a, b in zip(*pair)]


def input_state(protocol: Protocol) -> Tableau:
    atoms, inputs = len(protocol.atom_names), protocol.inputs
    generators = code_stabilizers(inputs) + _bell_pairs(_logicals(inputs), atoms)
    generators += [Pauli.of(z, block.atoms) for block, code in inputs for _, z in code.gauges]
    return Tableau.fixed_by(atoms + protocol.logical_inputs, generators)


def ideal_outputs(protocol: Protocol, budget: Budget) -> dict[Result, tuple[Pauli, ...]]:
    """For each value that `implements` can return, the stabilizers of outputs and references."""
    atoms, inputs = len(protocol.atom_names), protocol.logical_inputs
    width = max(inputs, protocol.logical_outputs)
    kept = dict(enumerate(_logicals(protocol.outputs)))
    kept |= dict(enumerate(_bare(range(atoms, atoms + inputs)), width))
    dropped = sum(1 << qubit for qubit in range(width) if qubit not in kept)
    checks = code_stabilizers(protocol.outputs)
    budget.spend((width + inputs) ** 2 // 16)
    start = Tableau.fixed_by(width + inputs, _bell_pairs(_bare(range(inputs)), width))
    outputs: dict[Result, tuple[Pauli, ...]] = {}
    for value, state in _endings(protocol, start, budget):
        if _is_foreign(value):
            raise UndecidedError("`implements` returns something other than bits")
        budget.spend(len(checks) + (width + inputs) ** 2 // 4)
        logical = _stabilizers_without(state, dropped)
        found = (*checks, *(_encode(pauli, kept) for pauli in logical))
        if len(logical) < len(kept) or outputs.setdefault(value, found) != found:
            message = "`implements` does not give one pure state for each value that it returns"
            hint = "Measure the atoms that it drops, and return every bit that it measures."
            raise SpecError(Diagnostic(message, hint, protocol.site))
    return outputs


def _endings(
    protocol: Protocol, start: Tableau, budget: Budget
) -> Iterator[tuple[Result, Tableau]]:
    """Every run of `implements`. A run is a path, a place in its node, a record and a state."""
    pending: list[tuple[Path, int, int, Tableau]] = [((), 0, 0, start)]
    while pending:
        path, at, record, state = pending.pop()
        budget.spend(2 + len(state.stabilizers) // 8)
        node = protocol.ideal(path)
        if at < len(node.operations):
            after = _step(protocol, node.operations[at], record, state)
            pending += [(path, at + 1, *outcome) for outcome in after]
        elif isinstance(node.ending, Branch) and len(path) < budget.decisions:
            pending.append(((*path, node.ending.condition.value(record)), 0, record, state))
        elif isinstance(node.ending, Return):
            yield constant_result(node.ending.result, record), state
        elif isinstance(node.ending, Invalid):
            raise SpecError(node.ending.diagnostic)
        elif isinstance(node.ending, Unfinished):
            raise UndecidedError(f"in `implements`, {node.ending.why}")
        else:
            raise UndecidedError("some run of `implements` does not return")


def _step(
    protocol: Protocol, operation: Operation, record: int, state: Tableau
) -> list[tuple[int, Tableau]]:
    name, species = operation.name, (protocol.species,) * len(operation.atoms)
    table = operation.table if isinstance(operation, DeclaredGate) else None
    if isinstance(operation, Gate):
        table = operation.type.table.resolved(species)
    if table and (gate := clifford(table, species)):
        if not isinstance(operation, Gate) or operation.when.value(record):
            state.gate(gate, operation.atoms)
        return [(record, state)]
    plain = (
        isinstance(operation, Measurement) and operation.bright is None and not operation.missing
    )
    if isinstance(operation, Measurement) and plain and name.startswith("measure"):
        observable = Pauli.measured_by(operation)
        sides = [(False, state.copy()), (True, state)]
        return [
            (record | bit << operation.outcome, side)
            for bit, side in sides
            if side.project(observable, bit)
        ]
    raise UndecidedError(f"the SMT engine does not cover `{name}` in `implements`")


def constant_result(result: Result, record: int) -> Result:
    if isinstance(result, tuple):
        return tuple(constant_result(part, record) for part in result)
    return Bit(result.value(record)) if isinstance(result, Bit) else result


def _is_foreign(result: Result) -> bool:
    return (
        any(map(_is_foreign, result)) if isinstance(result, tuple) else isinstance(result, Foreign)
    )


def _stabilizers_without(state: Tableau, dropped: int) -> list[Pauli]:
    """Generators of the stabilizers that avoid these qubits. Equal groups give equal lists."""
    size = len(state.stabilizers)
    columns = dropped << size | dropped
    outside, inside = Echelon(columns=columns), Echelon()
    for pauli in state.stabilizers:
        row = outside.reduce(pauli.x << size | pauli.z)
        (outside if row & columns else inside).add(row)
    words = [divmod(row, 1 << size) for row in inside.rows]
    paulis = [Pauli(x, z, (x & z).bit_count() % 4) for x, z in words]
    return [pauli.signed(bool(state.peek(pauli))) for pauli in paulis]


def _encode(logical: Pauli, qubits: dict[int, tuple[Pauli, Pauli]]) -> Pauli:
    physical = Pauli(phase=logical.phase)
    for part, mask in enumerate((logical.x, logical.z)):
        for qubit in ones(mask):
            physical = physical.times(qubits[qubit][part])
    return physical
