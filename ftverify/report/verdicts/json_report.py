"""Verdicts as JSON."""

from ftverify import __version__
from ftverify.model.codes import ErrorSet
from ftverify.model.faults import Fault, PairedFault
from ftverify.model.finding import AtomError, Cost, Counterexample, Culprits, Finding
from ftverify.model.operations import Measurement
from ftverify.model.protocol import Claim
from ftverify.model.source import Site
from ftverify.model.verdict import LeadUp, Verdict
from ftverify.model.wording import fault_text
from ftverify.report.analyses.program import set_json
from ftverify.report.document import (
    Json,
    gadget_json,
    present,
    records,
    results_document,
    site_json,
    stack_json,
)
from ftverify.report.verdicts.story import site_of
from ftverify.report.verdicts.text import property_text
from ftverify.runner.results import Results


def results_json(results: Results) -> str:
    sets = present(instruction_sets=list(map(set_json, results.sets)))
    return results_document(list(map(verdict_json, results.verdicts)), results, **sets)


def verdict_json(verdict: Verdict) -> Json:
    claim, finding = verdict.claim, verdict.finding
    example, coverage = finding.counterexample, finding.coverage
    result: Json = {
        **gadget_json(claim),
        "verdict": verdict.status,
        "expected": claim.expected,
        "t": claim.stated_t,
        "reason": example and example.reason,
        "why_unknown": finding.why_unknown or None,
        "engines": verdict.engines,
        "opinions": {name: _opinion(each) for name, each in verdict.opinions.items()},
        "warnings": records(verdict.warnings),
        "counterexample": counterexample_json(verdict),
        "cost": coverage and _cost(coverage.cost),
        "locations": coverage and dict(coverage.locations),
        "counts_exact": coverage and coverage.exact,
        "retries": coverage and coverage.retries,
        "rejections": coverage and coverage.rejections and coverage.rejections._asdict(),
        "version": __version__,
        "protocol_hash": claim.digest,
        "property": _property(claim),
        "assumptions": records(verdict.assumptions),
    }
    if reading := claim.reading:
        result["reading"] = reading.name
        result["property"] |= {"noise": reading.noise, "rydberg": reading.rydberg}
        result["property"] |= present(postselect=reading.postselect)
    elif not claim.digest:
        result |= dict.fromkeys(["expected", "t", "protocol_hash", "property"])
    result |= present(hint=verdict.hint, acknowledged=list(claim.acknowledged))
    if verdict.cleared is not None:
        result["cleared"] = verdict.cleared
    if finding.culprits:
        result["all"] = _culprits(claim, finding.culprits)
    if verdict.certificate or verdict.uncertified:
        result["certificate"] = {
            "file": verdict.certificate,
            "uncertified": verdict.uncertified or None,
        }
    return result


def _opinion(finding: Finding) -> Json:
    return {
        "verdict": finding.status,
        "why_unknown": finding.why_unknown or None,
        "ruled_out": sorted(finding.ruled_out),
    }


def _cost(cost: Cost) -> Json:
    return {
        "two_atom": list(cost.two_atom),
        "three_atom": list(cost.three_atom),
        "ancillas": cost.ancillas,
    }


def _property(claim: Claim) -> Json:
    return {
        "implements": claim.ideal_name,
        "t": claim.stated_t,
        "faults": list(claim.kinds),
        "errors": str(claim.errors),
        "input_errors": str(claim.input_errors),
        "corrects": claim.corrects,
        "recovers": claim.recovers,
        "blockade": "WITHIN_GATE" if claim.within_gate else "ALL",
        "weights": dict(claim.weights),
        "may_reject": claim.may_reject,
        **present(detects=claim.detects),
        "free_decay": list(claim.free_decay),
        "blocks": {
            block.name: {
                "input_errors": _error_set(claim.errors_in(block)) if block.comes_in else None,
                "errors": _error_set(claim.errors_out(block)) if block.goes_out else None,
            }
            for block in claim.blocks
            if block.code
        },
        "text": property_text(claim),
    }


