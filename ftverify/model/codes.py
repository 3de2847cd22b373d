"""Stabilizer codes, and the errors that a block may carry."""

from dataclasses import dataclass
from typing import NamedTuple


class PauliWord(NamedTuple):
    """A Hermitian Pauli: one of I, X, Y, Z for each atom, and a sign."""

    letters: str
    negative: bool = False

    def __str__(self) -> str:
        return "-" * self.negative + self.letters


@dataclass(frozen=True)
class Code:
    """`n - k` independent, commuting stabilizers and `k` pairs of logical (X, Z)."""

    n: int
    stabilizers: tuple[PauliWord, ...]
    logicals: tuple[tuple[PauliWord, PauliWord], ...]

    @property
    def k(self) -> int:
        return len(self.logicals)


BARE = Code(1, (), ((PauliWord("X"), PauliWord("Z")),))


@dataclass(frozen=True)
class ErrorSet:
    """The value of the option `errors` or `input_errors`."""

    letters: str
    """"XYZ", "X", "Z" or ""."""
    apart: bool = False
    """"X+Z": the letters are "XYZ", and an error weighs the larger of its X and Z parts."""
    loss: bool = False

    def __str__(self) -> str:
        return ("X+Z" if self.apart else self.letters) + "L" * self.loss


ERROR_SETS = {
    letters + "L" * loss: ErrorSet("XYZ" if "+" in letters else letters, "+" in letters, loss)
    for letters in ("XYZ", "X", "Z", "X+Z", "")
    for loss in (False, True)
}
