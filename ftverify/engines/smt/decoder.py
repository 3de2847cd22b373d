"""`correct` as a formula: a table of lowest-weight Paulis, with a free choice among ties.

The table grows one weight at a time, until no run has a syndrome that it misses. Stating "no
lighter Pauli has this syndrome" directly would need a quantifier.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, combinations, product
from math import comb

from ftverify.algebra.gf2 import Echelon, dot, ones
from ftverify.engines.smt.formula import FALSE, TRUE, BooleanCircuit, Form, negate
from ftverify.engines.smt.run import Runs
from ftverify.model.operations import Correction

Word = tuple[int, int]
"""A Pauli's X and Z masks, over the positions among the operation's atoms."""


def _word(letters: Iterable[tuple[int, str]]) -> Word:
    placed = list(letters)
    x, z = (sum(1 << at for at, letter in placed if letter in part) for part in ("XY", "ZY"))
    return x, z


def _syndrome(checks: Sequence[str], word: Word) -> int:
    masks = (_word(enumerate(check)) for check in checks)
    return sum((dot(word[0], z) ^ dot(word[1], x)) << at for at, (x, z) in enumerate(masks))


@lru_cache(maxsize=64)
def _factors(
    checks: tuple[str, ...], atoms: int, letters: str, also: tuple[str, ...]
) -> list[list[tuple[int, Word]]]:
    """A correction has at most one Pauli of each list. Each comes with its syndrome."""
    lists = [[_word([(at, letter)]) for letter in sorted(set(letters))] for at in range(atoms)]
    lists += [[_word(enumerate(word))] for word in also]
    return [[(_syndrome(checks, word), word) for word in words] for words in lists]


def _products(choices: Iterable[list[tuple[int, Word]]]) -> Iterator[tuple[int, Word]]:
    for chosen in product(*choices):
        syndrome = x = z = 0
        for flips, (a, b) in chosen:
            syndrome, x, z = syndrome ^ flips, x ^ a, z ^ b
        yield syndrome, (x, z)


def encode_correction(runs: Runs, operation: Correction) -> tuple[list[Form], list[Form]]:
    """The X part and the Z part of the chosen Pauli, for each of the operation's atoms."""
    circuit, places = runs.circuit, range(len(operation.atoms))
    bits = [runs.value(bit) for bit in operation.syndrome]
    sides = [(negate(bit), bit) for bit in bits]
    factors = _factors(operation.checks, len(places), operation.letters, operation.also)
    circuit.budget.spend(len(factors) * len(bits) // 8)
    solvable = _in_span(circuit, Echelon(s for each in factors for s, _ in each), bits)
    parts: dict[tuple[int, int], list[Form]] = defaultdict(list)
    coins: list[Form] = []
    for erased, case in _erasures(runs, operation):
        free = [[(0, (0, 0)), letter] for at in erased for letter in factors[at][:2]]
        missed, seen = circuit.both(case, solvable), set[int]()
        for weight in range(len(factors) + 1):
            count = comb(len(factors), weight) * len(operation.letters) ** weight << len(free)
            circuit.budget.spend(count)
            ties: dict[int, list[Word]] = defaultdict(list)
            paulis = (_products([*free, *some]) for some in combinations(factors, weight))
            for syndrome, word in dict.fromkeys(chain.from_iterable(paulis)):
                if syndrome not in seen:
                    ties[syndrome].append(word)
            matches = []
            for syndrome, words in ties.items():
                left = circuit.all_of([case, *(s[syndrome >> i & 1] for i, s in enumerate(sides))])
                matches.append(left)
                # One syndrome matches at a time, so they can all use the same coins.
                coins += [circuit.variable() for _ in range(len(words) - 1 - len(coins))]
                for word, coin in zip(words, [*coins[: len(words) - 1], TRUE]):
                    chosen, left = circuit.both(left, coin), circuit.unless(left, coin)
                    for part, mask in enumerate(word):
                        for at in ones(mask):
                            parts[part, at].append(chosen)
            missed, seen = circuit.unless(missed, circuit.any_of(matches)), seen | ties.keys()
            if not missed or not runs.possible(missed, "heavier-correction"):
                break
    x, z = ([circuit.any_of(parts[part, at]) for at in places] for part in (0, 1))
    return x, z


def _erasures(runs: Runs, operation: Correction) -> Iterator[tuple[tuple[int, ...], Form]]:
    """Each set of erased atoms that a run may have, with its condition."""
    circuit = runs.circuit
    flags = {at: form for at, bit in enumerate(operation.erased) if (form := runs.value(bit))}
    missed = TRUE
    for size in range(len(flags) + 1):
        for erased in combinations(flags, size):
            case = circuit.all_of(f if at in erased else negate(f) for at, f in flags.items())
            if case == TRUE or runs.possible(case, "erasure"):
                missed = circuit.unless(missed, case)
                yield erased, case
        if not missed or not runs.possible(missed, "more-erasures"):
            return


def _in_span(circuit: BooleanCircuit, span: Echelon, bits: list[Form]) -> Form:
    """Some correction has this syndrome."""
    rest = [FALSE] * len(bits)
    for at, bit in enumerate(bits):
        for column in ones(span.reduce(1 << at)):
            rest[column] ^= bit
    return circuit.all_of(map(negate, rest))