def _error_set(errors: ErrorSet) -> Json:
    letters = ErrorSet(errors.letters, errors.apart, errors.loss, errors.erasure)
    listed = {"also": list(errors.also), "leaked": list(map(str, errors.leaks))}
    return {"letters": str(letters), **listed, "weight": errors.weight}


def counterexample_json(verdict: Verdict) -> Json | None:
    claim, example = verdict.claim, verdict.finding.counterexample
    if example is None:
        return None
    return {
        "size": example.size,
        "input_errors": _errors(claim, example.input_errors),
        "faults": [fault_json(claim, fault, site_of(verdict, fault)) for fault in example.faults],
        "outcomes": [
            _outcome(claim, example, step, operation)
            for step, operation in enumerate(verdict.run)
            if isinstance(operation, Measurement)
        ],
        "corrections": [
            {"step": step, "errors": _errors(claim, pauli)} for step, pauli in example.corrections
        ],
        "decays": [
            {
                "step": step,
                "atom": claim.atom_names[atom],
                "jump": [claim.species_of(atom).label(level) for level in jump],
            }
            for step, atom, *jump in example.decays
        ],
        "left_over": example.left_over,
        "instead": example.instead or None,
        **({"lead_up": _lead_up(verdict, verdict.lead_up)} if verdict.lead_up else {}),
    }


def _outcome(claim: Claim, example: Counterexample, step: int, measurement: Measurement) -> Json:
    index = measurement.outcome
    return {
        "step": step,
        "operation": measurement.name,
        "atoms": [claim.atom_names[atom] for atom in measurement.atoms],
        "file": measurement.site.file,
        "line": measurement.site.line,
        "value": example.outcomes[index],
        **({"missing": example.outcomes[index + 1]} if measurement.missing else {}),
    }


def _lead_up(verdict: Verdict, lead_up: LeadUp) -> Json:
    site = verdict.run[lead_up.step].site if lead_up.step >= 0 else verdict.claim.site
    return {
        "step": lead_up.step if lead_up.step >= 0 else None,
        **site_json(site),
        "terms": [_errors(verdict.claim, term) for term in lead_up.terms],
        "left_out": list(lead_up.left_out),
        "parts_at": lead_up.parts_at and site_json(lead_up.parts_at),
        "differing": list(lead_up.differing),
        "missing": list(lead_up.missing),
    }


def _errors(claim: Claim, errors: tuple[AtomError, ...]) -> list[Json]:
    return [{"atom": claim.atom_names[atom], "error": letter} for atom, letter in errors]


def fault_json(claim: Claim, fault: Fault, site: Site) -> Json:
    return {
        "kind": fault.kind,
        "atoms": [claim.atom_names[atom] for atom in fault.atoms],
        **stack_json(site),
        "step": fault.step,
        "pulse": fault.pulse,
        "turns": fault.instant and fault.instant.turns,
        "pauli": fault.letters or None,
        "jump": fault.jump and [*map(claim.species_of(fault.atoms[0]).label, fault.jump)],
        "before": fault.before,
        "weight": fault.weight,
        "text": fault_text(claim, fault),
        **({"run": fault.run} if isinstance(fault, PairedFault) else {}),
    }


def _culprits(claim: Claim, culprits: Culprits) -> Json:
    by_line = sorted(enumerate(culprits.faults), key=lambda each: each[1][1][:2])
    listed_at = {index: position for position, (index, _) in enumerate(by_line)}
    return {
        "input_errors": [_errors(claim, errors) for errors in culprits.input_errors],
        "faults": [fault_json(claim, fault, site) for _, (fault, site) in by_line],
        "incomplete": culprits.gap or None,
        "groups": [
            {"input_errors": list(errors), "faults": [listed_at[index] for index in faults]}
            for errors, faults in culprits.groups
        ],
        "groups_complete": not (culprits.groups_cut or culprits.gap),
    }
