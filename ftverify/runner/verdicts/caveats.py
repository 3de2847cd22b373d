"""The warnings and assumptions that keep a verdict from claiming too much."""

from collections.abc import Iterator, Sequence

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.errors import detects_one_more, is_correctable
from ftverify.model import regions
from ftverify.model.faults import IN_PULSES, LOSS_KINDS, Kind, declared
from ftverify.model.finding import Coverage
from ftverify.model.operations import Gate, Operation
from ftverify.model.protocol import Protocol, Reading, Return
from ftverify.model.source import Note

DECLARED_PHYSICS = Note(
    "declared-physics", "The spec's own tables of gates and faults are complete."
)
LEAK_KEEPS_M = Note("leak-keeps-m", "A leaked Rydberg level r′ has the m and the radius of r.")


def warnings(protocol: Protocol, coverage: Coverage) -> Iterator[Note]:
    # A prepared state holds no logical qubit to protect.
    if protocol.reading is None:
        yield from _not_correctable(protocol)
    # Under `detects` the claim itself says which runs are rejected.
    if coverage.rejects and (protocol.may_reject or not protocol.detects):
        message = "Some runs are rejected. They are not corrected, and may be many."
        if protocol.may_reject:
            message += " That may happen with no fault at all."
        yield Note("post-selected", message)
    yield from on_fault_kinds(protocol.kinds, coverage, protocol.reading)
    observables = protocol.experiment.circuit.observables if protocol.experiment else ()
    if empty := ", ".join(each.name for each in observables if not each.records):
        yield Note("empty-observable", f"{empty} reads no result, so nothing can flip it.")
    if coverage.ideal_region:
        yield Note(
            "ideal-region", "Some operations run under `with faults([])`, where nothing can fail."
        )
    if coverage.dropped:
        by_line: dict[str, list[Kind]] = {}
        for kind, where in coverage.dropped.items():
            by_line.setdefault(f"{where.file}:{where.line}", []).append(kind)
        places = "; ".join(f"{', '.join(kinds)} at {line}" for line, kinds in by_line.items())
        message = f"`with faults(…)` leaves out faults that would strike, first {places}."
        yield Note("dropped-faults", message)
    if site := coverage.out_of_range:
        yield Note(
            "out-of-range",
            f"The atoms of the gate at {site.file}:{site.line} are too far apart to blockade each "
            "other. Its table was applied all the same.",
        )


def on_fault_kinds(
    kinds: Sequence[Kind], coverage: Coverage, reading: Reading | None
) -> Iterator[Note]:
    """Where the proof covers fewer faults than its reader may think."""
    if idle := [kind for kind in dict.fromkeys(kinds) if not coverage.locations.get(kind)]:
        message = f"{', '.join(idle)} can strike nowhere in this gadget."
        if reading and not reading.rydberg and IN_PULSES.intersection(idle):
            message += " Add --rydberg to give the gates pulses."
        yield Note("no-location", message)
    elif not any(coverage.locations.values()):
        yield Note("no-location", "No fault can strike anywhere in this gadget.")
    # A spec's own gate has no pulses.
    in_pulses = reading and not reading.cz and IN_PULSES.intersection(kinds)
    if reading and reading.rydberg and not (in_pulses or declared(kinds)):
        missing = f"the fault kinds of {reading.cz}" if reading.cz else "RYDBERG"
        message = f"None of these faults can make an atom leak. Add {missing} to --faults."
        yield Note("no-leakage", message)


def _not_correctable(protocol: Protocol) -> Iterator[Note]:
    weak: dict[str, list[str]] = {}
    for block, code in protocol.outputs:
        allowed = protocol.errors_out(block)
        errors = f'"{allowed}" errors of weight {protocol.stated_t}'
        errors += f" and detect those of weight {protocol.t}" * protocol.detects
        protects = detects_one_more if protocol.detects else is_correctable
        try:
            if not protects(code, allowed, protocol.stated_t):
                weak.setdefault(errors, []).append(block.name)
        except TooLarge as limit:
            message = f"It is open whether the output codes correct {errors}: {limit}."
            yield Note("not-correctable", message)
            return
    for errors, blocks in weak.items():
        yield Note(
            "not-correctable",
            f"The code of {', '.join(blocks)} cannot correct {errors}, so the proof bounds the "
            "errors but does not protect the qubit.",
        )


def _of_an_experiment(reading: Reading) -> Iterator[Note]:
    yield Note(
        "noiseless-start", "Qubits start in ZERO without fault, unless the file resets them."
    )
    yield Note(
        "noiseless-idle", "A qubit that waits gets no Pauli fault unless the file gives it one."
    )
    if reading.rydberg:
        yield Note("perfect-blockade", "Blockade is perfect among the atoms of one gate.")
        yield LEAK_KEEPS_M
    if reading.cz:
        yield DECLARED_PHYSICS


def _has_results(protocol: Protocol) -> bool:
    """Whether `implements` may do anything but apply gates."""
    node = protocol.ideal(())
    returns_nothing = isinstance(node.ending, Return) and node.ending.result is None
    return not returns_nothing or not all(isinstance(each, Gate) for each in node.operations)


def assumptions(
    protocol: Protocol, coverage: Coverage | None, run: Sequence[Operation] | None = None
) -> Iterator[Note]:
    """What a proof with this coverage rests on, or a counterexample with this run.

    With neither, the list has all that the gadget's header implies.
    """
    if protocol.experiment and protocol.reading:
        yield from _of_an_experiment(protocol.reading)
        return
    encoded = {atom for block, _ in protocol.inputs for atom in block.atoms}
    if starting := [block.name for block in protocol.blocks if not encoded.issuperset(block.atoms)]:
        yield Note(
            "noiseless-start",
            f"The atoms of {', '.join(starting)} start in ZERO without fault. "
            "Write `reset` for a noisy start.",
        )
    yield Note(
        "noiseless-idle",
        "An atom that waits gets no Pauli fault, except in `I` or a parallel layer.",
    )
    reach = "among the atoms of one gate" if protocol.within_gate else "among all atoms"
    if protocol.layout is not None:
        reach += " within the radius, and absent beyond it"
    drives = coverage.drives if coverage else run is None or regions.drives(run)
    if drives:
        yield Note("perfect-blockade", f"Blockade is perfect {reach}.")
    own_kinds = declared(protocol.kinds)
    own_gate = (protocol.reading and protocol.reading.cz) or (coverage and coverage.declared_gates)
    if own_gate or any(kind not in LOSS_KINDS for kind in own_kinds):
        yield DECLARED_PHYSICS
    if drives:
        yield LEAK_KEEPS_M
    if (coverage is None and run is None) or _has_results(protocol):
        message = "Each result must be one that `implements` can give; how likely it is, "
        yield Note("possible-not-likely", message + "is not compared.")
    noisy_moves = any("move" in kind.rule.listed for kind in own_kinds)
    if coverage and coverage.moves and not noisy_moves:
        yield Note("noiseless-move", "`move` causes no fault and takes no time.")
    if coverage and coverage.ideal_region:
        yield Note("ideal-region", "No fault strikes under `with faults([])`.")
