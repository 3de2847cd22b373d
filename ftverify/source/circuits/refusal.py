"""The errors that a file can get, at one of its lines."""

import unicodedata

from ftverify.model.limits import Limits
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.model.source import refusal as refusal
from ftverify.source.spelling import lookalike, pasted


def past_limit(site: Site, what: str, limit: str, limits: Limits) -> SpecError:
    return refusal(site, *limits.passed(what, limit))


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
