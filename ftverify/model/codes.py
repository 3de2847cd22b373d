"""Stabilizer codes, and the errors that a block may carry."""

from dataclasses import dataclass
from typing import NamedTuple

from ftverify.model.levels import LOST, Level, LevelName, Species


class PauliWord(NamedTuple):
    """A Hermitian Pauli: one of I, X, Y, Z for each atom, and a sign."""

    letters: str
    negative: bool = False

    def __str__(self) -> str:
        return "-" * self.negative + self.letters


@dataclass(frozen=True)
class Code:
    """Independent, commuting stabilizers, and an X and a Z for each other qubit, `n` in all."""

    n: int
    stabilizers: tuple[PauliWord, ...]
    logicals: tuple[tuple[PauliWord, PauliWord], ...]
    gauges: tuple[tuple[PauliWord, PauliWord], ...] = ()
    """The qubits of a subsystem code that may be in any state. They commute with the logicals."""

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
    erasure: bool = False
    """Whether a heralded atom may carry any Pauli."""
    also: tuple[str, ...] = ()
    """Further errors that count as one, each with one of I, X, Y, Z, L for each atom."""
    leaks: tuple[LevelName, ...] = ()
    """The levels, besides `LOST` under `loss`, in which an atom may be left."""
    weight: int = 1
    """The weight of one letter or listed error. A leaked, lost or heralded atom weighs 1."""

    @property
    def plain(self) -> bool:
        """Whether the set has nothing but Pauli letters and lost atoms."""
        return self == ErrorSet(self.letters, self.apart, self.loss)

    def leak_levels(self, species: Species) -> list[Level]:
        """The levels outside the qubit in which an atom of this species may be left."""
        levels = dict.fromkeys([LOST] * self.loss + [species.level(name) for name in self.leaks])
        return [level for level in levels if level and level not in (species.zero, species.one)]

    def __str__(self) -> str:
        text = ("X+Z" if self.apart else self.letters) + "L" * self.loss + "E" * self.erasure
        more = [f"{len(self.also)} listed"] * bool(self.also)
        more += [f"leaked to {' or '.join(map(str, self.leaks))}"] * bool(self.leaks)
        more += [f"a Pauli weighs {self.weight}"] * (self.weight != 1)
        return ", ".join([text, *more])


ERROR_SETS = {
    letters + end: ErrorSet(
        "XYZ" if "+" in letters else letters, "+" in letters, "L" in end, "E" in end
    )
    for letters in ("XYZ", "X", "Z", "X+Z", "")
    for end in ("", "L", "E", "LE", "EL")
}
