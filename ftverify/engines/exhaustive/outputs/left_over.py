"""Puts into words what a failing run leaves behind. No verdict depends on this."""

from ftverify.algebra.decoding import Decoder, TooLarge
from ftverify.algebra.gf2 import ones, solve
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import fingerprint
from ftverify.engines.exhaustive.outputs.final_test import FinalTest, Miss
from ftverify.engines.exhaustive.outputs.ideal import Value
from ftverify.engines.exhaustive.state.bundle import Terms
from ftverify.model.protocol import Foreign, Protocol

DECODER_STEPS = 200_000


def describe_value(value: Value) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(describe_value, value))}]"
    return value.text if isinstance(value, Foreign) else str(value)


def describe_miss(protocol: Protocol, test: FinalTest, miss: Miss, struck: int) -> str:
    names, weight = protocol.atom_names, miss.load.allowance
    gone = "lost or leaked" if any(errors.leaks for errors in test.allowed) else "lost"
    found = [f"{names[atom]} {gone}" for atom in miss.lost]
    found += [f"{names[atom]} heralded" for atom in test.heralded]
    error = as_pauli(test, miss, struck)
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
    logical = _logical_pauli(target.terms, vector)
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


def _logical_pauli(ideal: Terms, actual: Terms) -> Pauli | None:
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
