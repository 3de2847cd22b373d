"""Finds the noiseless start and end of a circuit file, which are often no part of the experiment.

They encode a state or read it out in a way that no machine would, so a fault there says nothing
about the code. They are the steps before the file's first noise and after its last, less those
that this noise stands for: a gate or a reset with a channel on just its qubits right after it, and
a measurement with one right before it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import groupby, takewhile

from ftverify.model.circuit import (
    Circuit,
    Measure,
    Noise,
    Step,
)
from ftverify.model.source import Note, Site, refusal

LISTED_RANGES = 12


def with_ideal_ends(circuit: Circuit) -> Circuit:
    """Raises `SpecError` for a file without noise, all of which would be ideal."""
    if not circuit.has_noise:
        message = "--ideal-ends goes by the file's first and last noise, and this file has none"
        hint = "Leave it out. In Stim, tag each ideal instruction, as in `MPP[ideal] X0*X1`."
        raise refusal(Site(circuit.file, 0), message, hint)
    steps = list(circuit.steps)
    for index in _ends(steps):
        steps[index] = replace(steps[index], ideal=True)
    return replace(circuit, steps=tuple(steps))


def struck_ends(circuit: Circuit) -> tuple[Note, ...]:
    """The warning for a file whose noiseless ends have gates, and get faults all the same."""
    ends = (
        [circuit.steps[index] for index in _ends(circuit.shared_steps)] if circuit.has_noise else []
    )
    if not any(step.is_gate or len(step.qubits) > 1 for step in ends):
        return ()
    message = (
        f"{circuit.file} starts or ends without noise, on {lines_of(ends)}, and the chosen faults "
        "strike there too. Add --ideal-ends to keep those steps ideal."
    )
    return (Note("noiseless-ends", message),)


def lines_of(steps: Iterable[Step]) -> str:
    """Such as `lines 1–3, 7`."""
    numbers = sorted({step.site.line for step in steps})
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    ranges = [f"{run[0]}" + f"–{run[-1]}" * (len(run) > 1) for run in runs]
    if len(ranges) > LISTED_RANGES:
        ranges[LISTED_RANGES // 2 : -LISTED_RANGES // 2] = ["…"]
    return f"line{'s' * (len(numbers) > 1)} {', '.join(ranges)}"


def _ends(steps: Sequence[Step]) -> list[int]:
    """The indices of those that are not ideal already."""
    start, end = (
        _before_noise(steps, range(len(steps))),
        _before_noise(steps, range(len(steps))[::-1]),
    )
    found = sorted({*start, *end})
    return [at for at in found if steps[at].qubits and not steps[at].ideal]


def _before_noise(steps: Sequence[Step], order: range) -> set[int]:
    """Goes forwards or backwards."""
    quiet = list(takewhile(lambda index: not _is_noisy(steps[index]), order))
    found, nearest = set(quiet), {q: index for index in quiet for q in steps[index].qubits}
    for index in takewhile(lambda _: nearest, order[len(quiet) :]):
        qubits = steps[index].qubits
        met = {nearest.pop(qubit, None) for qubit in qubits}
        if isinstance(steps[index], Noise) and len(met) == 1 and (other := met.pop()) is not None:
            beside = steps[other]
            if len(beside.qubits) == len(qubits) and (
                order.step > 0 or isinstance(beside, Measure)
            ):
                found.discard(other)
    return found


def _is_noisy(step: Step) -> bool:
    return isinstance(step, Noise) or (isinstance(step, Measure) and step.flip_probability > 0)
