"""Finds the lemma for a window and a state. Windows of one shape share their lemmas."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple, Self

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.lemmas.fault_sites import excited_by, with_declared
from ftverify.engines.exhaustive.lemmas.lemma import Basis, Lemma
from ftverify.engines.exhaustive.lemmas.operators import (
    ONE,
    ZERO,
    Aftermath,
    Alphabet,
    Blockers,
    Columns,
    Config,
    Drain,
    Drive,
    Leaks,
    Setting,
    Step,
    Unitary,
    built_in,
    numbered,
)
from ftverify.engines.exhaustive.lemmas.stages import Part, Role, Window, gate_in_progress
from ftverify.model.faults import Kind
from ftverify.model.geometry import in_range
from ftverify.model.levels import Rydberg, Species
from ftverify.model.operations import (
    Beam,
    DeclaredGate,
    Incoherent,
    Operation,
    Pulse,
    RydbergGate,
    SwapLevels,
    Turn,
)
from ftverify.model.protocol import Protocol

MAX_INPUTS = 1 << 13


class _Scene(NamedTuple):
    """The atoms of a lemma, in the order of their places in it."""

    atoms: tuple[int, ...]
    levels: frozenset[int]
    """Every Rydberg level that can be occupied while the window runs."""

    def places(self, chosen: Iterable[int]) -> tuple[int, ...]:
        return tuple(place for place, atom in enumerate(self.atoms) if atom in chosen)


class Shape(NamedTuple):
    """A window without its place in the gadget."""

    steps: tuple[Step, ...]
    patterns: frozenset[Config]
    """The levels that its atoms can start in. Here 0 stands for both qubit levels."""

    def domain(self) -> list[Config]:
        if sum(1 << pattern.count(0) for pattern in self.patterns) > MAX_INPUTS:
            raise TooLarge(f"the atoms of one gate have over {MAX_INPUTS:,} combinations of levels")
        return [
            config
            for pattern in sorted(self.patterns)
            for config in product(*([level] if level else [ZERO, ONE] for level in pattern))
        ]


class LemmaCache:
    def __init__(
        self,
        species: Species,
        within_gate: bool,
        atom_species: Sequence[Species] = (),
        weights: Mapping[Kind, int] | None = None,
    ) -> None:
        self.alphabet = Alphabet(species)
        self.within_gate = within_gate
        self.weights = tuple((weights or {}).items())
        self._atom_species = atom_species
        self._by_shape: dict[Hashable, Lemma] = {}
        self._blocking: dict[Hashable, tuple[object, frozenset[int]]] = {}
        """Keyed by the id of a layout, which is slow to hash. Each entry keeps it alive."""
        self._by_likeness: dict[object, Window] = {}
        """The first window of each likeness. The others share its `lemmas`."""

    @classmethod
    def of(cls, protocol: Protocol) -> Self:
        return cls(protocol.species, protocol.within_gate, protocol.atom_species, protocol.weights)

    def species_of(self, atom: int) -> Species:
        return self._atom_species[atom] if self._atom_species else self.alphabet.species

    def lookup(
        self, window: Window, sectors: Iterable[Leaks], budget: int, basis: Basis
    ) -> tuple[Lemma, tuple[int, ...]]:
        """The lemma, and its atoms: the window's, then each bystander in a Rydberg level."""
        key: tuple[Any, ...] = (*sectors, budget, budget and basis)
        if not window.lemmas:
            first = self._by_likeness.setdefault(window.likeness, window)
            window.lemmas = first.lemmas
        found: tuple[Lemma, tuple[int, ...]] | None = window.lemmas.get(key)
        if found is None:
            found = window.lemmas[key] = self._find(window, key[:-2], budget, basis)
        return found

    def _find(
        self, window: Window, sectors: Sequence[Leaks], budget: int, basis: Basis
    ) -> tuple[Lemma, tuple[int, ...]]:
        # A bystander that is excited in one sector matters in all, whatever its level there.
        near = {atom for leaks in sectors for atom, to in leaks if to in self.alphabet.rydberg}
        near.update(window.atoms)
        felt = frozenset(tuple([pair for pair in leaks if pair[0] in near]) for leaks in sectors)
        if (key := (felt, budget, budget and basis)) not in window.lemmas:
            shape, atoms = self.shape(window, felt, bool(budget))
            if (shared := (shape, *key[1:])) not in self._by_shape:
                domain = shape.domain()
                self._by_shape[shared] = Lemma(shape.steps, domain, self.alphabet, budget, basis)
            window.lemmas[key] = self._by_shape[shared], atoms
        found: tuple[Lemma, tuple[int, ...]] = window.lemmas[key]
        return found

    def shape(
        self, window: Window, sectors: Collection[Leaks], faulty: bool
    ) -> tuple[Shape, tuple[int, ...]]:
        """The shape of a window on a state with these leaks, and the atoms as in `lookup`."""
        rydberg = self.alphabet.rydberg
        excited = {pair for leaks in sectors for pair in leaks if pair[1] in rydberg}
        bystanders = {atom for atom, _ in excited if faulty or window.pulsed} - set(window.atoms)
        atoms = (*window.atoms, *sorted(bystanders))
        patterns = {tuple(dict(leaks).get(atom, 0) for atom in atoms) for leaks in sectors}
        scene = _Scene(atoms, self._rydberg_levels(window, {level for _, level in excited}))
        first = window.parts[0].step
        steps = tuple(
            self._step(part, part.step - first, scene)
            for part in window.parts
            if faulty or part.role in (Role.EFFECT, Role.PULSE)
        )
        return Shape(steps, frozenset(patterns)), atoms

    def _rydberg_levels(self, window: Window, present: set[int]) -> frozenset[int]:
        if not window.pulsed:
            return frozenset()
        levels = [self.alphabet.rydberg[level] for level in sorted(present)]
        for part in window.parts:
            operation = part.operation
            levels += excited_by(operation.context.kinds)
            if part.role is Role.PULSE:
                levels += [beam.level for beam in self._beams(part)]
            elif isinstance(operation, DeclaredGate):
                ends = (level for row in operation.table.rows for level in row.after)
                levels += [level for level in ends if isinstance(level, Rydberg)]
        number = self.alphabet.number
        return frozenset(
            number(each) for level in dict.fromkeys(levels) for each in (level, level.partner)
        )

    def _beams(self, part: Part) -> tuple[Beam, ...]:
        operation, atom = part.operation, part.atoms[0]
        if isinstance(operation, Turn):
            return operation.beams
        assert isinstance(operation, Pulse | RydbergGate)
        species = self.species_of(atom)
        ground = operation.ground if isinstance(operation, Pulse) else species.one
        return (Beam(atom, ground, species.driven(operation.level), part.turns),)

    def _step(self, part: Part, step: int, scene: _Scene) -> Step:
        operation, context = part.operation, part.operation.context
        own = tuple(map(scene.atoms.index, part.atoms))
        if part.role is Role.EFFECT:
            return self._effect(operation, own, scene)
        species = tuple(map(self.species_of, scene.atoms)) if self._atom_species else ()
        setting = Setting(species, self.weights, scene.places(context.shared))
        if part.role is Role.PULSE:
            first, *others = (self._drive(part, beam, step, scene) for beam in self._beams(part))
            return first._replace(setting=setting, beside=tuple(others))
        entry, before = operation.type, part.role is Role.PRELUDE
        flips = operation.flippable if part.role is Role.AFTERMATH and not part.pulse else 0
        paulis = own if entry.pauli_site and not before else ()
        jumps, controls = entry.jump_site and not before, scene.places(context.controls)
        site = Aftermath(step, paulis, jumps, flips, controls, context.kinds, setting)
        return with_declared(site, operation, own, before, self.alphabet) if part.declared else site

    def _effect(self, operation: Operation, own: tuple[int, ...], scene: _Scene) -> Step:
        species = [self.species_of(atom) for atom in operation.atoms]
        if isinstance(operation, SwapLevels):
            a, b = (self.alphabet.number(each, species[0]) for each in (operation.a, operation.b))
            images = ((a,), (((b,), 1),)), ((b,), (((a,), 1),))
            return Unitary(Columns(images, rest=1), own)
        if isinstance(operation, Incoherent):
            return Drain(operation.name, own[0], species[0] if self._atom_species else None)
        if not isinstance(operation, DeclaredGate):
            return Unitary(built_in(operation.name), own)
        columns = numbered(operation.table, species, self.alphabet, gate=True)
        if operation.level is None or self.within_gate:
            return Unitary(columns, own)
        return Unitary(
            columns, own, self._blockers(operation, operation.atoms, operation.level, scene)
        )

    def _drive(self, part: Part, beam: Beam, step: int, scene: _Scene) -> Drive:
        operation, number = part.operation, self.alphabet.number
        controls, gate = operation.context.controls, scene.places(gate_in_progress(operation))
        if isinstance(operation, RydbergGate):
            controls += operation.controls
        blockers = self._blockers(operation, [beam.atom], beam.level, scene)
        return Drive(
            step=step,
            pulse=part.pulse,
            atom=scene.atoms.index(beam.atom),
            ground=number(beam.ground, self.species_of(beam.atom)),
            level=number(beam.level),
            turns=beam.turns,
            blockers=tuple(each for each in blockers if each[0] in gate or not self.within_gate),
            gate=gate,
            controls=scene.places(controls),
            kinds=operation.context.kinds,
        )

    def _blockers(
        self, operation: Operation, driven: Sequence[int], to: Rydberg, scene: _Scene
    ) -> Blockers:
        """Each other atom, with the levels in which it keeps a driven atom from reaching `to`."""
        positions, rydberg = operation.context.positions, self.alphabet.rydberg

        def blocking(other: int) -> frozenset[int]:
            if positions is None:
                return scene.levels
            key = (id(positions), other, to, scene.levels, *driven)
            if key not in self._blocking:
                self._blocking[key] = (
                    positions,
                    frozenset(
                        level
                        for level in scene.levels
                        for atom in driven
                        if in_range(positions[atom], positions[other], to, rydberg[level])
                    ),
                )
            return self._blocking[key][1]

        others = enumerate(scene.atoms)
        return tuple((place, blocking(atom)) for place, atom in others if atom not in driven)
