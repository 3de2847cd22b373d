"""A Clifford gadget as a noisy memory experiment, for Stim, sinter and PyMatching.

Noiseless measurements before and after the rounds fix the stabilizers, and tie each logical qubit
to a reference, so one circuit tests X and Z together. Every parity of results that the noiseless
circuit fixes becomes a detector, and the decoder takes the place of the gadget's own `correct`.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

import stim

from ftverify.algebra.gf2 import minimal_spans, ones
from ftverify.analysis.export.one_run import StimRun
from ftverify.analysis.export.stim_writer import comment
from ftverify.model.codes import PauliWord
from ftverify.model.faults import PAULI_LETTERS, FaultKind, Kind
from ftverify.model.operations import Gate, Operation
from ftverify.model.protocol import Protocol, Return
from ftverify.model.rates import FaultRates
from ftverify.model.regions import can_strike
from ftverify.model.source import refusal

MAX_RESULTS = 20_000
MAX_NOISY_ATOMS = 4


def memory_experiment(protocol: Protocol, rounds: int, rates: FaultRates) -> str:
    """The text of the Stim file. Raises `SpecError` for a gadget that makes no memory."""
    if protocol.inputs != protocol.outputs or not protocol.logical_inputs:
        message = (
            "a memory needs a gadget whose blocks go out as they came in, with a logical qubit"
        )
        raise refusal(protocol.site, message, "Leave out --rounds for its fault-free path.")
    run = _NoisyRun(protocol, rates)
    run.follow()
    if stray := sorted(rates.probabilities.keys() - {"", *FaultKind, *protocol.kinds, *run.kinds}):
        message = f"the gadget has no fault kind {stray[0]!r}"
        raise refusal(protocol.site, message, "Check the names after --p.")
    for site in run.random_decisions():
        message = "this line decides on a random result, which a Stim circuit cannot follow"
        raise refusal(site, message, "Write the feedback with `when=` on a parity.")
    if rounds * max(run.writer.outcomes, 1) > MAX_RESULTS:
        message = f"so many rounds have over {MAX_RESULTS:,} results"
        raise refusal(protocol.site, message, "Give fewer --rounds.")
    atoms = range(len(protocol.atom_names))
    data = [atom for block, _ in protocol.inputs for atom in block.atoms]
    fresh = [
        f"R {' '.join(map(str, ancillas))}" for ancillas in [sorted({*atoms} - {*data})] if ancillas
    ]
    first, last = (
        _ends(protocol, stim.Tableau(protocol.logical_inputs)),
        _ends(protocol, _ideal(protocol) ** rounds),
    )
    noiseless = stim.Circuit("\n".join([*first, *(fresh + run.writer.lines) * rounds, *last]))
    detectors, observables = _parities(noiseless, len(first), 2 * protocol.logical_inputs)
    if len(observables) < 2 * protocol.logical_inputs:
        message = f"`{protocol.name}` does not implement {protocol.ideal_name}, even without faults"
        raise refusal(protocol.site, message, "`ftverify check` shows why.")
    lines, results = [*_notes(protocol, run, rounds)], 0
    parts = [("Noiseless start", first, len(first))]
    noisy = fresh + run.noisy_lines()
    parts += [(f"Round {index + 1}", noisy, run.writer.outcomes) for index in range(rounds)]
    for title, part, count in [*parts, ("Noiseless end", last, len(last))]:
        results += count
        lines += ["", comment(title), *part]
        while detectors and not detectors[-1] >> results:
            lines.append(f"DETECTOR {_records(detectors.pop(), results)}")
    lines += [
        f"OBSERVABLE_INCLUDE({i}) {_records(each, results)}" for i, each in enumerate(observables)
    ]
    return "\n".join(lines) + "\n"


def _records(parity: int, results: int) -> str:
    return " ".join(f"rec[{index - results}]" for index in ones(parity))


def _notes(protocol: Protocol, run: "_NoisyRun", rounds: int) -> Iterator[str]:
    site, names = protocol.site, protocol.atom_names
    yield comment(
        f"{protocol.name} ({site.file}:{site.line}), {rounds} times, as a memory experiment."
    )
    listed = ", ".join(f"{atom} = {name}" for atom, name in enumerate(names))
    yield comment(f"Qubits {listed}; the rest are references.")
    yield comment(
        "Observables 2i and 2i + 1 are the X and the Z that logical qubit i came in with."
    )
    yield comment(
        "Each round takes the fault-free path. The decoder replaces `correct` and `reject`."
    )
    if run.approximated:
        kinds = ", ".join(sorted(run.approximated))
        yield comment(f"APPROXIMATION: Stim has no {kinds}.")
        yield comment(f"Each puts a random Pauli of {run.letters} on the atoms of its operation,")
        yield comment("with its own probability. No atom stays leaked or lost.")
    if protocol.free_decay:
        yield comment("APPROXIMATION: `free_decay` is left out.")


class _NoisyRun(StimRun):
    def __init__(self, protocol: Protocol, rates: FaultRates) -> None:
        super().__init__(protocol, None)
        self._rates = rates
        allowed = {protocol.errors_out(block).letters for block, _ in protocol.outputs}
        self.letters = "Z" if allowed == {"Z"} else "XYZ"
        """What stands for a leak. A gadget that allows only Z errors is meant to keep its bias."""
        self.approximated: set[Kind] = set()
        self.kinds: set[Kind] = set()
        self._waiting: list[str] = []
        self._noise: dict[int, list[str]] = defaultdict(list)
        """The noise that follows each number of the writer's lines."""
        self._flips: dict[int, float] = {}

    def _faults(self, step: int, operation: Operation) -> None:
        kinds, site = operation.context.kinds, operation.site
        self.kinds |= kinds
        for kind in sorted(each for each in kinds if can_strike(each, operation, False)):
            if kind is FaultKind.MEASUREMENT_FLIP:
                # Of the three flips of a readout with two bits, each bit has two.
                p = self._rates.of(kind, site) * (2 / 3 if operation.flippable > 1 else 1)
                for bit in ones(operation.flippable):
                    self._flips[getattr(operation, "outcome", 0) + bit] = p
            elif kind in PAULI_LETTERS:
                self._add(operation, kind, PAULI_LETTERS[FaultKind(kind)])
            elif self._add(operation, kind, self.letters):
                self.approximated.add(kind)
        if not self.writer.in_excursion:
            self._noise[len(self.writer.lines)] += self._waiting
            self._waiting = []

    def _add(self, operation: Operation, kind: Kind, letters: str) -> bool:
        p, atoms = self._rates.of(kind, operation.site), operation.atoms
        if not p or not atoms:
            return False
        if len(atoms) > MAX_NOISY_ATOMS:
            message = f"noise on over {MAX_NOISY_ATOMS} atoms at once is not written as Stim"
            raise refusal(operation.site, message, "Put this line under `with faults([])`.")
        lines = list(_channel(letters, atoms, p))
        self._waiting += [f"{lines[0]:23} {comment(kind)}", *lines[1:]]
        return True

    def noisy_lines(self) -> list[str]:
        lines, outcome = [*self._noise[0]], 0
        for index, line in enumerate(self.writer.lines, 1):
            if line.startswith("M"):
                if p := self._flips.get(outcome):
                    line = re.sub(r"^\w+", rf"\g<0>({p!r})", line)
                outcome += 1
            lines += [line, *self._noise[index]]
        return lines


