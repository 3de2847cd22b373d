"""Reads a Stim file.

Stim's parser keeps no line numbers and fuses neighbouring lines, so it is given one line at a time
and only the braces of `REPEAT` are matched here. Loops are sized before they are unrolled.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import stim

from ftverify.garbage import no_collection
from ftverify.model.circuit import Circuit, Feedback, Noise, Parity, Step, Unrolled, instruction
from ftverify.model.limits import Limits
from ftverify.model.source import Site, refusal
from ftverify.source.circuits.refusal import ignored, line_site, past_limit
from ftverify.source.stim.extensions import CHANNELS, EXTENSIONS, extension_in, extension_steps
from ftverify.source.stim.helper_qubits import with_pauli_observables, with_sweep_bits
from ftverify.source.stim.instructions import CORRELATED, steps_of
from ftverify.source.stim.leakage import NAMES, leakage_in
from ftverify.source.stim.length import TOO_LONG, refuse_if_too_long
from ftverify.source.stim.lines import (
    ANNOTATIONS,
    IDEAL,
    LinePieces,
    can_be_ideal,
    parsed,
    require_label,
    require_plain_label,
)

_OPENING = re.compile(r"\s*REPEAT\b(\[[^\]]*\])?[^{#]*\{", re.IGNORECASE)
_CLOSING = re.compile(r"\s*\}")
_OTHER_NAMES = (*EXTENSIONS, *NAMES)


class _Annotation(NamedTuple):
    name: str
    arguments: list[float]
    lookbacks: list[int]
    paulis: list[tuple[str, int]]
    site: Site


@dataclass
class _Loop:
    count: int
    site: Site
    body: list["list[Step] | _Annotation | _Loop"] = field(default_factory=list)
    size: int = 1
    """What one turn counts against the limit on steps, with its sites and its coordinates."""
    ideal: bool = False

    def step_count(self) -> int:
        loops = sum(item.step_count() for item in self.body if isinstance(item, _Loop))
        return self.count * (loops + sum(len(item) for item in self.body if isinstance(item, list)))


@no_collection()
def read_stim(text: str, file: str, limits: Limits, in_spec: bool = False) -> Circuit:
    """With `in_spec`, no helper qubit is added, since a spec gives no atom for it.

    Raises `SpecError`.
    """
    try:
        return _read(text, file, limits, in_spec)
    except RecursionError:
        hint = "No limit can be raised this far. Multiply the counts of some loops out."
        raise refusal(Site(file, 0), "`REPEAT` is nested too deeply", hint) from None


def _read(text: str, file: str, limits: Limits, in_spec: bool) -> Circuit:
    refuse_if_too_long(text, file, limits)
    parser = _Parser(file, limits)
    for number, line in enumerate(text.split("\n"), 1):
        if line and line.lstrip(" \t")[:1] not in ("", "#"):
            parser.read(line_site(file, number, line))
    parser.end_chain()
    if len(parser.open) > 1:
        raise refusal(parser.open[-1].site, "this `REPEAT` never ends", "Close it with `}`.")
    if not parser.observes and parser.open[0].step_count() > limits.operations:
        what = "the file has no observable, and too many operations for a state preparation"
        raise past_limit(Site(file, 0), what, "operations", limits)
    sweeps = list(parser.sweeps.values())
    if sweeps and in_spec:
        hint = "Write the Pauli where the bit is set, or check the file on its own."
        raise refusal(sweeps[0], "`circuit` does not support `sweep` bits", hint)
    followed = [] if in_spec else [f"L{index}" for index in sorted(parser.pauli_observables)]
    if followed and parser.conventions:
        message = "loss and leakage are not supported beside observables with Pauli targets"
        hint = "Measure each product with `MPP`, and name its result."
        raise refusal(min(parser.conventions.values()), message, hint)
    names = (*(f"q[{qubit}]" for qubit in range(parser.qubits)), *followed)
    if len(names) > limits.atoms:
        raise past_limit(Site(file, 0), "too many observables have Pauli targets", "atoms", limits)
    helpers = {name: qubit for qubit, name in enumerate(followed, parser.qubits)}
    unrolled = _Unroller(parser.sweeps, helpers)
    unrolled.run(parser.open[0], ())
    conventions = {
        "gates beyond Stim's mean what they do in clifft and Tsim": parser.is_extended,
        "the answer holds for every value of the sweep bits, which the decoder knows": sweeps,
        **parser.conventions,
    }
    circuit = Circuit(
        file,
        names,
        unrolled.steps,
        unrolled.records,
        tuple(unrolled.detectors),
        tuple(
            Parity(f"L{index}", tuple(sorted(records)), site)
            for index, (records, site) in sorted(unrolled.observables.items())
        ),
        conventions=tuple(text for text, applies in conventions.items() if applies),
        warnings=ignored("tag", parser.ignored_tags),
    )
    circuit = with_pauli_observables(circuit, helpers) if helpers else circuit
    return with_sweep_bits(circuit, sweeps, limits) if sweeps else circuit


class _Parser:
    """Collects the lines in a tree of loops, and checks each against the limits."""

    def __init__(self, file: str, limits: Limits) -> None:
        self.limits = limits
        self.open = [_Loop(1, Site(file, 0))]
        self.qubits = 0
        self.observes = self.is_extended = False
        self.pauli_observables: set[int] = set()
        self.sweeps: dict[int, Site] = {}
        """The first line that reads each sweep bit."""
        self.conventions: dict[str, Site] = {}
        """How loss and leakage were read, with a line that has them."""
        self.ignored_tags: dict[str, Site] = {}
        self.chain: list[Noise] | None = None
        """The `E` just before, and each `ELSE_CORRELATED_ERROR` since."""
        self.chain_is_certain = False
        self.chain_is_reached = 1.0
        """The probability that no link has struck so far, be it one that does nothing."""

    def read(self, site: Site) -> None:
        start = 0
        while brace := _OPENING.match(site.text, start) or _CLOSING.match(site.text, start):
            start = brace.end()
            self.end_chain()
            if brace.re is _OPENING:
                self._begin(brace.group(), site)
            elif len(self.open) == 1:
                raise refusal(site, "this `}` closes nothing", "Remove it.")
            else:
                loop = self.open.pop()
                self._add(loop, loop.count * loop.size, loop.site)
        rest = site.text[start:]
        self._check_size(len(rest.partition("#")[0].replace("*", " ").split()) - 1, site)
        pieces = LinePieces.of(rest, site)
        if pieces and (leakage := leakage_in(pieces)):
            self.conventions[leakage[1]] = site
            self._add_steps(leakage[0], site)
        elif pieces and (extension := extension_in(pieces)):
            self._extension(extension)
        else:
            for line in parsed(rest, site, _OTHER_NAMES):
                self._instruction(line, site)

    def _extension(self, line: LinePieces) -> None:
        steps, is_noise = list(extension_steps(line)), line.name in CHANNELS
        if line.tag and (is_noise or line.tag != IDEAL):
            require_plain_label(line.name, line.tag, is_noise, line.site)
            self.ignored_tags.setdefault(line.tag, line.site)
        self.is_extended = True
        self._add_steps(steps, line.site, line.tag == IDEAL)

    def _begin(self, opening: str, site: Site) -> None:
        block = parsed(opening + "\n}", site)[0]
        if block.tag and block.tag != IDEAL:
            self.ignored_tags.setdefault(block.tag, site)
        ideal = block.tag == IDEAL or self.open[-1].ideal
        self.open.append(_Loop(block.repeat_count, site, size=1 + len(self.open) // 8, ideal=ideal))
        if len(self.open) > self.limits.nesting:
            raise past_limit(site, "`REPEAT` is nested too deeply", "nesting", self.limits)

    def _add(self, item: list[Step] | _Annotation | _Loop, size: int, site: Site) -> None:
        self.open[-1].body.append(item)
        self.open[-1].size += size
        self._check_size(self.open[-1].size, site)

    def _check_size(self, size: int, site: Site) -> None:
        if size > self.limits.circuit_steps:
            raise past_limit(site, TOO_LONG, "circuit_steps", self.limits)

    def _instruction(self, line: stim.CircuitInstruction, site: Site) -> None:
        name = line.name
        ideal = line.tag == IDEAL and can_be_ideal(line)
        if line.tag and not ideal:
            require_label(line, site)
            self.ignored_tags.setdefault(line.tag, site)
        if name in ANNOTATIONS:
            return self._annotation(line, site)
        steps = list(steps_of(line, site))
        if name in CORRELATED:
            return self._correlated(line, steps, site)
        for step in steps:
            if isinstance(step, Feedback) and step.when > 0:
                self.sweeps.setdefault(step.when, site)
                if len(self.sweeps) > self.limits.atoms:
                    raise past_limit(site, "there are too many sweep bits", "atoms", self.limits)
        return self._add_steps(steps, site, ideal)

    def _add_steps(self, steps: list[Step], site: Site, ideal: bool = False) -> None:
        self._declare((qubit for step in steps for qubit in step.qubits), site)
        self.end_chain()
        if ideal or self.open[-1].ideal:
            steps = [
                each if isinstance(each, Noise) else replace(each, ideal=True) for each in steps
            ]
        self._add(steps, max(1, sum(len(step.qubits) + 1 for step in steps) // 2), site)

    def _declare(self, qubits: Iterable[int], site: Site) -> None:
        highest = max(qubits, default=-1)
        if highest >= self.limits.atoms:
            raise past_limit(site, f"qubit {highest:,} is too high", "atoms", self.limits)
        self.qubits = max(self.qubits, highest + 1)

    def _annotation(self, line: stim.CircuitInstruction, site: Site) -> None:
        name, targets = line.name, line.targets_copy()
        if name in ("QUBIT_COORDS", "TICK"):
            self._declare((target.value for target in targets), site)
            return
        self.end_chain()
        self.observes |= name == "OBSERVABLE_INCLUDE"
        arguments = line.gate_args_copy()
        lookbacks = [target.value for target in targets if target.is_measurement_record_target]
        paulis = []
        if len(lookbacks) < len(targets):
            paulis = [(each.pauli_type, each.value) for each in targets if each.pauli_type != "I"]
            self._declare((qubit for _, qubit in paulis), site)
            self.pauli_observables.add(int(arguments[0]))
        size = 1 + len(lookbacks) // 4 + len(arguments) // 6 + len(paulis)
        self._add(_Annotation(name, arguments, lookbacks, paulis, site), size, site)

    def _correlated(self, line: stim.CircuitInstruction, steps: list[Step], site: Site) -> None:
        self._declare((qubit for step in steps for qubit in step.qubits), site)
        if line.name == "E":
            self.end_chain()
            self.chain, self.chain_is_certain, self.chain_is_reached = [], False, 1.0
        elif self.chain is None:
            message = "`ELSE_CORRELATED_ERROR` is supported only right after `E` or its like"
            raise refusal(site, message, "Keep the lines of one chain together.")
        [chance] = line.gate_args_copy()
        for link in () if self.chain_is_certain else steps:
            if isinstance(link, Noise) and link.words:
                self.chain.append(replace(link, probabilities=(chance * self.chain_is_reached,)))
        self.chain_is_certain |= chance == 1
        self.chain_is_reached *= 1 - chance

    def end_chain(self) -> None:
        """At most one error of a chain strikes, so the chain is one channel."""
        links, self.chain = self.chain, None
        if not links:
            return
        qubits = tuple(dict.fromkeys(qubit for link in links for qubit in link.qubits))
        steps: list[Step] = []
        self._add(steps, len(links) * (1 + len(qubits) // 4), links[0].site)
        letters = (dict(zip(link.qubits, link.words[0])) for link in links)
        words = tuple("".join(each.get(qubit, "I") for qubit in qubits) for each in letters)
        shares = tuple(link.probabilities[0] for link in links)
        sites = tuple(link.site for link in links)
        steps.append(
            Noise(sites[0], "noise", qubits, words=words, probabilities=shares, word_sites=sites)
        )


class _Unroller:
    """Writes the loops out, and numbers the results."""

    def __init__(self, sweeps: Iterable[int], helpers: Mapping[str, int]) -> None:
        self.steps = Unrolled()
        self.coins = {bit: record for record, bit in enumerate(sweeps)}
        """The sweep bits are the first results."""
        self.helpers = helpers
        self.records = len(self.coins)
        self.detectors: list[Parity] = []
        self.observables: dict[int, tuple[set[int], Site]] = {}
        self.shift: list[float] = []

    def run(self, loop: _Loop, turns: tuple[tuple[str, str], ...]) -> None:
        for item in loop.body:
            if isinstance(item, _Loop):
                name = "turn" + "′" * len(turns)
                for turn in range(item.count):
                    self.run(item, (*turns, (name, str(turn))))
            elif isinstance(item, _Annotation):
                self._annotate(item, item.site._replace(variables=turns))
            elif item:
                site = item[0].site._replace(variables=turns) if turns else item[0].site
                self._add([self._numbered(step, site) for step in item], site)

    def _add(self, steps: list[Step], site: Site) -> None:
        self.steps.shared += steps
        self.steps.sites += [site] * len(steps)

    def _numbered(self, step: Step, site: Site) -> Step:
        """The step itself, unless it differs from turn to turn by more than its site."""
        if step.record is not None:
            self.records += 1
            return replace(step, record=self.records - 1, site=site)
        if isinstance(step, Feedback):
            return replace(step, when=self._record(step.when, site), site=site)
        if isinstance(step, Noise) and step.word_sites:
            sites = tuple(each._replace(variables=site.variables) for each in step.word_sites)
            return replace(step, site=site, word_sites=sites)
        return step

    def _record(self, lookback: int, site: Site) -> int:
        if lookback > 0:
            return self.coins[lookback]
        so_far = self.records - len(self.coins)
        if not 0 < -lookback <= so_far:
            hint = f"`rec[-1]` is the latest result, and there are {so_far:,} so far."
            raise refusal(site, f"`rec[-{-lookback}]` names no measurement", hint)
        return self.records + lookback

    def _annotate(self, annotation: _Annotation, site: Site) -> None:
        name, arguments = annotation.name, annotation.arguments
        records: set[int] = set()
        for lookback in annotation.lookbacks:
            records ^= {self._record(lookback, site)}
        if name == "OBSERVABLE_INCLUDE":
            so_far, _ = self.observables.get(int(arguments[0]), (set(), site))
            so_far ^= records
            self.observables[int(arguments[0])] = so_far, site
            if (helper := self.helpers.get(f"L{int(arguments[0])}")) is not None:
                for letter, qubit in annotation.paulis:
                    self._add([instruction(f"C{letter}", (helper, qubit), site, ideal=True)], site)
            return
        self.shift += [0.0] * (len(arguments) - len(self.shift))
        shifted = [value + offset for value, offset in zip(arguments, self.shift)]
        if name == "SHIFT_COORDS":
            self.shift[: len(shifted)] = shifted
        else:
            label = f"D{len(self.detectors)}"
            self.detectors.append(Parity(label, tuple(sorted(records)), site, tuple(shifted)))
