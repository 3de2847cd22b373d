"""Names what went wrong in typing or pasting: a misspelt word, a look-alike character, a prompt."""

import re
import unicodedata
from collections.abc import Iterable

Cause = tuple[str, str]
"""A message and a hint."""

_LOOKALIKES = {
    "“”„‟″«»": ("a curly quote", '"'),
    "‘’‚‛′´`": ("a curly quote", "'"),
    "−–—‐‑‒―": ("a typographic dash", "-"),
    "×·∗⋅": ("a multiplication sign", "*"),
    "，": ("a full-width comma", ","),
    "：": ("a full-width colon", ":"),
    "（": ("a full-width bracket", "("),
    "）": ("a full-width bracket", ")"),
    "≤": ("a mathematical sign", "<="),
    "≥": ("a mathematical sign", ">="),
    "≠": ("a mathematical sign", "!="),
    "→": ("an arrow", "->"),
    "½": ("a fraction sign", "0.5"),
}
_LATIN_TWINS = dict(
    zip("АВЕКМНОРСТХУаеорсхуΑΒΕΖΗΙΚΜΝΟΡΤΥΧο", "ABEKMHOPCTXYaeopcxyABEZHIKMNOPTYXo", strict=True)
)
_PASTED = {
    r">>>(?!>)|In \[[\d ]*\]:": ("a pasted Python prompt", "Remove the prompt from each line."),
    r"```|~~~": ("a Markdown code fence", "Remove the lines that open and close it."),
    r"%%?[a-z]|!\s*(pip|ftverify)\b": ("a notebook command", "Remove it."),
    r"<{7}|={7}$|>{7}": ("the marker of a merge conflict", "Finish the merge."),
}
_SAME_GATE = (
    "cx cnot zcx",
    "ccx ccnot toffoli",
    "cswap fredkin",
    "h hadamard",
    "i id identity",
    "s_dag sdg sdag s_dg s_dagger",
    "t_dag tdg tdag t_dg t_dagger",
    "sqrt_x sx sqrtx",
    "sqrt_x_dag sxdg",
    "measure m mz measure_z",
    "measure_x mx",
)
_OF_A_GATE = re.compile(
    r"\d+|da?g(ger)?|inv|adj|[a-z]*(swap|phase|sqrt)[a-z]*|[a-z]cnot|not|[mst]pp|ecr|id|else|heralded"
    r"|[cdimnrs]{0,3}\d?[xyz][nxyz]*(c[xyz])?(da?g)?|c*[himprstu]\d?q?(da?g)?|mr"
)


def _gate_pieces(name: str) -> list[str]:
    """The pieces of a name in which a single letter changes the gate: `T` and `DAG` of `T_DAG`."""
    spaced = re.sub(r"(measure|reset|depolari[sz]e|channel_)", r"\1_", name)
    pieces = re.findall(r"[a-z0-9]+", spaced)
    counts = "depolari" in name or "channel" in name
    return [
        each for each in pieces if _OF_A_GATE.fullmatch(each) and (counts or not each.isdigit())
    ]


def did_you_mean(word: str, choices: Iterable[str], otherwise: str = "", gates: bool = True) -> str:
    """Never suggests another gate than the one that was written, however alike their names are.

    Without `gates` the choices are other things, such as gadgets, and any close name will do.
    """
    import difflib

    by_case: dict[str, str] = {}
    for choice in sorted(choices):
        if choice.lower() not in by_case or choice.isupper() == word.isupper():
            by_case[choice.lower()] = choice
    word = word[:100]
    latin = "".join(_latin(character) or character for character in word)
    typed = latin.lower()
    names = next((each.split() for each in _SAME_GATE if typed in each.split()), [])
    close = [name for name in (typed, *names) if name in by_case] or [
        name
        for name in difflib.get_close_matches(typed, by_case, n=20, cutoff=0.7)
        if not gates
        or _gate_pieces(name) == _gate_pieces(typed)
        # `R_X` is a rotation, and Stim's `RX` a reset.
        or (name.replace("_", "") == typed.replace("_", "") and not typed.startswith("r_"))
    ]
    if not close:
        return otherwise
    hint = f"Did you mean `{by_case[close[0]]}`?"
    twin = next((each for each in word if _latin(each) and each.lower() not in close[0]), "")
    return f"{hint} You have {_code_and_name(twin)} for {_latin(twin)}." if twin else hint


def lookalike(character: str) -> Cause | None:
    """Set for a character that stands in for plain ASCII, or cannot be seen."""
    category, code = unicodedata.category(character), f"U+{ord(character):04X}"
    found = next((entry for each, entry in _LOOKALIKES.items() if character in each), None)
    if found is None and character not in " \t\n":
        if category in ("Zs", "Zl", "Zp"):
            found = "a special space", " "
        elif category in ("Cf", "Cc") or "\ufe00" <= character <= "\ufe0f":
            found = "an invisible character", ""
        elif character in _LATIN_TWINS:
            message = f"{_code_and_name(character)} only looks like a Latin letter"
            return message, f"Replace it with a plain {_latin(character)}"
        elif plain := _latin(character):
            wide = unicodedata.east_asian_width(character) == "F"
            found = "a full-width character" if wide else "a typographic character", plain
    if found is None:
        return None
    cause, plain = found
    fix = "an ordinary space" if plain == " " else f"a plain {plain}"
    message = f"{cause} ({code}), as word processors and PDFs make them"
    return message, f"Replace it with {fix}" if plain else "Delete it."


def pasted(line: str) -> Cause | None:
    """Set if a line that does not parse came along from a terminal, a page or a merge."""
    for pattern, (what, hint) in _PASTED.items():
        if re.match(pattern, line.strip()):
            return f"this line starts with {what}", hint
    return None


def _latin(character: str) -> str:
    """The ASCII for which a character outside ASCII may be taken, if any."""
    plain = _LATIN_TWINS.get(character) or unicodedata.normalize("NFKC", character)
    return plain if plain.isascii() and not character.isascii() else ""


def _code_and_name(character: str) -> str:
    return f"U+{ord(character):04X} ({unicodedata.name(character, 'without a name').lower()})"
