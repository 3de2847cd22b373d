"""What single faults in Rydberg gates can flip, as material for a witness.

A fault from `fates` leaves a stabilizer circuit, so its effects are an offset plus any sum of some
random flips. Two leaks may meet, or a fault may have no amplitude, so a witness built from these
counts only once it has been simulated.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from ftverify.engines.distance.leakage.axes import Axis, turned
from ftverify.engines.distance.leakage.fates import (
    Fate,
    Moves,
    Passes,
    acts_as,
    after,
    faulty_fates,
)
from ftverify.engines.distance.search.problem import NOTHING, Effect, basis_of, effect_of
from ftverify.engines.distance.sweep import Moment, RydbergGate
from ftverify.engines.exhaustive.lemmas.operators import ONE, ZERO
from ftverify.model.faults import Fault, FaultKind

LONGEST_TRAIL = 200
"""Events on one atom. A leak that lasts longer is left out."""
MOST_FLIPS = 6


class GateFault(NamedTuple):
    step: int
    part: int
    fault: Fault
    """On the atoms 0, the control, and 1."""
    fates: tuple[Fate, ...]


def candidates(
    gates: Iterable[RydbergGate], kinds: frozenset[FaultKind], sectors: Sequence[Effect]
) -> dict[Effect, list[GateFault]]:
    """Each effect that lies within one of the sectors, with faults that can have it."""
    found: dict[Effect, list[GateFault]] = {}
    for gate in gates:
        for fault, fates in faulty_fates(kinds).items():
            if spread := _spread(gate, fates):
                for effect in effects_within(*spread, sectors):
                    found.setdefault(effect, []).append(
                        GateFault(gate.step, gate.part, fault, fates)
                    )
    found.pop(NOTHING, None)
    return found


def _spread(gate: RydbergGate, fates: tuple[Fate, ...]) -> tuple[Effect, list[Effect]] | None:
    """The offset and the random flips."""
    offset, flips = NOTHING, []
    for atom, fate, other in zip(gate.atoms, fates, reversed(fates)):
        if isinstance(fate, Moves):
            if (trail := _trail(atom, fate)) is None:
                return None
            offset ^= trail[0]
            flips += trail[1]
        elif isinstance(other, Passes):
            return None
        elif fate.phase != (other.start == ZERO):
            # The ideal gate puts a Z on an atom whose partner is in ZERO.
            offset ^= atom.event.z
    return offset, flips


def _trail(atom: Moment, fate: Moves) -> tuple[Effect, list[Effect]] | None:
    """Steers the stand-in qubit, by Paulis and projections, to act as the leaked atom does."""
    offset, flips, level = NOTHING, [atom.event.z], fate.end
    if level <= ONE:
        return (atom.event.x ^ atom.event.partner if level != fate.start else offset), flips
    axis = Axis("Z", fate.start == ONE)
    for count, event in enumerate(islice(atom.future(), LONGEST_TRAIL + 1)):
        if count == LONGEST_TRAIL or (event.name == "feedback" and event.letter != axis.letter):
            return None
        wanted = None
        if event.name in ("control", "target"):
            wanted = Axis("Z", acts_as(level, event.name))
        elif event.name == "measure":
            wanted = Axis(event.letter, False)
        elif event.name == "pump":
            level = after(level, "repump", "pump")
            wanted = Axis("Z", level == ONE) if level <= ONE else None
        elif event.name == "reset":
            level, axis = after(level, "reset"), Axis(event.letter, False)
        elif event.name != "feedback":
            axis = turned(axis, event.name)
        if wanted and wanted.letter != axis.letter:
            flips.append(event.effect(wanted.letter))
        elif wanted and wanted != axis:
            offset ^= event.effect("Z" if wanted.letter == "X" else "X")
        axis = wanted or axis
        if level <= ONE:
            break
    return offset, flips


def effects_within(
    offset: Effect, flips: list[Effect], sectors: Sequence[Effect]
) -> Iterator[Effect]:
    """Sums of the offset and some flips that lie within one sector."""
    for sector in sectors:
        rows: dict[int, Effect] = {}
        inside = []
        # The offset comes last, and has been cancelled outside the sector if it can be.
        for effect in (*flips, offset):
            while (outside := effect - sector) and max(outside) in rows:
                effect ^= rows[max(outside)]
            if outside:
                rows[max(outside)] = effect
            else:
                inside.append(effect)
        if not outside:
            basis = basis_of(inside[:-1])[:MOST_FLIPS]
            yield from (effect ^ effect_of(basis, mask) for mask in range(1 << len(basis)))
