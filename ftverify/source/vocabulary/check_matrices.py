"""Codes from parity checks: `css`, `cyclic_checks` and `bch_checks`.

galois takes most of a second to import, so only the last two import it, and only when called.
"""

from typing import Any

from ftverify.algebra import gf2
from ftverify.source.python.containers import listed, plain
from ftverify.source.python.errors import Mistake
from ftverify.source.python.machine import Machine
from ftverify.source.python.values import built_ins
from ftverify.source.vocabulary import codes
from ftverify.source.vocabulary.arguments import integer, wrong
from ftverify.source.vocabulary.values import CodeValue

MAX_FIELD_DEGREE = 20


def _matrix(machine: Machine, value: Any, what: str) -> list[list[int]]:
    rows = [plain(machine, listed(machine, row)) for row in listed(machine, value)]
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
    return codes.code(machine, stabilizers, logicals)


def _length(machine: Machine, value: Any) -> int:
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
    n = _length(machine, n)
    powers = [integer(machine, power, "an exponent", 0) for power in listed(machine, generator)]
    if not powers or len(set(powers)) < len(powers) or max(powers) > n:
        hint = "[0, 1, 3] is 1 + x + x³."
        raise wrong("`generator`", "a list of different exponents up to `n`", generator, hint)
    import galois

    return _checks(n, galois.Poly.Int(sum(1 << power for power in powers)))


def _bch_checks(machine: Machine, /, n: Any, distance: Any) -> list[list[int]]:
    """The check matrix of the narrow-sense binary BCH code with this designed distance."""
    n, distance = _length(machine, n), integer(machine, distance, "`distance`", least=1)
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


NAMES = built_ins(_css, _cyclic_checks, _bch_checks)
