"""Compiles a logical program: proves the instruction set, and then rewrites the program into it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from ftverify.model.faults import FaultKind
from ftverify.model.instruction_set import InstructionSet, Resources, SetVerdict
from ftverify.model.limits import Limits
from ftverify.model.protocol import Status
from ftverify.model.source import Diagnostic, Note, Site, SpecError, refusal
from ftverify.model.verdict import Verdict
from ftverify.programs.actions import action_of
from ftverify.programs.fit import Member, wait_of
from ftverify.programs.resources import FailureBound, failure_bound, totals, uses, work_atoms
from ftverify.programs.schedule import compiled
from ftverify.programs.writing import spec_text
from ftverify.runner.inputs.discovery import GadgetRef, discover
from ftverify.runner.inputs.loading import NOTHING, Supplied, load_spec
from ftverify.runner.jobs import Trouble, Undecided, ask
from ftverify.runner.results import Results
from ftverify.runner.verdicts.checking import ENGINES, Settings, check_gadgets
from ftverify.runner.workers.pool import Workers
from ftverify.source import library
from ftverify.source.circuits.reading import is_circuit_file


@dataclass(frozen=True)
class Order:
    """What `compile` is asked for."""

    program: Path
    isa: str
    """A spec, or `SPEC:NAME` if that has several sets."""
    limits: Limits
    probabilities: Mapping[str, float] | None = None
    """By the kinds' names. The empty name stands for all others."""
    proofs: Path | None = None
    folder: Path | None = None
    """Where the physical program is to be kept, if it is wanted."""
    supplied: Supplied = NOTHING
    """The program's text, if it is in no file."""


@dataclass(frozen=True)
class Compiled:
    site: Site
    name: str
    status: Status
    why: str = ""
    """Unless it is proved."""
    isa: SetVerdict | None = None
    gadgets: tuple[Verdict, ...] = ()
    logical_qubits: int | None = None
    atoms: int | None = None
    calls: Mapping[str, int] | None = None
    """Of each gadget but the correction, in both arms of each `if`."""
    fault_free: Resources | None = None
    worst: Resources | None = None
    failure: FailureBound | None = None
    warnings: tuple[Note, ...] = ()
    spec: str | None = None


def compile_program(order: Order, workers: Workers) -> tuple[Compiled | None, Results]:
    """There is no result if an input is bad. The second part has the trouble."""
    found = discover([order.program], [], order.limits, workers, supplied=order.supplied)
    results = found.results
    if found.gadgets and (len(found.gadgets) > 1 or not is_circuit_file(found.gadgets[0].path)):
        where = Site(str(order.program), 0)
        results.add(Diagnostic("this is no circuit file", "Name a .qasm or .stim file.", where))
    if results.problems or results.tool_faults:
        return None, results
    (program,) = found.gadgets
    unknown = Compiled(Site(str(program.path), 1), program.name, Status.UNKNOWN)
    isa, gadgets = _members(order, workers, results)
    if isa is None:
        return (replace(unknown, why=gadgets[0].unloaded) if gadgets else None), results
    # A gate that the set cannot make is refused before any time goes into proofs.
    reply: Compiled | Trouble | None
    [reply] = ask([(program, partial(_rehearse, order, isa, gadgets[0]))], workers)
    members: dict[str, Member] = {}
    settings = Settings(ENGINES["exhaustive"], proofs=order.proofs)
    for messages in check_gadgets(gadgets, settings, workers) if reply is None else ():
        for message in messages:
            results.add(message)
            members |= {message.claim.name: message} if isinstance(message, Member) else {}
    for verdict in results.sets:
        unknown = replace(unknown, isa=verdict, gadgets=tuple(results.verdicts))
        reply = replace(unknown, status=verdict.status, why=verdict.why)
        if verdict.status is Status.PROVED:
            proved = [members[name] for name in isa.members]
            [reply] = ask([(program, partial(_compile, order, isa, proved, reply))], workers)
    if isinstance(reply, Undecided):
        return replace(unknown, why=reply.why), results
    if reply is not None and not isinstance(reply, Compiled):
        results.add(reply)
        return None, results
    return reply, results


