"""The single faults that the kinds in force can make of a state."""

from itertools import product
from typing import NamedTuple

from tests.reference.levels import is_rydberg
from tests.reference.states import jump, occupied, pauli
from tests.reference.tables import Kind


class Fault(NamedTuple):
    state: dict
    weight: int
    name: tuple
    """Tells it from the other faults of its step."""


class Noise(NamedTuple):
    kinds: tuple
    controls: tuple
    species: list
    """Of each atom."""
    weights: dict

    def weight(self, kind):
        return self.weights.get(kind, 1)

    @property
    def declared(self):
        return [kind for kind in self.kinds if isinstance(kind, Kind)]

    def excited(self, state):
        for atom in range(len(self.species)):
            for level in filter(is_rydberg, occupied(state, atom)):
                yield atom, level

    def jump_faults(self, state):
        for atom, level in self.excited(state):
            species = self.species[atom]
            decay = "CONTROL_DECAY" if atom in self.controls else "TARGET_DECAY"
            ends = [(decay, end) for end in species.decays(level)]
            ends += [
                ("DISTANT_DECAY", end) for end in species.m if end not in species.decays(level)
            ]
            if not level.primed:
                ends += [("RYDBERG_LEAKAGE", level.partner), ("PULSE_ERROR", level)]
            ends += [
                (kind, species.level(end))
                for kind in self.declared
                for start, end in kind.jumps
                if start == level and species.has(end)
            ]
            for kind, end in ends:
                if kind in self.kinds:
                    name = (kind, atom, level, end)
                    yield Fault(jump(state, atom, level, end), self.weight(kind), name)

    def jumps(self, state):
        """The state after each jump that any atom can make."""
        return [fault.state for fault in self.jump_faults(state)]

    def paulis(self, state, atoms):
        faults = []
        for letters in list(product("IXYZ" if "PAULI" in self.kinds else "IZ", repeat=len(atoms))):
            having = ["PAULI", "Z_FAULT"] if set(letters) <= set("IZ") else ["PAULI"]
            weights = [self.weight(kind) for kind in having if kind in self.kinds]
            if weights and set(letters) - {"I"}:
                faults.append(Fault(pauli(state, "".join(letters), atoms), min(weights), letters))
        return faults

    def operators(self, state, side, names, atoms):
        """Those that strike on that side of an operation which goes by these names."""
        for kind in self.declared:
            for table in kind.operators if kind.sides[side] & names else []:
                places = [(atom,) for atom in atoms] if table.width == 1 else [atoms]
                for on in places:
                    if len(on) == table.width and table.fits(on, self.species):
                        for struck in table.as_fault(state, on, self.species):
                            yield Fault(struck, self.weight(kind), (side, table, on))
