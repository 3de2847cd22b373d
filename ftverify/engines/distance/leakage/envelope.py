"""For each place where a fault can strike, a linear space that holds whatever it can flip.

Give a leaked atom a stand-in qubit that goes through the ideal circuit in a product state. In an
`R` the leaked atom acts on its partner as a fixed bit would; the bit depends only on its level and
on whether it is the control. So while the stand-in stays on the Z axis, the partners get a Z in one
of three patterns: at every gate, where the ideal circuit has flipped the stand-in, or where it is
the control. Once it leaves the axis, any Pauli may be needed to put it back. Every run is thus a
linear combination of ideal runs with Paulis from the spaces of its faults. A later jump of the same
atom swaps one pattern for another from that gate on, which the space of that gate covers.

"Any Pauli on all that the leak touches" lost: it lets a leaked ancilla hit any two of its data
qubits, and would halve the distance of a surface code.
"""

from collections.abc import Iterator
from functools import cache

from ftverify.algebra.gf2 import Echelon
from ftverify.engines.distance.error_model import ErrorModel
from ftverify.engines.distance.leakage.axes import Axis, turned
from ftverify.engines.distance.search.problem import NOTHING, Channel, Effect, Outcomes, effect_of
from ftverify.engines.distance.sweep import Moment


def leak_spaces(model: ErrorModel, losses: bool) -> Iterator[list[Effect]]:
    for gate in model.sweep.gates:
        yield [effect for atom in gate.atoms for effect in _trail(atom, losses) if effect]


def pauli_space(channel: Channel, letters: tuple[str, ...]) -> list[Effect]:
    """A Pauli passes over a leaked atom, so what it does to each qubit may come alone."""
    if isinstance(channel.outcomes, range):
        return list(channel.parts)
    return [effect_of(channel.parts, mask) for mask in _qubit_by_qubit(channel.outcomes, letters)]


@cache
def _qubit_by_qubit(outcomes: Outcomes, letters: tuple[str, ...]) -> list[int]:
    fields, start = [], 0
    for width in (*map(len, letters), 1):
        fields.append((1 << width) - 1 << start)
        start += width
    return Echelon(outcome & field for outcome in outcomes for field in fields).rows


def _trail(atom: Moment, losses: bool) -> Iterator[Effect]:
    yield atom.event.z
    if not losses and atom.later and atom.later.event.name == "pump":
        # No pulse touches ZERO, nothing decays to it, and pumping takes all else to ONE.
        return
    yield atom.event.x ^ atom.event.partner
    axis: Axis | None = Axis("Z", False)
    where_flipped = where_control = NOTHING
    for event in atom.future():
        if event.name in ("control", "target"):
            if axis is None or axis.letter != "Z":
                yield from (where_flipped, where_control, event.x, event.z)
                axis, where_flipped, where_control = Axis("Z", False), NOTHING, NOTHING
            if axis.negative:
                where_flipped ^= event.partner
            if event.name == "control":
                where_control ^= event.partner
        elif event.name in ("measure", "pump"):
            yield from (event.x, event.z)
            axis = None
            if event.name == "pump" and not losses:
                break
        elif event.name == "reset":
            axis = None
        elif event.name == "feedback":
            axis = axis if axis and axis.letter == event.letter else None
        elif axis:
            axis = turned(axis, event.name)
    yield from (where_flipped, where_control)
