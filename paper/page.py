"""Puts docs/paper.md together. Its prose stays, and its marked places are filled."""

import re
from collections.abc import Mapping

from ftverify.files import write_atomically
from paper.claims import CITED, SLOW, SWEPT, Facts, claim_parts
from paper.evidence import ROOT, Fact, PageError, record_text, recorded, run_gadgets
from paper.formulas import formula_table
from paper.programs import adder_table

PAGE = ROOT / "docs" / "paper.md"
RECORD = ROOT / "paper" / "slow_results.json"
_PLACE = re.compile(r"(<!-- make paper: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def filled(page: str, parts: Mapping[str, str]) -> str:
    places = [match[2] for match in _PLACE.finditer(page)]
    if sorted(places) != sorted(parts):
        raise PageError(f"the page has places for {places}, but there are {list(parts)}")
    return _PLACE.sub(lambda match: f"{match[1]}\n{parts[match[2]]}\n\n{match[3]}", page)


def _page(facts: Facts) -> str:
    parts = claim_parts(facts) | {"adder": adder_table(), "formulas": formula_table()}
    return filled(PAGE.read_text(encoding="utf-8"), parts)


def _still_recorded() -> dict[str, Fact]:
    return recorded(RECORD.read_text(encoding="utf-8"), SLOW)


def regenerate(keep_slow: bool) -> None:
    facts = _still_recorded() if keep_slow else {}
    facts |= run_gadgets(CITED - set(facts), SWEPT)
    write_atomically(RECORD, record_text({gadget: facts[gadget] for gadget in SLOW}).encode())
    write_atomically(PAGE, _page(facts).encode())


def current_page() -> str:
    """What `regenerate` would write, if the record of the slow gadgets is right."""
    slow = _still_recorded()
    if changed := [gadget for gadget in SLOW if gadget not in slow]:
        raise PageError(f"the specs of {', '.join(changed)} have changed: run `make paper`")
    return _page(slow | run_gadgets(CITED - set(slow), SWEPT, jobs=1))
