"""Two questions about a circuit with observables: its distance, and whether it stands t faults."""

import gc
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.distance.error_model import ErrorModel
from ftverify.engines.distance.evidence import Evidence, shared
from ftverify.engines.distance.own_gate import own_gate_evidence
from ftverify.engines.distance.problem import total
from ftverify.engines.distance.quotient import repeated_flips
from ftverify.engines.distance.result import Confusion, Distance
from ftverify.engines.distance.search import Question, search
from ftverify.engines.distance.sectors import observables_of
from ftverify.model.faults import IN_PULSES, Kind
from ftverify.model.finding import Status
from ftverify.model.source import Site
from ftverify.source.circuits.circuit import Circuit
from ftverify.source.circuits.noise_model import NoiseModel
from ftverify.source.circuits.refusal import refusal
from ftverify.source.circuits.request import OwnCZ
from ftverify.source.circuits.rydberg import with_rydberg_gates

_GAP = (
    "the bound on what leaks can do allows {} faults to fail, and no real run was found that does"
)

Kinds = tuple[Kind, ...] | None


def distances(
    circuit: Circuit,
    kinds: Kinds = None,
    rydberg: str | None = None,
    jobs: int = 1,
    cz: OwnCZ | None = None,
) -> Iterator[Distance]:
    """Ever closer bounds; the last are the answer. Raises `SpecError`."""
    noise = NoiseModel.choose(circuit, kinds, rydberg, cz)
    found = Distance(circuit.file, _described(noise, rydberg, cz))
    yield found
    try:
        for lower, runs, flips in _evidence(circuit, noise, rydberg, cz, Question(jobs=jobs)):
            found = replace(
                found, lower=lower, witness=runs and runs[0], flips=_names(circuit, flips)
            )
            yield found
        why = _GAP.format(found.lower)
    except TooLarge as limit:
        why = str(limit)
    if not found.exact:
        yield replace(found, why_open=why)


def confusion(
    circuit: Circuit,
    t: int,
    kinds: Kinds = None,
    rydberg: str | None = None,
    jobs: int = 1,
    cz: OwnCZ | None = None,
) -> Confusion:
    """Raises `SpecError`.

    Two such runs differ by a silent logical error of at most 2t faults, in which a channel may
    count twice, once for each run. Any such error can be dealt out so that neither run has over t.
    """
    noise = NoiseModel.choose(circuit, kinds, rydberg, cz)
    last, why = Evidence(1), ""
    try:
        for found in _evidence(circuit, noise, rydberg, cz, Question(2, 2 * t + 1, jobs=jobs)):
            last = found
    except TooLarge as limit:
        why = str(limit)
    if rydberg and cz and last.lower <= 2 * t < last.upper:
        from ftverify.engines.distance.every_run import EveryRun

        try:
            last = EveryRun(circuit, noise, rydberg, cz).confusion(t)
        except TooLarge as limit:
            why = f"{why or _GAP.format(last.lower)}; nor can every run be followed: {limit}"
    if last.lower > 2 * t:
        return Confusion(Status.PROVED)
    if last.upper <= 2 * t:
        return Confusion(Status.REFUTED, last.runs, _names(circuit, last.flips))
    return Confusion(Status.UNKNOWN, why_unknown=why or _GAP.format(last.lower))


def _evidence(
    circuit: Circuit, noise: NoiseModel, rydberg: str | None, cz: OwnCZ | None, question: Question
) -> Iterator[Evidence]:
    if not circuit.observables:
        hint = "Name the logical result with `OBSERVABLE_INCLUDE`, in a Stim file."
        raise refusal(Site(circuit.file, 0), "the circuit has no observable", hint)
    if rydberg and cz:
        # This is for its refusals. Without leaks the gates are those of the file.
        with_rydberg_gates(circuit, rydberg, own=True)
        yield from own_gate_evidence(
            noise, rydberg, lambda plain: _evidence(circuit, plain, None, None, question)
        )
        return
    leaks = frozenset(kind for kind in IN_PULSES if rydberg and kind in noise.kinds)
    with _no_collection():
        compiled = with_rydberg_gates(circuit, rydberg) if rydberg else circuit
        model = ErrorModel(compiled, noise, question.runs, leaks=bool(leaks))
        question = question._replace(free=repeated_flips(compiled, model.sweep))
        if leaks:
            from ftverify.engines.distance.leakage.bounds import LeakageBounds

            yield from LeakageBounds(model, leaks, question).evidence()
            return
        for lower, witness in search(model.channels, question):
            if witness is None:
                yield Evidence(lower)
                continue
            dealt = shared(
                ((c.channel, f) for c in witness for f in model.faults(c)), question.runs
            )
            first, second = (tuple(map(model.strike, sorted(run))) for run in dealt)
            flips = observables_of(total(choice.effect for choice in witness))
            yield Evidence(lower, (first, second), tuple(~each for each in flips))


@contextmanager
def _no_collection() -> Iterator[None]:
    """Millions of small sets are made, and no cycles. Looking for some would take half the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _names(circuit: Circuit, observables: Sequence[int]) -> tuple[str, ...]:
    return tuple(circuit.observables[index].name for index in observables)


def _described(noise: NoiseModel, rydberg: str | None, cz: OwnCZ | None) -> str:
    text = str(noise)
    if rydberg:
        return f"{text}; {cz.name if cz else 'Rydberg'} gates, leaks cleared: {rydberg}"
    if idle := [kind for kind in noise.kinds if kind in IN_PULSES]:
        return f"{text} (without --rydberg there is no location for {', '.join(idle)})"
    return text
