"""The errors that a block may carry: products of letters, listed errors and leaks."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from ftverify.checker.refusal import OVERHEAD, Meter
from ftverify.checker.states.register import Word, reduced, single_errors, word_on
from ftverify.model.codes import ErrorSet
from ftverify.model.levels import Level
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
