"""The noise at each step of a window, as weighted Kraus operators.

Paulis, flipped bits and losses outside pulses strike at most once, with some probability. All other
faults follow a Lindblad equation, whose generator for a jump K is

    K ρ K† − ½ {A, ρ}  =  K ρ K† − ½ A ρ A + ½ (1 − A) ρ (1 − A) − ½ ρ,    with A = K†K.

The right side needs only exact operators, at the price of negative weights. It keeps the damping of
a pulse that could have jumped but did not.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import product
from typing import NamedTuple, cast

from ftverify.algebra.amplitude import Amplitude, conjugate, cyclotomic
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.sparse import collect
from ftverify.engines.exhaustive.lemmas.fault_sites import jumps_from, with_declared
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache, Shape
from ftverify.engines.exhaustive.lemmas.operators import (
    LOST,
    Aftermath,
    Columns,
    Drain,
    Drive,
    Operator,
    Setting,
    Step,
    Unitary,
    gated,
    jumped,
    rotated,
    with_pauli,
)
from ftverify.engines.exhaustive.lemmas.stages import Part, Role
from ftverify.model.faults import (
    DECAYS,
    PAULI_LETTERS,
    DeclaredKind,
    Fault,
    FaultKind,
    Kind,
    declared,
)
from ftverify.model.levels import Ground, Level, Species
from ftverify.model.operation_table import OPERATIONS
from ftverify.model.operations import Channel, Operation, Pulse, RydbergGate
from ftverify.model.rates import FaultRates

MAX_PAULIS = 1 << 16
ALMOST_CERTAIN = 1 - 1e-13
"""Stands for a probability of 1, so that the odds of a fault are finite."""

PULSE_ERRORS = ("area", "dephasing")

Map = Callable[[Operator], Operator]


class Kraus(NamedTuple):
    weight: float
    map: Map
    flips: int = 0


class NoiseSource(NamedTuple):
    """The faults of one kind at one step."""

    kind: Kind
    terms: list[Kraus]
    once: bool
    """Whether it strikes at most once. Otherwise its terms add up to a Lindblad generator."""
    size: float
    """The probability that it strikes, or a bound on the diamond norm of the generator."""


class PauliSource(NamedTuple):
    kind: Kind
    faults: tuple[tuple[float, str, int], ...]
    """Each has a probability, a letter for each atom, and the mask of the bits that it flips."""


class NoiseRules:
    """Shares the probability of each kind among its faults."""

    def __init__(self, rates: FaultRates, lemmas: LemmaCache) -> None:
        self.rates, self._lemmas, self._alphabet = rates, lemmas, lemmas.alphabet
        self.kinds: dict[Kind, float] = {}
        """The kinds that have been met, with their probabilities."""
        self.named: set[tuple[str, str]] = set()
        """The faults that have been met, as `FaultRates.shares` names them."""

    def probability(self, kind: Kind, operation: Operation) -> float:
        if kind not in operation.context.kinds:
            return 0
        self.kinds[kind] = self.rates.of(kind, operation.site)
        return self.kinds[kind]

    def shared(
        self, kind: str, total: float, names: Sequence[str], defaults: Sequence[float] = ()
    ) -> list[float]:
        """Divides the total among the named faults, by their defaults times the user's shares."""
        self.named.update((kind, name) for name in names)
        shares = [
            each * self.rates.shares.get((kind, name), 1)
            for name, each in zip(names, defaults or [1.0] * len(names))
        ]
        whole = sum(shares) or 1
        return [total * share / whole for share in shares]

    def paulis(self, operation: Operation, atoms: int, flips: int) -> list[PauliSource]:
        """What strikes just after an operation, on this many atoms and these bits."""
        own, flip = self.rates.own.get(operation.site.line), FaultKind.MEASUREMENT_FLIP
        if isinstance(operation, Channel):
            assert own, "only a circuit file has channels"
            listed = zip(own, operation.alternatives, strict=True)
            faults = [(p, each.letters, int(each.flips)) for p, each in listed]
            return [_capped(operation.alternatives[0].kind, faults)]
        found = []
        for kind, letters in PAULI_LETTERS.items():
            if atoms and (total := self.probability(kind, operation)):
                if (len(letters) + 1) ** atoms > MAX_PAULIS:
                    raise TooLarge(f"one operation has over {MAX_PAULIS:,} Pauli faults")
                words = list(map("".join, product("I" + letters, repeat=atoms)))[1:]
                shares = self.shared(kind, total, words)
                found.append(_capped(kind, [(p, word, 0) for p, word in zip(shares, words)]))
        if flips and flip in operation.context.kinds:
            total = own[0] if own else self.probability(flip, operation)
            shares = self.shared(flip, total, ["bit", "lost", "both"][:flips])
            found.append(_capped(flip, [(p, "I" * atoms, i) for i, p in enumerate(shares, 1)]))
        return [source for source in found if source.faults]

    def sources(
        self, parts: Sequence[Part], shape: Shape, jumping: bool
    ) -> Iterator[list[NoiseSource]]:
        """The sources at each step. Unless `jumping`, jumps outside pulses are left out."""
        rydberg = self._alphabet.rydberg
        excited = {
            pair for each in shape.patterns for pair in enumerate(each) if pair[1] in rydberg
        }
        for part, step in zip(parts, shape.steps, strict=True):
            excited = self._excited_after(step, excited)
            if isinstance(step, Drive):
                yield list(self._in_pulse(part.operation, step, excited))
            elif isinstance(step, Aftermath):
                found = [*self._plain(part, step), *self._declared(part.operation, step)]
                if step.jumps and jumping and not part.pulse:
                    found += self._jumps(part.operation, step, excited, 1, 0)
                yield found
            else:
                yield []

    def _excited_after(self, step: Step, before: set[tuple[int, int]]) -> set[tuple[int, int]]:
        """Every atom with every Rydberg level that it might be in, after any faults."""
        alphabet, found = self._alphabet, set(before)
        if isinstance(step, Drain):
            rule, species = OPERATIONS[step.name].drain, step.species or alphabet.species
            assert rule
            return {
                (a, n) for a, n in found if a != step.atom or not rule(species, alphabet.levels[n])
            }
        tables = [(step.atoms, step.columns)] if isinstance(step, Unitary) else []
        if isinstance(step, Drive):
            found.update((beam.atom, beam.level) for beam in (step, *step.beside))
        elif isinstance(step, Aftermath):
            tables = [(fault.atoms, columns) for fault, columns in step.operators]
            found.update((fault.atoms[0], end) for fault, end in step.empties)
        for atoms, columns in tables:
            found.update(
                p for _, ends in columns.images for end, _ in ends for p in zip(atoms, end)
            )
        found = {pair for pair in found if pair[1] in alphabet.rydberg}
        while isinstance(step, Drive | Aftermath):
            ends = {(a, end) for a, n in found for _, end in jumps_from(step, a, n, alphabet)}
            if not (new := {pair for pair in ends if pair[1] in alphabet.rydberg} - found):
                break
            found |= new
        return found

    def _species(self, setting: Setting, atom: int) -> Species:
        return setting.species_of(atom) or self._alphabet.species

    def _name(self, site: Drive | Aftermath, atom: int, level: int) -> str:
        species = self._species(site.setting, atom)
        return level_name(species, self._alphabet.level(level, species))

    def _jumps(
        self,
        operation: Operation,
        site: Drive | Aftermath,
        excited: set[tuple[int, int]],
        part: float,
        turns: int,
    ) -> Iterator[NoiseSource]:
        """`part` is the site's share of the operation's probability, and `turns` its length."""
        # Levels of one atom that jump at one rate share a source, and so their damping.
        found: dict[tuple[int, Kind, float], dict[int, list[Kraus]]] = defaultdict(dict)
        for atom, start in sorted(excited):
            by_kind = defaultdict(list)
            for kind, end in jumps_from(site, atom, start, self._alphabet):
                by_kind[kind].append(end)
            for kind, ends in by_kind.items():
                rate = self._rate(kind, operation, part, turns)
                names = [self._name(site, atom, end) for end in ends]
                if kind is FaultKind.PULSE_ERROR:
                    shares = self.shared(kind, rate, PULSE_ERRORS)[1:]
                elif self.rates.branching and kind in DECAYS:
                    known = self.rates.branching(self._alphabet.rydberg[start].m)
                    species = self._species(site.setting, atom)
                    levels = (cast(Ground, self._alphabet.level(end, species)) for end in ends)
                    ratios = [known.get(level, 0) for level in levels]
                    shares = self.shared(kind, rate * sum(ratios), names, ratios)
                else:
                    shares = self.shared(kind, rate, names)
                if total := sum(shares):
                    found[atom, kind, total][start] = [
                        Kraus(share, partial(_jump, operation, site, atom, start, end))
                        for share, end in zip(shares, ends)
                        if share
                    ]
        for (atom, kind, total), starts in found.items():
            inside, outside = (partial(_kept, atom, set(starts), side) for side in (True, False))
            terms = [term for each in starts.values() for term in each]
            yield _lindblad(kind, terms, total, inside, outside)

    def _rate(self, kind: Kind, operation: Operation, part: float, turns: int) -> float:
        length = turns if kind in self.rates.per_turn else part
        return length and length * self.probability(kind, operation)

    def _in_pulse(
        self, operation: Operation, drive: Drive, excited: set[tuple[int, int]]
    ) -> Iterator[NoiseSource]:
        turns, whole = abs(drive.turns), turns_of(operation)
        part = turns / whole if whole else 1
        yield from self._jumps(operation, drive, excited, part, turns)
        kind = FaultKind.PULSE_ERROR
        rate, _ = self.shared(kind, self._rate(kind, operation, part, turns), PULSE_ERRORS)
        if rate:
            for beam in (drive, *drive.beside):
                turn, inside, outside = (
                    partial(rotated, drive=beam, cos=cos, sin=sin, rest=rest)
                    for cos, sin, rest in ((0, 1, 0), (1, 0, 0), (0, 0, 1))
                )
                yield _lindblad(kind, [Kraus(rate, turn)], rate, inside, outside)
        if rate := self._rate(FaultKind.LOSS, operation, part, turns) / len(drive.gate):
            for atom in drive.gate:
                terms = self._emptying(operation, drive, atom, LOST, rate)
                yield NoiseSource(FaultKind.LOSS, [*terms, Kraus(-rate, dict)], False, 2 * rate)

    def _emptying(
        self, operation: Operation, site: Drive | Aftermath, atom: int, end: int, weight: float
    ) -> list[Kraus]:
        """The atom goes to one level from any other, unless it is lost."""
        starts = set(range(len(self._alphabet.levels))) - {LOST, end}
        terms = [
            Kraus(weight, partial(_jump, operation, site, atom, n, end)) for n in sorted(starts)
        ]
        return [*terms, Kraus(weight, partial(_kept, atom, {LOST, end}, True))]

    def _plain(self, part: Part, site: Aftermath) -> Iterator[NoiseSource]:
        operation, atoms = part.operation, site.atoms
        if isinstance(operation, Channel) and part.role is Role.AFTERMATH:
            atoms = tuple(range(len(operation.atoms)))
        elif part.role is not Role.AFTERMATH:
            return
        for kind, faults in self.paulis(operation, len(atoms), site.flips):
            terms = [
                Kraus(p, partial(with_pauli, letters=list(zip(atoms, word))), flips)
                for p, word, flips in faults
            ]
            yield NoiseSource(kind, terms, True, sum(each.weight for each in terms))

    def _declared(self, operation: Operation, site: Aftermath) -> Iterator[NoiseSource]:
        """A kind's probability is shared among all its faults before and after the operation."""
        species = map(self._lemmas.species_of, range(max(operation.atoms, default=0) + 1))
        blank = Aftermath(0, (), False, 0, (), frozenset(), Setting(tuple(species)))
        for kind in declared({fault.kind for fault, _ in (*site.operators, *site.empties)}):
            sides = (
                with_declared(blank, operation, operation.atoms, before, self._alphabet)
                for before in (True, False)
            )
            names = [name for side in sides for _, name, _ in self._named(kind, side)]
            shares = dict(zip(names, self.shared(kind, self.probability(kind, operation), names)))
            emptying, total = [], 0.0
            for fault, name, effect in self._named(kind, site):
                if shares[name] and isinstance(effect, Columns):
                    yield _tabled(fault, effect, shares[name])
                elif share := min(shares[name], ALMOST_CERTAIN - total):
                    assert isinstance(effect, int)
                    emptying += self._emptying(operation, site, fault.atoms[0], effect, share)
                    total += share
            if emptying:
                yield NoiseSource(kind, emptying, True, total)

    def _named(self, kind: Kind, site: Aftermath) -> Iterator[tuple[Fault, str, Columns | int]]:
        """An operator goes by its number among the kind's tables, and a loss by its end."""
        for fault, columns in site.operators:
            if fault.kind == kind:
                species = tuple(self._species(site.setting, atom) for atom in fault.atoms)
                tables = [
                    len(each.places) == len(species) and each.table.resolved(species)
                    for each in cast(DeclaredKind, kind).rule.operators
                ]
                yield fault, str(tables.index(fault.table)), columns
        for fault, end in site.empties:
            if fault.kind == kind:
                yield fault, self._name(site, fault.atoms[0], end), end


