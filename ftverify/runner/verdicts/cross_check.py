"""Weighs the findings of the engines against each other."""

from collections.abc import Mapping
from itertools import permutations

from ftverify.model.finding import Finding, Reason, Status
from ftverify.model.operations import Channel
from ftverify.model.protocol import Branch, Claim, Invalid, Protocol, operations_along
from ftverify.model.verdict import Verdict
from ftverify.runner.verdicts.caveats import assumptions, warnings


def verdict_from(protocol: Protocol, opinions: Mapping[str, Finding]) -> Verdict:
    """The first engine that decides counts."""
    findings = list(opinions.values())
    finding = next((each for each in findings if each.status is not Status.UNKNOWN), findings[0])
    run, ends = [], None
    if (example := finding.counterexample) and not protocol.experiment:
        run = example.operations(protocol.tree)
        for fault in example.faults:
            if isinstance(struck := run[fault.step], Channel):
                run[fault.step] = struck.at_line_of(fault)
        ending = protocol.tree(example.path).ending
        if example.stopped_at is not None:
            ends = operations_along(protocol.tree, example.path)[example.stopped_at].site
        elif not isinstance(ending, Branch | Invalid):
            ends = ending.site
    of_the_proof = warnings(protocol, finding.coverage) if finding.coverage else ()
    return Verdict(
        claim=Claim.of(protocol),
        finding=finding,
        opinions=dict(opinions),
        warnings=(*protocol.warnings, *of_the_proof),
        assumptions=tuple(assumptions(protocol, finding.coverage, run if example else None)),
        run=tuple(run),
        run_ends=ends,
    )


def disagreement(opinions: Mapping[str, Finding]) -> str:
    """Empty if all findings can be right."""
    for (name, one), (other_name, other) in permutations(opinions.items(), 2):
        example = one.counterexample
        if (example or one.unprovable) and other.status is Status.PROVED:
            return f"the {name} engine refutes what the {other_name} engine proves"
        if example is None:
            continue
        if example.reason in other.ruled_out:
            return (
                f"the {name} engine finds {example.reason}, which the {other_name} engine rules out"
            )
        # Under `recovers` only the faults are fewest, not the input errors.
        comparable = example.reason is not Reason.UNRECOVERED
        if comparable and other.counterexample and other.counterexample.size != example.size:
            return (
                f"the smallest counterexample has size {example.size} for the {name} engine "
                f"and {other.counterexample.size} for the {other_name} engine"
            )
    return ""
