"""From the paths on a command line to the gadgets that they define."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ftverify.algebra.decoding import TooLarge
from ftverify.model.circuit import Circuit
from ftverify.model.limits import Limits
from ftverify.model.protocol import Protocol
from ftverify.model.source import Diagnostic, Site, SpecError, refusal
from ftverify.runner import bundled
from ftverify.runner.loading import GIVEN, NOTHING, Supplied, load_circuit, load_spec
from ftverify.source.circuits.protocols import protocol_of
from ftverify.source.circuits.reading import is_circuit_file
from ftverify.source.circuits.request import DEFAULT_REQUEST, Request
from ftverify.source.spelling import did_you_mean


@dataclass(frozen=True)
class GadgetRef:
    """Names a gadget to another process."""

    path: Path
    name: str
    limits: Limits
    request: Request = DEFAULT_REQUEST
    """For a circuit file."""
    supplied: Supplied = NOTHING

    def circuit(self) -> Circuit | None:
        if not is_circuit_file(self.path):
            return None
        return load_circuit(self.path, self.limits, self.supplied)

    def protocol(self) -> Protocol:
        if circuit := self.circuit():
            try:
                return protocol_of(circuit, self.request, self.limits)
            except TooLarge as limit:
                raise refusal(Site(circuit.file, 0), str(limit), "Use a smaller circuit.") from None
        return load_spec(self.path, self.limits, self.supplied).protocol(self.name)


@dataclass
class Discovery:
    gadgets: list[GadgetRef] = field(default_factory=list)
    problems: list[Diagnostic] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    """All that were looked at, without their imports."""


def discover(
    paths: Sequence[Path],
    names: Sequence[str],
    limits: Limits,
    request: Request = DEFAULT_REQUEST,
    supplied: Supplied = NOTHING,
) -> Discovery:
    """All gadgets, or those with these names. One bad file does not hide the others."""
    load_spec.cache_clear()
    found, defined = Discovery(), []
    found.files = _spec_files(paths, found.problems) if supplied.text is None else list(paths)
    for path in found.files:
        try:
            # A circuit file is read by its work unit, where the time limit holds.
            in_file = (
                [path.stem] if is_circuit_file(path) else load_spec(path, limits, supplied).names
            )
        except SpecError as error:
            if error.diagnostic not in found.problems:
                found.problems.append(error.diagnostic)
            continue
        defined += in_file
        found.gadgets += [
            GadgetRef(path, name, limits, request, supplied)
            for name in in_file
            if name in (names or in_file)
        ]
    if not found.problems:
        where = Site(", ".join(map(str, paths)), 0)
        if not defined:
            hint = "A gadget is a function under `@gadget(faults=...)`, in a file that ends in .ft."
            found.problems.append(Diagnostic("no gadget found", hint, where))
        elif supplied.given and not any(
            load_spec(path, limits, supplied).supplied_imports for path in found.files
        ):
            # The verdicts would be taken for verdicts on those codes.
            hint = f"Write `from {GIVEN} import NAME` in the spec."
            found.problems.append(Diagnostic("no spec imports the given codes", hint, where))
        for name in [name for name in names if defined and name not in defined]:
            hint = did_you_mean(name, defined, f"There are: {', '.join(defined[:20])}.")
            found.problems.append(Diagnostic(f"no gadget is named `{name}`", hint, where))
    return found


def _spec_files(paths: Sequence[Path], problems: list[Diagnostic]) -> list[Path]:
    files: dict[str, Path] = {}
    for given in dict.fromkeys(paths):
        try:
            path = bundled.resolved(given)
        except SpecError as error:
            problems.append(error.diagnostic)
            continue
        for file in sorted(_under(path)) if os.path.isdir(path) else [path]:
            files.setdefault(os.path.realpath(file), file)
    return list(files.values())


def _under(folder: Path) -> Iterator[Path]:
    """Hidden folders hold other people's specs, such as the bundled ones in a `.venv`."""
    unreadable: list[OSError] = []
    for parent, folders, files in os.walk(folder, onerror=unreadable.append):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for name in files:
            if name.lower().endswith(".ft") and not name.startswith("."):
                yield Path(parent, name)
    # Loading these reports them, so that no spec is passed over in silence.
    yield from (Path(error.filename) for error in unreadable)
