"""The standard gates of OpenQASM, as gates of the table of operations, up to a global phase.

An angle is a multiple of π. A gate is exact in Clifford+T or it is refused. Like those
in `model/expansions.py`, the parts of a gate are in stored hashes, and must stay as they are.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import NamedTuple

from ftverify.model.expansions import Part, parts

Parts = list[Part]
HALF = Fraction(1, 2)

_PHASES = ["", "T", "S", "S T", "Z", "Z T", "S_DAG", "T_DAG"]


class InexactError(Exception):
    """The gate needs a phase that is no multiple of π/4."""


class Standard(NamedTuple):
    angles: int
    qubits: int
    parts: Callable[..., Parts]


def _on(place: int, names: str) -> Parts:
    return [(name, (place,)) for name in names.split()]


def _phase(angle: Fraction, place: int = 0) -> Parts:
    if (4 * angle).denominator != 1:
        raise InexactError
    return _on(place, _PHASES[int(4 * angle) % 8])


def _about_x(about_z: Parts, *places: int) -> Parts:
    turn = [part for place in places for part in _on(place, "H")]
    return turn + about_z + turn if about_z else []


def _about_y(about_z: Parts, place: int) -> Parts:
    return _on(place, "S_DAG H") + about_z + _on(place, "H S") if about_z else []


def _u(theta: Fraction, phi: Fraction, lam: Fraction) -> Parts:
    if theta % 2 == 0:
        return _phase(phi + lam)
    return _phase(lam) + _about_y(_phase(theta), 0) + _phase(phi)


def _cx(control: int, target: int) -> Parts:
    return [("CX", (control, target))]


def _cp(angle: Fraction) -> Parts:
    if angle.denominator == 1:
        return [("CZ", (0, 1))] * (int(angle) % 2)
    half = angle / 2
    return _phase(half, 0) + _phase(half, 1) + _cx(0, 1) + _phase(-half, 1) + _cx(0, 1)


def _crz(angle: Fraction) -> Parts:
    return _phase(-angle / 2) + _cp(angle)


def _cu(theta: Fraction, phi: Fraction, lam: Fraction, gamma: Fraction = Fraction(0)) -> Parts:
    return _phase(gamma) + _cp(lam) + _about_y(_crz(theta), 1) + _cp(phi)


def _rzz(angle: Fraction) -> Parts:
    if (2 * angle).denominator == 1:
        return _phase(angle, 0) + _phase(angle, 1) + _cp(2 * angle)
    return _cx(0, 1) + _phase(angle, 1) + _cx(0, 1)


def _fixed(gates: Parts | str) -> Standard:
    """A gate without angles. Its parts may be given as text, such as `H1 CX01`."""
    found = list(parts(gates)) if isinstance(gates, str) else gates
    return Standard(0, 1 + max(place for _, places in found for place in places), lambda: found)


_BY_NAMES = {
    "id": _fixed("I"),
    **{name.lower(): _fixed(name) for name in "XYZHST"},
    "sdg": _fixed("S_DAG"),
    "tdg": _fixed("T_DAG"),
    "sx": _fixed("H S H"),
    "sxdg": _fixed("H S_DAG H"),
    "p phase u1 rz": Standard(1, 1, _phase),
    "rx": Standard(1, 1, lambda angle: _about_x(_phase(angle), 0)),
    "ry": Standard(1, 1, lambda angle: _about_y(_phase(angle), 0)),
    "u2": Standard(2, 1, lambda phi, lam: _u(HALF, phi, lam)),
    "U u u3": Standard(3, 1, _u),
    "CX cx": _fixed("CX01"),
    "cy": _fixed("S_DAG1 CX01 S1"),
    "cz": _fixed("CZ01"),
    "ch": _fixed("S1 H1 T1 CX01 T_DAG1 H1 S_DAG1"),
    "csx": _fixed(_about_x(_cp(HALF), 1)),
    "swap": _fixed("CX01 CX10 CX01"),
    "cp cphase cu1": Standard(1, 2, _cp),
    "crx": Standard(1, 2, lambda angle: _about_x(_crz(angle), 1)),
    "cry": Standard(1, 2, lambda angle: _about_y(_crz(angle), 1)),
    "crz": Standard(1, 2, _crz),
    "cu3": Standard(3, 2, _cu),
    "cu": Standard(4, 2, _cu),
    "rxx": Standard(1, 2, lambda angle: _about_x(_rzz(angle), 0, 1)),
    "rzz": Standard(1, 2, _rzz),
    "ccx": _fixed("CCX012"),
    "cswap": _fixed("CX21 CCX012 CX21"),
    # This and `rcccx` have relative phases (Maslov, Phys. Rev. A 93, 022311).
    "rccx": _fixed("H2 T2 CX12 T_DAG2 CX02 T2 CX12 T_DAG2 H2"),
}
STANDARD = {name: gate for names, gate in _BY_NAMES.items() for name in names.split()}


def _u1q(theta: Fraction, phi: Fraction) -> Parts:
    return _u(theta, phi - HALF, HALF - phi)


def product_rotation(letters: str, angle: Fraction) -> Parts:
    """The rotation about a Pauli product, with one letter for each place."""
    gather = [part for place in range(1, len(letters)) for part in _cx(place, 0)]
    whole = gather + _phase(angle) + gather
    for place, letter in enumerate(letters):
        if letter != "Z":
            whole = _about_x(whole, place) if letter == "X" else _about_y(whole, place)
    return whole


def _ryy(angle: Fraction) -> Parts:
    return _about_y(_about_y(_rzz(angle), 0), 1)


def _xx_and_yy(sign: int, theta: Fraction, beta: Fraction) -> Parts:
    """The exchange of an excitation for sign 1, and the creation of a pair for sign −1."""
    between = _about_x(_rzz(theta / 2), 0, 1) + _ryy(sign * theta / 2)
    return _phase(sign * beta) + between + _phase(-sign * beta)


_OUTER = "H3 T3 CX23 T_DAG3 H3 "
_CS = {"cs": _fixed(_cp(HALF)), "csdg": _fixed(_cp(-HALF))}

HQSLIB1 = {name: gate for name, gate in STANDARD.items() if name != "cu3"} | {
    **_CS,
    "Rz": STANDARD["rz"],
    "U1q": Standard(2, 1, _u1q),
    "ZZ": _fixed(_rzz(HALF)),
    "RZZ": STANDARD["rzz"],
    "Rxxyyzz": Standard(3, 2, lambda x, y, z: _about_x(_rzz(x), 0, 1) + _ryy(y) + _rzz(z)),
}
"""pytket's include file. Its `cu3` is left out: it differs from pytket's own gate of that name."""

QISKIT = {name: STANDARD[name] for name in ("sxdg", "csx", "cu1", "cu3", "rxx", "rzz", "rccx")} | {
    **_CS,
    "r": Standard(2, 1, _u1q),
    "dcx": _fixed("CX01 CX10"),
    "ecr": _fixed(_about_x(_rzz(HALF), 1) + _on(0, "X")),
    "iswap": _fixed("S0 H0 S1 CX01 CX10 H1"),
    "ryy": Standard(1, 2, _ryy),
    "rzx": Standard(1, 2, lambda angle: _about_x(_rzz(angle), 1)),
    "xx_minus_yy": Standard(2, 2, partial(_xx_and_yy, -1)),
    "xx_plus_yy": Standard(2, 2, partial(_xx_and_yy, 1)),
    "ccz": _fixed("CCZ012"),
    "rcccx": _fixed(_OUTER + "CX03 T3 CX13 T_DAG3 " * 2 + _OUTER),
}
"""The gates for which Qiskit writes a definition into the file."""
