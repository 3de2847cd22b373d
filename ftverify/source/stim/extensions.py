"""The instructions that clifft and Tsim add to Stim's, with the meaning that their manuals give.

Angles are in half turns: `R_Z(0.25)` is T. Tsim also writes these gates as tags on Stim's own, as
in `S[T]` and `I[R_Z(theta=0.25*pi)]`, and Stimside as `I[T]`, `I[T_DAG]` and `I[CCZ]`.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import product

from ftverify.model.circuit import Step
from ftverify.model.source import Site, refusal
from ftverify.source.qasm.gates import QISKIT, STANDARD, InexactError, Standard, product_rotation
from ftverify.source.stim.instructions import hermitian_product, pauli_channel
from ftverify.source.stim.lines import LinePieces

_GATES = {
    "T": STANDARD["t"],
    "T_DAG": STANDARD["tdg"],
    "R_X": STANDARD["rx"],
    "R_Y": STANDARD["ry"],
    "R_Z": STANDARD["rz"],
    "U3": STANDARD["u3"],
    "U": STANDARD["u3"],
    "R_XX": STANDARD["rxx"],
    "R_YY": QISKIT["ryy"],
    "R_ZZ": STANDARD["rzz"],
    "CH": STANDARD["ch"],
    "CS": QISKIT["cs"],
    "CS_DAG": QISKIT["csdg"],
    "CCX": STANDARD["ccx"],
    "CCZ": QISKIT["ccz"],
}
_OF_PRODUCTS = {"TPP": [Fraction(1, 4)], "TPP_DAG": [Fraction(-1, 4)], "R_PAULI": []}
CHANNELS = {"DEPOLARIZE3": 1, "PAULI_CHANNEL_3": 63}
EXTENSIONS = (*_GATES, *_OF_PRODUCTS, *CHANNELS)

_T_TAGGED = {"S": "T", "SQRT_Z": "T", "S_DAG": "T_DAG", "SQRT_Z_DAG": "T_DAG"}
_T_TAGGED |= {"SPP": "TPP", "SPP_DAG": "TPP_DAG"}
_TAGS = {"I": ("R_X", "R_Y", "R_Z", "U3"), "SPP": ("R_PAULI",), "SPP_DAG": ("R_PAULI",)}
_NUMBER = r"[-+]?(?:[0-9]{1,400}(?:\.[0-9]{0,400})?|\.[0-9]{1,400})(?:[eE][-+]?[0-9]{1,3})?"


def extension_in(line: LinePieces) -> LinePieces | None:
    """The line with such a gate by its own name, and what is left of its tag. Otherwise None."""
    name, tag = line.name, line.tag
    if name in EXTENSIONS:
        return line
    if not tag or line.arguments is not None:
        return None
    if name in _T_TAGGED and tag.partition(":")[0] == "T":
        return line._replace(name=_T_TAGGED[name], tag=tag[2:])
    if name == "I" and tag in ("T", "T_DAG", "CCZ"):
        return line._replace(name=tag, tag="")
    gate, _, angles = tag.partition("(")
    if gate not in _TAGS.get(name, ()) or not angles.endswith(")"):
        return None
    keys, angles = ("theta", "phi", "lambda")[: angles.count(",") + 1], angles[:-1]
    named = dict(re.findall(r"(?:^|,)\s*(\w+)=([^,]*)\*pi\s*(?=,|$)", angles))
    if len(named) == angles.count(",") + 1 and named.keys() == set(keys):
        angles = ",".join(named[key] for key in keys)
    return line._replace(name=gate + "_DAG" * (name == "SPP_DAG"), tag="", arguments=angles)


def _numbers(text: str | None, site: Site) -> list[Fraction]:
    numbers = [each.strip() for each in text.split(",")] if text else []
    for each in numbers:
        if not re.fullmatch(_NUMBER, each):
            hint = "Angles are in half turns, as in `R_Z(0.25)` or `I[R_Z(theta=0.25*pi)]`."
            raise refusal(site, f"`{each[:80]}` is not supported as a number here", hint)
    return [Fraction(each) for each in numbers]


def extension_steps(line: LinePieces) -> Iterator[Step]:
    """Takes what `extension_in` gives. Raises `SpecError`."""
    name, site, arguments = line.name, line.site, _numbers(line.arguments, line.site)
    if name == "R_PAULI_DAG":
        name, arguments = "R_PAULI", [-angle for angle in arguments]
    groups = line.read_as("SPP" if name in _OF_PRODUCTS else "I").target_groups()
    gate = _GATES.get(name)
    wanted = gate.angles if gate else CHANNELS.get(name, int(name == "R_PAULI"))
    if len(arguments) != wanted:
        message = f"`{name}` has the wrong number of arguments in round brackets"
        raise refusal(site, message, f"It takes {wanted}.")
    if name in _OF_PRODUCTS:
        [angle] = arguments or _OF_PRODUCTS[name]
        for group in groups:
            letters, qubits, negative = hermitian_product(name, group, site)
            rotation = Standard(1, len(qubits), partial(product_rotation, letters))
            if letters:
                yield _gate(name, rotation, [-angle if negative else angle], qubits, site)
        return
    targets, width = [group[0].value for group in groups], gate.qubits if gate else 3
    for start in range(0, len(targets), width):
        qubits = tuple(targets[start : start + width])
        if len(set(qubits)) < width:
            message = f"`{name}` needs {width} different qubits at a time"
            raise refusal(site, message, "Check its targets.")
        if gate:
            yield _gate(name, gate, arguments, qubits, site)
        elif min(arguments) < 0 or sum(arguments) > 1 + Fraction(1, 10**7):
            message = f"the arguments of `{name}` are not probabilities"
            raise refusal(site, message, "They must lie between 0 and 1, and add up to at most 1.")
        else:
            words = ["".join(word) for word in product("IXYZ", repeat=3)][1:]
            yield from pauli_channel(words, [float(each) for each in arguments], qubits, site)


def _gate(
    name: str, gate: Standard, angles: list[Fraction], qubits: tuple[int, ...], site: Site
) -> Step:
    try:
        return Step(site, name, qubits, tuple(gate.parts(*angles)))
    except InexactError:
        raise refusal(
            site,
            f"`{name}` is not supported at this angle",
            "Angles are in half turns, and must be exact multiples of 0.25. Export the circuit in "
            "Clifford+T gates, and write a coherent error as a Pauli channel.",
        ) from None
