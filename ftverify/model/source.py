"""Places in a user's file, and what is wrong there."""

from dataclasses import dataclass
from typing import NamedTuple


class Site(NamedTuple):
    """A call in a spec, at the moment that it was made."""

    file: str
    line: int
    column: int = 0
    """The column counts characters, from 0."""
    function: str = ""
    variables: tuple[tuple[str, str], ...] = ()
    """The variables of the enclosing loops in that function, with their values as text."""
    text: str = ""
    """The source line."""
    caller: "Site | None" = None

    @property
    def callers(self) -> list["Site"]:
        """The calls that led here, with the innermost first."""
        found, site = [], self.caller
        while site is not None:
            found.append(site)
            site = site.caller
        return found


class Note(NamedTuple):
    """A warning or an assumption."""

    code: str
    message: str


WARNINGS = (
    *("not-correctable", "post-selected", "no-location", "no-leakage", "ideal-region"),
    *("dropped-faults", "out-of-range", "empty-observable", "whole-gate", "noiseless-ends"),
)
"""The codes of warnings. Those for an ignored part of a circuit file start with `ignored-`."""


def is_warning(code: object) -> bool:
    return type(code) is str and (code in WARNINGS or code.startswith("ignored-"))


@dataclass(frozen=True)
class Diagnostic:
    """Bad input. Line 0 stands for the whole file."""

    message: str
    hint: str
    site: Site
    width: int = 1
    """How many characters to underline."""


class SpecError(Exception):
    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic

    def __str__(self) -> str:
        site = self.diagnostic.site
        return f"{site.file}:{site.line}: {self.diagnostic.message}"


def refusal(site: Site, message: str, hint: str) -> SpecError:
    """An error that underlines the rest of the site's line."""
    width = max(1, len(site.text.rstrip()) - site.column)
    return SpecError(Diagnostic(message, hint, site, width))