def level_name(species: Species, level: Level) -> str:
    """The name by which `--share` takes a level, such as `ONE` or `2,-1`."""
    return species.label(level).strip("()").replace(" ", "")


def turns_of(operation: Operation) -> int:
    if isinstance(operation, RydbergGate):
        return sum(turns for _, turns in operation.pulses)
    return abs(operation.turns) if isinstance(operation, Pulse) else 1


def _capped(kind: Kind, faults: Iterable[tuple[float, str, int]]) -> PauliSource:
    possible = [each for each in faults if each[0]]
    factor = min(1, ALMOST_CERTAIN / (sum(p for p, _, _ in possible) or 1))
    return PauliSource(kind, tuple((p * factor, word, flips) for p, word, flips in possible))


def _lindblad(
    kind: Kind, terms: list[Kraus], rate: float, inside: Map, outside: Map
) -> NoiseSource:
    """Adds the damping to jumps whose K†K add up to the rate times the projector `inside`."""
    damping = [Kraus(-rate / 2, inside), Kraus(rate / 2, outside), Kraus(-rate / 2, dict)]
    return NoiseSource(kind, terms + damping, False, 2 * rate)


def _tabled(fault: Fault, columns: Columns, rate: float) -> NoiseSource:
    """The Lindblad generator of a declared operator K. `square` holds K†K."""
    assert fault.table
    scale = cyclotomic(*fault.table.scale)
    unit: Amplitude = scale * conjugate(scale)
    square = collect(
        ((before, other), conjugate(theirs) * value)
        for before, ends in columns.images
        for other, others in columns.images
        for end, value in ends
        for their_end, theirs in others
        if end == their_end
    )
    starts = [before for before, _ in columns.images]

    def as_map(entries: dict[tuple[tuple[int, ...], ...], Amplitude], rest: Amplitude) -> Map:
        images = tuple(
            (b, tuple((a, v) for (s, a), v in entries.items() if s == b)) for b in starts
        )
        return partial(gated, gate=Unitary(Columns(images, rest), fault.atoms))

    rest = collect([*(((b, b), unit) for b in starts), *((k, -v) for k, v in square.items())])
    norm = abs(complex(unit))
    largest = max(sum(abs(complex(v)) for (s, _), v in square.items() if s == b) for b in starts)
    terms = [
        Kraus(rate / norm, partial(gated, gate=Unitary(columns, fault.atoms))),
        Kraus(-rate / 2 / norm**2, as_map(dict(square), 0)),
        Kraus(rate / 2 / norm**2, as_map(dict(rest), unit)),
        Kraus(-rate / 2, dict),
    ]
    return NoiseSource(fault.kind, terms, False, 2 * rate * largest / norm)


def _jump(
    operation: Operation,
    site: Drive | Aftermath,
    atom: int,
    start: int,
    end: int,
    operator: Operator,
) -> Operator:
    after = jumped(operator, atom, start, end)
    if after and atom in site.setting.shared:
        where = f"{operation.site.file}:{operation.site.line}"
        raise TooLarge(f"an atom can jump while it is in range of two gates of a layer ({where})")
    return after


def _kept(atom: int, levels: set[int], inside: bool, operator: Operator) -> Operator:
    return {key: value for key, value in operator.items() if (key[0][atom] in levels) == inside}
