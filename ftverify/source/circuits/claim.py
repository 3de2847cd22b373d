"""What is claimed of a circuit file, which unlike a spec does not say so itself."""

from pathlib import Path

from ftverify.model.codes import ERROR_SETS
from ftverify.model.finding import Status
from ftverify.model.levels import SPECIES
from ftverify.model.protocol import Reading
from ftverify.model.source import Site
from ftverify.model.verdict import Claim
from ftverify.source.circuits.circuit import Circuit
from ftverify.source.circuits.digest import digest
from ftverify.source.circuits.noise_model import NoiseModel
from ftverify.source.circuits.refusal import refusal
from ftverify.source.circuits.request import Request

ATOM = SPECIES["RB87"]


def claim_of(file: str, request: Request, circuit: Circuit | None) -> Claim:
    """As far as it is known, if the file has not been read. Raises `SpecError`."""
    kinds, words, fingerprint = request.kinds or (), "not yet known", ""
    name, text = "unread", "the file has not been read"
    errors = request.errors or ERROR_SETS["XYZ"]
    if circuit is not None:
        noise = NoiseModel.choose(circuit, request.kinds, request.rydberg, request.cz)
        kinds, words = noise.reported_kinds(circuit), str(noise)
        name, text = "state-preparation", "a state preparation, since the file has no observable"
        if circuit.observables:
            if request.errors is not None:
                message = "--errors does not apply to a file with observables"
                hint = "It says what the output of a state preparation may carry. Leave it out."
                raise refusal(circuit.observables[0].site, message, hint)
            name, text = "observables", "an experiment, since the file has observables"
            errors = ERROR_SETS[""]
        gate = [request.cz.digest] if request.cz else []
        fingerprint = digest(circuit, request.t, errors, noise, request.rydberg, *gate)
    return Claim(
        gadget=Path(file).stem,
        site=Site(file, 1),
        digest=fingerprint,
        implements="the observables" if name == "observables" else "the fault-free state",
        t=request.t,
        kinds=kinds,
        errors=errors,
        input_errors=errors,
        corrects=False,
        recovers=False,
        within_gate=True,
        species=ATOM,
        atom_names=circuit.qubit_names if circuit else (),
        expected=Status.PROVED,
        reading=Reading(
            name, text, words, request.rydberg, request.cz.name if request.cz else None
        ),
    )
