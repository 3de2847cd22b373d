"""The parts of the page that rest on gadgets, from `claims.toml` and what ftverify finds."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

from paper.evidence import Fact, PageError, spec_and_name
from paper.markdown import table

Row = dict[str, str]
Facts = Mapping[str, Fact]

_CLAIMS = tomllib.loads(Path(__file__).with_name("claims.toml").read_text(encoding="utf-8"))
SLOW: list[str] = _CLAIMS.pop("slow")
ROWS: dict[str, list[Row]] = _CLAIMS
SWEPT = {row["gadget"] for row in ROWS["radii"]}
CITED = {
    row[key]
    for rows in ROWS.values()
    for row in rows
    for key in ("gadget", "repaired")
    if key in row
}


def claim_parts(facts: Facts) -> dict[str, str]:
    def found(gadget: str, verdict: str) -> Fact:
        if facts[gadget].verdict != verdict:
            raise PageError(f"{gadget} is {facts[gadget].verdict}, but is cited as {verdict}")
        return facts[gadget]

    def proof(gadget: str) -> str:
        found(gadget, "proved")
        return _arguments(gadget)

    def refutation(gadget: str) -> str:
        return f"{_arguments(gadget)} fails {found(gadget, 'refuted').counterexample}."

    def compared(row: Row, figure: str) -> list[str]:
        if not (gadget := row.get("gadget")):
            return [row["claim"], row["paper"], "not reproduced", ""]
        return [row["claim"], row["paper"], getattr(facts[gadget], figure), proof(gadget)]

    def comparison(name: str, figure: str) -> str:
        rows = (compared(row, figure) for row in ROWS[name])
        return table(["Protocol", "Paper", "Ours", "Gadget"], rows)

    def failure(row: Row) -> str:
        text = f"**{row['claim']}.** {row['reading']}\n\n- {refutation(row['gadget'])}"
        if "repair" in row:
            text += f"\n- Repair: {row['repair']} {proof(row['repaired'])}"
        return text

    return {
        "table-1": comparison("table-1", "cost"),
        "table-2": comparison("table-2", "cost"),
        "radii": comparison("radii", "radii"),
        "fails": "\n\n".join(map(failure, ROWS["fails"])),
        "holds": "\n".join(f"- {r['claim']} {proof(r['gadget'])}" for r in ROWS["holds"]),
        "needed": "\n".join(f"- {r['claim']} {refutation(r['gadget'])}" for r in ROWS["needed"]),
    }


def _arguments(gadget: str) -> str:
    return "`{} --gadget {}`".format(*spec_and_name(gadget))
