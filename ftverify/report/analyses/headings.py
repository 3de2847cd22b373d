"""How the analyses name a gadget, and one operation of it."""

from ftverify.model.operations import Identity, Operation
from ftverify.model.protocol import Claim
from ftverify.model.wording import operation_text
from ftverify.report.document import Json, gadget_json, stack_json
from ftverify.report.plain import loop_variables


def answer_json(status: str, claim: Claim) -> Json:
    return {**gadget_json(claim), "status": status, "protocol_hash": claim.digest}


def operation_line(claim: Claim, operation: Operation | Identity) -> str:
    """Such as `pump(a)  (i=2) from measure_pair:18 (j=0) from cycle:40`."""
    site = operation.site
    callers = (f" from {each.function}:{each.line}{loop_variables(each)}" for each in site.callers)
    return f"{operation_text(claim, operation)} {loop_variables(site)}{''.join(callers)}".rstrip()


def operation_json(claim: Claim, operation: Operation | Identity) -> Json:
    return {
        "operation": operation.name,
        "atoms": [claim.atom_names[atom] for atom in operation.atoms],
        **stack_json(operation.site),
    }
