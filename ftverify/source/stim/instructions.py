"""What one Stim instruction means. Stim parses it; anything not listed here is refused by name."""

from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from math import ulp

import stim

from ftverify.model.circuit import Noise, Step, feedback, instruction, measurement, padding
from ftverify.model.expansions import EXPANSIONS, Part
from ftverify.model.source import Site, refusal

Targets = list[stim.GateTarget]

_PAIRS = ["".join(pair) for pair in product("IXYZ", repeat=2)][1:]
_CHANNELS = {
    "X_ERROR": ["X"],
    "Y_ERROR": ["Y"],
    "Z_ERROR": ["Z"],
    "DEPOLARIZE1": list("XYZ"),
    "DEPOLARIZE2": _PAIRS,
    "PAULI_CHANNEL_1": list("XYZ"),
    "PAULI_CHANNEL_2": _PAIRS,
    "HERALDED_ERASE": list("IXYZ"),
    "HERALDED_PAULI_CHANNEL_1": list("IXYZ"),
    "I_ERROR": [],
    "II_ERROR": [],
}
_MEASUREMENTS = ("M", "MX", "MY", "MR", "MRX", "MRY", "MXX", "MYY", "MZZ")
_FEEDBACK = {"CX": "ZX", "CY": "ZY", "CZ": "ZZ", "XCZ": "XZ", "YCZ": "YZ"}
CORRELATED = ("E", "ELSE_CORRELATED_ERROR")


def steps_of(line: stim.CircuitInstruction, site: Site) -> Iterator[Step]:
    """A result that a step writes is numbered 0, and one that it reads is counted backwards.

    Feedback from `sweep[k]` reads the result k + 1.
    """
    name, arguments = line.name, line.gate_args_copy()
    measured = partial(measurement, record=0, site=site, flip_probability=sum(arguments))
    for group in line.target_groups():
        qubits = tuple([target.value for target in group])
        if name in _CHANNELS:
            yield from pauli_channel(_CHANNELS[name], arguments, qubits, site, "HERALDED" in name)
        elif name in CORRELATED:
            letters, qubits, _ = _product(group)
            yield Noise(site, name, qubits, words=(letters,) if any(arguments) and letters else ())
        elif name in _MEASUREMENTS:
            inverted = sum(target.is_inverted_result_target for target in group) % 2 == 1
            yield measured(name.lstrip("MR") or "Z", qubits, resets="R" in name, inverted=inverted)
        elif name == "MPAD":
            yield measured("", (), inverted=qubits == (1,))
        elif name in ("MPP", "SPP", "SPP_DAG"):
            letters, qubits, negative = hermitian_product(name, group, site)
            if name == "MPP":
                yield measured(letters, qubits, inverted=negative)
            elif letters:
                gate = "SPP" + "_DAG" * ((name == "SPP_DAG") != negative)
                yield Step(site, gate, qubits, _product_phase(gate, letters))
        elif name not in EXPANSIONS:
            raise refusal(site, f"`{name}` is not supported", "Rewrite the circuit without it.")
        elif name in _FEEDBACK and not all(target.is_qubit_target for target in group):
            yield from _feedback(name, group, site)
        else:
            yield instruction(name, qubits, site)


def pauli_channel(
    words: list[str],
    probabilities: list[float],
    qubits: tuple[int, ...],
    site: Site,
    heralded: bool = False,
) -> Iterator[Step]:
    if len(probabilities) == 1:
        # The share of a tiny probability must not be rounded to 0.
        probabilities = [
            max(probabilities[0] / len(words), ulp(0) * any(probabilities)) for _ in words
        ]
    possible = tuple(word for word, probability in zip(words, probabilities) if probability)
    if possible:
        shares, herald = tuple(filter(None, probabilities)), 0 if heralded else None
        yield Noise(site, "noise", qubits, record=herald, words=possible, probabilities=shares)
    elif heralded:
        yield padding(0, site)


def _product(group: Targets) -> tuple[str, tuple[int, ...], complex]:
    """The letters, the qubits and the sign. A qubit may be named several times."""
    letters: dict[int, stim.PauliString] = {}
    for target in group:
        factor = stim.PauliString("-" * target.is_inverted_result_target + target.pauli_type)
        letters[target.value] = letters.get(target.value, stim.PauliString(1)) * factor
    sign = complex(1)
    for letter in letters.values():
        sign *= letter.sign
    kept = {qubit: "IXYZ"[letter[0]] for qubit, letter in letters.items() if letter[0]}
    return "".join(kept.values()), tuple(kept), sign


def hermitian_product(name: str, group: Targets, site: Site) -> tuple[str, tuple[int, ...], bool]:
    """The letters, the qubits, and whether the sign is minus."""
    letters, qubits, sign = _product(group)
    if sign.imag:
        message = f"a product of `{name}` is not Hermitian"
        raise refusal(site, message, "Write `Y0` for `X0*Z0`.")
    return letters, qubits, sign == -1


@cache
def _product_phase(gate: str, letters: str) -> tuple[Part, ...]:
    """`SPP` puts the phase i on the −1 eigenspace of a Pauli product, and `SPP_DAG` puts −i."""
    product = "*".join(f"{letter}{place}" for place, letter in enumerate(letters))
    return tuple(
        (line.name, tuple(target.value for target in group))
        for line in stim.Circuit(f"{gate} {product}").decomposed()
        for group in line.target_groups()
    )


def _feedback(name: str, group: Targets, site: Site) -> Iterator[Step]:
    for letter, target in zip(_FEEDBACK[name], group):
        if letter != "Z" and not target.is_qubit_target:
            message = f"`{name}` would change a measurement result or a sweep bit"
            raise refusal(site, message, "Put `rec[...]` on the side of the control.")
    for letter, target, other in zip(_FEEDBACK[name], group, reversed(group)):
        if target.is_qubit_target:
            yield feedback(letter, target.value, other.value + other.is_sweep_bit_target, site)
