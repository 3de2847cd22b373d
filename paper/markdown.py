"""Tables, and the marked places of a page that hold them."""

import re
from collections.abc import Iterable, Mapping, Sequence

from paper.evidence import PageError

_PLACE = re.compile(r"(<!-- make paper: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), "|" + "---|" * len(header), *map(line, rows)])


def filled(page: str, parts: Mapping[str, str]) -> str:
    places = [match[2] for match in _PLACE.finditer(page)]
    if sorted(places) != sorted(parts):
        raise PageError(f"the page has places for {places}, but there are {list(parts)}")
    return _PLACE.sub(lambda match: f"{match[1]}\n{parts[match[2]]}\n\n{match[3]}", page)
