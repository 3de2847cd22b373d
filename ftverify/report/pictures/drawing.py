"""The picture that `draw` gives: one fault-free run of a gadget, or a circuit file as written."""

from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.api import fault_free_run
from ftverify.model.features import Consumer, required
from ftverify.model.protocol import Claim, Return, Unfinished
from ftverify.report.pictures.circuit_svg import circuit_svg
from ftverify.report.pictures.figures import file_figures, operation_figure
from ftverify.report.plain import place
from ftverify.runner.inputs.discovery import GadgetRef

MOST_STEPS = 200_000


class Drawing(NamedTuple):
    svg: str
    warnings: list[str]


def drawing(gadget: GadgetRef) -> Drawing:
    """Raises `SpecError` and `TooLarge`."""
    if circuit := gadget.circuit():
        if len(circuit.steps) > MOST_STEPS:
            raise TooLarge(f"it has over {MOST_STEPS:,} steps")
        names = {qubit: circuit.qubit_names[qubit] for qubit in circuit.used_qubits}
        return Drawing(circuit_svg(gadget.name, names, file_figures(circuit)), [])
    protocol = required(gadget.protocol(), Consumer.DRAW)
    claim, run = Claim.of(protocol), fault_free_run(protocol)
    if isinstance(run.ending, Unfinished):
        raise TooLarge(run.ending.why)
    warnings = []
    if run.first_branch:
        text = "this line decides on results, and the picture follows one fault-free run"
        warnings.append(f"{place(run.first_branch)}: note: {text}")
    if not isinstance(run.ending, Return):
        text = "the run that is drawn ends here, and does not return"
        warnings.append(f"{place(run.ending.site)}: warning: {text}")
    figures = [operation_figure(claim, operation) for operation in run.operations]
    return Drawing(circuit_svg(gadget.name, dict(enumerate(claim.atom_names)), figures), warnings)
