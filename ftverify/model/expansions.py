"""The instructions of a circuit file, each as a list of operations of the one table.

These lists are part of the stored formats: a protocol's hash covers them, and a certificate counts
their operations. So an entry must stay as it is, even where the table has since gained the gate, as
with `CY`. That is also why Stim is not asked, whose decompositions may change between versions.
"""

import re
from dataclasses import replace
from functools import cache

from ftverify.model.operation_table import DECLARED_GATE, OPERATIONS

Part = tuple[str, tuple[int, ...]]
"""A key of `PART_TYPES`, and the places of its atoms among a step's qubits."""

OWN_CZ = "own CZ"
"""The name of a part that stands for a spec's own gate, which is CZ on the qubit levels."""

PART_TYPES = OPERATIONS | {OWN_CZ: replace(DECLARED_GATE, on_qubits="CZ01")}


def parts(text: str) -> tuple[Part, ...]:
    """Reads a list such as `H1 CX01`, with one digit for each place. No digit means place 0."""
    found = re.findall(r"([A-Za-z_]+)(\d*)", text)
    return tuple((name, tuple(map(int, places or "0"))) for name, places in found)


_BY_STIMS_NAME = {
    **{name: name for name in ("I", "X", "Y", "Z", "H", "S", "S_DAG")},
    "R": "reset",
    "RX": "reset H",
    "RY": "reset H S",
    "M": "measure",
    "MX": "measure_x",
    "MY": "S_DAG measure_x S",
    "MR": "measure reset",
    "MRX": "measure_x reset H",
    "MRY": "S_DAG measure_x S reset H S",
    "C_NXYZ": "S S S H S S",
    "C_NZYX": "S S H S S S",
    "C_XNYZ": "S H",
    "C_XYNZ": "S H S S",
    "C_XYZ": "S S S H",
    "C_ZNYX": "H S S S",
    "C_ZYNX": "S S H S",
    "C_ZYX": "H S",
    "H_NXY": "S H S S H",
    "H_NXZ": "S S H S S",
    "H_NYZ": "S S H S H",
    "H_XY": "H S S H S",
    "H_YZ": "H S H S S",
    "SQRT_X": "H S H",
    "SQRT_X_DAG": "H S S S H",
    "SQRT_Y": "S S H",
    "SQRT_Y_DAG": "H S S",
    "CX": "CX01",
    "CXSWAP": "CX10 CX01",
    "CY": "S1 S1 S1 CX01 S1",
    "CZ": "CZ01",
    "CZSWAP": "H0 CX01 CX10 H1",
    "II": "",
    "ISWAP": "H0 CX01 CX10 H1 S1 S0",
    "ISWAP_DAG": "H0 CX01 CX10 H1 S1 S0 S1 S0 S1 S0",
    "SQRT_XX": "H0 CX01 H1 S0 S1 H0 H1",
    "SQRT_XX_DAG": "H0 CX01 H1 S0 S1 S0 S1 S0 S1 H0 H1",
    "SQRT_YY": "S0 S1 S0 S1 S0 S1 H0 CX01 H1 S0 S1 H0 H1 S0 S1",
    "SQRT_YY_DAG": "S0 S0 S0 S1 H0 CX01 H1 S0 S1 H0 H1 S0 S1 S1 S1",
    "SQRT_ZZ": "H1 CX01 H1 S0 S1",
    "SQRT_ZZ_DAG": "H1 CX01 H1 S0 S1 S0 S1 S0 S1",
    "SWAP": "CX01 CX10 CX01",
    "SWAPCX": "CX01 CX10",
    "XCX": "H0 CX01 H0",
    "XCY": "S1 S1 S1 H0 CX01 H0 S1",
    "XCZ": "CX10",
    "YCX": "S0 S0 S0 H0 CX01 H0 S0",
    "YCY": "S0 S1 S0 S1 S0 S1 H0 CX01 H0 S0 S1",
    "YCZ": "S0 S0 S0 CX10 S0",
}
EXPANSIONS = {name: parts(text) for name, text in _BY_STIMS_NAME.items()}

RESETS = {"Z": EXPANSIONS["R"], "X": EXPANSIONS["RX"], "Y": EXPANSIONS["RY"]}
"""By the Pauli whose +1 state they prepare."""


@cache
def on_qubits(part: Part) -> tuple[Part, ...]:
    """What a part does while no atom has leaked: Clifford gates and T, or else the part itself."""
    name, places = part
    if (text := PART_TYPES[name].on_qubits) is None:
        return (part,)
    return tuple((gate, tuple(places[at] for at in within)) for gate, within in parts(text))
