"""What the page says at each step of a counterexample. Step 0 is the way in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import isfinite
from typing import NamedTuple

from ftverify.algebra.pauli import Pauli
from ftverify.explain.blockade import blockades, driven, gates_of_turns, out_of_reach
from ftverify.explain.spread import Levels, Snapshot, Spread
from ftverify.model.bits import TRUE
from ftverify.model.finding import AtomError, Counterexample
from ftverify.model.levels import Level, Rydberg
from ftverify.model.operations import (
    Correction,
    Gate,
    Incoherent,
    Measurement,
    Operation,
    Position,
    Pulse,
    SwapLevels,
)
from ftverify.model.protocol import Claim
from ftverify.model.source import Site
from ftverify.model.verdict import Verdict
from ftverify.model.wording import errors_text, fault_text, moment_text, operation_text
from ftverify.report.html.marks import (
    UNKNOWN,
    Mark,
    error_marks,
    level_style,
    level_text,
    listed_terms,
    term_marks,
    wire_marks,
)
from ftverify.report.pictures.figures import angle_text
from ftverify.report.plain import where

MOST_TERMS = 16
MOST_GATES = 6


class Remark(NamedTuple):
    kind: str
    """One of the events (fault, decay, blockade, spread, stopped, flip, parting, correction and
    end), or else note."""
    text: str


class AtomLevels(NamedTuple):
    text: str
    style: str
    radius: float
    """The radius of the atom's blockade: 0 for none, and −1 for an infinite one."""


class Comparison(NamedTuple):
    """How the state differs from the reference. The page's script reads the fields in order."""

    marks: Mapping[int, Mark] = {}
    """Those on the wires."""
    terms: Sequence[list[Mark]] = ()
    """The lightest terms."""
    term_count: int = 0
    why_not: str = ""
    mid_gate: bool = False


@dataclass
class PageStep:
    title: str
    site: Site
    atoms: tuple[int, ...] = ()
    remarks: list[Remark] = field(default_factory=list)
    struck: list[int] = field(default_factory=list)
    """The atoms that a fault or an input error strikes here."""
    comparison: Comparison = Comparison()  # noqa: RUF009
    failing: bool = False
    """Whether the first term is marked as the one that fails."""
    against_ideal: list[Mark] | None = None
    """The term that fails, if it is one of the difference from the ideal output."""
    lacking: tuple[int, ...] = ()
    """The steps so far whose gates the reference has left out, because a leak has stopped them."""
    levels: dict[int, AtomLevels] = field(default_factory=dict)
    """The levels of the atoms whose levels this step changes."""
    positions: tuple[Position, ...] | None = None
    radius: float = 0
    """The blockade radius of the level that the operation drives."""
    blocked: list[tuple[int, int]] = field(default_factory=list)
    """Each atom with Rydberg population, and a driven atom within its range."""


def steps_of(verdict: Verdict, example: Counterexample, spread: Spread | None) -> list[PageStep]:
    claim = verdict.claim
    steps = [PageStep("The way in", claim.site), *_operations(verdict, example)]
    if errors := example.input_errors:
        steps[0].remarks.append(Remark("fault", f"Input error: {errors_text(claim, errors)}"))
        steps[0].struck = [error.atom for error in errors]
    for fault in example.faults:
        when = moment_text(claim, fault, verdict.run[fault.step])
        step = steps[fault.step + 1]
        step.remarks.append(Remark("fault", f"{fault.kind}: {fault_text(claim, fault)}, {when}"))
        step.struck += fault.atoms
    for index, errors in example.corrections:
        text = f"The decoder applies {errors_text(claim, errors)}"
        steps[index + 1].remarks.append(Remark("correction", text))
    for index, atom, start, end_level in example.decays:
        levels = " → ".join(level_text(claim, atom, level) for level in (start, end_level))
        text = f"{claim.atom_names[atom]} decays freely, {levels}, which is no fault"
        steps[index + 1].remarks.append(Remark("decay", text))
    if spread:
        _add_spread(verdict, example, spread, steps)
        _add_spreading_gates(verdict, spread, steps)
    last = steps[-1]
    end = PageStep("The end", verdict.run_ends or claim.site, positions=last.positions)
    end.comparison, end.lacking = last.comparison, last.lacking
    end.remarks.append(Remark("end", sentence(example.left_over or example.reason)))
    if spread:
        _add_ending(claim, example, spread, end)
        notes = _ending_notes(claim, example, spread, steps)
        end.remarks += [Remark("note", text) for text in notes]
    return [*steps, end]


