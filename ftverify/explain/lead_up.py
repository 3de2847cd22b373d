"""What the faults had become, for a counterexample whose end names no error."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ftverify.algebra.decoding import TooLarge
from ftverify.engines import api
from ftverify.engines.answers import NoReplay
from ftverify.model.finding import AtomError, Counterexample, Reason
from ftverify.model.operations import Measurement
from ftverify.model.protocol import Protocol
from ftverify.model.verdict import LeadUp, Verdict

if TYPE_CHECKING:
    from ftverify.explain.difference import ErrorTerm

MAX_ATOM_STEPS = 100_000
MAX_TERM_STEPS = 100_000
"""Every `check` pays for the lead-up, so its limits are far below those of the HTML page."""


def with_lead_up(protocol: Protocol, verdict: Verdict) -> Verdict:
    """Adds the lead-up to a verdict that needs one, if the error can be followed exactly."""
    example = verdict.finding.counterexample
    if not example or not example.size or protocol.experiment or not _names_no_error(example):
        return verdict
    try:
        return replace(verdict, lead_up=_lead_up(protocol, example))
    except (NoReplay, TooLarge):
        return verdict


def _names_no_error(example: Counterexample) -> bool:
    error = example.output_error
    return example.reason is Reason.ASSERTION or (error is not None and error.pauli is None)


def _lead_up(protocol: Protocol, example: Counterexample) -> LeadUp | None:
    from ftverify.explain.spread import spread

    run = example.operations(protocol.tree)
    if len(run) * len(protocol.atom_names) > MAX_ATOM_STEPS:
        return None
    if sum(state.size for state in api.replay(protocol, example).states) > MAX_TERM_STEPS:
        return None
    found = spread(protocol, example)
    # Moment 0 is the way in, so that step n ends in moment n + 1.
    moments, struck = found.moments, {fault.step for fault in example.faults}
    first = 0 if example.input_errors else min(struck) + 1
    described = [index for index, each in enumerate(moments) if each.terms and not each.mid_gate]
    last = max((index for index in described if index >= first), default=-1)
    if last < 0 or not found.ending.as_named:
        return None
    differing, missing = [], []
    for step, (operation, after) in enumerate(zip(run, moments[1:])):
        if example.reason is not Reason.ASSERTION or not isinstance(operation, Measurement):
            continue
        if example.outcomes[operation.outcome] != after.reference_outcome:
            differing.append(step)
        if operation.missing and example.outcomes[operation.outcome + 1] and step + 1 in described:
            # Where a comparison with these atoms has succeeded, the reference has all of them.
            gone = all(operation.atoms[0] in dict(term.leaks) for term in after.terms)
            missing += [step] * (gone or step in struck)
    told = moments[1 : max(last, *(step + 1 for step in differing + missing), 0) + 1]
    return LeadUp(
        step=last - 1,
        terms=tuple(map(_errors, moments[last].terms)),
        left_out=tuple(step for step, each in enumerate(told) if each.stopped or each.skipped),
        parts_at=next((each.parts_at for each in told if each.parts_at), None),
        differing=tuple(differing),
        missing=tuple(missing),
    )


def _errors(term: "ErrorTerm") -> tuple[AtomError, ...]:
    return (*(AtomError.leak(*leak) for leak in term.leaks), *term.errors)
