"""Finds a file's distance in a process of its own, so that a time limit can end it anywhere."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from ftverify.engines.distance.result import Distance
from ftverify.model.limits import Limits
from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.model.verdict import ToolFault
from ftverify.runner.pool import run_units, usable_cores
from ftverify.source.circuits.request import Request


def distance_of(
    path: Path,
    request: Request,
    limits: Limits,
    jobs: int | None,
    timeout: float | None,
) -> Distance | Diagnostic | ToolFault:
    if path.suffix.lower() != ".stim":
        hint = "Give a .stim file with detectors and observables. For other files use `check`."
        return Diagnostic("only a Stim circuit has a distance", hint, Site(str(path), 0))
    threads = min(jobs or usable_cores(), usable_cores())
    (outcome,) = run_units([partial(_unit, path, request, limits, threads)], 1, timeout)
    if outcome.crash:
        return outcome.tool_fault(path, path.stem)
    last = outcome.results[-1] if outcome.results else Distance(str(path), "not yet known")
    if isinstance(last, Distance) and not last.exact and not last.why_open:
        return replace(last, why_open=outcome.why_cut(timeout))
    return last


def _unit(
    path: Path, request: Request, limits: Limits, jobs: int
) -> Iterator[Distance | Diagnostic]:
    from ftverify.engines.distance.decide import distances
    from ftverify.source.circuits.protocols import claim_of, protocol_of
    from ftverify.source.circuits.reading import read_circuit

    try:
        circuit = read_circuit(path, limits)
        if not circuit.observables:
            hint = "Name the logical result with `OBSERVABLE_INCLUDE`, in a Stim file."
            raise SpecError(Diagnostic("the circuit has no observable", hint, Site(str(path), 0)))
        claim = claim_of(circuit.file, request, circuit, hashed=False)
        yield from distances(protocol_of(circuit, request, limits, claim), jobs)
    except SpecError as error:
        yield error.diagnostic
