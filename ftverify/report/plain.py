"""Text for a terminal, in which nothing from a spec can act as a control sequence."""

import unicodedata


def inert(text: str) -> str:
    """Shows control and direction characters, line breaks too, as escapes."""
    if text.isprintable():
        return text
    return "".join(
        ascii(character)[1:-1] if unicodedata.category(character) in _ACTIVE else character
        for character in text
    )


_ACTIVE = ("Cc", "Cf", "Cs", "Zl", "Zp")


def page(lines: list[str]) -> str:
    return "\n".join(map(inert, lines))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)
