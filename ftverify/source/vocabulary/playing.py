"""Runs the steps of a circuit file on a spec's atoms, for the built-in `circuit`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ftverify.model.circuit import Circuit, Conditional, Loop, Step
from ftverify.model.operations import Gate, Measurement, StepEnd
from ftverify.model.source import Site
from ftverify.source.circuits.lowering import Lowering, arm
from ftverify.source.circuits.translation import LatestResults
from ftverify.source.python import lazy
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.machine import Machine
from ftverify.source.unfold.run import Run, running
from ftverify.source.vocabulary import arguments


def play(circuit: Circuit, name: str, machine: Machine, atoms: Any) -> list[Any]:
    run = running(machine, "a circuit")
    given, needed = arguments.atom_list(run, atoms, name), len(circuit.qubit_names)
    repeats = len(set(given)) < len(given)
    if len(given) != needed or repeats:
        raise Mistake(
            f"{name} has {counted(needed, 'qubit')}, "
            f"and is given {counted(len(given), 'atom')}" + ", not all different" * repeats,
            "Give one atom for each qubit, in the order of the file's qubits.",
        )
    run.spend(len(circuit.steps))
    setting = (run.claim.atom_names, run.claim.species, run.context)
    lowering = Lowering(
        circuit,
        given,
        *setting,
        first_outcome=run.outcomes,
        in_spec=True,
        slow=run.slow,
    )
    results: list[Any] = []
    _play(run, lowering, LatestResults(lowering), circuit.steps, results)
    return results


def _play(
    run: Run, lowering: Lowering, latest: LatestResults, steps: Sequence[Step], results: list[Any]
) -> None:
    """`results` grows as the run goes, which keeps each outcome live across a branch."""
    caller = run.site()
    for step in steps:
        if isinstance(step, Conditional):
            run.spend(lowering.circuit.records >> 4)
            taken = run.decide(latest.condition(step.condition))
            _play(run, lowering, latest, arm(step, taken), results)
            continue
        if isinstance(step, Loop):
            carried = step.first
            while run.decide(latest.carry(step, carried)):
                run.spend(lowering.circuit.records)
                _play(run, lowering, latest, step.body, results)
                carried = step.again
            continue
        operations = lowering.operations(latest.numbered(step))
        parts = [replace(each, site=_called(each.site, caller)) for each in operations]
        ends = [parts.pop()] if parts and isinstance(parts[-1], StepEnd) else []
        for operation in parts:
            run.spend(5 + (run.outcomes >> 9))
            if not (run.layer and run.layer.holds_back(operation)):
                # The faults of a slow part come before the wait that follows it.
                run.append_together([operation, *(ends if operation is parts[-1] else ())])
            if isinstance(operation, Gate):
                run.reads([operation.when])
            elif isinstance(operation, Measurement):
                run.outcomes += 1
                results.append(lazy.wrap(run, lowering.parity([len(results)])))


def _called(site: Site, caller: Site) -> Site:
    return site._replace(caller=_called(site.caller, caller) if site.caller else caller)
