"""The errors that a block may carry, and what they do to its code."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from math import comb

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import span
from ftverify.algebra.pauli import Pauli
from ftverify.model.codes import Code, ErrorSet, PauliWord

MAX_ERRORS = 3_000_000


def placed(word: PauliWord, atoms: Sequence[int]) -> Pauli:
    return Pauli.of(word.letters, atoms, word.negative)


def errors_of_weight(
    allowed: ErrorSet, singles: Sequence[tuple[int, int]], weight: int
) -> Iterator[int]:
    """Each allowed Pauli of just this weight, as the XOR of what its X's and Z's stand for.

    `singles` says what the X and the Z on each atom stand for: a syndrome, say, or a mask.
    """
    if not allowed.apart:
        yield from _words(allowed.letters, singles, weight)
        return
    for x_weight, z_weight in product(range(weight + 1), repeat=2):
        if max(x_weight, z_weight) == weight:
            _limit(comb(len(singles), x_weight) * comb(len(singles), z_weight))
            for x, z in product(_words("X", singles, x_weight), _words("Z", singles, z_weight)):
                yield x ^ z


def _words(letters: str, singles: Sequence[tuple[int, int]], weight: int) -> Iterator[int]:
    _limit(comb(len(singles), weight) * len(letters) ** weight)
    choices = [[{"X": x, "Y": x ^ z, "Z": z}[letter] for letter in letters] for x, z in singles]
    for support in combinations(choices, weight):
        sums = [0]
        for options in support:
            sums = [total ^ option for total in sums for option in options]
        yield from sums


def _limit(count: int) -> None:
    if count > MAX_ERRORS:
        raise TooLarge(f"a block has over {MAX_ERRORS:,} allowed errors of one weight")


def effects(code: Code) -> list[tuple[int, int]]:
    """What X and Z on each atom do: the syndrome, then k bits of logical X, then k of logical Z."""
    words = [*code.stabilizers, *(z for _, z in code.logicals), *(x for x, _ in code.logicals)]
    singles = [[0, 0] for _ in range(code.n)]
    for index, word in enumerate(words):
        for single, letter in zip(singles, word.letters):
            if letter != "I":
                single[0] |= (letter != "X") << index
                single[1] |= (letter != "Z") << index
    return [(x, z) for x, z in singles]


def allowed_effects(
    code: Code, allowed: ErrorSet, weight: int, lost: Sequence[int] = ()
) -> Iterator[int]:
    """The effects of the errors up to `weight` that lose just these atoms.

    Losing an atom, whatever its level, spans every Pauli on it.
    """
    singles = effects(code)
    erased = [effect for atom in lost for effect in singles[atom]]
    _limit(1 << len(erased))
    kept = [single for atom, single in enumerate(singles) if atom not in lost]
    for each in range(min(weight - len(lost), len(kept)) + 1):
        for effect in errors_of_weight(allowed, kept, each):
            for erasure in span(erased):
                yield effect ^ erasure


def is_correctable(code: Code, allowed: ErrorSet, weight: int) -> bool:
    """Knill-Laflamme: errors with the same lost atoms and syndrome are one logical operator."""
    syndrome_mask = (1 << len(code.stabilizers)) - 1
    most_lost = min(weight, code.n) if allowed.loss else 0
    for count in range(most_lost + 1 if code.k else 0):
        for lost in combinations(range(code.n), count):
            seen: dict[int, int] = {}
            for effect in allowed_effects(code, allowed, weight, lost):
                if seen.setdefault(effect & syndrome_mask, effect) != effect:
                    return False
    return True
