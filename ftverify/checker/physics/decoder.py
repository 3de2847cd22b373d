"""Lists every lightest Pauli that `correct` may choose for a syndrome."""

from functools import cache
from itertools import product

from ftverify.checker.refusal import OVERHEAD
from ftverify.checker.states.paulis import syndrome
from ftverify.checker.states.register import Register, Word, reduced, word_on
from ftverify.model.operations import Correction


class Decoder:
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
