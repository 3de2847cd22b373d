"""A moment of a replay in words: a short mark for each atom, its levels, and the terms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ftverify.explain.difference import ErrorTerm
from ftverify.explain.spread import Levels
from ftverify.model.finding import AtomError
from ftverify.model.levels import LOST, Level, Rydberg
from ftverify.model.protocol import Claim
from ftverify.report.markup import shown
from ftverify.report.pictures.figures import shortened


class Mark(NamedTuple):
    text: str
    style: str
    """CSS classes. `some` says that only some terms have it."""


UNKNOWN = Mark("", "unknown")
UNCHANGED_PARTS = Mark("parts unchanged but for amplitude", "")


def level_text(claim: Claim, atom: int, level: Level | None) -> str:
    return "qubit" if level is None else claim.species_of(atom).label(level)


def level_style(claim: Claim, atom: int, levels: Levels) -> str:
    species = claim.species_of(atom)
    if any(isinstance(level, Rydberg) for level in levels):
        return "rydberg"
    if all(level in (None, species.zero, species.one) for level in levels):
        return "qubit"
    return "lost" if LOST in levels else "ground"


def wire_marks(
    claim: Claim, terms: Sequence[ErrorTerm], followed: Iterable[int] = ()
) -> dict[int, Mark]:
    """The `followed` atoms are dotted, unless a term says more of them."""
    letters: dict[int, list[str]] = defaultdict(list)
    leaks: dict[int, list[Level]] = defaultdict(list)
    for term in terms:
        for error in term.errors:
            letters[error.atom].append(error.letter)
        for atom, level in (each for each in term.leaks if each not in (term.source or ())):
            leaks[atom].append(level)
    found = dict.fromkeys(followed, UNKNOWN)
    for atom in sorted({*letters, *leaks}):
        texts = [shortened(shown(level_text(claim, atom, level))) for level in leaks[atom]]
        texts = sorted(texts) + sorted(letters[atom])
        style = _leak_style(claim, atom, leaks[atom]) if leaks[atom] else _letter_style(texts)
        some = len(texts) < len(terms)
        found[atom] = Mark("/".join(dict.fromkeys(texts)) + "?" * some, style + " some" * some)
    return found


def error_marks(errors: Iterable[AtomError]) -> dict[int, Mark]:
    return {
        atom: Mark("lost", "lost") if letter == "L" else Mark(letter, letter.lower())
        for atom, letter in errors
    }


def _letter_style(letters: Iterable[str]) -> str:
    distinct = set(letters)
    return distinct.pop().lower() if len(distinct) == 1 else "y"


def _leak_style(claim: Claim, atom: int, levels: Sequence[Level]) -> str:
    """In mid-gate a qubit level can be the wrong one, and is then marked like any ground level."""
    style = level_style(claim, atom, tuple(levels))
    return "ground" if style == "qubit" else style


def listed_terms(claim: Claim, terms: Sequence[ErrorTerm]) -> list[list[Mark]]:
    """In mid-gate, the parts of the reference that have no error share one entry, at the end."""
    listed = [term_marks(claim, term) for term in terms]
    errors = [term for term in listed if term != [UNCHANGED_PARTS]]
    return errors + [[UNCHANGED_PARTS]] * (len(errors) < len(listed))


def term_marks(claim: Claim, term: ErrorTerm) -> list[Mark]:
    """The factors of a term, such as `a[5] in r′` and `Z b[6]`."""
    names, source = claim.atom_names, dict(term.source or ())
    factors, conditions = [], []
    for atom, level in term.leaks:
        where = "lost" if level is LOST else f"in {level_text(claim, atom, level)}"
        if source.get(atom) == level:
            conditions.append(Mark(f"where {names[atom]} is {where}", UNKNOWN.style))
            continue
        if atom in source:
            where += f", not {level_text(claim, atom, source[atom])}"
        factors.append(Mark(f"{names[atom]} {where}", _leak_style(claim, atom, [level])))
    factors += [Mark(f"{e.letter} {names[e.atom]}", e.letter.lower()) for e in term.errors]
    if term.source == ():
        conditions.append(Mark("where the reference is in the qubit levels", UNKNOWN.style))
    if conditions and not factors:
        return [UNCHANGED_PARTS]
    return [Mark(shown(text), style) for text, style in factors + conditions]
