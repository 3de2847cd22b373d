"""How the analyses name a gadget, and one operation of it."""

from ftverify.model.operations import Identity, Operation
from ftverify.model.protocol import Claim
from ftverify.model.wording import operation_text
from ftverify.report.document import Json, site_json


def gadget_json(status: str, claim: Claim) -> Json:
    return {
        "file": claim.site.file,
        "line": claim.site.line,
        "gadget": claim.name,
        "status": status,
        "protocol_hash": claim.digest,
    }


def operation_line(claim: Claim, operation: Operation | Identity) -> str:
    """Such as `pump(a)  (i=2) from measure_pair:18 (j=0) from cycle:40`."""
    words = []
    for site in (operation.site, *operation.site.callers):
        if site is not operation.site:
            words.append(f"from {site.function}:{site.line}")
        if site.variables:
            words.append(f"({', '.join(f'{name}={value}' for name, value in site.variables)})")
    return f"{operation_text(claim, operation)}  {' '.join(words)}".rstrip()


def operation_json(claim: Claim, operation: Operation | Identity) -> Json:
    return {
        "operation": operation.name,
        "atoms": [claim.atom_names[atom] for atom in operation.atoms],
        **site_json(operation.site),
        "stack": [site_json(caller) for caller in operation.site.callers],
    }
