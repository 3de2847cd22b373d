"""One line of a Stim file: its pieces, Stim's reading of it, and what its tag may mean.

Stim ignores tags, but tools that build on it use them to change what a line means. Tsim writes T
gates and rotations as tags on `S`, `SPP` and `I`. Stimside has tags for leakage, for readout
errors, for gates that depend on leakage, and on `I` for gates beyond Clifford's. The exact gates
are read (see `extensions`). Any other tag is refused if one of those tools could read it, and is
otherwise ignored with a warning.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

import stim

from ftverify.model.source import Site, refusal
from ftverify.source.circuits.refusal import stray_character
from ftverify.source.spelling import did_you_mean

IDEAL = "ideal"
"""ftverify's own tag: no fault strikes at the instruction."""

ANNOTATIONS = ("DETECTOR", "OBSERVABLE_INCLUDE", "SHIFT_COORDS", "QUBIT_COORDS", "TICK")

_NAMES_A_GATE = re.compile(r"(T|T_DAG)(:|$)|R_|U3")
_MEANINGFUL = re.compile(rf"{_NAMES_A_GATE.pattern}|LEAKAGE|CONDITIONED_ON|CLIFFORD_FAULT")
_ROTATION = re.compile(r"\w+\(.*\)")
_LINE = re.compile(r"\s*(\w+)(?:\[([^\]]*)\])?(?:\(([^)]*)\))?(\s.*|#.*|)", re.DOTALL)


class LinePieces(NamedTuple):
    """The pieces of a line, as text, for the instructions that Stim itself does not know."""

    name: str
    tag: str
    arguments: str | None
    targets: str
    site: Site

    @staticmethod
    def of(text: str, site: Site) -> "LinePieces | None":
        match = _LINE.fullmatch(text)
        return (
            LinePieces(match[1].upper(), match[2] or "", match[3], match[4], site)
            if match
            else None
        )

    def read_as(self, stand_in: str) -> stim.CircuitInstruction:
        """Has Stim parse the targets, as those of an instruction of its own."""
        [instruction] = parsed(stand_in + self.targets, self.site)
        return instruction


def parsed(text: str, site: Site, more_names: Iterable[str] = ()) -> stim.Circuit:
    """Raises `SpecError`, which may suggest one of Stim's names or of `more_names`."""
    try:
        # Without the line's end, Stim reads an unclosed tag for ever.
        return stim.Circuit(text + "\n")
    except (ValueError, IndexError) as error:
        if stray := stray_character(site, "#"):
            raise stray from None
        reason = "a character is not ASCII" if isinstance(error, UnicodeError) else str(error)
        message = f"Stim cannot read this line: {reason.strip().splitlines()[0][:200]}"
        hint = "See Stim's reference of gates."
        if unknown := re.search(r"Gate not found: '(\w+)'", reason):
            names = [alias for gate in stim.gate_data().values() for alias in gate.aliases]
            hint = did_you_mean(unknown[1], [*names, *more_names], hint)
        if text.lstrip().startswith(("OPENQASM", "@gadget")):
            hint = "The file is read as Stim, since its name ends in .stim."
        raise refusal(site, message, hint) from None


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
    has_chance = instruction.gate_args_copy() or name.endswith("I_ERROR")
    is_noise = has_chance and (gate.is_noisy_gate or name == "MPAD")
    is_rotation = name.startswith("SPP") and _ROTATION.fullmatch(tag)
    require_plain_label(name, tag, bool(is_noise or is_rotation) or name in ("I", "II"), site)


def require_plain_label(name: str, tag: str, takes_no_label: bool, site: Site) -> None:
    if takes_no_label or _MEANINGFUL.match(tag.strip()):
        raise refusal(
            site,
            f"the tag `{tag[:80]}` on `{name}` is not supported: it may change what the line means",
            "Tools such as Tsim and Stimside read such tags. Remove it if it is only a label.",
        )
