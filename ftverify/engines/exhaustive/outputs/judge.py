"""Decides of each run that has ended whether it ended well, and if not, says what is left over."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from ftverify.algebra.decoding import Decoder, TooLarge
from ftverify.algebra.gf2 import ones, solve
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import fingerprint
from ftverify.engines.answers import Value
from ftverify.engines.exhaustive.lemmas.operators import LOST, Alphabet
from ftverify.engines.exhaustive.outputs.final_test import CODE_SPACE, FinalTest, Miss
from ftverify.engines.exhaustive.outputs.ideal import ideal_outputs, lifted, returned
from ftverify.engines.exhaustive.search.inputs import encoded, logical_pairs
from ftverify.engines.exhaustive.search.walk import Arrival
from ftverify.engines.exhaustive.state.bundle import Bundle, Terms
from ftverify.engines.exhaustive.state.frames import Load
from ftverify.engines.exhaustive.state.origin import Origin, atom_errors
from ftverify.model.finding import OutputError, Reason
from ftverify.model.protocol import FailedAssertion, Foreign, Protocol, Reject, Return

TestMaker = Callable[..., FinalTest]
"""`FinalTest`, or a stand-in with its parameters that allows other errors."""


class Failure(NamedTuple):
    reason: Reason
    load: Load
    record: int
    origin: Origin
    describe: Callable[[int], tuple[str, OutputError | None]]
    """Gives the failure in words, and the error that those name. Among equivalent errors it
    prefers one on the given mask of atoms."""


class Judge:
    """Holds the state on the way in, and the tests of the states on the way out.

    The qubits are the gadget's atoms, then an idle qubit for each that `implements` drops, then the
    references. With the idle qubits, the ideal output can be compared as it is.
    """

    def __init__(self, protocol: Protocol, alphabet: Alphabet, test: TestMaker = FinalTest) -> None:
        self.protocol, self._alphabet, self._make_test = protocol, alphabet, test
        self._blocks = [(block.atoms, code) for block, code in protocol.outputs]
        self._errors = [protocol.errors_out(block) for block, _ in protocol.outputs]
        self._may_leak = {
            atom: errors.leak_levels(protocol.species_of(atom))
            for (atoms, _), errors in zip(self._blocks, self._errors)
            for atom in atoms
        }
        atoms = len(protocol.atom_names)
        first_reference = atoms + max(0, protocol.logical_inputs - protocol.logical_outputs)
        qubits = first_reference + protocol.logical_inputs
        extra = [(Pauli(x=1 << qubit), Pauli(z=1 << qubit)) for qubit in range(atoms, qubits)]
        self._pairs = logical_pairs(self._blocks) + extra
        self.references = list(range(first_reference, qubits))
        self.ideal = ideal_outputs(protocol)
        """The output of `implements` for each value that it can return."""
        self._tests: dict[Value, FinalTest] = {}
        self.recovery_test = test(self._blocks, self._errors, CODE_SPACE)
        self._erasing: dict[tuple[FinalTest, tuple[int, ...]], FinalTest] = {}
        inputs = [(block.atoms, code) for block, code in protocol.inputs]
        self.start = encoded(qubits, inputs, first_reference)

    def failures(self, arrival: Arrival, recovery: bool) -> Iterator[Failure]:
        """Uses up the arrival's bundle."""
        ending, bundle = arrival.node.ending, arrival.bundle
        if arrival.stopped_at is not None:
            measured = arrival.node.operations[arrival.stopped_at - arrival.node.first_step].atoms
            where = self._whereabouts(bundle, lambda atom, _: atom in measured)
            yield from _all(bundle, Reason.LEAKED, f"`measure_pauli` meets a leaked atom: {where}")
        elif isinstance(ending, Reject):
            if not recovery and bundle.frames.smallest_size <= self.protocol.never_rejected:
                text = "the run is rejected, although nothing went wrong"
                if bundle.frames.smallest_size:
                    text = "the run is rejected, although it has few enough faults to be corrected"
                yield next(_all(bundle, Reason.REJECTED, text))
        elif isinstance(ending, FailedAssertion):
            text = "the assertion fails" + (f": {ending.message}" if ending.message else "")
            yield from _all(bundle, Reason.ASSERTION, text)
        elif recovery:
            assert isinstance(ending, Return)
            yield from self._by_heralds(bundle, ending, self.recovery_test)
        else:
            assert isinstance(ending, Return)
            for value, part in returned(bundle, ending.result):
                if value in self.ideal:
                    yield from self._by_heralds(part, ending, self.test_for(value))
                else:
                    text = f"it returns {describe_value(value)}, which `implements` cannot return"
                    yield from _all(part, Reason.WRONG_RESULT, text)

    def test_for(self, value: Value) -> FinalTest:
        """The final test of the runs that return this value."""
        if value not in self._tests:
            self._tests[value] = self._make_test(
                self._blocks, self._errors, lifted(self.ideal[value], self._pairs)
            )
        return self._tests[value]

    def _by_heralds(self, bundle: Bundle, ending: Return, test: FinalTest) -> Iterator[Failure]:
        for values, part in returned(bundle, tuple(bit for _, bit in ending.heralds)):
            assert isinstance(values, tuple)
            atoms = tuple(atom for (atom, _), value in zip(ending.heralds, values) if value)
            if atoms and (test, atoms) not in self._erasing:
                self._erasing[test, atoms] = self._make_test(
                    test.blocks, test.allowed, test.target, atoms
                )
            yield from self.state_failures(part, self._erasing.get((test, atoms), test))

    def state_failures(self, bundle: Bundle, test: FinalTest) -> Iterator[Failure]:
        """The failures among runs that have returned a right value."""

        def forbidden(atom: int, level: int) -> bool:
            return self._alphabet.levels[level] not in self._may_leak.get(atom, ())

        if where := self._whereabouts(
            bundle, lambda atom, level: level in self._alphabet.rydberg and forbidden(atom, level)
        ):
            yield from _all(bundle, Reason.RESIDUAL_RYDBERG, f"Rydberg population remains: {where}")
        elif where := self._whereabouts(
            bundle, lambda atom, level: atom in self._may_leak and forbidden(atom, level)
        ):
            yield from _all(
                bundle, Reason.LEAKED, f"an output is outside the qubit levels: {where}"
            )
        else:
            for miss in test.misses(bundle):
                describe = partial(describe_miss, self.protocol, test, miss)
                record = miss.frame >> bundle.record_start
                yield Failure(Reason.UNCORRECTABLE, miss.load, record, miss.origin, describe)

    def _whereabouts(self, bundle: Bundle, wanted: Callable[[int, int], bool]) -> str:
        found = sorted({pair for leaks in bundle.sectors for pair in leaks if wanted(*pair)})
        names, levels = self.protocol.atom_names, self._alphabet.levels
        return ", ".join(
            f"{names[atom]} is lost" if level == LOST else f"{names[atom]} in {levels[level]}"
            for atom, level in found
        )


