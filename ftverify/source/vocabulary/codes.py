"""Codes, from Pauli strings (`code`) or from parity checks (`css`, `cyclic_checks`, `bch_checks`).

galois takes most of a second to import, so only the last two import it, and only when called.
"""

from typing import Any

from ftverify.algebra import gf2
from ftverify.algebra.pauli import Pauli
from ftverify.model.codes import Code, PauliWord
from ftverify.source.python.containers import listed, one_by_one, plain
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import built_ins
from ftverify.source.vocabulary.arguments import integer, pauli_word, wrong
from ftverify.source.vocabulary.values import CodeValue

Labelled = list[tuple[PauliWord, str]]
MAX_FIELD_DEGREE = 20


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


def _matrix(machine: Machine, value: Any, what: str) -> list[list[int]]:
    rows = [plain(machine, listed(machine, row)) for row in one_by_one(machine, value)]
    for row in rows:
        if not row or not all(type(entry) in (int, bool) and entry in (0, 1) for entry in row):
            raise wrong(f"each row of `{what}`", "a list of 0 and 1", row, "Write [1, 1, 0].")
    return rows


def _logical_pairs(x_rows: list[int], z_rows: list[int], n: int) -> list[tuple[int, int]]:
    """Pairs off, by Gram-Schmidt, what commutes with the checks and is no product of them."""
    xs = list(filter(gf2.Echelon(x_rows).add, gf2.kernel(z_rows, n)))
    zs = list(filter(gf2.Echelon(z_rows).add, gf2.kernel(x_rows, n)))
    pairs = []
    while xs:
        x = xs.pop(0)
        z = zs.pop(next(index for index, other in enumerate(zs) if gf2.dot(x, other)))
        xs = [other ^ x * gf2.dot(other, z) for other in xs]
        zs = [other ^ z * gf2.dot(other, x) for other in zs]
        pairs.append((x, z))
    return pairs


def _css(machine: Machine, /, x_checks: Any, z_checks: Any) -> CodeValue:
    """The CSS code of two check matrices, each a list of rows of 0 and 1."""
    matrices = _matrix(machine, x_checks, "x_checks"), _matrix(machine, z_checks, "z_checks")
    lengths = {len(row) for matrix in matrices for row in matrix}
    if len(lengths) != 1:
        raise Mistake("`css` needs rows, all of one length", "Give each one entry for each atom.")
    n = lengths.pop()
    machine.spend((n + sum(map(len, matrices))) ** 2 >> 2)
    x_rows, z_rows = (
        [sum(entry << column for column, entry in enumerate(row)) for row in matrix]
        for matrix in matrices
    )
    for i, x in enumerate(x_rows):
        for j, z in enumerate(z_rows):
            if gf2.dot(x, z):
                message = f"X check {i} and Z check {j} do not commute"
                raise Mistake(message, "They must share an even number of atoms.")

    def word(letter: str, row: int) -> str:
        return f"{row:0{n}b}"[::-1].replace("0", "I").replace("1", letter)

    stabilizers = [word("X", row) for row in filter(gf2.Echelon().add, x_rows)]
    stabilizers += [word("Z", row) for row in filter(gf2.Echelon().add, z_rows)]
    logicals = [(word("X", x), word("Z", z)) for x, z in _logical_pairs(x_rows, z_rows, n)]
    return code(machine, stabilizers, logicals)


def _cyclic_length(machine: Machine, value: Any) -> int:
    n = integer(machine, value, "`n`", least=1)
    machine.check("atoms", n, "this code is too long")
    machine.spend(1000 + n * n // 8)
    return n


def _checks(n: int, generator: Any) -> list[list[int]]:
    """The shifts of the check polynomial (xⁿ + 1) / g, highest power first."""
    import galois

    check, remainder = divmod(galois.Poly.Int(1 << n | 1), generator)
    if int(remainder):
        raise Mistake(
            f"the generator does not divide x^{n} + 1",
            "List the exponents of a factor: [0, 1, 3] is 1 + x + x³, for n = 7.",
        )
    row = [int(digit) for digit in f"{int(check):b}"]
    spare = n - len(row)
    return [[0] * shift + row + [0] * (spare - shift) for shift in range(spare + 1)]


def _cyclic_checks(machine: Machine, /, n: Any, generator: Any) -> list[list[int]]:
    """The check matrix of the binary cyclic code whose generator has these exponents."""
    n = _cyclic_length(machine, n)
    powers = [integer(machine, power, "an exponent", 0) for power in listed(machine, generator)]
    if not powers or len(set(powers)) < len(powers) or max(powers) > n:
        hint = "[0, 1, 3] is 1 + x + x³."
        raise wrong("`generator`", "a list of different exponents up to `n`", generator, hint)
    import galois

    return _checks(n, galois.Poly.Int(sum(1 << power for power in powers)))


def _bch_checks(machine: Machine, /, n: Any, distance: Any) -> list[list[int]]:
    """The check matrix of the narrow-sense binary BCH code with this designed distance."""
    n, distance = _cyclic_length(machine, n), integer(machine, distance, "`distance`", least=1)
    degree = next((m for m in range(2, MAX_FIELD_DEGREE + 1) if 2**m % n == 1), None)
    if degree is None:
        expected = f"a divisor above 1 of 2^m − 1, with m at most {MAX_FIELD_DEGREE}"
        raise wrong("`n`", expected, n, "7, 15, 17, 23 and 31 are such lengths.")
    if distance > n:
        raise wrong("`distance`", "at most `n`", distance, "Choose a longer code.")
    machine.spend(20_000 + 100 * degree * distance)
    import galois

    # Compiling the field's arithmetic would take far longer than these few products.
    field = galois.GF(2**degree, compile="python-calculate")
    root = field.primitive_element ** ((2**degree - 1) // n)
    generator = galois.Poly.Int(1)
    for leader in {min(power * 2**m % n for m in range(degree)) for power in range(1, distance)}:
        generator *= (root**leader).minimal_poly()
    return _checks(n, generator)


NAMES = built_ins(code, _css, _cyclic_checks, _bch_checks)
