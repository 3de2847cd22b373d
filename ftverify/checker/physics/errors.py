"""The light errors of a block: those that it may carry, and those that `correct` may choose."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import combinations, product
from typing import NamedTuple

from ftverify.checker.refusal import OVERHEAD, Meter
from ftverify.checker.states.paulis import syndrome
from ftverify.checker.states.register import Register, Word, reduced, single_errors, word_on
from ftverify.model.codes import ErrorSet
from ftverify.model.levels import Level
from ftverify.model.operations import Correction
from ftverify.model.protocol import Block, Protocol


class InputError(NamedTuple):
    """An error on the way in. Each part is in the order of the atoms."""

    paulis: Word = ()
    leaks: tuple[tuple[int, Level], ...] = ()
    heralds: tuple[int, ...] = ()

    def beside(self, later: "InputError") -> "InputError":
        return InputError(self[0] + later[0], self[1] + later[1], self[2] + later[2])


def allowed(
    protocol: Protocol, block: Block, errors: ErrorSet, most: int, meter: Meter
) -> dict[Word, int]:
    """Each allowed error up to the weight `most`, with its least weight. Heralds are left out."""
    # Each factor has a charge to the X part and to the Z part, which differ only under "X+Z".
    factors: list[tuple[Word, int, int]]
    factors = [
        (((a, "L"),), 1, 1) for a in block.atoms if errors.leak_levels(protocol.species_of(a))
    ]
    for word in single_errors(block.atoms, errors.letters, errors.also):
        only = {letter for _, letter in word} if errors.apart else None
        factors.append((word, errors.weight * (only != {"Z"}), errors.weight * (only != {"X"})))
    # The factors commute up to a phase, and none is of use twice.
    charged: dict[tuple[int, int], set[Word]] = {(0, 0): {()}}
    for factor, to_x, to_z in factors:
        for x, z in sorted(charged, reverse=True):
            if max(x + to_x, z + to_z) <= most:
                meter.spend(OVERHEAD * len(charged[x, z]))
                longer = [reduced(word + factor) for word in charged[x, z]]
                charged.setdefault((x + to_x, z + to_z), set()).update(longer)
        meter.hold(3 * sum(map(len, charged.values())))
    return {word: max(each) for each in sorted(charged, key=max)[::-1] for word in charged[each]}


def leaked_in(word: Word) -> tuple[int, ...]:
    return tuple(atom for atom, letter in word if letter == "L")


def with_any_pauli(word: Word, atoms: Sequence[int], meter: Meter) -> Iterator[Word]:
    """The word with each possible Pauli in place of its letters on these atoms."""
    meter.hold(10 * 4 ** len(atoms))
    rest = tuple(pair for pair in word if pair[0] not in atoms)
    for letters in product("IXYZ", repeat=len(atoms)):
        yield tuple(sorted(rest + word_on(tuple(atoms), "".join(letters))))


def input_errors(
    protocol: Protocol, block: Block, most: int, meter: Meter
) -> dict[InputError, int]:
    """The least weight of each error with which a block may come in."""
    errors, found = protocol.errors_in(block), dict[InputError, int]()
    table = allowed(protocol, block, errors, most, meter)
    for word in sorted(table, key=lambda word: [(a, "XYZL".index(x)) for a, x in word]):
        gone = leaked_in(word)
        ways = [[(a, level) for level in errors.leak_levels(protocol.species_of(a))] for a in gone]
        rest = tuple(pair for pair in word if pair[1] != "L")
        spare = most - table[word]
        # A herald on a leaked atom is free. Any other weighs 1, and allows any Pauli on its atom.
        for heralds in _subsets(block.atoms, (spare + len(gone)) * errors.erasure, meter):
            if len(erased := [atom for atom in heralds if atom not in gone]) <= spare:
                for paulis, leaks in product(with_any_pauli(rest, erased, meter), product(*ways)):
                    error = InputError(paulis, leaks, heralds)
                    found[error] = min(table[word] + len(erased), found.get(error, most))
                    meter.spend(0)
                    meter.hold(3 * len(found))
    return found


def _subsets(atoms: tuple[int, ...], most: int, meter: Meter) -> Iterator[tuple[int, ...]]:
    for size in range(min(most, len(atoms)) + 1):
        for subset in combinations(atoms, size):
            meter.spend(0)
            yield subset


class Decoder:
    """Lists every lightest Pauli that `correct` may choose for a syndrome."""

    def __init__(self, operation: Correction, register: Register) -> None:
        self.atoms, self.letters, self.register = operation.atoms, operation.letters, register
        self.meter = register.meter
        self.checks = [register.pauli(word_on(self.atoms, check)) for check in operation.checks]
        self.factors: list[list[Word]]
        self.factors = [[((a, x),) for x in sorted(set(self.letters))] for a in self.atoms]
        self.factors += [[word_on(self.atoms, letters)] for letters in operation.also]
        """A correction has at most one word of each list, and each weighs 1."""
        self.choices = cache(self._choices)
        self._lightest = cache(self._lightest_up_to)

    def _syndrome(self, word: Word) -> int:
        return syndrome(self.register.pauli(word), self.checks)

    def _choices(self, seen: int, erased: tuple[int, ...]) -> tuple[Word, ...]:
        """Every tie, where erased atoms weigh nothing. It is the identity if nothing fits."""
        products = "I" + self.letters if len(self.letters) == 1 else "IXYZ"
        self.meter.hold(10 * len(products) ** len(erased))
        self.meter.spend(OVERHEAD * len(products) ** len(erased))
        free = [word_on(erased, "".join(each)) for each in product(products, repeat=len(erased))]
        rests = [(word, seen ^ self._syndrome(word)) for word in free]
        # The whole table of a large code is out of reach, and most syndromes have a light word.
        for most in (1, 2, 3, 4, len(self.factors)):
            table = self._lightest(most)
            if found := [(word, *table[rest]) for word, rest in rests if rest in table]:
                least = min(weight for _, weight, _ in found)
                ties = [(word, words) for word, weight, words in found if weight == least]
                self.meter.hold(10 * sum(len(words) for _, words in ties))
                return tuple(dict.fromkeys(reduced(a + b) for a, words in ties for b in words))
        return ((),)

    def _lightest_up_to(self, most: int) -> dict[int, tuple[int, list[Word]]]:
        """For each syndrome its least weight, and all the products that have it."""
        table: dict[int, tuple[int, list[Word]]] = {0: (0, [()])}
        for options in self.factors:
            before = {key: entry for key, entry in table.items() if entry[0] < most}
            for factor in options:
                change = self._syndrome(factor)
                for old, (weight, words) in before.items():
                    least, rivals = table.get(old ^ change, (weight + 1, []))
                    if weight < least:
                        tied = rivals if weight + 1 == least else []
                        table[old ^ change] = weight + 1, tied + [w + factor for w in words]
            size = sum(len(words) for _, words in table.values())
            self.meter.hold(10 * size)
            self.meter.spend(10 * size)
        return table
