"""What a compiled program takes, and a bound on the probability that it fails."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from ftverify.model.instruction_set import Resources
from ftverify.model.source import Site
from ftverify.programs.fit import Member, wait_of
from ftverify.programs.rewriting import DROP, IfElse, Instruction, Rectangle, Waits
from ftverify.programs.schedule import Program


class FailureBound(NamedTuple):
    bound: float | None
    lines: tuple[tuple[Site, float], ...] = ()
    """Each logical line with its part of the bound, the largest first."""
    why_none: str = ""


def work_atoms(members: Sequence[Member]) -> int:
    """The ancillas of any one gadget, with the blocks that it prepares beside its inputs."""
    return max(
        sum(len(block.atoms) for block in member.claim.blocks if not block.comes_in)
        - sum(len(block.atoms) for block, _ in member.claim.outputs if not member.claim.inputs)
        for member in members
    )


def uses(program: Program, members: Sequence[Member]) -> Counter[tuple[int, Site]]:
    """How often each gadget but the correction stands at each logical line, in either arm."""
    found: Counter[tuple[int, Site]] = Counter()
    for member, times, site in _rectangles(program.instructions, wait_of(members)):
        found[member, Site(site.file, site.line, text=site.text)] += times
    return found


def _rectangles(steps: Sequence[Instruction], wait: int | None) -> Iterator[tuple[int, int, Site]]:
    for step in steps:
        if isinstance(step, IfElse):
            yield from _rectangles([*step.then, *step.otherwise], wait)
        elif isinstance(step, Waits) and wait is not None:
            yield wait, len(step.qubits), step.site
        elif isinstance(step, Rectangle) and step.member != DROP:
            yield step.member, 1, step.site


def totals(program: Program, members: Sequence[Member], worst: bool) -> Resources | None:
    """The most in any run, with or without faults. None if a gadget in it retries without bound."""
    own = [member.profile.worst if worst else member.profile.fault_free for member in members]
    wait = wait_of(members)

    def most(steps: Sequence[Instruction]) -> list[float]:
        sums = [0.0] * len(Resources._fields)
        calls: Counter[int] = Counter()
        for step in steps:
            if isinstance(step, IfElse):
                longer = map(max, most(step.then), most(step.otherwise))
                sums = [a + b for a, b in zip(sums, longer)]
            for member, times, _ in () if isinstance(step, IfElse) else _rectangles([step], wait):
                calls[member] += times
                calls[0] += times * members[member].claim.logical_outputs
        for member, times in (+calls).items():
            sums = [a + times * b for a, b in zip(sums, own[member] or [math.inf] * len(sums))]
        return sums

    found = most(program.instructions)
    return None if math.inf in found else Resources(*map(int, found))


def failure_bound(
    program: Program, members: Sequence[Member], probabilities: Mapping[str, float]
) -> FailureBound:
    """The sum, over the extended rectangles, of a bound on the chance of over `t` faults in one.

    If the probabilities along any run add up to at most λ, then k faults or more have a
    probability of at most λ^k / k!, however the run depends on the faults.
    """
    correction, used = members[0].claim, uses(program, members)
    faults = correction.stated_t // max([1, *correction.weights.values()]) + 1
    sums = {}
    for at in {0, *(member for member, _ in used)}:
        if (locations := members[at].profile.locations) is None:
            why = f"`{members[at].claim.name}` has a loop, so its fault locations have no bound"
            return FailureBound(None, why_none=why)
        sums[at] = sum(Fraction(probabilities[kind]) * n for kind, n in locations.items())
    lines: Counter[Site] = Counter()
    for (at, site), times in used.items():
        claim = members[at].claim
        extended = sums[at] + (claim.logical_inputs + claim.logical_outputs) * sums[0]
        lines[site] += times * extended**faults / math.factorial(faults)  # type: ignore[assignment]
    parts = tuple((site, _rounded_up(part)) for site, part in lines.most_common())
    return FailureBound(min(1.0, _rounded_up(sum(lines.values()))), parts)


def _rounded_up(value: Fraction | int) -> float:
    nearest = float(value)
    return nearest if nearest >= value else math.nextafter(nearest, math.inf)
