"""What `decode` has found, as text and as JSON."""

import ast

from ftverify.analysis.decode.decoding import Decoded, Undecodable
from ftverify.engines.answers import Obstacle
from ftverify.model.protocol import Foreign
from ftverify.report.analyses.headings import answer_json
from ftverify.report.document import Json
from ftverify.report.plain import entry, heading, page
from ftverify.report.verdicts.json_report import counterexample_json
from ftverify.report.verdicts.story import no_fault_lines, story

_WHY = {
    Obstacle.CONFLICT: "These runs have the same outcomes, and no one correction suits them all.",
    Obstacle.DESTROYED: "This run has destroyed logical information, so nothing can correct it.",
    Obstacle.NO_PAULI: "No Pauli at the end can correct this run.",
}


def decoding_text(found: Decoded | Undecodable) -> str:
    if isinstance(found, Decoded):
        return page(found.source.rstrip("\n").split("\n"))
    lines = [_WHY[found.obstacle]]
    for number, verdict in enumerate(found.runs, 1):
        example = verdict.finding.counterexample
        assert example is not None
        told = [*no_fault_lines(example), *story(verdict, example)]
        if not example.size:
            told[0] = "No input error and no fault."
        lines += [f"Run {number}" if len(found.runs) > 1 else "The run"]
        lines += [f"  {line}" for line in told]
    return entry(heading("no table", found.claim.name, found.claim.site), lines)


def decoding_json(found: Decoded | Undecodable) -> Json:
    if isinstance(found, Undecodable):
        return {
            **answer_json("no-table", found.claim),
            "obstacle": found.obstacle,
            "runs": [counterexample_json(verdict) for verdict in found.runs],
        }
    return {
        **answer_json("decoded", found.claim),
        "record": "returned" if found.returned else "outcomes",
        "parities": found.parities,
        "table": [
            {
                "length": key.length,
                "key": [
                    ast.literal_eval(v.text) if isinstance(v, Foreign) else v for v in key.values
                ],
                "correction": word,
                "flips": flips,
            }
            for key, word, flips in found.rows
        ],
        "decoded_gadget": found.name,
        "source": found.source,
    }
