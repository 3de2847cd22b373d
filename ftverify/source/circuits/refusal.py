"""The errors and warnings that a file can get, at one of its lines."""

import unicodedata
from collections.abc import Mapping

from ftverify.model.limits import Limits
from ftverify.model.source import Diagnostic, Note, Site, SpecError, refusal
from ftverify.source.spelling import lookalike, pasted


def past_limit(site: Site, what: str, limit: str, limits: Limits) -> SpecError:
    return refusal(site, *limits.passed(what, limit))


def ignored(what: str, first_uses: Mapping[str, Site]) -> tuple[Note, ...]:
    """One warning that names each tag or annotation, with the line where it first stands."""
    if not first_uses:
        return ()
    file = next(iter(first_uses.values())).file
    names = ", ".join(f"`{name}` (line {site.line})" for name, site in first_uses.items())
    message = f"{file} is read without the {what}{'s' * (len(first_uses) > 1)} {names}."
    return (Note(f"ignored-{what}", message),)


def line_site(file: str, number: int, text: str) -> Site:
    return Site(file, number, len(text) - len(text.lstrip()), text=text)


def stray_character(site: Site, comment: str) -> SpecError | None:
    """Names a curly quote, a pasted prompt or the like, which parsers report as something else."""
    if cause := pasted(site.text):
        return refusal(site, *cause)
    for column, character in enumerate(site.text.partition(comment)[0]):
        cause = lookalike(character)
        if not cause and not character.isascii() and not character.isalpha():
            name = unicodedata.name(character, "without a name").lower()
            message = f"the character U+{ord(character):04X} ({name}) is not allowed here"
            cause = message, "Type it again in plain ASCII."
        if cause:
            return SpecError(Diagnostic(*cause, site._replace(column=column)))
    return None
