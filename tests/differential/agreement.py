"""Holds the engines and the checker to what the reference says of one case."""

import re
from contextlib import contextmanager, suppress
from functools import partial
from math import inf
from typing import NamedTuple

from ftverify.certify.write import Contradicted, certificate_for
from ftverify.checker.verify import Refused, verify
from ftverify.engines.exhaustive.decide import decide as exhaustive
from ftverify.engines.smt.decide import decide as smt
from ftverify.model.finding import Finding, Status
from ftverify.model.source import SpecError
from tests.checker import forgery
from tests.differential.retry_families import ENDS, STUCK
from tests.reference.errors import lists_too_much
from tests.reference.runs import TooBig, Work
from tests.reference.verdict import BadImplements, Judge, Verdict, decide, rejections

WORK = 20_000
PASSES = 4
"""How far the reference unrolls a loop, unless an engine claims to have seen more."""
ENGINES = {"exhaustive": exhaustive, "smt": partial(smt, second_opinion=False)}
BEYOND_FRAMES = re.compile(
    r"\b(R|pulse|controls|swap_levels|T|T_DAG|CCX|CCZ|import|gate|fault_kind|\w+_LOSS|leaked)\b"
    r"|LE?['\"]"
)
"""Here the SMT engine may prove by an envelope, and its cost is then an upper bound."""


class Disagreement(AssertionError):
    def __init__(self, component, topic, detail=""):
        super().__init__(f"{component}: {topic}: {detail}")
        self.kind = (component, topic)


class Skipped(Exception):
    """The case is too big for the reference, or a mutant that is no valid spec."""


class Agreement(NamedTuple):
    verdict: Verdict
    findings: dict
    certificate: bytes | None
    """One that establishes the verdict."""


@contextmanager
def blaming(component, case):
    try:
        yield
    except (Disagreement, Skipped):
        raise
    except Exception as error:
        if isinstance(error, SpecError) and case.family == "mutant":
            raise Skipped("invalid") from error
        raise Disagreement(component, type(error).__name__, str(error)) from error


def reference_verdict(case, work=WORK, passes=PASSES):
    try:
        return decide(case.gadget(), work, passes)
    except TooBig:
        raise Skipped("too big") from None
    except (BadImplements, TypeError, ValueError, LookupError) as error:
        if case.family == "mutant":
            raise Skipped("invalid") from error
        raise


def status_of(verdict):
    if verdict.proved:
        return Status.UNKNOWN if "undefined" in verdict.gaps else Status.PROVED
    return Status.REFUTED


def excess_cost(finding, verdict):
    two, three, ancillas = finding.coverage.cost
    true = [*verdict.cost["two_atom"], *verdict.cost["three_atom"], verdict.cost["ancillas"]]
    return [found - wanted for found, wanted in zip([*two, *three, ancillas], true)]


def spent(run, case):
    weights = case.gadget().weights
    return run.size - len(run.input_errors) if weights else len(run.faults)


def compare(engine, finding, verdict, case):
    run = finding.counterexample
    if finding.status == Status.UNKNOWN:
        if case.promise == ENDS and engine == "exhaustive" and not verdict.gaps - {"cut"}:
            raise Disagreement(engine, "broken promise", finding.why_unknown)
        return
    if run and "cut" in verdict.gaps and run.size < min(verdict.sizes, default=inf):
        verdict = reference_verdict(case, 20 * WORK, 2 * PASSES)
    if finding.status != status_of(verdict):
        raise Disagreement(engine, f"wrongly {finding.status}", f"{run}, but {verdict}")
    if verdict.proved and case.promise == STUCK:
        raise Disagreement(engine, "broken promise", "a stuck loop is proved")
    if verdict.proved and "cut" in verdict.gaps:
        return
    if run and "bridged" in verdict.gaps and run.size > max(verdict.sizes):
        return  # The smaller counterexamples may all pass through a layer that is not followed.
    if verdict.proved:
        excess = excess_cost(finding, verdict)
        bound = not finding.coverage.exact and BEYOND_FRAMES.search(case.source)
        if min(excess) < 0 or (max(excess) > 0 and not bound):
            raise Disagreement(engine, "cost", f"{finding.coverage.cost}, but {verdict.cost}")
    elif run.size not in verdict.sizes or verdict.faults not in (None, spent(run, case)):
        raise Disagreement(engine, "size", f"{run}, but {verdict}")
    elif not verdict.admits(run.reason):
        raise Disagreement(engine, "reason", f"{run}, but {verdict}")


