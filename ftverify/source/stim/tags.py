"""Stim ignores tags, but tools that build on it use them to change what a line means.

Tsim writes T gates and rotations as tags on `S`, `SPP` and `I`. Stimside has tags for leakage, for
readout errors, for gates that depend on leakage, and on `I` for gates beyond Clifford's. The exact
gates are read (see `extensions`). Any other tag is refused if one of those tools could read it, and
is otherwise ignored with a warning.
"""

import re

import stim

from ftverify.model.source import Site, refusal

IDEAL = "ideal"
"""ftverify's own tag: no fault strikes at the instruction."""

ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "SHIFT_COORDS", "QUBIT_COORDS", "TICK")

_NAMES_A_GATE = re.compile(r"(T|T_DAG)(:|$)|R_|U3")
_MEANINGFUL = re.compile(rf"{_NAMES_A_GATE.pattern}|LEAKAGE|CONDITIONED_ON|CLIFFORD_FAULT")
_ROTATION = re.compile(r"\w+\(.*\)")


def can_be_ideal(instruction: stim.CircuitInstruction) -> bool:
    """Whether it is a gate, a reset or a noiseless measurement. Elsewhere the tag is a label."""
    name, gate = instruction.name, stim.gate_data(instruction.name)
    acts = gate.is_unitary or gate.is_reset or gate.produces_measurements
    return acts and not name.startswith("HERALDED") and not any(instruction.gate_args_copy())


def require_label(instruction: stim.CircuitInstruction, site: Site) -> None:
    """Raises `SpecError` unless the instruction's tag can be taken for a mere label."""
    name, tag = instruction.name, instruction.tag
    if name in ANNOTATIONS and _NAMES_A_GATE.match(tag.strip()):
        # No tool makes a gate of an annotation, so `DETECTOR[R_1]` has a mere label.
        return
    gate = stim.gate_data(name)
    is_noise = gate.is_noisy_gate and (instruction.gate_args_copy() or name.endswith("I_ERROR"))
    is_noise = is_noise or (name == "MPAD" and instruction.gate_args_copy())
    is_rotation = name.startswith("SPP") and _ROTATION.fullmatch(tag)
    require_plain_label(name, tag, bool(is_noise or is_rotation) or name in ("I", "II"), site)


def require_plain_label(name: str, tag: str, takes_no_label: bool, site: Site) -> None:
    if takes_no_label or _MEANINGFUL.match(tag.strip()):
        raise refusal(
            site,
            f"the tag `{tag[:80]}` on `{name}` is not supported: it may change what the line means",
            "Tools such as Tsim and Stimside read such tags. Remove it if it is only a label.",
        )
