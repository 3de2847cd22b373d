"""Rewritings of a gadget whose effect on the verdict is known without the reference."""

from dataclasses import replace

from ftverify.model.finding import Status
from tests.differential.agreement import ENGINES, Disagreement, blaming
from tests.differential.cases import Case
from tests.reference.specs import KINDS


def renamed(rng, draft):
    """Shuffles the atoms of each block, with its code, and moves the ancillas among the blocks."""
    shuffled = [
        replace(each, name=f"other_{each.name}", order=rng.sample(each.places, len(each.atoms)))
        for each in draft.parameters
    ]
    parameters = [each for each in shuffled if not each.is_ancilla]
    for ancillas in (each for each in shuffled if each.is_ancilla):
        parameters.insert(rng.randint(0, len(parameters)), ancillas)
    return replace(draft, parameters=parameters)


def regenerated(rng, draft):
    """Multiplies stabilizers into each other and into the logical operators."""

    def other_generators(code):
        stabilizers, logicals = list(code.stabilizers), code.logicals
        for i in range(len(stabilizers)):
            factor = stabilizers[i]
            stabilizers = [
                each * factor if j != i and rng.random() < 0.6 else each
                for j, each in enumerate(stabilizers)
            ]
            logicals = [[rng.choice([each, each * factor]) for each in pair] for pair in logicals]
        rng.shuffle(stabilizers)
        return replace(code, stabilizers=stabilizers, logicals=logicals)

    parameters = [
        replace(each, code=each.code and other_generators(each.code)) for each in draft.parameters
    ]
    return replace(draft, parameters=parameters)


def without_a_kind(rng, draft):
    """Removes one fault kind wherever it is listed."""
    kind = rng.choice([each for each in KINDS if each in draft.source()] or KINDS)
    body = [line.replace(f"{kind}, ", "").replace(f"{kind}]", "]") for line in draft.body]
    return replace(draft, kinds=[each for each in draft.kinds if each != kind], body=body)


LAWS = [renamed, regenerated, without_a_kind]


def smallest(finding):
    """What must be equal for equal gadgets, and can only grow when faults are taken away."""
    run = finding.counterexample
    if run is None:
        return (2, 0)
    return (1, len(run.faults)) if run.reason == "unrecovered" else (0, run.size)


def obey(law, rng, draft, findings):
    """`findings` are those for the draft as it stands. Returns whether the law changed it."""
    case = Case(law.__name__, law(rng, draft).source())
    for engine, before in findings.items():
        with blaming(engine, case):
            after = ENGINES[engine](case.protocol())
        if Status.UNKNOWN in (before.status, after.status):
            continue
        old, new = smallest(before), smallest(after)
        if new < old or (new != old and law is not without_a_kind):
            raise Disagreement(engine, law.__name__, f"{before} became {after} in\n{case.source}")
    return case.source != draft.source()