def _add_ending(claim: Claim, example: Counterexample, spread: Spread, end: PageStep) -> None:
    """Marks the failing term, and puts the error that the verdict names on the wires."""
    ending, named = spread.ending, example.output_error
    marks, terms = end.comparison.marks, end.comparison.terms
    if ending.failing is not None:
        marks, failing = wire_marks(claim, [ending.failing]), term_marks(claim, ending.failing)
        if ending.against_ideal:
            end.against_ideal = failing
        else:
            terms = [failing, *(term for term in terms if term != failing)][:MOST_TERMS]
            end.failing = True
    if ending.as_named and named and named.pauli is not None:
        marks = error_marks([*named.pauli, *(AtomError(atom, "L") for atom in named.lost)])
    end.comparison = end.comparison._replace(marks=marks, terms=terms)


def _ending_notes(
    claim: Claim, example: Counterexample, spread: Spread, steps: Sequence[PageStep]
) -> Iterator[str]:
    ending, named, lacking = spread.ending, example.output_error, steps[-1].lacking
    pauli = named.pauli if named and ending.as_named else None
    if not ending.as_named:
        yield (
            "The run shown has the same faults and results, and fails too, but with another error. "
            "No run with just the error named was found within the allowance of work."
        )
    if ending.reference_fails and lacking:
        gates = ", ".join(f"`{steps[index].title}`" for index in lacking[:MOST_GATES])
        gates += " and more" * (len(lacking) > MOST_GATES)
        yield f"The leak has stopped {gates}. Without them the output is wrong, even with no fault."
    elif ending.reference_fails and example.size:
        yield "The reference fails too: the steps of this branch spoil the output by themselves."
    elif ending.reference_fails:
        yield "These steps, made without any fault, do not do what the gadget claims."
    elif ending.failing is not None and not any(ending.failing):
        yield "The state is that of the reference, but it does not match the results of this run."
    elif ending.failing and ending.failing_is_named and pauli and not ending.against_ideal:
        yield _equivalence(claim, ending.failing.errors, pauli)
    if pauli is not None:
        yield "The wires end in this error."
    elif ending.against_ideal and named:
        yield "It is a superposition of several Pauli errors, and the wires end in one that fails."


def _equivalence(claim: Claim, term: Sequence[AtomError], named: Sequence[AtomError]) -> str:
    """Says why the wires may change at the very end."""
    outputs = {atom for block, _ in claim.outputs for atom in block.atoms}
    rest = Pauli()
    for atom, letter in (each for each in (*term, *named) if each.atom in outputs):
        rest = rest.times(Pauli.of(letter, [atom]))
    text = "The failing term equals this error, up to stabilizers, gauges and discarded atoms."
    factors = errors_text(claim, (AtomError(*each) for each in rest.letters()))
    return f"{text} On the outputs the two differ by {factors}." if factors else text


def _add_spreading_gates(verdict: Verdict, spread: Spread, steps: Sequence[PageStep]) -> None:
    """Names each step at which an atom gains an error that no fault has put there."""
    known, hidden = set(steps[0].comparison.marks), False
    for step, operation, moment in zip(steps[1:], verdict.run, spread.moments[1:]):
        known.update(step.struck)
        if moment.why_not:
            hidden = True
            continue
        marked = {atom for atom, mark in step.comparison.marks.items() if mark != UNKNOWN}
        gained = marked - known
        if isinstance(operation, Correction) or moment.skipped:
            gained = set()
        elif not hidden:
            # Any other change only names an equivalent error.
            gained &= set(() if isinstance(operation, Measurement | Incoherent) else step.atoms)
        if gained:
            names = ", ".join(verdict.claim.atom_names[atom] for atom in sorted(gained))
            gate = operation_text(verdict.claim, operation)
            text = f"{gate} {'spreads the error to' if known else 'puts an error on'} {names}"
            text = f"By the end of {gate}, an error has reached {names}" if hidden else text
            step.remarks.append(Remark("spread", text))
        # In mid-gate a phase error may pass out of sight, and is not new when it shows again.
        known, hidden = (known | marked) if moment.mid_gate else marked, False


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _operations(verdict: Verdict, example: Counterexample) -> Iterator[PageStep]:
    record = sum(bit << index for index, bit in enumerate(example.outcomes))
    for operation in verdict.run:
        step = PageStep(operation_text(verdict.claim, operation), operation.site, operation.atoms)
        if isinstance(operation, Measurement):
            step.title += f" = {record >> operation.outcome & 1}"
            step.title += ", missing" * (operation.missing and record >> operation.outcome + 1 & 1)
        elif isinstance(operation, Gate) and operation.when != TRUE:
            holds = "true" if operation.when.value(record) else "false, so this is an idle step"
            step.remarks.append(Remark("note", f"Its `when` is {holds}."))
        elif isinstance(operation, Pulse):
            text = _between(verdict.claim, operation, operation.ground, operation.level)
            step.title += f": {text} by {angle_text(operation.turns)}"
        elif isinstance(operation, SwapLevels):
            step.title += f": {_between(verdict.claim, operation, operation.a, operation.b)}"
        yield step


