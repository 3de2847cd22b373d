"""Finds the lemma for a window and a state. Windows of one shape share their lemmas."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import product

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.alphabet import ONE, ZERO, Alphabet, Config, Leaks
from ftverify.engines.exhaustive.lemma import Basis, Lemma
from ftverify.engines.exhaustive.operators import Aftermath, Drain, Drive, Step, Swap, Unitary
from ftverify.engines.exhaustive.stages import Part, Role, Window, gate_in_progress
from ftverify.model.geometry import in_range
from ftverify.model.levels import Species
from ftverify.model.operations import Incoherent, Measurement, Pulse, RydbergGate, SwapLevels

MAX_INPUTS = 1 << 13


class LemmaCache:
    lemma_type = Lemma

    def __init__(self, species: Species, within_gate: bool) -> None:
        self.alphabet = Alphabet(species)
        self._within_gate = within_gate
        self._by_shape: dict[Hashable, Lemma] = {}

    def lookup(
        self, window: Window, sectors: Iterable[Leaks], budget: int, basis: Basis
    ) -> tuple[Lemma, tuple[int, ...]]:
        """The lemma, and its atoms: the window's, then each bystander in a Rydberg level."""
        key = (*sectors, budget, budget and basis)
        found: tuple[Lemma, tuple[int, ...]] | None = window.lemmas.get(key)
        if found is None:
            found = window.lemmas[key] = self._find(window, list(sectors), budget, basis)
        return found

    def _find(
        self, window: Window, sectors: list[Leaks], budget: int, basis: Basis
    ) -> tuple[Lemma, tuple[int, ...]]:
        rydberg = self.alphabet.rydberg
        excited = {pair for leaks in sectors for pair in leaks if pair[1] in rydberg}
        bystanders = {atom for atom, _ in excited if budget or window.pulsed} - set(window.atoms)
        atoms = (*window.atoms, *sorted(bystanders))
        patterns = {tuple(dict(leaks).get(atom, 0) for atom in atoms) for leaks in sectors}
        levels = self._rydberg_levels(window, {level for _, level in excited})
        first = window.parts[0].step
        steps = tuple(
            self._step(part, part.step - first, atoms, levels)
            for part in window.parts
            if budget or part.role in (Role.EFFECT, Role.PULSE)
        )
        key = (steps, frozenset(patterns), budget, budget and basis)
        if key not in self._by_shape:
            domain = _domain(patterns)
            self._by_shape[key] = self.lemma_type(steps, domain, self.alphabet, budget, basis)
        return self._by_shape[key], atoms

    def _rydberg_levels(self, window: Window, present: set[int]) -> frozenset[int]:
        """Every Rydberg level that can be occupied while the window runs."""
        if not window.pulsed:
            return frozenset()
        levels = [self.alphabet.rydberg[level] for level in sorted(present)]
        for part in window.parts:
            if isinstance(part.operation, Pulse | RydbergGate):
                levels.append(part.operation.level)
        number = self.alphabet.number
        return frozenset(
            number(each) for level in dict.fromkeys(levels) for each in (level, level.partner)
        )

    def _step(self, part: Part, step: int, atoms: Sequence[int], levels: frozenset[int]) -> Step:
        operation, number = part.operation, self.alphabet.number
        own = tuple(map(atoms.index, part.atoms))
        if part.role is Role.EFFECT:
            if isinstance(operation, SwapLevels):
                return Swap(own[0], number(operation.a), number(operation.b))
            if isinstance(operation, Incoherent):
                return Drain(operation.name, own[0])
            return Unitary(operation.name, own)
        context = operation.context
        controls = context.controls
        if part.role is not Role.PULSE:
            flips = part.role is Role.AFTERMATH and isinstance(operation, Measurement)
            jumps = operation.type.jump_site
            return Aftermath(step, own, jumps, flips, _places(atoms, controls), context.kinds)
        assert isinstance(operation, Pulse | RydbergGate)
        if isinstance(operation, RydbergGate):
            controls += operation.controls
        gate = gate_in_progress(operation)
        blockers = tuple(
            (place, self._blocking(part, atom, levels))
            for place, atom in enumerate(atoms)
            if place != own[0] and (atom in gate or not self._within_gate)
        )
        return Drive(
            step=step,
            pulse=part.pulse,
            atom=own[0],
            ground=number(operation.ground) if isinstance(operation, Pulse) else ONE,
            level=number(operation.level),
            turns=part.turns,
            blockers=blockers,
            gate=_places(atoms, gate),
            controls=_places(atoms, controls),
            kinds=context.kinds,
        )

    def _blocking(self, part: Part, other: int, levels: frozenset[int]) -> frozenset[int]:
        operation = part.operation
        assert isinstance(operation, Pulse | RydbergGate)
        positions = operation.context.positions
        if positions is None:
            return levels
        here, there = positions[part.atoms[0]], positions[other]
        rydberg = self.alphabet.rydberg
        return frozenset(
            level for level in levels if in_range(here, there, operation.level, rydberg[level])
        )


def _places(atoms: Sequence[int], chosen: Sequence[int]) -> tuple[int, ...]:
    return tuple(place for place, atom in enumerate(atoms) if atom in chosen)


def _domain(patterns: set[Config]) -> list[Config]:
    """In a pattern 0 stands for both qubit levels."""
    if sum(1 << pattern.count(0) for pattern in patterns) > MAX_INPUTS:
        raise TooLarge(f"the atoms of one gate have over {MAX_INPUTS:,} combinations of levels")
    return [
        config
        for pattern in sorted(patterns)
        for config in product(*([level] if level else [ZERO, ONE] for level in pattern))
    ]
