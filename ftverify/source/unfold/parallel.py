"""`with parallel():`, lowered to operations that follow one another.

Gates that are out of each other's range cannot tell whether they run together or in turn. So the
Rydberg gates of a layer fall into clusters, linked by range, and the clusters are listed one after
another. Only the pulses within one cluster have to be cut into turns that they take together.
Atoms can jump at a layer's first and last instant, so no order of the clusters adds or hides one.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

from ftverify.algebra.gf2 import ones
from ftverify.model.faults import can_jump
from ftverify.model.geometry import in_range
from ftverify.model.levels import Rydberg
from ftverify.model.operations import (
    Beam,
    BlockEnd,
    Context,
    DeclaredGate,
    Gate,
    LayerEdge,
    Operation,
    Position,
    Pulse,
    RydbergGate,
    Turn,
)
from ftverify.source.python.errors import Mistake
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import WithBlock, built_ins
from ftverify.source.unfold.run import Inexact, Run, running


class _Placed(NamedTuple):
    gate: Operation
    around: dict[int, int]
    """For each atom of the gate, the mask of the atoms within its blockade radius."""


class _Cluster(NamedTuple):
    members: list[int]
    atoms: int
    around: int


class Layer:
    """An open `with parallel():` block: the atoms that its body names, and the gates that wait."""

    def __init__(self, atom_names: tuple[str, ...]) -> None:
        self.gates: list[Operation] = []
        """The Rydberg gates, which are driven when the body ends."""
        self.named: set[int] = set()
        self.inner_faults = 0
        """How many `with faults` blocks are open inside the body."""
        self._atom_names = atom_names
        self._busy: dict[int, Operation] = {}
        """Each atom's Rydberg gate, or gate on several atoms."""

    def holds_back(self, operation: Operation) -> bool:
        """Takes note of an operation of the body. Returns whether it waits for the end."""
        driven = _is_rydberg(operation)
        wide = isinstance(operation, (Gate, DeclaredGate)) and len(operation.atoms) > 1
        if driven and self.inner_faults:
            raise Mistake(
                f"`{operation.name}` is driven with its layer, so it has no faults of its own",
                "Put the `with faults(…)` around the `with parallel()`.",
            )
        for atom in operation.atoms:
            earlier = self._busy.get(atom)
            if earlier is not None and (driven or wide or _is_rydberg(earlier)):
                raise self._conflict(atom, earlier, operation, twice=driven or wide)
            if driven or wide:
                self._busy[atom] = operation
        self.named.update(operation.atoms)
        if driven:
            self.gates.append(operation)
        return driven

    def _conflict(self, atom: int, earlier: Operation, later: Operation, twice: bool) -> Mistake:
        name, first = self._atom_names[atom], f"`{earlier.name}` on line {earlier.site.line}"
        if twice:
            message = f"{name} is in two gates of one layer: {first}, and this `{later.name}`"
            return Mistake(message, "Put the second in a `with parallel():` of its own.")
        return Mistake(
            f"`{later.name}` names {name} after {first}, which is driven at the end of the layer",
            "Move it ahead of that gate, or out of the `with parallel():` block.",
        )


def _is_rydberg(operation: Operation) -> bool:
    if isinstance(operation, DeclaredGate):
        return operation.level is not None
    return isinstance(operation, (Pulse, RydbergGate))


