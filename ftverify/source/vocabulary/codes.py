"""`code(…)`: checks that stabilizers and logicals make a stabilizer or subsystem code."""

from typing import Any

from ftverify.algebra import gf2
from ftverify.algebra.pauli import Pauli
from ftverify.model.codes import Code, PauliWord
from ftverify.source.python.containers import listed
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.vocabulary.arguments import pauli_word, wrong
from ftverify.source.vocabulary.values import CodeValue

Labelled = list[tuple[PauliWord, str]]


def _written_list(machine: Machine, value: Any, what: str, example: str) -> list[Any]:
    if type(value) in (str, int) or value is None:
        raise wrong(f"`{what}`", "a list", value, f"Write it as {example}.")
    return listed(machine, value)


def code(machine: Machine, /, stabilizers: Any, logicals: Any, gauges: Any = ()) -> CodeValue:
    """A code from Pauli strings: independent stabilizers, (X, Z) pairs and any gauges."""
    written = _written_list(machine, stabilizers, "stabilizers", '["ZZI", "IZZ"]')
    pairs = _written_list(machine, logicals, "logicals", '[("XXX", "ZII")]')
    for pair in pairs:
        if type(pair) not in (tuple, list) or len(pair) != 2:
            hint = 'Write one pair for each logical qubit: [("XXX", "ZII")].'
            raise wrong("each of `logicals`", "a pair (X, Z)", pair, hint)
    texts = written + [text for pair in pairs for text in pair]
    machine.spend(4 * len(texts))
    words = [pauli_word(machine, text, "a stabilizer or logical") for text in texts]
    count = len(written)
    labels = [f"stabilizer {index}" for index in range(count)]
    labels += [f"logical {letter} {index}" for index in range(len(pairs)) for letter in "XZ"]
    labels = [f"{label} ({describe(text)})" for label, text in zip(labels, texts)]
    gauge_texts = _written_list(machine, gauges, "gauges", '["XXII", "ZIZI"]')
    machine.spend(4 * len(gauge_texts))
    gauge_words = [pauli_word(machine, text, "a gauge") for text in gauge_texts]
    gauge_labels = [f"gauge {index} ({describe(text)})" for index, text in enumerate(gauge_texts)]
    n = _length(machine, words + gauge_words, labels + gauge_labels)
    if words:
        _check_commutation(machine, words, labels, count)
    _check_independence(machine, words[:count], labels)
    free: tuple[tuple[PauliWord, PauliWord], ...] = ()
    if gauge_words:
        fixed, loose = list(zip(words, labels)), list(zip(gauge_words, gauge_labels))
        free = _gauge_pairs(machine, n, loose, fixed[:count], fixed[count:])
    _check_count(n, count, len(pairs), len(free))
    logical_words = tuple(zip(words[count::2], words[count + 1 :: 2]))
    copies = [type(pair)(pair) for pair in pairs]
    made = Code(n, tuple(words[:count]), logical_words, free)
    return CodeValue(made, written, copies, gauges=gauge_texts)


def _check_count(n: int, stabilizers: int, pairs: int, gauge_qubits: int) -> None:
    if lacking := n - stabilizers - pairs - gauge_qubits:
        gauges = f", {counted(gauge_qubits, 'gauge qubit')}" * bool(gauge_qubits)
        raise Mistake(
            f"{counted(stabilizers, 'stabilizer')}{gauges} and {counted(pairs, 'logical pair')} "
            f"do not account for {counted(n, 'atom')}",
            f"Add {lacking} more: stabilizers{', gauge qubits' * bool(gauges)} and pairs "
            f"together must number {n}.",
        )


def _length(machine: Machine, words: list[PauliWord], labels: list[str]) -> int:
    if not words or not words[0].letters:
        raise Mistake("a code needs at least one atom", "Give a stabilizer or a logical pair.")
    n = len(words[0].letters)
    machine.check("atoms", n, "this code has too many atoms")
    for word, label in zip(words, labels):
        if len(word.letters) != n:
            raise Mistake(
                f"{label} has {counted(len(word.letters), 'letter')}, but {labels[0]} has {n}",
                "Write one letter for each atom, with I or _ where it does nothing.",
            )
    return n


def _check_commutation(
    machine: Machine, words: list[PauliWord], labels: list[str], stabilizers: int
) -> None:
    """Works by columns, so that a sparse code costs its weight and not the square of its size."""
    n = len(words[0].letters)
    with_x, with_z, atoms = [0] * n, [0] * n, tuple(range(n))
    for index, word in enumerate(words):
        x, z, _ = Pauli.of(word.letters, atoms)
        machine.spend(x.bit_count() + z.bit_count())
        anticommuting = gf2.combine(with_z, x) ^ gf2.combine(with_x, z)
        closes_pair = index > stabilizers and (index - stabilizers) % 2 == 1
        partner = 1 << (index - 1) if closes_pair else 0
        if unwanted := anticommuting & ~partner:
            raise Mistake(
                f"{labels[next(gf2.ones(unwanted))]} and {labels[index]} do not commute",
                "They must differ on an even number of the atoms where neither is I.",
            )
        if anticommuting != partner:
            raise Mistake(
                f"{labels[index - 1]} and {labels[index]} commute",
                "The X and the Z of one logical qubit must anticommute.",
            )
        for columns, part in (with_x, x), (with_z, z):
            for atom in gf2.ones(part):
                columns[atom] |= 1 << index


def _check_independence(machine: Machine, words: list[PauliWord], labels: list[str]) -> None:
    machine.spend(len(words) ** 2 >> 3)
    span, atoms = gf2.Echelon(), tuple(reversed(range(len(words[0].letters) if words else 0)))
    for word, label in zip(words, labels):
        x, z, _ = Pauli.of(word.letters, atoms)
        if not span.add(x << len(word.letters) | z):
            raise Mistake(
                f"{label} is a product of the stabilizers before it, up to sign",
                "List independent generators only: leave this one out.",
            )


def _pauli(word: PauliWord) -> Pauli:
    return Pauli.of(word.letters, range(len(word.letters)))


def _gauge_pairs(
    machine: Machine, n: int, gauges: Labelled, stabilizers: Labelled, logicals: Labelled
) -> tuple[tuple[PauliWord, PauliWord], ...]:
    """The gauge qubits, by symplectic Gram-Schmidt on any generators of the gauge group."""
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
