"""Two questions about an experiment: its distance, and whether it stands t faults."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import ones
from ftverify.engines.distance.coverage import coverage
from ftverify.engines.distance.error_model import ErrorModel, Evidence
from ftverify.engines.distance.search.problem import flipped_by
from ftverify.engines.distance.search.strategy import Question, search
from ftverify.engines.distance.sweep import repeated_flips
from ftverify.engines.distance_answers import Distance, Tolerance
from ftverify.garbage import no_collection
from ftverify.model.circuit import Circuit, Experiment, NoiseModel
from ftverify.model.faults import IN_PULSES, PAULI_LETTERS, FaultKind, Kind, PairedFault, declared
from ftverify.model.finding import Counterexample, Culprits, Finding, Reason, Status
from ftverify.model.protocol import Protocol, Reading

_GAP = (
    "the bound on what leaks can do allows {} faults to fail, and no real run was found that does"
)


def distances(protocol: Protocol) -> Iterator[Distance]:
    """Ever closer bounds; the last are the answer. Raises `SpecError`."""
    (circuit, noise), reading = _parts(protocol)
    found = Distance(
        circuit.file,
        _described(noise, reading),
        warnings=protocol.warnings,
        conventions=circuit.conventions,
        tolerance=Tolerance() if noise.heralded_loss else None,
    )
    yield found
    why = ""
    try:
        for lower, runs, flips, chance in _evidence(protocol, Question()):
            witness, names = runs and runs[0], _names(circuit, flips)
            found = replace(found, lower=lower, witness=witness, flips=names, probability=chance)
            yield found
    except TooLarge as limit:
        why = str(limit)
    if noise.heralded_loss and circuit.is_clifford:
        from ftverify.engines.distance.trails.bounds import TrailBounds

        try:
            with no_collection():
                for tolerance in TrailBounds(protocol, Question(2), losses_apart=True).tolerances():
                    yield (found := replace(found, tolerance=tolerance))
        except TooLarge as limit:
            why = str(limit)
    if not found.exact:
        yield replace(found, why_open=why or _GAP.format(found.lower))


def decide(protocol: Protocol, list_culprits: bool = False) -> Finding:
    """Can two runs, of at most t faults each, have equal detectors and different observables?

    Under post-selection one of the two is the run without faults.

    Two such runs differ by a silent logical error of at most 2t faults, in which a channel may
    count twice, once for each run. Any such error can be dealt out so that neither run has over t.
    Raises `SpecError`.
    """
    experiment, reading = _parts(protocol)
    runs = 1 if reading.postselect else 2
    most = runs * protocol.t
    last, why = Evidence(1), ""
    try:
        for found in _evidence(protocol, Question(runs, most + 1)):
            last = found
    except TooLarge as limit:
        why = str(limit)
    beyond_bounds = not experiment.circuit.is_clifford and not experiment.beyond_operations
    if (
        beyond_bounds
        and (reading.rydberg or declared(protocol.kinds))
        and last.lower <= most < last.upper
    ):
        from ftverify.engines.distance.every_run import EveryRun

        try:
            last = EveryRun(protocol).confusion()
        except TooLarge as limit:
            why = f"{why or _GAP.format(last.lower)}; nor can every run be followed: {limit}"
    if last.lower > most:
        return Finding(Status.PROVED, coverage=coverage(experiment))
    if last.upper > most:
        return Finding(Status.UNKNOWN, why_unknown=why or _GAP.format(last.lower))
    unlisted = Culprits((), (), "--all does not cover files with observables")
    example = _counterexample(protocol, _names(experiment.circuit, last.flips), last)
    return Finding(Status.REFUTED, example, culprits=unlisted if list_culprits else None)


def _parts(protocol: Protocol) -> tuple[Experiment, Reading]:
    assert protocol.experiment and protocol.reading, "the protocol is that of an experiment"
    return protocol.experiment, protocol.reading


def _counterexample(protocol: Protocol, flips: Sequence[str], found: Evidence) -> Counterexample:
    assert found.runs
    qubits = {name: qubit for qubit, name in enumerate(protocol.atom_names)}
    known: dict[str, Kind] = {kind: kind for kind in (*FaultKind, *protocol.kinds)}
    faults: list[PairedFault] = []
    for run, strikes in enumerate(found.runs, 1):
        for strike in strikes:
            atoms = tuple(qubits[name] for name in strike.atoms)
            kind = known.get(strike.kind, FaultKind.PAULI)
            letters = strike.pauli if strike.pauli.strip("I") else ""
            if letters and kind is not FaultKind.MEASUREMENT_FLIP:
                atoms = tuple(atom for atom, letter in zip(atoms, letters) if letter != "I")
                letters = letters.replace("I", "")
            faults.append(
                PairedFault(
                    kind,
                    len(faults),
                    atoms,
                    letters,
                    run=run,
                    text=strike.text,
                    site=strike.site,
                    index=strike.step,
                )
            )
    end = (
        f"run 1 (faults: {len(found.runs[0])}) and run 2 (faults: {len(found.runs[1])}) have "
        f"equal detectors, and differ in {', '.join(flips)}"
    )
    if protocol.reading and protocol.reading.postselect:
        end = f"no detector fires, and {', '.join(flips)} flips"
        end += f", with probability {found.probability:.6g}" if found.probability else ""
    return Counterexample(len(faults), Reason.UNCORRECTABLE, (), (*faults,), (), (), left_over=end)


def _evidence(protocol: Protocol, question: Question) -> Iterator[Evidence]:
    experiment, reading = _parts(protocol)
    circuit, noise = experiment
    if not circuit.is_clifford:
        if experiment.beyond_operations:
            raise TooLarge("in a circuit with T gates there is no bound for loss and leakage")
        yield from _with_t_gates(circuit, noise, reading, question)
        return
    # Without a declared fault, a spec's own gate excites no atom.
    leaks = reading.rydberg and not reading.cz and not IN_PULSES.isdisjoint(noise.kinds)
    listed = any(kind.rule.listed for kind in declared(noise.kinds))
    with no_collection():
        if leaks or listed or experiment.beyond_operations:
            yield from _with_trails(protocol, question)
            return
        model = ErrorModel(circuit, noise, question.runs)
        question = question._replace(free=repeated_flips(circuit, model.sweep))
        for lower, witness in search(model.channels, question):
            if witness is None:
                yield Evidence(lower)
                continue
            first, second = map(model.strikes, model.dealt(witness))
            yield Evidence(lower, (first, second), tuple(ones(flipped_by(witness))))


def _with_trails(protocol: Protocol, question: Question) -> Iterator[Evidence]:
    from ftverify.engines.distance.trails.bounds import TrailBounds

    known = None
    try:
        for found in TrailBounds(protocol, question).evidence():
            yield (known := found)
    except TooLarge as limit:
        raise TooLarge(f"{_GAP.format(known.lower)}; {limit}" if known else f"{limit}") from None


def _with_t_gates(
    circuit: Circuit, noise: NoiseModel, reading: Reading, question: Question
) -> Iterator[Evidence]:
    from ftverify.engines.distance.non_clifford.search import TGateSearch

    with no_collection():
        model = ErrorModel(circuit, noise, question.runs)
        t_search = TGateSearch(model)
        covered = {*PAULI_LETTERS, FaultKind.MEASUREMENT_FLIP}
        covered |= set(() if reading.rydberg else IN_PULSES)
        if others := [kind for kind in noise.kinds if kind not in covered]:
            raise TooLarge(f"in a circuit with T gates there is no bound for {', '.join(others)}")
        if question.runs == 1:
            yield from t_search.undetected(question)
        else:
            yield t_search.confusion(int(question.ceiling) // 2)


def _names(circuit: Circuit, observables: Sequence[int]) -> tuple[str, ...]:
    return tuple(circuit.observables[index].name for index in observables)


def _described(noise: NoiseModel, reading: Reading) -> str:
    text = reading.noise
    if reading.rydberg:
        return f"{text}; {reading.cz or 'Rydberg'} gates, leaks cleared: {reading.rydberg}"
    if idle := [kind for kind in noise.kinds if kind in IN_PULSES]:
        return f"{text} (without --rydberg there is no location for {', '.join(idle)})"
    return text
