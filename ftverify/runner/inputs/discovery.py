"""From the paths on a command line to the gadgets that they define."""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.files import STANDARD_INPUT
from ftverify.model.circuit import Circuit
from ftverify.model.instruction_set import InstructionSet
from ftverify.model.limits import Limits
from ftverify.model.protocol import Protocol
from ftverify.model.source import Diagnostic, Note, Site, SpecError, refusal
from ftverify.runner.inputs import bundled
from ftverify.runner.inputs.loading import (
    GIVEN,
    NOTHING,
    Supplied,
    load_circuit,
    load_spec,
    read_standard_input,
)
from ftverify.runner.results import Results, Skipped
from ftverify.runner.workers.pool import LEAST_SECONDS, Workers
from ftverify.source.circuits.reading import is_circuit_file
from ftverify.source.circuits.request import DEFAULT_REQUEST, Request
from ftverify.source.spelling import did_you_mean
from ftverify.source.text_files import texts_read


@dataclass(frozen=True)
class GadgetRef:
    """Names a gadget to another process."""

    path: Path
    name: str
    limits: Limits
    request: Request = DEFAULT_REQUEST
    """For a circuit file."""
    supplied: Supplied = NOTHING
    unloaded: str = ""
    """Set if time or memory ran out on the file. This then stands for all of its gadgets."""
    sets: tuple[InstructionSet, ...] = ()
    """The instruction sets that are asked about, and that it belongs to."""

    def site(self) -> Site:
        if is_circuit_file(self.path):
            return Site(str(self.path), 1)
        return load_spec(self.path, self.limits, self.supplied).site_of(self.name)

    def circuit(self) -> Circuit | None:
        if not is_circuit_file(self.path):
            return None
        return load_circuit(self.path, self.limits, self.supplied)

    def warnings(self) -> tuple[Note, ...]:
        """Those of the circuit file, or of the circuit files that the spec reads."""
        return (self.circuit() or load_spec(self.path, self.limits, self.supplied)).warnings

    def protocol(self) -> Protocol:
        if circuit := self.circuit():
            from ftverify.source.circuits.protocols import protocol_of

            try:
                return protocol_of(circuit, self.request, self.limits)
            except TooLarge as limit:
                raise refusal(Site(circuit.file, 0), str(limit), "Use a smaller circuit.") from None
        return load_spec(self.path, self.limits, self.supplied).protocol(self.name)


@dataclass
class Discovery:
    gadgets: list[GadgetRef] = field(default_factory=list)
    results: Results = field(default_factory=Results)
    """So far, what is wrong with the paths and what was skipped."""
    files: list[Path] = field(default_factory=list)
    """All that were looked at, without their imports."""


class _Contents(NamedTuple):
    gadgets: list[str]
    files_read: set[str]
    imports_given: bool
    sets: list[InstructionSet]


def discover(
    paths: Sequence[Path],
    names: Sequence[str],
    limits: Limits,
    workers: Workers,
    request: Request = DEFAULT_REQUEST,
    supplied: Supplied = NOTHING,
    staged: bool = False,
) -> Discovery:
    """All gadgets, or those with these names. One bad file does not hide the others.

    With `staged`, the paths end in the files of a commit. A circuit among those that a spec reads
    may be a mere part of a gadget, and is checked only through that spec.
    """
    load_spec.cache_clear()  # A forked worker would inherit it.
    found = Discovery(results=Results(file_warnings=workers.warnings))
    results, whole = found.results, GadgetRef(Path(), "", limits, request, supplied)
    files = list(_files(paths, whole, workers, results))
    found.files = [file.path for file in files]
    # A circuit file is read by the job for its gadget, since that may take long.
    specs = [file for file in files if not is_circuit_file(file.path) and not file.unloaded]
    contents: dict[Path, _Contents] = {}
    stopped: dict[Path, str] = {}
    for spec, outcome in zip(specs, workers.run([partial(_contents, spec) for spec in specs])):
        if outcome.results:
            contents[spec.path] = outcome.results[0]
        elif failure := outcome.failure(spec.path, spec.name):
            results.add(failure)
        else:
            stopped[spec.path] = f"{outcome.stopped} while the spec was being loaded"
    read = {file for each in contents.values() for file in each.files_read}
    times_given = Counter(map(os.path.realpath, paths))
    defined: list[str] = []
    for file in files:
        if unloaded := file.unloaded or stopped.get(file.path):
            found.gadgets.append(replace(file, unloaded=unloaded))
            continue
        in_file = contents[file.path].gadgets if file.path in contents else []
        if is_circuit_file(file.path):
            real = os.path.realpath(file.path)
            in_file = [] if staged and real in read and times_given[real] == 1 else [file.name]
        sets = contents[file.path].sets if file.path in contents else []
        defined += [*in_file, *(isa.name for isa in sets)]
        for name in in_file:
            own = tuple(s for s in sets if name in s.members and s.name in (names or [s.name]))
            if own or name in (names or in_file):
                found.gadgets.append(replace(file, name=name, sets=own))
    covered = read | {os.path.realpath(file) for file in found.files}
    results.skipped = [
        each
        for each in dict.fromkeys(results.skipped)
        if os.path.realpath(each.file) not in covered
    ]
    if results.problems or results.tool_faults or any(each.unloaded for each in found.gadgets):
        return found
    where = Site(", ".join(map(str, paths)), 0)
    if not defined:
        hint = "A gadget is a function under `@gadget(faults=...)`, in a file that ends in .ft."
        results.add(Diagnostic("no gadget found", hint, where))
    elif supplied.given and not any(each.imports_given for each in contents.values()):
        # The verdicts would be taken for verdicts on those codes.
        hint = f"Write `from {GIVEN} import NAME` in the spec."
        results.add(Diagnostic("no spec imports the given codes", hint, where))
    for name in [name for name in names if defined and name not in defined]:
        hint = did_you_mean(name, defined, f"There are: {', '.join(defined[:20])}.", gates=False)
        results.add(Diagnostic(f"no gadget is named `{name}`", hint, where))
    return found


