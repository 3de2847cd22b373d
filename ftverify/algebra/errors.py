"""The errors that a block may carry, and what they do to its code.

`errors_beside` lists the errors, as the inputs of a gadget need. `AllowedErrors` finds those with
one syndrome without any list, as the test of its outputs needs. An error is *marked* by the atoms
that it leaks or heralds, and on such an atom it may do anything.
"""

from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache, reduce
from itertools import combinations, product
from math import comb
from operator import xor

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import Echelon, span
from ftverify.algebra.pauli import Pauli, letters_in
from ftverify.algebra.weights import ErrorSearch
from ftverify.model.codes import Code, ErrorSet, PauliWord

MAX_ERRORS = 3_000_000

Singles = Sequence[tuple[int, int]]
"""What the X and the Z on each atom stand for: a syndrome, say, or a mask."""


def placed(word: PauliWord, atoms: Sequence[int]) -> Pauli:
    return Pauli.of(word.letters, atoms, word.negative)


def errors_of_weight(
    allowed: ErrorSet,
    singles: Singles,
    weight: int,
    listed: tuple[Sequence[int], Sequence[int]] = ((), ()),
) -> Iterator[int]:
    """Each Pauli of just this many letters, as the XOR of what its X's and Z's stand for.

    Under "X+Z", `listed` are further errors that count as a letter of each part.
    """
    if not allowed.apart:
        yield from _words(allowed.letters, singles, weight)
        return
    xs, zs = (
        [list(_products(letter, singles, own, count)) for count in range(weight + 1)]
        for letter, own in zip("XZ", listed)
    )
    for x_weight, z_weight in product(range(weight + 1), repeat=2):
        if max(x_weight, z_weight) == weight:
            _limit(len(xs[x_weight]) * len(zs[z_weight]))
            yield from [x ^ z for x in xs[x_weight] for z in zs[z_weight]]


def _products(letter: str, singles: Singles, listed: Sequence[int], count: int) -> Iterator[int]:
    _limit(comb(len(singles) + len(listed), count))
    factors = [*_words(letter, singles, 1), *listed]
    return (reduce(xor, chosen, 0) for chosen in combinations(factors, count))


def _words(letters: str, singles: Singles, weight: int) -> Iterator[int]:
    _limit(comb(len(singles), weight) * len(letters) ** weight)
    choices = [[{"X": x, "Y": x ^ z, "Z": z}[letter] for letter in letters] for x, z in singles]
    for support in combinations(choices, weight):
        yield from (reduce(xor, word, 0) for word in product(*support))


def _limit(count: int) -> None:
    if count > MAX_ERRORS:
        raise TooLarge(f"a block has over {MAX_ERRORS:,} allowed errors of one weight")


def effects(code: Code) -> list[tuple[int, int]]:
    """What X and Z on each atom do: the syndrome, then k bits of logical X, then k of logical Z."""
    words = [*code.stabilizers, *(z for _, z in code.logicals), *(x for x, _ in code.logicals)]
    singles = [[0, 0] for _ in range(code.n)]
    for index, word in enumerate(words):
        for place, letter in letters_in(word.letters):
            singles[place][0] |= (letter != "X") << index
            singles[place][1] |= (letter != "Z") << index
    return [(x, z) for x, z in singles]


def _leaking(word: str) -> frozenset[int]:
    return frozenset(atom for atom, letter in enumerate(word) if letter == "L")


def _effect(word: Sequence[str], singles: Singles) -> int:
    parts = (x * (each in "XY") ^ z * (each in "YZ") for (x, z), each in zip(singles, word))
    return reduce(xor, parts, 0)


