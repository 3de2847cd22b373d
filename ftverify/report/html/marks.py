"""A moment of a replay in words: a short mark for each atom, its levels, and the terms."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from ftverify.explain.spread import ErrorTerm, Levels, Moment
from ftverify.model.finding import AtomError
from ftverify.model.levels import LOST, Level, Rydberg
from ftverify.model.protocol import Claim
from ftverify.report.markup import shown
from ftverify.report.pictures.figures import shortened


class Mark(NamedTuple):
    text: str
    style: str
    """CSS classes. `some` says that only some terms have it."""


def level_text(claim: Claim, atom: int, level: Level | None) -> str:
    return "qubit" if level is None else claim.species_of(atom).label(level)


def level_style(claim: Claim, atom: int, levels: Levels) -> str:
    species = claim.species_of(atom)
    if any(isinstance(level, Rydberg) for level in levels):
        return "rydberg"
    if all(level in (None, species.zero, species.one) for level in levels):
        return "qubit"
    return "lost" if LOST in levels else "ground"


def marks(claim: Claim, moment: Moment) -> dict[int, Mark]:
    if moment.why_not:
        return dict.fromkeys(moment.followed, Mark("", "unknown"))
    letters: dict[int, list[str]] = defaultdict(list)
    leaks: dict[int, list[Level]] = defaultdict(list)
    for term in moment.terms:
        for error in term.errors:
            letters[error.atom].append(error.letter)
        for atom, level in term.leaks:
            leaks[atom].append(level)
    found = {}
    for atom in sorted({*letters, *leaks}):
        texts = [shortened(shown(level_text(claim, atom, level))) for level in leaks[atom]]
        texts = sorted(texts) + sorted(letters[atom])
        style = level_style(claim, atom, tuple(leaks[atom])) if leaks[atom] else _letter(texts)
        some = len(texts) < len(moment.terms)
        found[atom] = Mark("/".join(dict.fromkeys(texts)) + "?" * some, style + " some" * some)
    return found


def error_marks(errors: Iterable[AtomError]) -> dict[int, Mark]:
    return {
        atom: Mark("lost", "lost") if letter == "L" else Mark(letter, letter.lower())
        for atom, letter in errors
    }


def _letter(letters: Iterable[str]) -> str:
    distinct = set(letters)
    return distinct.pop().lower() if len(distinct) == 1 else "y"


def term_marks(claim: Claim, term: ErrorTerm) -> list[Mark]:
    names = claim.atom_names
    leaks = [
        Mark(
            names[atom] + (" lost" if level is LOST else f" in {level_text(claim, atom, level)}"),
            level_style(claim, atom, (level,)),
        )
        for atom, level in term.leaks
    ]
    errors = [Mark(f"{e.letter} {names[e.atom]}", e.letter.lower()) for e in term.errors]
    return [Mark(shown(text), style) for text, style in leaks + errors]