def _channel(letters: str, atoms: Sequence[int], p: float) -> Iterator[str]:
    """One Pauli of these letters, each as likely as the others."""
    targets = " ".join(map(str, atoms))
    if len(atoms) == 1 or (len(atoms) == 2 and letters == "XYZ"):
        yield f"{'Z_ERROR' if letters == 'Z' else f'DEPOLARIZE{len(atoms)}'}({p!r}) {targets}"
        return
    words = list(product("I" + letters, repeat=len(atoms)))[1:]
    for index, word in enumerate(words):
        paulis = " ".join(f"{letter}{atom}" for letter, atom in zip(word, atoms) if letter != "I")
        chance = min(1, p / (len(words) - index * p))
        yield f"{'ELSE_CORRELATED_ERROR' if index else 'E'}({chance!r}) {paulis}"


def _ideal(protocol: Protocol) -> stim.Tableau:
    node, tableau = protocol.ideal(()), stim.Tableau(protocol.logical_inputs)
    cliffords = all(
        isinstance(each, Gate) and each.when.is_constant and each.type.stim
        for each in node.operations
    )
    if not cliffords or not isinstance(node.ending, Return):
        message = "a memory needs an `implements` that is made of Clifford gates"
        raise refusal(protocol.site, message, "Leave out --rounds for its fault-free path.")
    for gate in node.operations:
        if isinstance(gate, Gate) and gate.when.constant:
            tableau.append(stim.Tableau.from_named_gate(gate.type.stim), gate.atoms)
    return tableau


def _ends(protocol: Protocol, ideal: stim.Tableau) -> list[str]:
    """Measures the stabilizers, then each logical X and Z by now, times that of its reference."""
    atoms, count = len(protocol.atom_names), protocol.logical_inputs

    def placed(word: PauliWord, on: Iterable[int]) -> stim.PauliString:
        letters = dict(zip(on, word.letters))
        return stim.PauliString("".join(letters.get(atom, "I") for atom in range(atoms + count)))

    blocks = protocol.inputs
    products = [placed(word, block.atoms) for block, code in blocks for word in code.stabilizers]
    pairs = [
        [placed(word, b.atoms) for word in pair] for b, code in blocks for pair in code.logicals
    ]
    for qubit, letter in product(range(count), "XZ"):
        image = ideal.x_output(qubit) if letter == "X" else ideal.z_output(qubit)
        total = placed(PauliWord(letter), [atoms + qubit])
        for (x, z), has_x, has_z in zip(pairs, *image.to_numpy()):
            for factor in [x] * int(has_x) + [z] * int(has_z):
                total *= factor
        products.append(total)
    return [
        "MPP " + "*".join(f"{'IXYZ'[each[at]]}{at}" for at in each.pauli_indices())
        for each in products
    ]


def _parities(circuit: stim.Circuit, ideal: int, logicals: int) -> tuple[list[int], list[int]]:
    """The detectors, last first, and the observables, as masks of results.

    No two start or end at one result, and none gets lighter by adding another. That keeps each
    local, as a matching decoder needs.
    """
    total = circuit.num_measurements
    ending = minimal_spans(
        sum(1 << index % total for index in flow.measurements_copy())
        for flow in circuit.flow_generators()
        if not flow.input_copy().weight and not flow.output_copy().weight
    )
    first_logical = total - logicals
    for end in sorted(ending):
        # Adding a parity that ends within this one keeps its end.
        for _ in range(ending[end].bit_count()):
            parity = ending[end]
            sums = (parity ^ ending.get(index + 1, 0) for index in ones(parity) if index + 1 < end)
            ending[end] = min([parity, *sums], key=int.bit_count)
    detectors = [
        ending[end] for end in sorted(ending, reverse=True) if ideal < end <= first_logical
    ]
    return detectors, [ending[end] for end in sorted(ending) if end > first_logical]
