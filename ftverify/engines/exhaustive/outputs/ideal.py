"""Runs `implements`, and finds the ideal output for each value that it can return."""

from collections.abc import Iterator

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.pauli import Pauli
from ftverify.engines.answers import Value
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.outputs.final_test import FinalTest, Target
from ftverify.engines.exhaustive.search.effects import reset_qubit
from ftverify.engines.exhaustive.search.inputs import encoded
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.walk import StagedTree, Walk
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.conditions import MAX_CASES, by_result, split
from ftverify.model.codes import BARE
from ftverify.model.protocol import Foreign, Protocol, Result, Return
from ftverify.model.source import Diagnostic, SpecError


def returned(bundle: Bundle, result: Result) -> list[tuple[Value, Bundle]]:
    """Splits the runs by what they return. Uses up the bundle."""
    return by_result(bundle, result, split, MAX_CASES)


def ideal_outputs(protocol: Protocol) -> dict[Value, Target]:
    """The ideal output for each value that `implements` can return.

    Its qubits are the atoms of `implements`, and then the references. A dropped atom is reset.
    """
    atoms = max(protocol.logical_inputs, protocol.logical_outputs)
    tests: dict[Value, FinalTest] = {}
    for value, bundle in _runs(protocol, atoms):
        parts = [bundle]
        for dropped in range(protocol.logical_outputs, atoms):
            parts = [after for part in parts for after in reset_qubit(part, dropped)]
        if value not in tests:
            tests[value] = FinalTest([], [], _first_state(parts[0]))
        if any(next(tests[value].misses(part), None) for part in parts):
            raise _bad(
                protocol,
                "does not leave one definite state for each value that it returns",
                "It must measure each logical qubit that does not go out, and return every bit "
                "that it measures.",
            )
    return {value: test.target for value, test in tests.items()}


def _runs(protocol: Protocol, atoms: int) -> Iterator[tuple[Value, Bundle]]:
    inputs = protocol.logical_inputs
    start = encoded(atoms + inputs, [([atom], BARE) for atom in range(inputs)], atoms)
    lemmas = LemmaCache(protocol.species, protocol.within_gate)
    walk = Walk(StagedTree(protocol.ideal, lemmas), Plan(budget=0))
    for arrival in walk.arrivals([start]):
        ending = arrival.node.ending
        if any(arrival.bundle.sectors):
            raise _bad(protocol, "leaves the qubit levels", "Write it with gates and measurements.")
        if not isinstance(ending, Return):
            raise _bad(protocol, "rejects a run or fails an assertion", "It must always return.")
        if _is_foreign(ending.result):
            raise _bad(protocol, "returns something else than bits", "Return bits, lists or None.")
        yield from returned(arrival.bundle, ending.result)
    if walk.gap:
        raise TooLarge(f"in `implements`, {walk.gap}")


def _first_state(bundle: Bundle) -> Target:
    state = bundle.copy()
    state.rebase(next(iter(state.frames))[1])
    basis = state.tableau.inverse()
    return Target(basis.xs, basis.zs, state.sectors[()], state.varying)


def lifted(target: Target, pairs: list[tuple[Pauli, Pauli]]) -> Target:
    """The same state, with the X and Z of each qubit replaced by these."""
    xs, zs = [x for x, _ in pairs], [z for _, z in pairs]
    return Target(
        [x.substituted(xs, zs) for x in target.xs],
        [z.substituted(xs, zs) for z in target.zs],
        target.terms,
        target.varying,
    )


def _is_foreign(result: Result) -> bool:
    return (
        any(map(_is_foreign, result)) if isinstance(result, tuple) else isinstance(result, Foreign)
    )


def _bad(protocol: Protocol, what: str, hint: str) -> SpecError:
    message = f"`implements` of `{protocol.name}` ({protocol.ideal_name}) {what}"
    return SpecError(Diagnostic(message, hint, protocol.site))


def bits_of(value: Value) -> list[bool]:
    if isinstance(value, tuple):
        return [bit for item in value for bit in bits_of(item)]
    return [value] if isinstance(value, bool) else []


def packed(value: Value) -> int:
    return sum(bit << index for index, bit in enumerate(bits_of(value)))


def with_flips(value: Value, mask: int) -> Value:
    """The value with those of its bits inverted that the mask names."""
    if not isinstance(value, tuple):
        return value != bool(mask & 1) if isinstance(value, bool) else value
    items = []
    for item in value:
        items.append(with_flips(item, mask))
        mask >>= len(bits_of(item))
    return tuple(items)
