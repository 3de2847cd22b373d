"""Puts errors, operations and faults into words, the same for every engine and report."""

from collections.abc import Iterable, Sequence

from ftverify.model.circuit import Feedback, Leakage, Measure, Noise, Step
from ftverify.model.expansions import OWN_CZ
from ftverify.model.faults import Fault, FaultKind, PairedFault
from ftverify.model.finding import AtomError
from ftverify.model.levels import LOST, LevelName
from ftverify.model.operations import (
    BlockEnd,
    Channel,
    Identity,
    LayerEdge,
    Measurement,
    Operation,
    RydbergGate,
    StepEnd,
    Turn,
)
from ftverify.model.protocol import Claim
from ftverify.model.tables import Exact, Table


def errors_text(claim: Claim, errors: Iterable[AtomError]) -> str:
    names = claim.atom_names
    return ", ".join(_error_text(names[atom], letter) for atom, letter in errors if letter != "I")


def _error_text(atom: str, letter: str) -> str:
    if letter.startswith("L:"):
        return f"{atom} leaked to {letter[2:]}"
    return {"L": f"{atom} lost", "E": f"{atom} heralded"}.get(letter, f"{letter} on {atom}")


def operation_text(claim: Claim, operation: Operation | Identity) -> str:
    names = [claim.atom_names[atom] for atom in operation.atoms]
    if isinstance(operation, RydbergGate):
        count = operation.control_count
        return f"R({', '.join(names[:count])}; {', '.join(names[count:])})"
    if isinstance(operation, Turn):
        driven = ", ".join(claim.atom_names[beam.atom] for beam in operation.beams)
        return f"the parallel turn on {driven}"
    if isinstance(operation, StepEnd):
        return f"the end of {operation.context.stands_for}"
    if isinstance(operation, LayerEdge):
        return "the edge of the parallel layer"
    if isinstance(operation, BlockEnd) and operation.name == "controls":
        return f"the `controls` block on {', '.join(names)}"
    if isinstance(operation, Measurement) and operation.word:
        names.insert(0, str(operation.word))
    return f"{operation.name}({', '.join(names)})"


def fault_text(claim: Claim, fault: Fault) -> str:
    """What the fault does, without when."""
    if isinstance(fault, PairedFault):
        return fault.text
    pauli = errors_text(claim, map(AtomError, fault.atoms, fault.letters))
    if fault.kind is FaultKind.MEASUREMENT_FLIP:
        what = ("the bit is", "whether the atom is missing is", "both bits are")[fault.bits - 1]
        return f"{what} read wrong" + (f", with {pauli}" if pauli else "")
    if fault.table:
        return _table_text(claim, fault.table, fault.atoms)
    if pauli:
        return pauli
    atom = claim.atom_names[fault.atoms[0]]
    if fault.jump is None:
        return f"area error on {atom}"
    start, end = map(claim.species_of(fault.atoms[0]).label, fault.jump)
    if fault.jump[1] is LOST:
        return f"{atom} is lost from {start}"
    return f"phase jump of {atom} in {start}" if start == end else f"{atom} jumps {start} → {end}"


def _table_text(claim: Claim, table: Table, atoms: tuple[int, ...]) -> str:
    def levels(names: tuple[LevelName, ...]) -> str:
        return ", ".join(claim.species_of(atom).label(name) for atom, name in zip(atoms, names))

    names = ", ".join(claim.atom_names[atom] for atom in atoms)
    if len(table.rows) == 1:
        return f"{names}: {levels(table.rows[0].before)} → {levels(table.rows[0].after)}"
    terms = [
        f"({amplitude_text(amplitude)})|{levels(after)}⟩⟨{levels(before)}|"
        for before, after, amplitude in table.rows
    ]
    return f"{names}: {' + '.join(terms)}"


def amplitude_text(value: Exact) -> str:
    """Writes an amplitude as a spec could, such as `1-2*w**3`."""
    units = ("", "*w", "*i", "*w**3")
    terms = "".join(f"{count:+}{unit}" for count, unit in zip(value, units) if count)
    return terms.replace("+1*", "+").replace("-1*", "-").removeprefix("+") or "0"


def moment_text(claim: Claim, fault: Fault, operation: Operation) -> str:
    gate = operation_text(claim, operation)
    if isinstance(operation, Channel) and not operation.context.stands_for:
        return "from the file's noise"
    if isinstance(operation, LayerEdge):
        return f"at {gate}"
    if fault.pulse is None:
        return f"{'before' if fault.before else 'after'} {operation.context.stands_for or gate}"
    if isinstance(operation, RydbergGate):
        driven = operation.pulses[fault.pulse][0]
        gate = f"pulse {fault.pulse + 1} of {gate}, on {claim.atom_names[driven]}"
    if fault.instant is None or fault.jump is None:
        return f"in {gate}"
    return f"at θ = {fault.instant.turns:.2g}π in {gate}"


def step_fault_text(names: Sequence[str], letters: str, flipped: bool, heralded: bool) -> str:
    """A Pauli after a step of a circuit file, perhaps with a wrong result or a raised herald."""
    pauli = ", ".join(_error_text(*each) for each in zip(names, letters) if each[1] != "I")
    if heralded:
        return f"the herald is raised, with {pauli or f'I on {names[0]}'}"
    if flipped:
        result = f"the result of {', '.join(names)}" if names else "the padding"
        return f"{result} is read wrong" + (f", with {pauli}" if pauli else "")
    return pauli


def gate_fault_text(claim: Claim, fault: Fault, atoms: Sequence[int]) -> str:
    """A fault that is no Pauli, at an operation of a circuit file on these atoms."""
    text = fault_text(claim, fault) + ", before the gate" * fault.before
    if fault.pulse is None or fault.instant is None:
        return text
    names = [claim.atom_names[atom] for atom in atoms]
    text += f" at θ = {fault.instant.turns:.2g}π" * bool(fault.jump)
    # The pulses of `R` drive the control, the target and the control again.
    return (
        f"{text} in pulse {fault.pulse + 1}, on {names[fault.pulse % 2]}, of R({'; '.join(names)})"
    )


def loss_text(names: Sequence[str], part: Step, before: bool) -> str:
    """Atoms that are lost at one part of a step of a circuit file."""
    text = f"{', '.join(names)} {'is' if len(names) == 1 else 'are'} lost"
    if isinstance(part, Noise):
        return text
    what = {Measure: "readout", Feedback: "feedback"}.get(type(part), part.name)
    return f"{text} just {'before' if before else 'after'} the {'gate' if what == OWN_CZ else what}"


def leakage_text(leakage: Leakage, names: Sequence[str]) -> str:
    """The fault of one of Deltakit's instructions."""
    if len(names) == 2:
        moves = leakage in (Leakage.MOVE, Leakage.MOVE_BACK)
        return f"the leak of {names[0]} {'moves' if moves else 'spreads'} to {names[1]}"
    if leakage is Leakage.HERALD:
        return f"the herald misses the leak of {names[0]}"
    return f"{names[0]} {'leaks' if leakage is Leakage.LEAK else 'relaxes'}"