@lru_cache(maxsize=256)
class _Neighbours:
    """Finds the atoms within a level's radius, by sorting all atoms into cells of that width."""

    def __init__(self, positions: tuple[Position, ...], level: Rydberg) -> None:
        self._positions = positions
        self._level = level
        width = Fraction(level.radius or 1)
        self._cell_of = [tuple(x // width for x in position) for position in positions]
        self._cells: dict[tuple[int, ...], list[int]] = {}
        for atom, cell in enumerate(self._cell_of):
            self._cells.setdefault(cell, []).append(atom)
        self._known: dict[int, tuple[int, int]] = {}

    def around(self, machine: Machine, atom: int) -> int:
        """The mask of the atoms in range. It costs the same steps when cached, as replays need."""
        if atom in self._known:
            price, mask = self._known[atom]
            machine.spend(price)
            return mask
        cells = product(*[(x - 1, x, x + 1) for x in self._cell_of[atom]])
        nearby = [other for cell in cells for other in self._cells.get(cell, ())]
        price = 2 * len(nearby)
        machine.spend(price)
        places, level = self._positions, self._level
        mask = sum(1 << b for b in nearby if in_range(places[atom], places[b], level, level))
        self._known[atom] = price, mask
        return mask


def _parallel(machine: Machine, /) -> WithBlock:
    """For `with`. Drives the body's Rydberg gates at the same time; unnamed atoms get an `I`."""

    def enter(machine: Machine) -> Callable[[], None]:
        run = running(machine, "parallel")
        if run.layer is not None:
            raise Mistake("`parallel` blocks do not nest", "Leave the inner one out.")
        if run.block_atoms is not None:
            hint = "Close the `controls` block first, or write its gates with `R` or `pulse`."
            raise Mistake("`parallel` cannot be used in a `controls` block", hint)
        run.unfolded.layers = True
        layer = run.layer = Layer(run.claim.atom_names)
        return lambda: _close(run, layer)

    return WithBlock("parallel", enter)


def _close(run: Run, layer: Layer) -> None:
    """Drives the gates that have waited, and gives an idle step to each atom that had none."""
    run.layer = None
    run.spend(10 + len(run.claim.atom_names))
    placed = _place(run, layer.gates)
    clusters = _clusters(run, placed)
    by_range = len(placed) > 1 and not run.claim.within_gate
    context = replace(run.context, shared=_shared(clusters), by_range=by_range)
    operations: list[Operation] = []
    for cluster in clusters:
        members = [placed[index] for index in cluster.members]
        if len(members) == 1:
            operations.append(replace(members[0].gate, context=context))
        else:
            _refuse_tables(run, members)
            operations += _together(run, members, context)
    if len(placed) > 1 and can_jump(context.kinds):
        first, last = (LayerEdge("parallel", (), run.context, run.site()) for _ in range(2))
        operations = [first, *operations, last]
    run.append_together(operations)
    for atom in range(len(run.claim.atom_names)):
        if atom not in layer.named:
            run.emit(Gate, "I", (atom,))


def _place(run: Run, gates: list[Any]) -> list[_Placed]:
    if run.claim.within_gate:
        return [_Placed(gate, dict.fromkeys(gate.atoms, 0)) for gate in gates]
    levels: dict[Rydberg, None] = dict.fromkeys(gate.level for gate in gates)
    reaches = {}
    for level in levels:
        if run.context.positions is not None and level.radius != math.inf:
            run.spend(4 * len(run.context.positions))
            reaches[level] = _Neighbours(run.context.positions, level)
    everyone = (1 << len(run.claim.atom_names)) - 1
    placed = []
    for gate in gates:
        near = reaches.get(gate.level)
        around = {atom: near.around(run, atom) if near else everyone for atom in gate.atoms}
        placed.append(_Placed(gate, around))
    return placed


def _clusters(run: Run, placed: list[_Placed]) -> list[_Cluster]:
    """Groups the gates that range links. The clusters come in the order of their first gates."""
    clusters: list[_Cluster] = []
    for index, (gate, masks) in enumerate(placed):
        run.spend(2 + len(masks) + (len(clusters) >> 3))
        own, own_around = sum(1 << atom for atom in gate.atoms), 0
        for mask in masks.values():
            own_around |= mask
        members, atoms, around, apart = [index], own, own_around, []
        for other in clusters:
            if own_around & other.atoms or other.around & own:
                members += other.members
                atoms, around = atoms | other.atoms, around | other.around
            else:
                apart.append(other)
        clusters = [*apart, _Cluster(sorted(members), atoms, around)]
    return sorted(clusters)


def _shared(clusters: list[_Cluster]) -> frozenset[int]:
    """The bystanders that are in range of more than one cluster."""
    once = twice = driven = 0
    for cluster in clusters:
        twice |= once & cluster.around
        once |= cluster.around
        driven |= cluster.atoms
    return frozenset(ones(twice & ~driven))


def _inexact(run: Run, pair: tuple[int, int], problem: str) -> Inexact:
    a, b = (run.claim.atom_names[atom] for atom in sorted(pair))
    cure = "move them apart in the `layout`, give the Rydberg level a smaller `radius`"
    if run.context.positions is None:
        cure = "give the gadget a `layout` and the Rydberg level a `radius`"
    return Inexact(
        f"in this parallel layer {a} and {b} are in range of each other {problem}; "
        f"{cure}, set `blockade=WITHIN_GATE`, or put their gates in separate layers"
    )


def _refuse_tables(run: Run, members: list[_Placed]) -> None:
    tabled = next((each for each in members if isinstance(each.gate, DeclaredGate)), None)
    if tabled is None:
        return
    for other in members:
        for a, near_a in tabled.around.items() if other is not tabled else ():
            for b, near_b in other.around.items():
                if near_a >> b & 1 or near_b >> a & 1:
                    name = tabled.gate.name
                    why = f"in two gates, and the table of `{name}` does not say what happens then"
                    raise _inexact(run, (a, b), why)


def _together(run: Run, members: list[_Placed], context: Context) -> Iterator[Operation]:
    whole = [gate for gate, _ in members if isinstance(gate, RydbergGate)]
    start = replace(context, controls=tuple(atom for gate in whole for atom in gate.controls))
    for gate, _ in members:
        # It takes part in no turn, but faults can strike in its one instant.
        if isinstance(gate, Pulse) and not gate.turns:
            yield replace(gate, context=start)
    yield from _turns(run, members, context)


def _beams(run: Run, gate: Operation) -> list[Beam]:
    """What the gate drives in each of its turns."""
    if isinstance(gate, Pulse):
        run.check("operations", abs(gate.turns), "the run has too many operations")
        run.spend(abs(gate.turns))
        beam = Beam(gate.atoms[0], gate.ground, gate.level, 1 if gate.turns > 0 else -1)
        return [beam] * abs(gate.turns)
    assert isinstance(gate, RydbergGate)
    order = [
        (atom, run.claim.species_of(atom)) for atom, turns in gate.pulses for _ in range(turns)
    ]
    return [Beam(atom, species.one, species.driven(gate.level), 1) for atom, species in order]


def _turns(run: Run, members: list[_Placed], context: Context) -> Iterator[Turn | BlockEnd]:
    around = {atom: mask for each in members for atom, mask in each.around.items()}
    going = [(gate, _beams(run, gate)) for gate, _ in members]
    site, turn = run.site(), 0
    while going := [(gate, beams) for gate, beams in going if turn < len(beams)]:
        now = tuple(beams[turn] for _, beams in going)
        driven = sum(1 << beam.atom for beam in now)
        for beam in now:
            if near := around[beam.atom] & driven & ~(1 << beam.atom):
                why = "and are driven in the same turn, which has no exact answer"
                raise _inexact(run, (beam.atom, next(ones(near))), why)
        atoms = tuple(atom for gate, _ in going for atom in gate.atoms)
        run.spend(5 + len(atoms))
        whole = [gate for gate, _ in going if isinstance(gate, RydbergGate)]
        controls = tuple(atom for gate in whole for atom in gate.controls)
        yield Turn("turn", atoms, replace(context, controls=controls), site, now)
        turn += 1
        for gate, beams in going:
            if isinstance(gate, RydbergGate) and len(beams) == turn:
                yield BlockEnd("R", gate.atoms, context, gate.site)


NAMES = built_ins(_parallel)