def _contents(file: GadgetRef) -> Iterator[_Contents]:
    with texts_read() as texts:
        spec = load_spec(file.path, file.limits, file.supplied)
    read = set(map(os.path.realpath, texts))
    yield _Contents(spec.names, read, bool(spec.supplied_imports), spec.instruction_sets)


def _files(
    paths: Sequence[Path], whole: GadgetRef, workers: Workers, results: Results
) -> Iterator[GadgetRef]:
    """Each file once, named by its stem, and otherwise like `whole`."""
    seen: set[str] = set()
    folders = [Path(os.path.realpath(path)) for path in paths if os.path.isdir(path)]
    for given in dict.fromkeys(paths):
        try:
            if given == STANDARD_INPUT:
                yield _from_standard_input(whole, workers)
                continue
            path = given if whole.supplied.text is not None else bundled.resolved(given)
        except SpecError as error:
            results.add(error.diagnostic)
            continue
        for file in sorted(_specs_under(path, folders, results)) if os.path.isdir(path) else [path]:
            if os.path.realpath(file) not in seen:
                seen.add(os.path.realpath(file))
                yield replace(whole, path=file, name=file.stem)


def _from_standard_input(whole: GadgetRef, workers: Workers) -> GadgetRef:
    whole = replace(whole, path=STANDARD_INPUT, name=STANDARD_INPUT.stem)
    timeout = workers.timeout and max(workers.timeout, LEAST_SECONDS)
    try:
        path, text = read_standard_input(STANDARD_INPUT, whole.limits, timeout)
    except TimeoutError:
        return replace(whole, unloaded=f"{workers.out_of_time} before standard input had ended")
    if not is_circuit_file(path) and whole.request != DEFAULT_REQUEST:
        message = "this is a spec, and options such as --t and --faults are for circuit files"
        raise refusal(Site(str(path), 0), message, "A spec gives its own in `@gadget(…)`.")
    return replace(whole, path=path, supplied=Supplied(text))


def _specs_under(folder: Path, walked: Sequence[Path], results: Results) -> Iterator[Path]:
    """Hidden folders hold other people's specs, such as the bundled ones in a `.venv`."""
    unreadable: list[OSError] = []
    for parent, folders, files in os.walk(folder, onerror=unreadable.append):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for path in (Path(parent, name) for name in folders):
            if os.path.islink(path) and not any(_walks_to(top, path) for top in walked):
                why = "a link to a folder is followed only if it is named on the command line"
                results.skipped.append(Skipped(str(path), why))
        for path in (Path(parent, name) for name in sorted(files) if not name.startswith(".")):
            if path.suffix.lower() == ".ft":
                yield path
            elif is_circuit_file(path):
                why = "a circuit file is checked only if it is named on the command line"
                results.skipped.append(Skipped(str(path), why))
    # Loading these reports them, so that no spec is passed over in silence.
    yield from (Path(error.filename) for error in unreadable)


def _walks_to(top: Path, link: Path) -> bool:
    target = Path(os.path.realpath(link))
    if not target.is_relative_to(top):
        return False
    return not any(part.startswith(".") for part in target.relative_to(top).parts)
