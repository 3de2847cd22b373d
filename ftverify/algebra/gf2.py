"""Linear algebra over GF(2). A vector is an integer, so one XOR adds two rows of any length."""

from collections.abc import Iterable, Iterator, Sequence


def ones(vector: int) -> Iterator[int]:
    """The positions of the set bits, lowest first."""
    while vector:
        lowest = vector & -vector
        yield lowest.bit_length() - 1
        vector ^= lowest


def dot(a: int, b: int) -> int:
    return (a & b).bit_count() & 1


def combine(rows: Sequence[int], chosen: int) -> int:
    """The sum of the rows whose bit is set in `chosen`."""
    total = 0
    while chosen:
        index = chosen.bit_length() - 1
        total ^= rows[index]
        chosen ^= 1 << index
    return total


class Echelon:
    """A subspace in reduced echelon form.

    Only the bits of `columns` count. The others ride along, to record what was added up.
    """

    def __init__(self, rows: Iterable[int] = (), columns: int = -1) -> None:
        self.columns = columns
        self._rows: dict[int, int] = {}
        self._pivots = 0
        self._support = 0
        """Covers the bits of all rows. A pivot outside it need not be cleared from any."""
        for row in rows:
            self.add(row)

    @property
    def rows(self) -> list[int]:
        """On `columns` these depend on the subspace alone."""
        return [self._rows[pivot] for pivot in sorted(self._rows)]

    def copy(self) -> "Echelon":
        twin = Echelon(columns=self.columns)
        twin._rows, twin._pivots, twin._support = self._rows.copy(), self._pivots, self._support
        return twin

    def reduce(self, vector: int) -> int:
        """The representative of the vector's coset."""
        hits = vector & self._pivots
        while hits:
            pivot = hits & -hits
            vector ^= self._rows[pivot]
            hits ^= pivot
        return vector

    def add(self, vector: int) -> bool:
        """Returns whether the subspace grew."""
        vector = self.reduce(vector)
        counted = vector & self.columns
        if not counted:
            return False
        pivot = counted & -counted
        for other, row in self._rows.items() if pivot & self._support else ():
            if row & pivot:
                self._rows[other] = row ^ vector
        self._rows[pivot] = vector
        self._pivots |= pivot
        self._support |= vector
        return True


def rank(rows: Iterable[int]) -> int:
    return len(Echelon(rows).rows)


def solve(equations: Iterable[tuple[int, int]]) -> int | None:
    """Some x with `dot(row, x) == value` for each (row, value), if there is one."""
    system = Echelon(columns=~1)
    for row, value in equations:
        equation = row << 1 | value
        if not system.add(equation) and system.reduce(equation):
            return None
    return sum((row >> 1) & -(row >> 1) for row in system.rows if row & 1)


def kernel(rows: Iterable[int], width: int) -> list[int]:
    """A basis of the vectors of `width` bits whose `dot` with every row is 0."""
    free = {bit: 1 << bit for bit in range(width)}
    for row in Echelon(rows).rows:
        pivot, *others = ones(row)
        del free[pivot]
        for bit in others:
            free[bit] |= 1 << pivot
    return list(free.values())


def dependencies(vectors: Sequence[int]) -> list[int]:
    """A basis of the choices for which `combine(vectors, choice)` is 0."""
    sums = Echelon(columns=-1 << len(vectors))
    tagged = (vector << len(vectors) | 1 << index for index, vector in enumerate(vectors))
    return [sums.reduce(row) for row in tagged if not sums.add(row)]


def minimal_spans(rows: Iterable[int], columns: int = -1) -> dict[int, int]:
    """A basis in which no two rows start at the same bit, or end at it, so that each is short.

    Each row is filed under its `bit_length`. Only the bits of `columns` count.
    """
    starting: dict[int, int] = {}
    for row in rows:
        while (first := row & -row & columns) in starting:
            row ^= starting[first]
        if first:
            starting[first] = row
    ending: dict[int, int] = {}
    for _, row in sorted(starting.items(), reverse=True):
        while (last := (row & columns).bit_length()) in ending:
            row ^= ending[last]
        ending[last] = row
    return ending


def transposed(rows: Iterable[int], width: int) -> list[int]:
    """The `width` columns of a matrix. Bit i of a column comes from row i."""
    columns = [0] * width
    for index, row in enumerate(rows):
        for bit in ones(row):
            columns[bit] |= 1 << index
    return columns


def span(basis: Iterable[int]) -> Iterator[int]:
    """Every sum of the vectors, lazily, starting with 0."""
    sums = [0]
    yield 0
    for vector in basis:
        for index in range(len(sums)):
            sums.append(sums[index] ^ vector)
            yield sums[-1]