def _between(claim: Claim, operation: Operation, *levels: Level) -> str:
    return " ↔ ".join(level_text(claim, operation.atoms[0], level) for level in levels)


def _add_spread(
    verdict: Verdict, example: Counterexample, spread: Spread, steps: Sequence[PageStep]
) -> None:
    claim, run = verdict.claim, verdict.run
    excited: dict[int, Levels] = {}
    gates = gates_of_turns(run)
    for index, (step, moment) in enumerate(zip(steps, spread.moments)):
        # An operation's context holds the positions before it.
        step.positions = run[min(index, len(run) - 1)].context.positions if run else claim.layout
        if index:
            _add_blockade(claim, step, run[index - 1], excited, gates.get(index - 1))
            step.lacking = steps[index - 1].lacking + (index,) * moment.stopped
            step.remarks += _reference_remarks(example, step.title, run[index - 1], moment)
        if index and moment.terms and moment.terms is spread.moments[index - 1].terms:
            step.comparison = steps[index - 1].comparison
        else:
            marks = wire_marks(claim, moment.terms, moment.followed)
            terms = listed_terms(claim, moment.terms)
            step.comparison = Comparison(
                marks, terms[:MOST_TERMS], len(terms), moment.why_not, moment.mid_gate
            )
        for atom, levels in moment.levels.items():
            radii = [level.radius for level in levels if isinstance(level, Rydberg)]
            step.levels[atom] = AtomLevels(
                " + ".join(level_text(claim, atom, level) for level in levels),
                level_style(claim, atom, levels),
                _drawable(max(radii, default=0)),
            )
            excited.pop(atom, None)
            if radii:
                excited[atom] = levels


def _drawable(radius: float) -> float:
    return float(radius) if isfinite(radius) else -1


def _add_blockade(
    claim: Claim,
    step: PageStep,
    operation: Operation,
    excited: dict[int, Levels],
    gates: Mapping[int, tuple[int, ...]] | None,
) -> None:
    """In a turn of a parallel layer, `gates` has the atoms of each driven atom's own gate."""
    names = claim.atom_names
    step.radius = _drawable(max((each.radius for each in driven(operation).values()), default=0))
    for blocker, levels, atoms in blockades(claim, operation, excited):
        step.blocked += [(blocker, atom) for atom in atoms]
        level, always = " or ".join(map(str, levels)), len(levels) == len(excited[blocker])
        clause = f", in {level}," if always else f", where it is in {level},"
        # That a control blockades its own target is the gate at work, and no event.
        is_control = blocker in operation.context.controls
        own = [atom for atom in atoms if is_control and (gates is None or blocker in gates[atom])]
        stray = [atom for atom in atoms if atom not in own]
        for kind, blocked in (("note", own), ("blockade", stray)):
            if blocked:
                text = f"{names[blocker]}{clause} blockades {', '.join(names[a] for a in blocked)}"
                text += ", of another gate" * (is_control and kind == "blockade")
                step.remarks.append(Remark(kind, text))
    for control, target in out_of_reach(claim, operation):
        text = f"{names[control]} is too far from its target {names[target]} to blockade it"
        step.remarks.append(Remark("blockade", text))


def _reference_remarks(
    example: Counterexample, title: str, operation: Operation, moment: Snapshot
) -> Iterator[Remark]:
    if site := moment.parts_at:
        yield Remark(
            "parting",
            f"Without faults, `{site.text.strip()[:80]}` ({where(site)}) "
            "would have gone the other way. The reference follows this run all the same.",
        )
    if moment.stopped:
        yield Remark("stopped", f"The leak stops {title}, so the reference leaves it out too")
    if moment.skipped:
        text = "The fault-free run does not reach this line, so the reference leaves it out."
        yield Remark("note", text)
    if isinstance(operation, Measurement):
        seen, expected = example.outcomes[operation.outcome], moment.reference_outcome
        if expected is not None and seen != expected:
            yield Remark("flip", f"{title}, and {expected:d} in the reference")
