"""What all text reports share. Nothing from a spec can act as a control sequence in them."""

import unicodedata
from collections.abc import Iterable, Iterator
from decimal import ROUND_CEILING, Context

from ftverify.model.source import Note, Site

_ACTIVE = ("Cc", "Cf", "Cs", "Zl", "Zp")


def inert(text: str) -> str:
    """Shows control and direction characters, line breaks too, as escapes."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in _ACTIVE else character
        for character in text
    )


def page(lines: Iterable[str]) -> str:
    return "\n".join(map(inert, lines))


def entry(head: str, lines: Iterable[str]) -> str:
    """A heading, with the lines indented under it."""
    return page([head, *(f"  {line}" if line else "" for line in lines)])


def heading(status: str, name: str, site: Site) -> str:
    return f"{status.upper()}  {name}  ({where(site)})"


def labelled(label: str, lines: Iterable[str], width: int = 8) -> Iterator[str]:
    """The label stands before the first line, and the others are aligned with that line."""
    return (f"{'' if index else label:{width}} {line}" for index, line in enumerate(lines))


def warning_lines(notes: Iterable[Note]) -> list[str]:
    return [f"warning  {note.code}: {note.message}" for note in notes]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def bound_text(value: float, rounding: str = ROUND_CEILING, digits: int = 3) -> str:
    """Rounds so that a bound stays one. Digits past the twelfth are only floating-point noise."""
    exact = Context(prec=12).create_decimal(value)
    return f"{float(Context(prec=digits, rounding=rounding).plus(exact)):.6g}"


def where(site: Site) -> str:
    return f"{site.file}:{site.line}"


def quoted(site: Site) -> str:
    """Such as `cz.ft:7: R(x, y)`."""
    return f"{where(site)}: {site.text.strip()}"


def place(site: Site) -> str:
    """Such as `cz.ft:7 in cz (j=2)`."""
    return where(site) + f" in {site.function}" * bool(site.function) + loop_variables(site)


def loop_variables(*sites: Site) -> str:
    """Such as ` (i=0, j=2)`, or nothing outside loops."""
    values = [f"{name}={value}" for site in sites for name, value in site.variables]
    return f" ({', '.join(values)})" if values else ""
