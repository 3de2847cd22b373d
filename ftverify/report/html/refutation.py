"""The part of the page that shows a counterexample."""

from collections.abc import Iterator, Sequence
from xml.etree.ElementTree import Element

from ftverify.explain.spread import Spread
from ftverify.model.circuit import Circuit, Conditional, Loop, every_step
from ftverify.model.faults import PairedFault
from ftverify.model.finding import Counterexample
from ftverify.model.verdict import Verdict
from ftverify.report.html.steps import PageStep, Remark, sentence, steps_of
from ftverify.report.html.viewer import floor_plan, viewer
from ftverify.report.markup import Child, prose, serialized, tag
from ftverify.report.pictures.figures import file_figures, operation_figure
from ftverify.report.plain import where
from ftverify.report.verdicts.story import culprit_lines, story

MOST_OPERATIONS = 30_000
MOST_WIRES = 2_000

Evidence = Spread | Circuit | str
"""A replay; the circuit of a file with observables; or why there is neither."""

_WHAT_IS_SHOWN = [
    "The failing run is replayed exactly, with its faults and its results, and with one choice of "
    "what the environment learns in resets and pumping for which it fails.",
    "Beside it runs a reference: the same operations with no input error and no fault. After each "
    "step the state is a superposition of the terms listed, each the reference with some atoms "
    "moved to another level and a Pauli on others. Amplitudes are left out.",
    "A Pauli is fixed only up to the stabilizers of the reference, so the one on the wires may "
    "differ from the equivalent one that the end names. It also covers discarded atoms.",
    "In mid-gate, as inside a `controls` block, the reference has parts with atoms outside the "
    "qubit levels. A term then says which part it comes from, and which levels differ there.",
    "Where no such sum is known to be exact, the wires are dotted and the step says why. "
    "The levels are always those of the failing run. “qubit” means ZERO, ONE or both.",
]


def refutation_html(verdict: Verdict, evidence: Evidence) -> str:
    example = verdict.finding.counterexample
    assert example is not None
    paired = any(isinstance(fault, PairedFault) for fault in example.faults)
    if paired and isinstance(evidence, str):
        return undrawn_html(verdict, evidence)
    if paired and isinstance(evidence, Circuit):
        drawn = _two_runs(verdict, example, evidence)
    else:
        drawn = _one_run(verdict, example, evidence if isinstance(evidence, Spread) else None)
    if drawn is None:
        return undrawn_html(verdict, "it is too large")
    if isinstance(evidence, Spread):
        text = f"The wires show how the run differs from a reference: {evidence.reference.value}."
        paragraphs = (tag("p", prose(text)) for text in _WHAT_IS_SHOWN)
        details = tag("details", tag("summary", "What is shown"), paragraphs)
        return _framed(verdict, [tag("p", text, class_="claim"), drawn, details])
    text = "Two runs give equal detectors. The faults of both are marked; no state is replayed."
    if isinstance(evidence, str):
        text = f"The spread is not shown: {evidence}."
    elif verdict.claim.reading and verdict.claim.reading.postselect:
        text = "The marked faults flip an observable and no detector. No state is replayed."
    return _framed(verdict, [_notice(text), drawn])


def undrawn_html(verdict: Verdict, why: str) -> str:
    return _framed(verdict, _notice(f"The circuit is not drawn: {why}."), opened=True)


def _framed(verdict: Verdict, picture: Child, opened: bool = False) -> str:
    """Adds what the text report says of the counterexample."""
    example, culprits = verdict.finding.counterexample, verdict.finding.culprits
    assert example is not None
    parts = [
        None if example.size else _notice("It fails with no input error and no fault at all."),
        _notice(f"Instead, {example.instead}.") if example.instead else None,
        picture,
        _listing("As text", story(verdict, example), opened),
    ]
    if culprits and example.size:
        title = "Everything that is part of a smallest counterexample"
        parts.append(_listing(title, culprit_lines(verdict.claim, culprits), opened=True))
    return serialized(tag("div", parts), "html")


def _notice(text: str) -> Element:
    return tag("p", text, class_="notice")


def _listing(title: str, lines: Iterator[str], opened: bool) -> Element:
    text = tag("pre", (tag("div", line) for line in lines))
    return tag("details", tag("summary", title), text, open="" if opened else None)


def _one_run(verdict: Verdict, example: Counterexample, spread: Spread | None) -> Element | None:
    claim = verdict.claim
    if len(verdict.run) > MOST_OPERATIONS or len(claim.atom_names) > MOST_WIRES:
        return None
    figures = [operation_figure(claim, operation) for operation in verdict.run]
    plan, caption = floor_plan(claim) if spread else (None, "")
    steps = steps_of(verdict, example, spread)
    return viewer(dict(enumerate(claim.atom_names)), figures, steps, plan, caption)


def _step_of(fault: PairedFault, circuit: Circuit, steps: Sequence[PageStep]) -> PageStep | None:
    """A line may have many gates, and be repeated, so it tells the step only if just one fits."""
    if fault.index is not None:
        earlier = every_step(circuit.steps[: fault.index])
        index = sum(not isinstance(each, Conditional | Loop) for each in earlier)
        return steps[index] if index < len(steps) else None
    fitting = [s for s in steps if s.site == fault.site and set(fault.atoms) <= set(s.atoms)]
    return fitting[0] if len(fitting) == 1 else None


def _two_runs(verdict: Verdict, example: Counterexample, circuit: Circuit) -> Element | None:
    if len(circuit.steps) > MOST_OPERATIONS or len(circuit.used_qubits) > MOST_WIRES:
        return None
    figures, start = file_figures(circuit), verdict.claim.site
    steps = [
        PageStep(each.title, each.site, tuple(glyph.atom for glyph in each.glyphs))
        for each in figures
    ]
    end = PageStep("The end", start)
    for fault in example.faults:
        assert isinstance(fault, PairedFault)
        site, step = fault.site, _step_of(fault, circuit, steps)
        text = f"Run {fault.run}, {fault.kind}: {fault.text}"
        if step is None:
            end.remarks.append(Remark("fault", f"{text} ({where(site)})"))
        else:
            step.remarks.append(Remark("fault", text))
            step.struck += fault.atoms
    end.remarks.append(Remark("end", sentence(example.left_over)))
    names = {qubit: circuit.qubit_names[qubit] for qubit in circuit.used_qubits}
    return viewer(names, figures, [PageStep("The way in", start), *steps, end], None, "")
