"""Finds a file's distance in a job, so that a time limit leaves the best bounds so far."""

from collections.abc import Iterator
from dataclasses import replace

from ftverify.engines.api import distances
from ftverify.engines.distance_answers import Distance
from ftverify.model.source import Diagnostic, Site, SpecError, refusal
from ftverify.model.verdict import ToolFault
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.inputs.loading import Supplied
from ftverify.runner.jobs import outcomes
from ftverify.runner.workers.pool import Workers
from ftverify.source.circuits.protocols import claim_of, protocol_of
from ftverify.source.text_files import read_text


def distance_of(file: GadgetRef, workers: Workers) -> Distance | Diagnostic | ToolFault:
    if workers.scheduler and file.supplied.text is None and not file.unloaded:
        # The text goes along, so that no worker can read another version of the file.
        try:
            file = replace(
                file, supplied=Supplied(read_text(file.path, file.limits, "circuit_bytes"))
            )
        except SpecError as error:
            return error.diagnostic
    [outcome] = outcomes([(file, _bounds)], workers, anywhere=True)
    if failure := outcome.failure(file.path, file.name):
        return failure
    last = outcome.results[-1] if outcome.results else Distance(str(file.path), "not yet known")
    return last if last.exact or last.why_open else replace(last, why_open=outcome.stopped)


def _bounds(file: GadgetRef) -> Iterator[Distance]:
    whole_file = Site(str(file.path), 0)
    circuit = file.circuit() if file.path.suffix.lower() == ".stim" else None
    if circuit is None:
        hint = "Give a .stim file with detectors and observables. For other files use `check`."
        raise refusal(whole_file, "only a Stim circuit has a distance", hint)
    if not circuit.observables:
        hint = "Name the logical result with `OBSERVABLE_INCLUDE`, in a Stim file."
        raise refusal(whole_file, "the circuit has no observable", hint)
    claim = claim_of(circuit.file, file.request, circuit, hashed=False)
    yield from distances(protocol_of(circuit, file.request, file.limits, claim))
