"""The input errors and the faults of every run, each behind a variable that counts toward `t`.

Faults in a pulse, and jumps, are not followed one by one. One variable stands for any number of
them in one operation, and lets each atom end in any level that they could take it to. Counting
several faults as one only lowers the weight that the output may carry.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

from ftverify.engines.smt.formula import FALSE, TRUE, Form, negate
from ftverify.engines.smt.operations import Operations, beams_of, gate_in_progress
from ftverify.engines.smt.run import Choice, NotEncodedError
from ftverify.engines.smt.solver import Solver
from ftverify.engines.smt.terms import Operator
from ftverify.model.codes import ErrorSet
from ftverify.model.faults import PAULI_LETTERS, FaultKind, Kind, decay_targets, declared, jumps
from ftverify.model.levels import LOST, Level, Rydberg, Species
from ftverify.model.operations import (
    Beam,
    Measurement,
    Operation,
    Pulse,
    RydbergGate,
    StepEnd,
    Turn,
    Wait,
)
from ftverify.model.protocol import Protocol
from ftverify.model.tables import Row, Table


class Exposure(NamedTuple):
    """What can happen to one atom during one operation."""

    species: Species
    kinds: frozenset[Kind]
    control: bool
    driven: tuple[Level, ...] = ()
    """The two levels between which a pulse drives it."""
    losable: bool = False


class _DeclaredFaults(NamedTuple):
    """The declared faults of one weight on some atoms: tables, or else levels to empty it into."""

    weight: int
    atoms: tuple[int, ...]
    tables: tuple[Table, ...]
    ends: tuple[Level, ...]


def _moves(species: Species, pairs: Iterable[tuple[Level, Level]]) -> Operator:
    """One of the operators |end⟩⟨start|."""
    tables = (Table((Row((start,), (end,)),)) for start, end in dict.fromkeys(pairs))
    return Operator(tuple(tables), (species,), total=False)


def _steps(exposure: Exposure, level: Level) -> Iterator[tuple[Kind | None, Level]]:
    """Where a jump, a loss or the pulse itself can take an atom from this level."""
    species, kinds = exposure.species, exposure.kinds
    if level in exposure.driven:
        yield from ((None, end) for end in exposure.driven)
    if exposure.losable and level is not LOST:
        yield FaultKind.LOSS, LOST
    if isinstance(level, Rydberg):
        yield from (jump for jump in jumps(species, level, exposure.control) if jump[0] in kinds)
        for kind in declared(kinds):
            ends = (species.level(end) for start, end in kind.rule.jumps if start == level)
            yield from ((kind, end) for end in ends if end)


@lru_cache(maxsize=1 << 12)
def _scramble(exposure: Exposure, ghosts: tuple[Level, ...]) -> tuple[Operator, frozenset[Kind]]:
    """All that any number of faults can do to an atom, and the kinds that take part."""
    species, pairs, kinds = exposure.species, [], set()
    starts = dict.fromkeys([species.zero, species.one, *ghosts])
    for start in starts:
        reached = [start]
        for level in reached:
            for kind, end in _steps(exposure, level):
                kinds.add(kind)
                pairs.append((start, end))
                reached += [end] * (end not in reached)
    moves = _moves(species, pairs)
    unharmed = Table(tuple(Row((level,), (level,)) for level in starts))
    return moves._replace(tables=(unharmed, *moves.tables)), frozenset(filter(None, kinds))


class FaultyRuns(Operations):
    def __init__(self, protocol: Protocol, solver: Solver, size: int, any_input: bool) -> None:
        """With `any_input` the inputs carry any Pauli, and only faults count."""
        super().__init__(protocol, solver, size)
        self.input_errors: list[Choice] = []
        self.faults: dict[int, Choice] = {}
        for block, code in protocol.inputs:
            # By linearity the basis states of a gauge qubit stand for all its states.
            for flip, _ in code.gauges:
                self._word(block.atoms, flip.letters, self.circuit.variable())
            if any_input:
                for atom in block.atoms:
                    self.pauli(atom, self.circuit.variable(), self.circuit.variable())
            else:
                self._input_error(block.atoms, protocol.errors_in(block))
        self.end_inputs()

    def apply(self, operation: Operation, step: int) -> None:
        self.circuit.budget.spend(2 + len(self.x) // 32)
        before = self._declared(operation, before=True)
        for _ in range(self._rounds(before)):
            self._strike_declared(before)
        self.act(operation, step)
        if isinstance(operation, Wait):
            self._free_decay(operation)
        if self.spent:
            return
        if isinstance(operation, Pulse | RydbergGate | Turn):
            self._jumps(operation, in_pulses=True)
        # The faults after an operation come in any order, so they are offered in turns.
        after = self._declared(operation, before=False)
        paulis = self._pauli_weights(operation)
        lightest = min([*paulis.values(), self.size]) + min((w for w, *_ in after), default=0)
        interleaved = bool(after) and lightest <= self.size
        for _ in range(self._rounds(after)):
            self._jumps(operation, in_pulses=False)
            if interleaved:
                self._pauli_fault(operation, step, paulis)
            self._strike_declared(after)
        self._jumps(operation, in_pulses=False)
        self._pauli_fault(operation, step, paulis)

    def _weight(self, kind: Kind) -> int:
        return self.protocol.weights.get(kind, 1)

    def _pauli_weights(self, operation: Operation) -> dict[str, int]:
        """Of an X part, a Z part and a flip (F), as far as a run can afford them."""
        kinds, weights = operation.context.kinds, dict[str, int]()
        for kind, letters in PAULI_LETTERS.items() if operation.type.pauli_site else ():
            for letter in letters.replace("Y", "") if kind in kinds else "":
                weights[letter] = min(weights.get(letter, self.size + 1), self._weight(kind))
        if FaultKind.MEASUREMENT_FLIP in kinds and _outcomes(operation):
            weights["F"] = self._weight(FaultKind.MEASUREMENT_FLIP)
        return {letter: weight for letter, weight in weights.items() if weight <= self.size}

    def _pauli_fault(self, operation: Operation, step: int, weights: dict[str, int]) -> None:
        """Several Paulis and flips in a row do no more than one, which weighs as its heaviest."""
        if not weights:
            return
        atoms, outcomes = operation.atoms, _outcomes(operation)
        parts = [(p, at) for p in weights for at in (outcomes if p == "F" else atoms)]
        bits = dict(zip(parts, self.fault_bits([weights[letter] for letter, _ in parts])))
        for unit in range(max(weights.values())):
            self.charge(self.circuit.any_of(f for (p, _), f in bits.items() if weights[p] > unit))
        x, z = ([bits.get((letter, atom), FALSE) for atom in atoms] for letter in "XZ")
        for atom, x_part, z_part in zip(atoms, x, z):
            self.pauli(atom, x_part, z_part, self.size - weights.get("X", 0))
        flips = [bits.get(("F", outcome), FALSE) for outcome in outcomes]
        for outcome, flip in zip(outcomes, flips):
            self.record[outcome] ^= flip
        self.faults[step] = Choice(atoms, x, z, *flips[:1])

    def _jumps(self, operation: Operation, in_pulses: bool) -> None:
        """Jumps of any atom, after an operation or in its pulses. Pulses add their own faults."""
        context, kinds = operation.context, operation.context.kinds
        if not in_pulses and not operation.type.jump_site:
            return
        beams = beams_of(self.protocol, operation) if in_pulses else []
        driven = {beam.atom: (beam.ground, beam.level) for beam in beams}
        losable = gate_in_progress(operation) if in_pulses and FaultKind.LOSS in kinds else ()
        controls = context.controls
        if in_pulses and isinstance(operation, RydbergGate):
            controls += operation.controls
        operators, striking = {}, set[Kind]()
        for atom in sorted({*driven, *losable, *self.levels}):
            levels = self.levels.get(atom, {})
            ghosts = tuple(at for at, form in levels.items() if self.within(form, self.size - 1))
            species = self.protocol.species_of(atom)
            pair = driven.get(atom, ())
            exposure = Exposure(species, kinds, atom in controls, pair, atom in losable)
            operator, own = _scramble(exposure, ghosts)
            if own and atom in context.shared:
                raise NotEncodedError(operation, "a jump in range of two parallel gates")
            if own or pair:
                operators[atom] = operator
            striking |= own
        self.circuit.budget.spend(len(self.levels) // 8)
        striking |= kinds & {FaultKind.PULSE_ERROR} if in_pulses else set()
        weight = min(map(self._weight, striking), default=self.size + 1)
        if fault := self.switch(weight):
            crowded = [
                (a, b, self.circuit.either(self.excited(a), self.excited(b)))
                for a, b in self._rivals(operation, beams)
            ]
            for atom, operator in operators.items():
                self.expand(operator, [atom], fault, spare=self.size - weight)
            for a, b, already in crowded:
                both = self.circuit.both(self.excited(a), self.excited(b))
                self.assume(negate(self.circuit.unless(both, already)))

    def _rivals(self, operation: Operation, beams: list[Beam]) -> list[tuple[int, int]]:
        """The pairs of driven atoms of which neither can be raised while the other is excited."""
        if any(kind.rule.jumps for kind in declared(operation.context.kinds)):
            return []  # A declared jump may lead to a level with a smaller radius.
        return [
            (a.atom, b.atom)
            for a, b in combinations(beams, 2)
            if self._reaches(operation, a.atom, a.level, b.atom, b.level)
        ]

    def _free_decay(self, wait: Wait) -> None:
        for atom in sorted(self.levels.keys() - set(wait.context.controls)):
            species = self.protocol.species_of(atom)
            excited = [level for level in self.levels[atom] if isinstance(level, Rydberg)]
            pairs = [(at, end) for at in excited for end in decay_targets(species, at)]
            self.expand(_moves(species, [*zip(excited, excited), *pairs]), [atom])

    def _declared(self, operation: Operation, before: bool) -> list[_DeclaredFaults]:
        if self.spent:
            return []
        tables: dict[tuple[int, tuple[int, ...]], list[Table]] = defaultdict(list)
        last = operation.last if isinstance(operation, StepEnd) else None
        strikes, own = [], (last or operation).atoms
        for kind in declared(operation.context.kinds):
            rule, weight = kind.rule, self._weight(kind)
            if (rule.before if before else rule.after).isdisjoint(operation.names_struck(before)):
                continue
            for width, places, table in rule.operators:
                groups = [(atom,) for atom in own] if width == 1 else [own] * (width == len(own))
                for atoms in (tuple(group[place] for place in places) for group in groups):
                    if resolved := table.resolved(self.species(atoms)):
                        tables[weight, atoms].append(resolved)
            for atom in own if rule.empties else ():
                ends = map(self.protocol.species_of(atom).level, rule.empties)
                strikes.append(_DeclaredFaults(weight, (atom,), (), tuple(filter(None, ends))))
        return strikes + [_DeclaredFaults(*key, tuple(each), ()) for key, each in tables.items()]

    def _rounds(self, strikes: list[_DeclaredFaults]) -> int:
        return self.size // min(strike.weight for strike in strikes) if strikes else 0

    def _strike_declared(self, strikes: list[_DeclaredFaults]) -> None:
        for weight, atoms, tables, ends in strikes:
            operator = Operator(tables, self.species(atoms), total=False)
            if not tables:
                operator = self._emptying(atoms[0], ends)
            self.expand(operator, atoms, self.switch(weight), spare=self.size - weight)

    def _emptying(self, atom: int, ends: Sequence[Level]) -> Operator:
        species = self.protocol.species_of(atom)
        starts = [species.zero, species.one, *self.levels.get(atom, {})]
        return _moves(species, ((at, end) for at in starts if at is not LOST for end in ends))

    def _word(self, atoms: Sequence[int], letters: str, when: Form) -> None:
        for atom, letter in zip(atoms, letters):
            self.pauli(atom, when if letter in "XY" else FALSE, when if letter in "ZY" else FALSE)

    def _input_error(self, atoms: Sequence[int], errors: ErrorSet) -> None:
        """Adds to the record whether each atom comes in heralded, if it may."""
        circuit, weight = self.circuit, errors.weight
        if not self.size:
            self.record += [FALSE] * len(atoms) * errors.erasure
            return
        units: list[tuple[Form, str]] = []
        """Each unit of weight, with the parts of "X+Z" that it is charged to."""
        pairs = [self.fault_bits([weight] * 2) for _ in atoms]
        x, z = (
            [pair[at] if letter in errors.letters else FALSE for pair in pairs]
            for at, letter in enumerate("XZ")
        )
        self.input_errors.append(Choice(atoms, x, z))
        for atom, x_part, z_part in zip(atoms, x, z):
            self.pauli(atom, x_part, z_part)
            whole = [(circuit.either(x_part, z_part), "XZ")]
            units += ([(x_part, "X"), (z_part, "Z")] if errors.apart else whole) * weight
        leaks: dict[int, list[Form]] = defaultdict(list)
        for word in errors.also:
            (chosen,) = self.fault_bits([weight])
            self._word(atoms, word, chosen)
            only = word.replace("I", "")[:1]
            plain = only in ("X", "Z") and set(word) <= {"I", only}
            units += [(chosen, only if plain else "XZ")] * weight
            for atom in (atom for atom, letter in zip(atoms, word) if letter == "L"):
                leaks[atom].append(chosen)
        for atom in atoms:
            if ends := errors.leak_levels(self.protocol.species_of(atom)):
                leaks[atom] += self.fault_bits([1])
                units.append((leaks[atom][-1], "XZ"))
            if errors.erasure:
                (erased,) = self.fault_bits([1])
                self.pauli(atom, circuit.maybe(erased), circuit.maybe(erased))
                self.record.append(
                    circuit.either(erased, circuit.maybe(circuit.any_of(leaks[atom])))
                )
                units.append((erased, "XZ"))
            self.expand(self._emptying(atom, ends), [atom], circuit.any_of(leaks[atom]))
        if errors.apart:
            # The larger count of the two parts is the weight.
            counts = dict.fromkeys("XZ", [TRUE] + [FALSE] * (self.size + 1))
            for unit, parts in units:
                counts |= {part: circuit.count(counts[part], unit) for part in parts}
            units = [(circuit.either(*both), "") for both in zip(counts["X"][1:], counts["Z"][1:])]
        for unit, _ in units:
            self.charge(unit)


def _outcomes(operation: Operation) -> range:
    if not isinstance(operation, Measurement | StepEnd) or operation.outcome is None:
        return range(0)
    return range(operation.outcome, operation.outcome + operation.flippable.bit_length())
