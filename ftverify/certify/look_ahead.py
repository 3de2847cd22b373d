"""Guesses what a branch may forget, from a look ahead. The checker refuses a wrong guess."""

from collections.abc import Iterator

from ftverify.checker.runs.forgetting import Shortcut, cleared, parities, reads, touched
from ftverify.checker.runs.walk import Place
from ftverify.checker.states.gf2 import odd
from ftverify.model.operations import Measurement, Operation
from ftverify.model.protocol import Branch, Node, Protocol, Return

SCOUTED_NODES = 100

Guess = tuple[str, str, int, int]
"""Its kind, and the file, line and column of its measurement."""


class LookAhead:
    def __init__(self, protocol: Protocol) -> None:
        self.tree = protocol.tree
        self.outputs = {atom for block, _ in protocol.outputs for atom in block.atoms}
        self.banned: set[Guess] = set()
        self.made: dict[Shortcut, set[Guess]] = {}

    def ban(self, shortcut: Shortcut) -> None:
        self.banned |= self.made[shortcut]

    def folds(self, place: Place, this: Measurement) -> list[list[int]]:
        """Folds the last outcome into this one, if one place in the source measures both."""
        earlier = reversed(place.node.operations[: place.position])
        last = next((each for each in earlier if isinstance(each, Measurement)), None)
        guess = ("fold", *this.site[:3])
        if last is None or last.site[:3] != this.site[:3] or guess in self.banned:
            return []
        mask = 1 << last.outcome | 1 << this.outcome
        for node, start in self._ahead(place):
            readers = [r for r in (*node.operations[start:], node.ending) if reads(r) & mask]
            if readers and not any(odd(mask & each) for r in readers for each in parities(r)):
                self.made.setdefault(("fold", mask), set()).add(guess)
                return [[last.outcome, this.outcome]]
            if readers or not node.live & mask:
                break
        return []

    def spent_atoms(self, place: Place, this: Operation) -> list[int]:
        """The atoms just measured or renamed to which nothing but a reset comes."""
        guess, spent = ("atom", *this.site[:3]), []
        if guess in self.banned or (isinstance(this, Measurement) and len(this.atoms) != 1):
            return []
        for atom in sorted(set(this.atoms) - self.outputs):
            later = (each for node, start in self._ahead(place) for each in node.operations[start:])
            following = next((each for each in later if atom in touched(each)), None)
            if not following or atom in cleared(following):
                self.made.setdefault(("atom", atom), set()).add(guess)
                spent.append(atom)
        return spent

    def _ahead(self, place: Place) -> Iterator[tuple[Node, int]]:
        """The nodes of a likely path, each with the position of its first operation to come."""
        path, node, position, _ = place
        yield node, position + 1
        for _ in range(SCOUTED_NODES):
            if not isinstance(node.ending, Branch):
                return
            usual = node.ending.condition.value(0)
            goes_on = isinstance(self.tree((*path, usual)).ending, Branch | Return)
            path = (*path, usual if goes_on else not usual)
            node = self.tree(path)
            yield node, 0