def _members(
    order: Order, workers: Workers, results: Results
) -> tuple[InstructionSet | None, list[GadgetRef]]:
    """Without a set, the list holds the spec if time ran out on it."""
    spec, _, name = order.isa.rpartition(":")
    if not spec or spec == "library" or not name.isidentifier() or os.path.lexists(order.isa):
        spec, name = order.isa, ""
    found = discover([Path(spec)], [], order.limits, workers)
    for message in [*found.results.problems, *found.results.tool_faults]:
        results.add(message)
    if results.problems or results.tool_faults or any(each.unloaded for each in found.gadgets):
        return None, [each for each in found.gadgets if each.unloaded]
    sets = {(each.path, isa.name): isa for each in found.gadgets for isa in each.sets}
    chosen = [key for key in sets if name in ("", key[1])]
    if len(chosen) != 1:
        names = ", ".join(name for _, name in sets)
        message = (
            "there are several instruction sets" if chosen else "there is no such instruction set"
        )
        hint = (
            f"Choose one of {names}, as SPEC:NAME."
            if sets
            else "Declare one with `instruction_set`."
        )
        results.add(Diagnostic(message, hint, Site(spec, 0)))
        return None, []
    path, isa = chosen[0][0], sets[chosen[0]]
    own = [each for each in found.gadgets if each.path == path and each.name in isa.members]
    return isa, [replace(each, sets=(isa,)) for each in own]


def _rehearse(order: Order, isa: InstructionSet, member: GadgetRef, program: GadgetRef) -> None:
    spec, circuit = load_spec(member.path, member.limits, member.supplied), program.circuit()
    assert circuit is not None
    if not circuit.used_qubits:
        raise refusal(Site(circuit.file, 0), "this program uses no qubit", "Give it a gate.")
    if order.probabilities is not None:
        _probabilities(order.probabilities, isa)
    if order.folder is not None:
        _module_name(member.path, order.folder)
    actions = [action for name in isa.members if (action := action_of(spec.protocol(name)))]
    if len(actions) == len(isa.members):
        compiled(circuit, actions, None, isa.name)


def _probabilities(given: Mapping[str, float], isa: InstructionSet) -> dict[str, float]:
    built_in = {*FaultKind, ""}
    for name in given.keys() - built_in - set(isa.kinds):
        hint = f"Its kinds are {', '.join(isa.kinds)}."
        raise refusal(isa.site, f"`{isa.name}` has no fault kind `{name}`", hint)
    for kind in (kind for kind in isa.kinds if not given.keys() & {kind, ""}):
        hint = f"Add `--p {kind}=P`, or `--p P` for all other kinds. 0 turns a kind off."
        raise refusal(isa.site, f"no probability for {kind}", hint)
    return {kind: given[kind if kind in given else ""] for kind in isa.kinds}


def _module_name(spec: Path, folder: Path) -> str:
    """Raises `SpecError` unless a spec in the folder would import this very file by that name."""
    places = (place / f"{spec.stem}.ft" for place in (folder, library.folder()))
    found = next((path for path in places if path.is_file()), None)
    if not spec.stem.isidentifier() or found is None or not found.samefile(spec):
        message = f"a spec in {folder} could not import this instruction set"
        hint = "Write the program beside it, and give its file a name that Python could import."
        raise SpecError(Diagnostic(message, hint, Site(str(spec), 0)))
    return spec.stem


def _compile(
    order: Order, isa: InstructionSet, members: Sequence[Member], blank: Compiled, file: GadgetRef
) -> Compiled:
    circuit = file.circuit()
    assert circuit is not None
    actions = [member.action for member in members if member.action]
    program = compiled(circuit, actions, wait_of(members), isa.name)
    calls = dict.fromkeys(isa.members, 0)
    for (member, _), times in uses(program, members).items():
        calls[isa.members[member]] += times
    spec = failure = None
    if order.folder is not None:
        spec = spec_text(program, isa, members, _module_name(Path(isa.site.file), order.folder))
    if order.probabilities is not None:
        failure = failure_bound(program, members, _probabilities(order.probabilities, isa))
    result = replace(
        blank,
        logical_qubits=len(circuit.used_qubits),
        atoms=len(program.qubits) * isa.code.n + work_atoms(members),
        calls={name: times for name, times in calls.items() if times},
        fault_free=totals(program, members, worst=False),
        worst=totals(program, members, worst=True),
        failure=failure,
        spec=spec,
    )
    notes = _warnings(result, order.limits, bool(circuit.detectors or circuit.observables))
    return replace(result, warnings=(*circuit.warnings, *notes))


def _warnings(result: Compiled, limits: Limits, annotated: bool) -> Iterator[Note]:
    if annotated:
        text = "Detectors and observables play no part: every result of the program is right."
        yield Note("ignored-annotations", text)
    large = len((result.spec or "").encode()) > limits.file_bytes
    if result.spec and (large or sum(result.worst or ()) > limits.operations // 2):
        text = "The physical program is so long that other commands may need a higher `--limit`."
        yield Note("long-program", text)
    for verdict in result.gadgets:
        if verdict.uncertified:
            text = f"`{verdict.claim.name}` was proved anew, since {verdict.uncertified}."
            yield Note("no-certificate", text)
