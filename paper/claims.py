"""The parts of the page that rest on gadgets, from `claims.toml` and what ftverify finds."""

import tomllib
from collections.abc import Iterator, Mapping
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
    def rows(name: str, verdict: str, column: str, command: str = "check") -> Iterator[list[str]]:
        for row in ROWS[name]:
            cells = [row[key] for key in ("claim", "paper") if key in row]
            if gadget := row.get("gadget"):
                found = getattr(_with_verdict(facts, gadget, verdict), column)
                yield [*cells, found, _command(command, gadget)]
            else:
                yield [*cells, "not reproduced", "–"]

    compared = ["Protocol", "Paper", "Ours", "Command"]
    return {
        "table-1": table(compared, rows("table-1", "proved", "cost")),
        "table-2": table(compared, rows("table-2", "proved", "cost")),
        "radii": table(compared, rows("radii", "proved", "radii", "layout")),
        "holds": table(["Claim", "Ours", "Command"], rows("holds", "proved", "verdict")),
        "needed": table(
            ["Needed", "Counterexample without it", "Command"],
            rows("needed", "refuted", "counterexample"),
        ),
        "fails": "\n\n".join(_failure(row, facts) for row in ROWS["fails"]),
    }


def _failure(row: Row, facts: Facts) -> str:
    example = _with_verdict(facts, row["gadget"], "refuted").counterexample
    lines = [
        f"### {row['claim']}\n\n{row['reading']}\n",
        f"- Counterexample: {example}.\n  {_command('check', row['gadget'])}",
    ]
    if repaired := row.get("repaired"):
        verdict = _with_verdict(facts, repaired, "proved").verdict
        lines.append(f"- Repair: {row['repair']}\n  {_command('check', repaired)}: {verdict}.")
    return "\n".join(lines)


def _with_verdict(facts: Facts, gadget: str, verdict: str) -> Fact:
    if facts[gadget].verdict != verdict:
        raise PageError(f"{gadget} is {facts[gadget].verdict}, but is cited as {verdict}")
    return facts[gadget]


def _command(name: str, gadget: str) -> str:
    return "`ftverify {} {} --gadget {}`".format(name, *spec_and_name(gadget))
