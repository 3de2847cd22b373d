"""The alkali isotopes, their fine-structure terms, and how users write both."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from ftverify.model.levels import Ground, Species, alkali_grounds

ORBITAL_LETTERS = "SPDFGHIK"
PRINCIPAL_NUMBERS = range(15, 121)
"""The n of a Rydberg state. Above these, ARC's wavefunctions get slow and lose precision."""


class PhysicsError(ValueError):
    """A value that the calculations cannot take. The message says what they can."""


class Term(NamedTuple):
    """A fine-structure level nLj of the valence electron."""

    n: int
    orbital: int
    j: float

    def __str__(self) -> str:
        return f"{self.n}{ORBITAL_LETTERS[self.orbital]}{round(2 * self.j)}/2"


@dataclass(frozen=True)
class Isotope:
    symbol: str
    element: str
    mass_number: int
    spin: float
    mass: float
    """In daltons."""
    arc_class: str

    def __str__(self) -> str:
        return f"{self.mass_number}{self.symbol}"

    @property
    def species(self) -> Species:
        """With the qubit of `RB87` and its kin: m = ∓1, or ∓½ where the spin is an integer."""
        m = 1 if self.spin % 1 else 0.5
        zero, one = Ground(self.spin - 0.5, -m), Ground(self.spin + 0.5, m)
        return Species(alkali_grounds(self.spin), zero, one)


# Spins and masses as in ARC, which takes the masses from NIST.
ISOTOPES = (
    Isotope("Li", "lithium", 6, 1.0, 6.015123, "Lithium6"),
    Isotope("Li", "lithium", 7, 1.5, 7.016003, "Lithium7"),
    Isotope("Na", "sodium", 23, 1.5, 22.989769, "Sodium"),
    Isotope("K", "potassium", 39, 1.5, 38.963706, "Potassium39"),
    Isotope("K", "potassium", 40, 4.0, 39.963998, "Potassium40"),
    Isotope("K", "potassium", 41, 1.5, 40.961825, "Potassium41"),
    Isotope("Rb", "rubidium", 85, 2.5, 84.911790, "Rubidium85"),
    Isotope("Rb", "rubidium", 87, 1.5, 86.909181, "Rubidium87"),
    Isotope("Cs", "caesium", 133, 3.5, 132.905452, "Caesium"),
)

_PLAIN_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789", " -_^")


def find_isotope(name: str) -> Isotope:
    """Reads RB87, 87Rb, Rb-87, ⁸⁷Rb or rubidium87, or an element that has one isotope."""
    plain = name.lower().translate(_PLAIN_DIGITS).replace("cesium", "caesium")
    found = [
        isotope
        for isotope in ISOTOPES
        for word in (isotope.symbol.lower(), isotope.element)
        if plain in (word, f"{word}{isotope.mass_number}", f"{isotope.mass_number}{word}")
    ]
    if len(found) == 1:
        return found[0]
    problem = "names several isotopes" if found else "is not an alkali isotope that ftverify knows"
    raise PhysicsError(f"{name!r} {problem}. Use one of {', '.join(map(str, found or ISOTOPES))}.")


def parse_term(text: str) -> Term:
    """Reads 70S, 70S1/2 or 60D_5/2."""
    match = re.fullmatch(r"([0-9]{1,6})([SPD])(?:_?([0-9])/2)?", text.strip().upper())
    if match is None:
        raise PhysicsError(f"{text!r} is not an S, P or D state. Write it like 70S or 60D5/2.")
    n, orbital = int(match[1]), ORBITAL_LETTERS.index(match[2])
    if n not in PRINCIPAL_NUMBERS:
        low, high = PRINCIPAL_NUMBERS[0], PRINCIPAL_NUMBERS[-1]
        raise PhysicsError(f"n must be from {low} to {high}, not {n}.")
    terms = fine_structure(n, orbital)
    chosen = [term for term in terms if match[3] is None or 2 * term.j == int(match[3])]
    if len(chosen) != 1:
        raise PhysicsError(f"{text!r} must be {' or '.join(map(str, terms))}.")
    return chosen[0]


def fine_structure(n: int, orbital: int) -> list[Term]:
    return [Term(n, orbital, j) for j in (orbital - 0.5, orbital + 0.5) if j > 0]


@dataclass(frozen=True)
class RydbergState:
    """The state |nLj, m_J, m_I⟩, with m_J = ±j of the sign of m = m_J + m_I."""

    isotope: Isotope
    term: Term
    m: float

    def __post_init__(self) -> None:
        top = self.term.j + self.isotope.spin
        if not abs(self.m) <= top or (top - self.m) % 1 or abs(self.m_i) > self.isotope.spin:
            low = max(self.term.j - self.isotope.spin, top % 1)
            raise PhysicsError(
                f"|m| of {self.isotope} {self.term} goes from {low:g} to {top:g} in steps of 1, "
                f"so m cannot be {self.m:g}."
            )

    @classmethod
    def stretched(cls, isotope: Isotope, term: Term) -> "RydbergState":
        return cls(isotope, term, term.j + isotope.spin)

    @property
    def m_j(self) -> float:
        return self.term.j if self.m >= 0 else -self.term.j

    @property
    def m_i(self) -> float:
        return self.m - self.m_j
