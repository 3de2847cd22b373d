"""A branch may forget outcomes and atoms, so that runs merge, if no later step could notice.

Nothing is proved in advance. The branch lists what it has forgotten, and each later operation and
ending is tested against that list at the moment that it reads.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import accumulate
from operator import or_
from typing import NamedTuple

from ftverify.checker.physics.faults import declared_at
from ftverify.checker.refusal import Refused
from ftverify.checker.states.paulis import odd
from ftverify.model.bits import Bit, Tally
from ftverify.model.operations import Correction, Gate, Incoherent, Measurement, Operation
from ftverify.model.protocol import Branch, Ending, Node, Result, Return

Observer = Operation | Ending | Result

Shortcut = tuple[str, int]
"""A fold or an early reset: "fold" and a mask of outcomes, or "atom" and an atom."""

CLEARS = ("reset", "replace")
"""These take each qubit level to ZERO, and the environment learns which it was."""


def touched(operation: Operation) -> tuple[int, ...]:
    """The atoms whose qubit levels an operation or its faults can see."""
    return operation.atoms + operation.context.controls


def cleared(operation: Operation) -> tuple[int, ...]:
    """The atoms that the operation takes to ZERO before any fault can see their levels."""
    clears = isinstance(operation, Incoherent) and operation.name in CLEARS
    return operation.atoms if clears and not declared_at(operation, True) else ()


def bits_read(observer: Observer) -> Iterator[Bit]:
    match observer:
        case Bit():
            yield observer
        case Gate(when=inner) | Branch(inner):
            yield inner
        case Correction():
            yield from observer.syndrome + observer.erased
        case Return():
            yield from bits_read(observer.result)
            yield from (bit for _, bit in observer.heralds)
        case tuple():
            for item in observer:
                yield from bits_read(item)


def reads(observer: Observer) -> int:
    """The mask of the outcomes that something reads."""
    return reduce(or_, (bit.support for bit in bits_read(observer)), 0)


def still_read(node: Node) -> list[int]:
    """For each position in a node, the mask of the outcomes that are read there or later."""
    masks = map(reads, (node.ending, *reversed(node.operations)))
    return list(accumulate(masks, or_, initial=node.live))[:0:-1]


def parities(observer: Observer) -> set[int]:
    """Masks of outcomes. The observer sees the record only through their parities."""
    pending, masks = list(bits_read(observer)), set()
    seen: set[Tally] = set()
    while pending:
        bit = pending.pop()
        masks.add(bit.outcomes)
        for tally in set(bit.tallies) - seen:
            seen.add(tally)
            pending += [term for term, _ in tally.terms]
    return masks


class Noticed(Refused):
    """A later step could notice a shortcut. The writer then tries again without it."""

    def __init__(self, why: str, shortcut: Shortcut) -> None:
        super().__init__(why)
        self.shortcut = shortcut


class Forgotten(NamedTuple):
    """How the runs that a branch holds may differ from the true ones."""

    made: int = 0
    """The mask of the outcomes so far."""
    dead: int = 0
    """They may differ in any of these outcomes."""
    folds: tuple[int, ...] = ()
    """Their records may differ by any of these masks, each as a whole."""
    atoms: frozenset[int] = frozenset()
    """They may differ in these atoms, whose qubit levels have been reset ahead of time."""

    def past(self, operation: Operation) -> "Forgotten":
        """What is forgotten after the operation, which must then act at once, without a cut."""
        self.admit(operation)
        met, made = self.atoms.intersection(touched(operation)), self.made
        if used := met and met - set(cleared(operation)):
            raise Noticed("it uses an atom that the certificate has reset", ("atom", min(used)))
        if isinstance(operation, Measurement):
            made |= (3 if operation.missing else 1) << operation.outcome
        return self._replace(atoms=self.atoms - met, made=made)

    def of(self, live: int) -> tuple[object, ...]:
        """All that matters to a future that reads only these of the outcomes so far."""
        return self.dead & live, frozenset(fold & live for fold in self.folds) - {0}, self.atoms

    def admit(self, observer: Observer) -> None:
        """Refuses an observer that could notice. It must then read at once, without a cut."""
        mask = reads(observer)
        if mask & self.dead:
            raise Refused("it reads an outcome that the protocol had declared dead")
        if near := [fold for fold in self.folds if fold & mask]:
            for parity in sorted(parities(observer)):
                for fold in near:
                    if odd(fold & parity):
                        why = "it tells apart outcomes that the certificate has folded together"
                        raise Noticed(why, ("fold", fold))


def value_of(result: Result, record: int) -> str | None:
    """A returned value as text, or None if it is not made of bits."""
    if isinstance(result, tuple):
        items = [value_of(item, record) for item in result]
        return None if None in items else f"[{','.join(map(str, items))}]"
    if isinstance(result, Bit):
        return "01"[result.value(record)]
    return "nothing" if result is None else None
