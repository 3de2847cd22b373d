"""What `mutate` has found, as text and as JSON."""

from collections import defaultdict
from collections.abc import Iterator

from ftverify.analysis.mutate import Mutation, Removal
from ftverify.model.finding import Status
from ftverify.model.protocol import Claim
from ftverify.report.analyses.headings import answer_json, operation_json, operation_line
from ftverify.report.document import Json
from ftverify.report.plain import counted, entry, heading

ALONE = "Each can be removed alone. Removing several together may break the gadget."
_WORDS = {Status.PROVED: "unneeded", Status.REFUTED: "needed", Status.UNKNOWN: "unknown"}


def mutation_text(mutation: Mutation) -> str:
    claim, removals = mutation.claim, mutation.removals
    head = heading(mutation.status, claim.name, claim.site)
    if mutation.status is not claim.expected:
        head += f"  expected {claim.expected}"
    if mutation.status is not Status.PROVED:
        return entry(head, ["Not mutated: there is no proof. `ftverify check` shows why.", ""])
    counts = {status: sum(each.status is status for each in removals) for status in _WORDS}
    tally = ", ".join(f"{count:,} {_WORDS[status]}" for status, count in counts.items())
    lines = [f"{counted(len(removals), 'operation')}: {tally}"]
    if counts[Status.PROVED]:
        lines += [f"The proof does not need these. {ALONE}", *_by_line(mutation, Status.PROVED)]
    if counts[Status.UNKNOWN]:
        lines += ["Without these there is no verdict:", *_by_line(mutation, Status.UNKNOWN)]
    return entry(head, [*lines, ""])


def _by_line(mutation: Mutation, status: Status) -> Iterator[str]:
    by_line = defaultdict(list)
    for removal in mutation.removals:
        site = removal.operation.site
        by_line[site.file, site.line, site.text.strip()].append(removal)
    for (file, line, source), removals in sorted(by_line.items()):
        if chosen := [removal for removal in removals if removal.status is status]:
            yield f"{file}:{line}: {source}  [{len(chosen)} of {len(removals)}]"
            yield from (f"  {_removal_text(mutation.claim, removal)}" for removal in chosen)


def _removal_text(claim: Claim, removal: Removal) -> str:
    text = operation_line(claim, removal.operation)
    if removal.reads is not None:
        return f"{text}, with {removal.reads} for its result"
    return f"{text}: {removal.why}" if removal.why else text


def mutation_json(mutation: Mutation) -> Json:
    claim = mutation.claim
    return {
        **answer_json(mutation.status, claim),
        "expected": claim.expected,
        "note": ALONE,
        "operations": [
            {
                **operation_json(claim, removal.operation),
                "status": _WORDS[removal.status],
                "why": removal.why or None,
                "reads": removal.reads,
            }
            for removal in mutation.removals
        ],
    }
