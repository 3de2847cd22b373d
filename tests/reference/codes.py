"""Code words, errors and their weights, all by brute force."""

from functools import cache, cached_property
from itertools import combinations, product

from tests.reference.levels import LOST, QUBIT
from tests.reference.states import add, gather, jump, letters_of, pauli, rescaled


class Code:
    def __init__(self, stabilizers, logicals):
        self.stabilizers, self.logicals = stabilizers, logicals
        self.k = len(logicals)
        self.n = len(stabilizers) + self.k

    @cached_property
    def words(self):
        """The state of each tuple of logical bits."""
        atoms = range(self.n)
        for levels in product(QUBIT, repeat=self.n):
            zero = {levels: 1}
            for word in [*self.stabilizers, *(z for _, z in self.logicals)]:
                zero = add(zero, pauli(zero, word, atoms))
            if zero:
                break
        words = {}
        for bits in product(QUBIT, repeat=self.k):
            words[bits] = rescaled(zero)
            for bit, (x, _) in zip(bits, self.logicals):
                if bit:
                    words[bits] = pauli(words[bits], x, atoms)
        return words


def encode(state, codes):
    """Replaces the leading bare atoms by blocks of the codes. Further atoms follow unchanged."""
    start = 0
    for code in codes:
        end = start + code.k
        state = gather(
            (levels[:start] + block + levels[end:], amplitude * factor)
            for levels, amplitude in state.items()
            for block, factor in code.words[levels[start:end]].items()
        )
        start += code.n
    return state


def words_on(n, touched, letters):
    """Each word of length n with that many of the letters, and I elsewhere."""
    for places in combinations(range(n), touched):
        for chosen in product(letters, repeat=touched):
            at = dict(zip(places, chosen))
            yield "".join(at.get(place, "I") for place in range(n))


def weight(word, errors):
    x, y, z, lost = map(word.count, "XYZL")
    return lost + (y + max(x, z) if "+" in errors else x + y + z)


@cache
def allowed_errors(n, errors, most):
    """Words over I, X, Y, Z and L, for a lost atom."""
    letters = errors.replace("+", "Y")
    words = (word for touched in range(2 * most + 1) for word in words_on(n, touched, letters))
    return [word for word in words if weight(word, errors) <= most]


def damaged(state, word, atoms):
    """What an error makes of a state: one vector for each level that lost atoms may have had."""
    states = [pauli(state, word.replace("L", "I"), atoms)]
    for letter, atom in zip(word, atoms):
        if letter == "L":
            states = [jump(each, atom, level, LOST) for each in states for level in QUBIT]
    return [each for each in states if each]


def anticommute(first, second):
    pairs = zip(letters_of(first), letters_of(second), strict=True)
    return sum("I" not in (a, b) and a != b for a, b in pairs) % 2 == 1


@cache
def lightest_paulis(n, checks, syndrome, letters):
    for touched in range(n + 1):
        fitting = [
            word
            for word in words_on(n, touched, letters)
            if tuple(anticommute(word, check) for check in checks) == syndrome
        ]
        if fitting:
            return fitting
    return ["I" * n]
