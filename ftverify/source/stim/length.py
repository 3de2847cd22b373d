"""Refuses a Stim file that is plainly too long, before the slow work of reading it begins."""

import re

from ftverify.model.limits import Limits
from ftverify.source.circuits.refusal import line_site, past_limit

TOO_LONG = "the circuit is too long, with each `REPEAT` unrolled"

_TAG_OR_COMMENT = re.compile(r"(?<=\w)\[(?!-)[^\]\n]*\]|#.*")
_BRACE = re.compile(r"\bREPEAT\s+(\d{1,19})\s*\{|[{}]")
_COUNTED_LINE = re.compile(r"^[ \t]*(?!TICK|QUBIT_COORDS|E\b|ELSE_|CORRELATED_)[A-Z]", re.MULTILINE)


def refuse_if_too_long(text: str, file: str, limits: Limits) -> None:
    """Counts one step for each line that has any, so it refuses nothing that the reader takes."""
    if "{" not in text:
        return
    bare = _TAG_OR_COMMENT.sub("", text).upper()
    loops: list[tuple[int, int, int]] = []
    size = position = 0
    for brace in _BRACE.finditer(bare):
        size += len(_COUNTED_LINE.findall(bare, position, brace.start()))
        position = brace.end()
        if brace[1] and len(loops) < limits.nesting:
            loops.append((size, int(brace[1]), brace.start()))
            size = 1
        elif brace[0] == "}" and loops:
            before, count, start = loops.pop()
            size = before + count * size
            if size > limits.circuit_steps:
                number = bare.count("\n", 0, start)
                site = line_site(file, number + 1, text.split("\n", number + 1)[number])
                raise past_limit(site, TOO_LONG, "circuit_steps", limits)
        else:
            # The reader will say what is wrong with this brace.
            return