def _all(bundle: Bundle, reason: Reason, text: str) -> Iterator[Failure]:
    for load, frame, origin in bundle.frames:
        yield Failure(reason, load, frame >> bundle.record_start, origin, lambda _: (text, None))


DECODER_STEPS = 200_000


def describe_value(value: Value) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(describe_value, value))}]"
    return value.text if isinstance(value, Foreign) else str(value)


def describe_miss(
    protocol: Protocol, test: FinalTest, miss: Miss, struck: int
) -> tuple[str, OutputError]:
    error = as_pauli(test, miss, struck)
    pauli = None if error is None else atom_errors(error)
    return _miss_text(protocol, test, miss, error), OutputError(pauli, miss.lost)


def _miss_text(protocol: Protocol, test: FinalTest, miss: Miss, error: Pauli | None) -> str:
    names, weight = protocol.atom_names, miss.load.allowance
    gone = "lost or leaked" if any(errors.leaks for errors in test.allowed) else "lost"
    found = [f"{names[atom]} {gone}" for atom in miss.lost]
    found += [f"{names[atom]} heralded" for atom in test.heralded]
    if error is None:
        state = "the logical state is wrong: no Pauli error on the outputs accounts for it"
        if protocol.logical_inputs > protocol.logical_outputs:
            state = "the returned bits do not match the logical state that came in"
        return state + "".join(f", with {each}" for each in found)
    found = [f"{letter} on {names[atom]}" for atom, letter in error.letters()] + found
    marked = miss.lost or test.heralded
    logical = " (a logical error)" if not miss.witness.syndrome and not marked else ""
    allowed = "no error is allowed"
    if weight and any(map(str, test.allowed)):
        sets = " or ".join(dict.fromkeys(f'"{errors}"' for errors in test.allowed))
        allowed = f"a block may carry {sets} errors of weight {weight}"
    return f"the output has a component with {', '.join(found)}{logical}; {allowed}"


def as_pauli(test: FinalTest, miss: Miss, struck: int) -> Pauli | None:
    """A Pauli on the outputs that takes the ideal output to the failing slice."""
    target, vector = test.target, miss.witness.vector
    logical = logical_pauli(target.terms, vector)
    if logical is None:
        return None
    observables = [*test.checks, *target.zs, *(target.xs[i] for i in ones(target.varying))]
    values = [miss.witness.syndrome >> i & 1 for i in range(len(test.checks))]
    values += [logical.x >> i & 1 for i in range(len(target.zs))]
    values += [logical.z >> i & 1 for i in ones(target.varying)]
    atoms = [atom for block, _ in test.blocks for atom in block]
    try:
        decoder = Decoder(observables, atoms, "XYZ", DECODER_STEPS)
        lightest = decoder.lightest(sum(value << i for i, value in enumerate(values)))
        return min(
            lightest,
            key=lambda pauli: (-((pauli.x | pauli.z) & struck).bit_count(), pauli.x & pauli.z),
            default=None,
        )
    except TooLarge:
        mask, shift = sum(1 << atom for atom in atoms), max(atoms) + 1
        rows = [each.z & mask | (each.x & mask) << shift for each in observables]
        packed = solve(zip(rows, values))
        return None if packed is None else Pauli(packed & mask, packed >> shift)


def logical_pauli(ideal: Terms, actual: Terms) -> Pauli | None:
    """A Pauli that takes one state to a multiple of the other, if they are small and have one."""
    first, wanted = next(iter(ideal)), fingerprint(actual)
    for other in actual if len(ideal) == len(actual) <= 256 else []:
        shift = first ^ other
        signs = [
            (key ^ first, int(actual.get(key ^ shift, 0) * ideal[first] != value * actual[other]))
            for key, value in ideal.items()
        ]
        z = solve(signs)
        if z is not None and fingerprint(Pauli(shift, z).applied(ideal)) == wanted:
            return Pauli(shift, z)
    return None
