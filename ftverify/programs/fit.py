"""Checks that the proved gadgets of an instruction set fit together.

These are the premises of the theorem in docs/soundness.md. Each misfit is reported at the line
that has to change.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ftverify.model.codes import ErrorSet
from ftverify.model.faults import FaultKind, declared
from ftverify.model.instruction_set import InstructionSet, Profile
from ftverify.model.levels import LOST, Rydberg
from ftverify.model.protocol import Block, Claim
from ftverify.model.source import Diagnostic, Note
from ftverify.programs.actions import LogicalAction, gates

IDLE = gates([], 1, 1)


class Member(NamedTuple):
    """A proved gadget of a set."""

    claim: Claim
    profile: Profile
    action: LogicalAction | None


def wait_of(members: Sequence[Member]) -> int | None:
    """The place of the gadget that leaves its block as it is. The correction is at 0."""
    idle = (
        at for at, each in enumerate(members) if at and each.action and each.action.equals(IDLE)
    )
    return next(idle, None)


def misfits(isa: InstructionSet, members: Sequence[Member]) -> list[Diagnostic]:
    """The correction comes first among the members."""
    found = [each for member in members for each in _alone(isa, member, members)]
    if found := found or list(_as_a_correction(members[0])):
        return found
    correction = members[0].claim
    for gadget in (member.claim for member in members[1:]):
        found += [*_handover(correction, gadget), *_handover(gadget, correction)]
    idle = [kind for kind in declared(isa.kinds) if "I" in kind.rule.listed]
    wait = wait_of(members)
    if idle and wait is None:
        message = f"`{idle[0]}` strikes atoms that wait, and `{isa.name}` has no gadget for a wait"
        hint = "Add a gadget on one block that implements the identity, such as `I(q)`."
        found.append(Diagnostic(message, hint, isa.site))
    elif idle and wait is not None and (atom := members[wait].profile.untouched) is not None:
        claim = members[wait].claim
        message = f"`{claim.name}` cannot be the wait: no fault strikes {claim.atom_names[atom]}"
        hint = f"`{idle[0]}` strikes atoms that wait, so give each atom of the block an `I`."
        found.append(Diagnostic(message, hint, claim.site))
    return list(dict.fromkeys(found))


def assumptions(isa: InstructionSet, members: Sequence[Member]) -> Iterator[Note]:
    if wait_of(members) is None:
        text = "Gadgets run one at a time, and a block gets no fault while it waits."
        yield Note("gadgets-in-turn", text)
    else:
        text = "One wait covers a whole step, whose gadgets are out of each other's blockade range."
        yield Note("one-wait-a-step", text)
    if any(member.claim.layout for member in members):
        text = "Between gadgets, atoms are carried into the next gadget's layout without fault."
        yield Note("moves-between-gadgets", text)


def warnings(members: Sequence[Member]) -> Iterator[Note]:
    if rejecting := [member.claim.name for member in members if member.profile.rejects]:
        text = f"{', '.join(rejecting)} may reject, which discards the run of the whole program."
        yield Note("post-selected", text)


def _alone(isa: InstructionSet, member: Member, all_: Sequence[Member]) -> Iterator[Diagnostic]:
    """What is wrong with one gadget, whichever gadget comes before it or after it."""
    claim, profile, correction = member.claim, member.profile, all_[0].claim
    name = f"`{claim.name}`"

    def misfit(what: str, hint: str) -> Diagnostic:
        return Diagnostic(f"{name} does not fit `{isa.name}`: {what}", hint, claim.site)

    codes = {code for block in claim.blocks for code in (block.code, block.becomes) if code}
    if codes != {isa.code}:
        yield misfit("it is not on the set's code alone", "Give each of its blocks that code.")
    if differing := sorted(set(claim.kinds) ^ set(isa.kinds)):
        hint = "A proof under one fault model says nothing of another. Give all the same `faults`."
        yield misfit(f"only one of the two has the fault kind `{differing[0]}`", hint)
    for option in ("species", "weights", "free_decay", "within_gate"):
        if getattr(claim, option) != getattr(correction, option):
            option = option.replace("within_gate", "blockade")
            yield misfit(f"its `{option}` is not that of the correction", "Give both the same.")
    if claim.atom_species:
        yield misfit("a set does not cover several species", "Give all atoms one species.")
    if profile.layers:
        hint = "A layer would idle every atom of the program. Write its gates in turn."
        yield misfit("a set does not cover parallel layers", hint)
    if claim.stated_t < correction.stated_t:
        yield misfit(f"it is proved for t = {claim.stated_t} only", "Use the correction's `t`.")
    if profile.spared:
        what = f"`with faults` keeps some faults away from line {profile.spared.line}"
        yield misfit(what, "Every operation of a program must be under the whole fault model.")
    if profile.added:
        kind, site = profile.added
        what = f"`with faults` adds the kind `{kind}` at line {site.line}"
        yield misfit(what, "The other gadgets are not proved for it. Add it to the set's `faults`.")
    if profile.rejects and not isa.may_reject:
        hint = "Retry in a `while` loop, or accept that with `may_reject=True` on the set."
        yield misfit("it may reject, which would make every program post-selected", hint)
    if member.action is None:
        hint = "Let it implement gates, a state made by gates, or the measurement of one qubit."
        yield misfit("its `implements` is no preparation, gate or measurement", hint)
    for block, _ in claim.outputs:
        if any(isinstance(level, Rydberg) for level in claim.errors_out(block).leaks):
            hint = "That atom would blockade the gadgets on other blocks. Repump it or eject it."
            yield misfit("it may leave an atom in a Rydberg level", hint)
    layouts = [each.claim.layout[0] for each in all_ if each.claim.layout]
    if layouts and (len(claim.layout[0]) != len(layouts[0]) if claim.layout else profile.moves):
        yield misfit("its layout does not match the others", "Give it one of the same dimension.")
    if unprepared := profile.unprepared or (_loses_atoms(isa, all_) and profile.reset):
        atom, site = unprepared
        what = f"{name} takes {claim.atom_names[atom]} to start in ZERO, but an earlier gadget may"
        what += " have left it in any level" if profile.unprepared else " have lost it"
        yield Diagnostic(what, "Start the gadget with `replace` on that atom.", site)


def _loses_atoms(isa: InstructionSet, members: Sequence[Member]) -> bool:
    sets = [m.claim.errors_in(block) for m in members for block, _ in m.claim.inputs]
    return (
        FaultKind.LOSS in isa.kinds
        or any(LOST in kind.rule.levels for kind in declared(isa.kinds))
        or any(member.profile.ejects for member in members)
        or any(errors.loss for errors in sets)
    )


def _as_a_correction(member: Member) -> Iterator[Diagnostic]:
    claim = member.claim
    problems = {
        "it must leave one block as it is": not (member.action and member.action.equals(IDLE)),
        "it is not proved with `corrects=True`": not claim.corrects,
        "it stands no fault, as its `t` is 0": claim.stated_t < 1,
        "the code cannot correct the errors that it may leave": not member.profile.correctable,
    }
    hint = "Errors build up from gadget to gadget unless the correction removes them."
    for problem in (problem for problem, applies in problems.items() if applies):
        yield Diagnostic(f"`{claim.name}` cannot be the correction: {problem}", hint, claim.site)


def _handover(first: Claim, second: Claim) -> Iterator[Diagnostic]:
    """Each error that the first gadget may leave, and that the second does not accept."""
    for leaving, _ in first.outputs:
        for entering, _ in second.inputs:
            left, accepted = first.errors_out(leaving), second.errors_in(entering)
            if error := next(_unaccepted(first, leaving, left, accepted), ""):
                message = f"`{first.name}` may leave {error}, which `{second.name}` does not accept"
                hint = (
                    f'The first has errors="{left}" and the second input_errors="{accepted}". '
                    "Prove the first with fewer errors, or the second with more."
                )
                yield Diagnostic(message, hint, second.site)


def _unaccepted(claim: Claim, block: Block, left: ErrorSet, accepted: ErrorSet) -> Iterator[str]:
    """Examples of errors in `left` that `accepted` lacks, or in which they weigh more."""
    first, last = (claim.atom_names[block.atoms[at]] for at in (0, -1))
    heavier = f" as an error of weight {left.weight}" * (accepted.weight > left.weight)
    for letter in left.letters:
        if heavier or letter not in accepted.letters:
            yield f"{letter} on {first}{heavier}"
    if left.apart and not accepted.apart:
        yield f"X on {first} with Z on {last}, as one error"
    for word in left.also:
        if heavier or word not in accepted.also:
            yield f"the listed error {word} on {block.name}{heavier}"
    for level in left.leak_levels(claim.species):
        if level not in accepted.leak_levels(claim.species):
            yield f"{first} lost" if level is LOST else f"{first} in the level {level}"
    if left.erasure and not accepted.erasure:
        yield f"{first} erased"
