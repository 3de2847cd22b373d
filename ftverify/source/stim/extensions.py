"""The instructions that clifft and Tsim add to Stim's, with the meaning that their manuals give.

Angles are in half turns: `R_Z(0.25)` is T. Tsim also writes these gates as tags on Stim's own, as
in `S[T]` and `I[R_Z(theta=0.25*pi)]`, and Stimside as `I[T]`, `I[T_DAG]` and `I[CCZ]`.
"""

import re
from collections.abc import Iterator
from fractions import Fraction
from functools import partial
from itertools import product
from typing import NamedTuple

import stim

from ftverify.model.circuit import Step
from ftverify.model.source import Site, refusal
from ftverify.source.qasm.gates import QISKIT, STANDARD, InexactError, Standard, product_rotation
from ftverify.source.stim.instructions import hermitian_product, pauli_channel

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
_CHANNELS = {"DEPOLARIZE3": 1, "PAULI_CHANNEL_3": 63}
EXTENSIONS = (*_GATES, *_OF_PRODUCTS, *_CHANNELS)

_T_TAGGED = {"S": "T", "SQRT_Z": "T", "S_DAG": "T_DAG", "SQRT_Z_DAG": "T_DAG"}
_T_TAGGED |= {"SPP": "TPP", "SPP_DAG": "TPP_DAG"}
_TAGS = {"I": ("R_X", "R_Y", "R_Z", "U3"), "SPP": ("R_PAULI",), "SPP_DAG": ("R_PAULI",)}
_LINE = re.compile(r"\s*([A-Za-z0-9_]+)(?:\[([^\]]*)\])?(?:\(([^)]*)\))?(\s.*|#.*|)", re.DOTALL)
_NUMBER = r"[-+]?(?:[0-9]{1,400}(?:\.[0-9]{0,400})?|\.[0-9]{1,400})(?:[eE][-+]?[0-9]{1,3})?"


class Extension(NamedTuple):
    name: str
    arguments: list[Fraction]
    label: str
    """What is left of its tag."""
    targets: str

    @property
    def is_gate(self) -> bool:
        return self.name not in _CHANNELS

    @property
    def carrier(self) -> str:
        """An instruction of Stim's own with the same targets, so that Stim can parse those."""
        return ("SPP" if self.name in _OF_PRODUCTS else "I") + self.targets


def extension_in(text: str, site: Site) -> Extension | None:
    """None if the line holds no such instruction. Raises `SpecError`."""
    line = _LINE.fullmatch(text)
    if not line:
        return None
    name, tag, arguments, targets = line[1].upper(), line[2] or "", line[3], line[4]
    if name in EXTENSIONS:
        return Extension(name, _numbers(arguments, site), tag, targets)
    if not tag or arguments is not None:
        return None
    if name in _T_TAGGED and tag.partition(":")[0] == "T":
        return Extension(_T_TAGGED[name], [], tag[2:], targets)
    if name == "I" and tag in ("T", "T_DAG", "CCZ"):
        return Extension(tag, [], "", targets)
    gate, _, angles = tag.partition("(")
    if gate not in _TAGS.get(name, ()) or not angles.endswith(")"):
        return None
    keys, angles = ("theta", "phi", "lambda")[: angles.count(",") + 1], angles[:-1]
    named = dict(re.findall(r"(?:^|,)\s*(\w+)=([^,]*)\*pi\s*(?=,|$)", angles))
    if len(named) == angles.count(",") + 1 and named.keys() == set(keys):
        angles = ",".join(named[key] for key in keys)
    sign = -1 if name == "SPP_DAG" else 1
    return Extension(gate, [sign * angle for angle in _numbers(angles, site)], "", targets)


def _numbers(text: str | None, site: Site) -> list[Fraction]:
    numbers = [each.strip() for each in text.split(",")] if text else []
    for each in numbers:
        if not re.fullmatch(_NUMBER, each):
            hint = "Angles are in half turns, as in `R_Z(0.25)` or `I[R_Z(theta=0.25*pi)]`."
            raise refusal(site, f"`{each[:80]}` is not supported as a number here", hint)
    return [Fraction(each) for each in numbers]


def extension_steps(
    extension: Extension, groups: list[list[stim.GateTarget]], site: Site
) -> Iterator[Step]:
    """`groups` are the targets of the carrier. Raises `SpecError`."""
    name, arguments = extension.name, extension.arguments
    gate = _GATES.get(name)
    wanted = gate.angles if gate else _CHANNELS.get(name, int(name == "R_PAULI"))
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
