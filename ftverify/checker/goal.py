"""The test at the end of a run: is the output within the allowed errors of the ideal one?

Errors with different syndromes give orthogonal states. So the output is split by the stabilizers,
and each part is compared with only the few allowed errors that have its syndrome.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import product

from ftverify.checker.encoding import Encoder, allowed, entangled
from ftverify.checker.operations import Operations, halves, word_on
from ftverify.checker.refusal import OVERHEAD, Meter, Refused
from ftverify.checker.register import Register, Word
from ftverify.checker.runs import Run, Walk, value_of
from ftverify.checker.vectors import Span, Vector, distinct, split
from ftverify.model.codes import ErrorSet
from ftverify.model.levels import LOST
from ftverify.model.protocol import Protocol, Return

Syndrome = tuple[bool, ...]


def ideal_outputs(protocol: Protocol, meter: Meter) -> dict[str, Vector]:
    """For each value that `implements` returns, its state of bare outputs and references."""
    inputs, outputs = protocol.logical_inputs, protocol.logical_outputs
    register = Register(protocol.species, max(inputs, outputs), inputs, meter)
    dropped = register.mask(range(outputs, register.atoms))
    start = Run(entangled(register, range(inputs)), 0, 0, 0)
    states: dict[str, Vector] = {}
    for ending, runs in Walk(Operations(register), False, 0).ends(protocol.ideal, [start]):
        if not isinstance(ending, Return):
            raise Refused("`implements` has a run that does not return")
        for run in runs:
            value = value_of(ending.result, run.record)
            for state in distinct(split(run.vector, dropped).values()):
                if value is None or max(state) & register.fields:
                    raise Refused("`implements` returns something other than bits, or leaks")
                if states.setdefault(value, state) != state:
                    raise Refused("`implements` does not give one pure state for each result")
    return states


class Goal:
    """With `recovery` any state of the code space will do, whatever the gadget returns."""

    def __init__(
        self, protocol: Protocol, register: Register, seeds: dict[str, int], recovery: bool
    ) -> None:
        self.protocol, self.register, self.recovery = protocol, register, recovery
        self.encoder = Encoder(register, protocol.outputs, seeds)
        self.bare = {} if recovery else ideal_outputs(protocol, register.meter)
        self.atoms = {atom for block, _ in protocol.outputs for atom in block.atoms}
        self.discarded = register.mask(set(range(register.atoms)) - self.atoms)
        self.discarded |= register.references if recovery else 0
        self._ideals = lru_cache(8)(self._encode_ideals)
        self._errors = cache(self._errors_by_syndrome)
        self._span = lru_cache(4)(self._allowed_span)

    def returned(self, ending: Return, record: int) -> str | None:
        """The key of the ideal output for a run that ends here, or None for a wrong result."""
        value = value_of(ending.result, record)
        return "" if self.recovery else value if value in self.bare else None

    def outputs(self, vector: Vector) -> list[Vector]:
        """The states that the outputs have beside each basis state of what is discarded."""
        self.register.meter.spend(2 * len(vector))
        return distinct(split(vector, self.discarded).values())

    def leaked(self, vector: Vector) -> bool:
        """Whether an output atom can be outside the qubit levels, other than by an allowed loss."""
        patterns = {key & self.register.fields & ~self.discarded for key in vector}
        levels = {level for fields in patterns for _, level in self.register.leaks(fields)}
        return bool(levels - ({LOST} if self.protocol.errors.loss else set()))

    def within(self, output: Vector, returned: str, most: int) -> bool:
        """Whether an output that has not leaked is in the span of the errors of weight ≤ `most`."""
        # `split` puts the lost atoms in ZERO. A state is then allowed just if it is so with
        # any Pauli on those atoms, since |0><0| and |0><1| are sums of Paulis.
        for fields, part in split(output, self.register.fields).items():
            lost = frozenset(atom for atom, _ in self.register.leaks(fields))
            for syndromes, piece in self._pieces(part, ()):
                if self._span(returned, most, lost, syndromes).remainder(piece):
                    return False
        return True

    def _pieces(
        self, vector: Vector, syndromes: tuple[Syndrome, ...]
    ) -> Iterator[tuple[tuple[Syndrome, ...], Vector]]:
        if len(syndromes) == len(self.protocol.outputs):
            yield syndromes, vector
            return
        block, code = self.protocol.outputs[len(syndromes)]
        pending: list[tuple[Syndrome, Vector]] = [((), vector)]
        while pending:
            syndrome, piece = pending.pop()
            if len(syndrome) == len(code.stabilizers):
                yield from self._pieces(piece, (*syndromes, syndrome))
                continue
            check = code.stabilizers[len(syndrome)]
            word = word_on(block.atoms, check.letters)
            for bit, half in halves(self.register, piece, word, check.negative).items():
                pending.append(((*syndrome, bit), half))

    def _encode_ideals(self, returned: str) -> list[Vector]:
        inputs, outputs = self.protocol.logical_inputs, self.protocol.logical_outputs
        if not self.recovery:
            return [self.encoder.encode(self.bare[returned], max(inputs, outputs))]
        self.register.meter.state(len(self.encoder.zero) << outputs)
        return [self.encoder.basis_state(logical) for logical in range(1 << outputs)]

    def _errors_by_syndrome(
        self, index: int, most: int, lost: frozenset[int]
    ) -> dict[Syndrome, list[Word]]:
        block, code = self.protocol.outputs[index]
        gone = [atom for atom in block.atoms if atom in lost]
        present = [atom for atom in block.atoms if atom not in lost]
        errors = ErrorSet(self.protocol.errors.letters, self.protocol.errors.apart)
        checks = [dict(zip(block.atoms, check.letters)) for check in code.stabilizers]
        table: dict[Syndrome, list[Word]] = {}
        rests = allowed(present, errors, most - len(gone)) if len(gone) <= most else ()
        words = (r + w for r in rests for w in allowed(gone, ErrorSet("XYZ"), len(gone)))
        for count, word in enumerate(words):
            self.register.meter.hold(count * OVERHEAD)
            self.register.meter.spend(OVERHEAD * len(checks))
            clashes = [sum(c[atom] not in ("I", letter) for atom, letter in word) for c in checks]
            table.setdefault(tuple(clash % 2 == 1 for clash in clashes), []).append(word)
        return table

    def _allowed_span(
        self, returned: str, most: int, lost: frozenset[int], syndromes: tuple[Syndrome, ...]
    ) -> Span:
        span = Span(self.register.meter)
        choices = [self._errors(i, most, lost).get(s, []) for i, s in enumerate(syndromes)]
        for words in product(*choices):
            for ideal in self._ideals(returned):
                span.include(self.register.pauli(ideal, sum(words, ())))
        return span
