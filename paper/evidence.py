"""Runs the gadgets that the page cites, and keeps a record of the slow ones."""

import json
from collections.abc import Collection
from dataclasses import asdict, dataclass
from pathlib import Path

from ftverify.analysis.layout import LayoutResult, survey_gadgets
from ftverify.model.finding import Cost, Finding, GateCount
from ftverify.model.limits import Limits
from ftverify.model.protocol import Claim
from ftverify.model.verdict import Verdict
from ftverify.model.wording import errors_text, fault_text, operation_text
from ftverify.report.analyses.layout import proved_text
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.verdicts.checking import Settings, check_gadgets
from ftverify.runner.workers.pool import Workers

ROOT = Path(__file__).resolve().parent.parent
SCHEMA = 1


class PageError(Exception):
    """The page cannot be trusted."""


@dataclass(frozen=True)
class Fact:
    """What ftverify finds for one gadget, as the page prints it."""

    protocol_hash: str
    verdict: str
    cost: str = ""
    radii: str = ""
    counterexample: str = ""


def spec_and_name(gadget: str) -> tuple[str, str]:
    file, _, name = gadget.partition(": ")
    return f"specs/{file}.ft", name


def _ref(gadget: str) -> GadgetRef:
    spec, name = spec_and_name(gadget)
    return GadgetRef(ROOT / spec, name, Limits())


def run_gadgets(
    gadgets: Collection[str], swept: Collection[str], jobs: int | None = None
) -> dict[str, Fact]:
    """Those in `swept` also get their ranges of radii."""
    plain = sorted(gadget for gadget in gadgets if gadget not in swept)
    with_radii = sorted(gadget for gadget in gadgets if gadget in swept)
    with Workers(jobs) as workers:
        checks = check_gadgets(list(map(_ref, plain)), Settings(engines=("exhaustive",)), workers)
        facts = {gadget: _fact(gadget, messages[-1]) for gadget, messages in zip(plain, checks)}
        surveys = survey_gadgets(list(map(_ref, with_radii)), workers)
        return facts | {gadget: _fact(gadget, found) for gadget, found in zip(with_radii, surveys)}


def _fact(gadget: str, result: object) -> Fact:
    if isinstance(result, Verdict):
        return _stated(gadget, result.claim, result.finding, counterexample=_counterexample(result))
    if isinstance(result, LayoutResult) and result.complete:
        radii = "; ".join(map(proved_text, result.survey.sweeps))
        return _stated(gadget, result.claim, result.survey.finding, radii=radii)
    raise PageError(f"{gadget} has no result: {result}")


def _stated(gadget: str, claim: Claim, finding: Finding, **details: str) -> Fact:
    if finding.status is not claim.expected:
        raise PageError(f"{gadget} is {finding.status}, and the page takes it for {claim.expected}")
    cost = _cost_text(finding.coverage.cost) if finding.coverage else ""
    return Fact(claim.digest, finding.status.value, cost, **details)


def _cost_text(cost: Cost) -> str:
    def gates(count: GateCount) -> str:
        return f"{count.fault_free}" + f" ({count.worst})" * (count.worst != count.fault_free)

    return f"{gates(cost.two_atom)}, {gates(cost.three_atom)}, {cost.ancillas}"


def _counterexample(verdict: Verdict) -> str:
    """Names the errors and faults without their instants, which the command prints."""
    claim, example = verdict.claim, verdict.finding.counterexample
    if example is None:
        return ""
    causes = [
        f"`{fault_text(claim, fault)}` at `{operation_text(claim, verdict.run[fault.step])}`"
        for fault in example.faults
    ]
    if example.input_errors:
        causes.insert(0, f"the input error `{errors_text(claim, example.input_errors)}`")
    reason = example.reason.value
    return f"with {' and '.join(causes) or 'no fault'}" + (
        "" if reason == "uncorrectable" else f" (`{reason}`)"
    )


def record_text(facts: dict[str, Fact]) -> str:
    content = {"schema": SCHEMA, "facts": {name: asdict(facts[name]) for name in sorted(facts)}}
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def recorded(text: str, gadgets: Collection[str]) -> dict[str, Fact]:
    """The facts that still stand: their specs, imports included, have the same hash as then.

    A refutation never stands. Which of the smallest counterexamples is shown depends on the order
    of the engine's search, and can change while the spec does not.
    """
    content = json.loads(text)
    stored = content["facts"] if content["schema"] == SCHEMA else {}
    return {
        gadget: Fact(**stored[gadget])
        for gadget in gadgets
        if stored.get(gadget, {}).get("verdict") == "proved"
        and stored[gadget]["protocol_hash"] == _ref(gadget).protocol().digest
    }