def _listed_products(
    words: Sequence[tuple[int, frozenset[int]]], unit: int, marked: set[int], most: int
) -> Iterator[tuple[int, int]]:
    """The weight and the effect of each product of some listed errors, up to a weight.

    Each word has its effect, and the atoms that it leaks. Each other marked atom weighs 1.
    """
    for count in range(min(most // unit, len(words)) + 1):
        _limit(comb(len(words), count))
        for chosen in combinations(words, count):
            spent = count * unit + len(marked.difference(*(atoms for _, atoms in chosen)))
            if spent <= most:
                yield spent, reduce(xor, (effect for effect, _ in chosen), 0)


def marked_atoms(
    allowed: ErrorSet, atoms: int, most: int
) -> Iterator[tuple[tuple[int, ...], tuple[int, ...]]]:
    """The leaked atoms, and the other heralded ones, of the errors up to a weight, fewest first."""
    groups = [(_leaking(word), allowed.weight) for word in allowed.also if "L" in word]
    if allowed.loss or allowed.leaks:
        groups += [(frozenset([atom]), 1) for atom in range(atoms)]
    lightest = {frozenset[int](): 0}
    for group, weight in groups:
        for leaked, spent in list(lightest.items()):
            if spent + weight <= min(most, lightest.get(leaked | group, most)):
                lightest[leaked | group] = spent + weight
        _limit(len(lightest))
    for leaked in sorted(lightest, key=lambda each: (len(each), sorted(each))):
        others = [atom for atom in range(atoms) if atom not in leaked]
        for count in range(min(most - lightest[leaked], len(others)) + 1 if allowed.erasure else 1):
            _limit(comb(len(others), count))
            for heralded in combinations(others, count):
                yield tuple(sorted(leaked)), heralded


def errors_beside(
    allowed: ErrorSet,
    singles: Singles,
    most: int,
    leaked: Collection[int],
    heralded: Collection[int],
) -> Iterator[tuple[int, int]]:
    """The errors up to a weight that leak and herald just these atoms, each with a weight.

    What they do on those atoms is left out. One may come again with a higher weight.
    """
    marked = {*leaked, *heralded}
    kept = [single for atom, single in enumerate(singles) if atom not in marked]
    parts: tuple[list[int], list[int]] = ([], [])
    whole = []
    for word in allowed.also:
        effect = _effect([each for atom, each in enumerate(word) if atom not in marked], kept)
        if allowed.apart and (letters := set(word) - {"I"}) in ({"X"}, {"Z"}):
            parts["Z" in letters].append(effect)
        elif _leaking(word) <= set(leaked):
            whole.append((effect, _leaking(word)))
    longest = len(kept) + max(map(len, parts))
    for spent, start in _listed_products(whole, allowed.weight, marked, most):
        for more in range(min((most - spent) // allowed.weight, longest) + 1):
            for effect in errors_of_weight(allowed, kept, more, parts):
                yield spent + more * allowed.weight, start ^ effect


def errors_marking(
    allowed: ErrorSet, singles: Singles, most: int, leaked: Sequence[int], heralded: Sequence[int]
) -> Iterator[int]:
    """As `errors_beside`, with each Pauli on the marked atoms. Those span any leak of an atom."""
    erased = [effect for atom in {*leaked, *heralded} for effect in singles[atom]]
    _limit(1 << len(erased))
    erasures = list(span(erased))
    found = errors_beside(allowed, singles, most, leaked, heralded)
    return (effect ^ erasure for _, effect in found for erasure in erasures)


class AllowedErrors:
    """Tells what the allowed errors with a given syndrome do to the logical qubits of a code."""

    def __init__(self, code: Code, allowed: ErrorSet) -> None:
        self._allowed, self._singles, self._checks = allowed, effects(code), len(code.stabilizers)
        letters = allowed.letters
        xs = [x for x, _ in self._singles if "X" in letters]
        zs = [z for _, z in self._singles if "Z" in letters]
        ys = [x ^ z for x, z in self._singles if "Y" in letters and not allowed.apart]
        mixed: list[int] = []
        self._leaking: list[tuple[int, frozenset[int]]] = []
        for word in allowed.also:
            effect = _effect(word, self._singles)
            if "L" in word:
                self._leaking.append((effect, _leaking(word)))
            else:
                used = set(word) - {"I"}
                (xs if used == {"X"} else zs if used == {"Z"} else mixed).append(effect)
        self._search = ErrorSearch(self._checks, xs, zs, ys, mixed, allowed.apart)

    def logical(
        self, syndrome: int, weight: int, leaked: Sequence[int] = (), heralded: Sequence[int] = ()
    ) -> frozenset[int]:
        """The logical effects of the errors up to `weight` that mark just these atoms.

        Each has k bits of logical X, and then k of logical Z.
        """
        unit, marked = self._allowed.weight, {*leaked, *heralded}
        if not marked:
            return self._search.effects(syndrome, weight // unit)
        erased = Echelon(effect for atom in marked for effect in self._singles[atom]).rows
        _limit(1 << len(erased))
        listed = [(effect, atoms) for effect, atoms in self._leaking if atoms <= set(leaked)]
        found: set[int] = set()
        for spent, start in _listed_products(listed, unit, marked, weight):
            for erasure in span(erased):
                logical, rest = divmod(syndrome ^ start ^ erasure, 1 << self._checks)
                others = self._search.effects(rest, (weight - spent) // unit)
                found.update(logical ^ each for each in others)
        return frozenset(found)

    def correctable(self, weight: int) -> bool | None:
        """Whether the errors up to a weight can be corrected, or None if the marks decide that."""
        allowed = self._allowed
        if self._search.confuses(weight // allowed.weight):
            return False
        marks = allowed.loss or allowed.leaks or allowed.erasure
        # A marked atom does no more harm than an unknown Pauli, if that weighs as much.
        as_paulis = allowed.letters == "XYZ" and allowed.weight == 1
        return None if self._leaking or (marks and not as_paulis) else True


allowed_errors = lru_cache(maxsize=16)(AllowedErrors)


def is_correctable(code: Code, allowed: ErrorSet, weight: int) -> bool:
    known = allowed_errors(code, allowed).correctable(weight) if code.k else True
    return clash(code, allowed, weight) is None if known is None else known


@lru_cache(maxsize=64)
def clash(code: Code, allowed: ErrorSet, weight: int) -> tuple[str, str] | None:
    """Two errors up to this weight that differ by a logical operator, if there are any.

    By Knill and Laflamme that is all that can go wrong: errors that leak or herald different atoms,
    or have different syndromes, can be told apart.
    """
    if not code.k or allowed_errors(code, allowed).correctable(weight):
        return None
    width, n = len(code.stabilizers) + 2 * code.k, code.n
    syndrome_mask, effect_mask = (1 << len(code.stabilizers)) - 1, (1 << width) - 1
    singles = [
        (x | 1 << width + atom, z | 1 << width + n + atom)
        for atom, (x, z) in enumerate(effects(code))
    ]

    def text(error: int, leaked: Sequence[int], heralded: Sequence[int]) -> str:
        word = Pauli(error >> width, error >> width + n).word(range(n))
        marks = [f"atom {atom} leaked" for atom in leaked]
        marks += [f"atom {atom} erased" for atom in heralded]
        return f"{word} ({', '.join(marks)})" if marks else word

    for marks in marked_atoms(allowed, n, weight):
        seen: dict[int, int] = {}
        for error in errors_marking(allowed, singles, weight, *marks):
            if (seen.setdefault(error & syndrome_mask, error) ^ error) & effect_mask:
                return text(seen[error & syndrome_mask], *marks), text(error, *marks)
    return None


def detects_one_more(code: Code, allowed: ErrorSet, corrected: int) -> bool:
    """Whether a code corrects errors up to a weight, and detects those that weigh one more.

    A decoder undoes a light error with the syndrome that it sees, and rejects if there is none. So
    no heavier error may have the syndrome of a light one and act differently on the logical qubits.
    For Pauli errors this is a distance of at least 2 · corrected + 2.
    """
    errors, low = allowed_errors(code, allowed), (1 << len(code.stabilizers)) - 1
    return not code.k or all(
        len(errors.logical(syndrome, corrected + 1, *marks)) == 1
        for marks in marked_atoms(allowed, code.n, corrected)
        for syndrome in {e & low for e in errors_marking(allowed, effects(code), corrected, *marks)}
    )