def compare_ruled_out(engine, finding, verdict, case):
    """The verdict tells only of the smallest counterexamples, so look at the larger ones too."""
    if finding.ruled_out and not verdict.proved:
        with suppress(TooBig):
            gadget = case.gadget()
            judge = Judge(gadget, Work(WORK), PASSES)
            for reason in map(judge.reason, judge.ends(gadget.t)):
                if reason in finding.ruled_out:
                    raise Disagreement(engine, "wrongly ruled out", reason)


def compare_rejections(finding, case):
    """Only where there is one branch, and no layer, whose pulses the reference cuts up."""
    found = finding.coverage and finding.coverage.rejections
    if found and case.family == "post_selection" and "parallel" not in case.source:
        with suppress(TooBig):
            if tuple(found) != (counted := rejections(case.gadget(), WORK)):
                raise Disagreement("exhaustive", "rejections", f"{found}, but {counted}")


def refuse_list(case):
    """The reference has found a list of errors that is an error in the spec."""
    try:
        exhaustive(case.protocol())
    except SpecError:
        raise Skipped("rightly refused") from None
    raise Disagreement("language", "took a list that the code cannot correct")


def certify(protocol, findings, verdict, case):
    """Each true finding must get through the checker, and a false proof must not."""
    if status_of(verdict) == Status.PROVED and case.promise != STUCK:
        claims = [Finding(Status.PROVED)]
    else:
        claims = [finding for finding in findings.values() if finding.counterexample]
        with suppress(Contradicted, Refused):
            if verify(protocol, certificate_for(protocol, Finding(Status.PROVED))) == Status.PROVED:
                raise Disagreement("checker", "wrongly proved", verdict)
        if forgery.accepted(protocol, forgery.proofs_by_generators(protocol))[0]:
            raise Disagreement("checker", "wrongly proved by generators", verdict)
    accepted = None
    for claim in claims:
        certificate = certificate_for(protocol, claim)
        status = verify(protocol, certificate)
        if status == claim.status:
            accepted = certificate
        elif status != Status.UNKNOWN:
            raise Disagreement("checker", f"wrongly {status}", verdict)
    return accepted


def agree(case, work=WORK):
    """Raises `Disagreement` or `Skipped`."""
    if "also=" in case.source and case.family != "mutant" and lists_too_much(case.gadget()):
        refuse_list(case)
    with blaming("language", case):
        protocol = case.protocol()
    verdict, findings = reference_verdict(case, work), {}
    for name, engine in ENGINES.items():
        if name == "smt" and "cut" in verdict.gaps:
            findings[name] = Finding(Status.UNKNOWN)  # It would unroll every branch of the loop.
            continue
        with blaming(name, case):
            findings[name] = engine(protocol)
        compare(name, findings[name], verdict, case)
        compare_ruled_out(name, findings[name], verdict, case)
    compare_rejections(findings["exhaustive"], case)
    with blaming("checker", case):
        return Agreement(verdict, findings, certify(protocol, findings, verdict, case))


def offer(certificate, neighbour):
    """Tries a certificate on a gadget that it was not made for. Returns whether it was accepted."""
    with blaming("checker", neighbour):
        try:
            status = verify(neighbour.protocol(), certificate)
        except Refused:
            return False
    if status != status_of(reference_verdict(neighbour)):
        raise Disagreement(
            "checker", f"wrongly {status} by a neighbour's certificate", neighbour.source
        )
    return True
