"""Holds the engines and the checker to what the reference says of one case."""

import re
from contextlib import contextmanager, suppress
from functools import partial
from typing import NamedTuple

from ftverify.certify.write import Contradicted, certificate_for
from ftverify.checker.verify import Refused, verify
from ftverify.engines.exhaustive.decide import decide as exhaustive
from ftverify.engines.smt.decide import decide as smt
from ftverify.model.finding import Finding, Status
from ftverify.model.source import SpecError
from tests.reference.runs import TooBig, Work
from tests.reference.verdict import BadImplements, Judge, Verdict, decide

WORK = 20_000
ENGINES = {"exhaustive": exhaustive, "smt": partial(smt, second_opinion=False)}
BEYOND_FRAMES = re.compile(r"\b(R|pulse|controls|swap_levels|T|T_DAG|CCX|CCZ|import)\b|L['\"]")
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


def reference_verdict(case, work=WORK):
    try:
        return decide(case.gadget(), work)
    except TooBig:
        raise Skipped("too big") from None
    except (BadImplements, TypeError, ValueError, LookupError) as error:
        if case.family == "mutant":
            raise Skipped("invalid") from error
        raise


def status_of(verdict):
    return Status.PROVED if verdict.proved else Status.REFUTED


def excess_cost(finding, verdict):
    two, three, ancillas = finding.coverage.cost
    true = [*verdict.cost["two_atom"], *verdict.cost["three_atom"], verdict.cost["ancillas"]]
    return [found - wanted for found, wanted in zip([*two, *three, ancillas], true)]


def compare(engine, finding, verdict, case):
    run = finding.counterexample
    if finding.status == Status.UNKNOWN:
        return
    if finding.status != status_of(verdict):
        raise Disagreement(engine, f"wrongly {finding.status}", f"{run}, but {verdict}")
    if verdict.proved:
        excess = excess_cost(finding, verdict)
        bound = engine == "smt" and BEYOND_FRAMES.search(case.source)
        if min(excess) < 0 or (max(excess) > 0 and not bound):
            raise Disagreement(engine, "cost", f"{finding.coverage.cost}, but {verdict.cost}")
    elif run.size not in verdict.sizes or verdict.faults not in (None, len(run.faults)):
        raise Disagreement(engine, "size", f"{run}, but {verdict}")
    elif not verdict.admits(run.reason):
        raise Disagreement(engine, "reason", f"{run}, but {verdict}")


def compare_ruled_out(engine, finding, verdict, case):
    """The verdict tells only of the smallest counterexamples, so look at the larger ones too."""
    if finding.ruled_out and not verdict.proved:
        with suppress(TooBig):
            gadget = case.gadget()
            judge = Judge(gadget, Work(WORK))
            for reason in map(judge.reason, judge.ends(gadget.t)):
                if reason in finding.ruled_out:
                    raise Disagreement(engine, "wrongly ruled out", reason)


def certify(protocol, findings, verdict):
    """Each true finding must get through the checker, and a false proof must not."""
    if verdict.proved:
        claims = [Finding(Status.PROVED)]
    else:
        claims = [finding for finding in findings.values() if finding.counterexample]
        with suppress(Contradicted, Refused):
            if verify(protocol, certificate_for(protocol, Finding(Status.PROVED))) == Status.PROVED:
                raise Disagreement("checker", "wrongly proved", verdict)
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
    with blaming("language", case):
        protocol = case.protocol()
    verdict, findings = reference_verdict(case, work), {}
    for name, engine in ENGINES.items():
        with blaming(name, case):
            findings[name] = engine(protocol)
        compare(name, findings[name], verdict, case)
        compare_ruled_out(name, findings[name], verdict, case)
    with blaming("checker", case):
        return Agreement(verdict, findings, certify(protocol, findings, verdict))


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
