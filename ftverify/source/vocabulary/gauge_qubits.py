"""The gauge qubits of a subsystem code, from any generators of its gauge group."""

from ftverify.algebra import gf2
from ftverify.algebra.pauli import Pauli
from ftverify.model.codes import PauliWord
from ftverify.source.python.errors import Mistake
from ftverify.source.python.machine import Machine

Labelled = list[tuple[PauliWord, str]]


def _pauli(word: PauliWord) -> Pauli:
    return Pauli.of(word.letters, range(len(word.letters)))


def gauge_pairs(
    machine: Machine, n: int, gauges: Labelled, stabilizers: Labelled, logicals: Labelled
) -> tuple[tuple[PauliWord, PauliWord], ...]:
    """Symplectic Gram-Schmidt. What finds no partner commutes with the whole group."""
    count = len(gauges) + len(stabilizers) + len(logicals)
    machine.spend(count * (len(gauges) + n) * (1 + (n >> 9)))
    fixed = [(_pauli(word), label) for word, label in stabilizers + logicals]
    # Each goes with the mask of the gauges whose product it is.
    pending = [(_pauli(word), 1 << index) for index, (word, _) in enumerate(gauges)]
    for (gauge, _), (_, name) in zip(pending, gauges):
        for other, label in fixed:
            if gauge.anticommutes(other):
                hint = "Every gauge must commute with the stabilizers and the logicals."
                raise Mistake(f"{label} and {name} do not commute", hint)
    group = gf2.Echelon(each.x << n | each.z for each, _ in fixed[: len(stabilizers)])
    pairs = []
    while pending:
        first, first_of = pending.pop(0)
        place = next((i for i, (each, _) in enumerate(pending) if each.anticommutes(first)), None)
        if place is None:
            if group.reduce(first.x << n | first.z):
                raise _central(first.word(range(n)), [gauges[i][1] for i in gf2.ones(first_of)])
            continue
        second, second_of = pending.pop(place)
        pairs.append((PauliWord(first.word(range(n))), PauliWord(second.word(range(n)))))
        for index, (each, made_of) in enumerate(pending):
            if each.anticommutes(second):
                each, made_of = each.times(first), made_of ^ first_of
            if each.anticommutes(first):
                each, made_of = each.times(second), made_of ^ second_of
            pending[index] = each, made_of
    return tuple(pairs)


def _central(word: str, factors: list[str]) -> Mistake:
    shown = ", ".join(factors[:4] + ["…"] * (len(factors) > 4))
    culprit = shown if len(factors) == 1 else f"the product of {shown}"
    return Mistake(
        f"{culprit} commutes with every gauge, but is no product of the stabilizers",
        f"Add {word} to the stabilizers, or add a gauge that anticommutes with it.",
    )
