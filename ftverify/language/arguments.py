"""Checks the arguments of the vocabulary, and turns them into the model's types."""

import math
from fractions import Fraction
from typing import Any

from ftverify.language import lazy
from ftverify.language.containers import SETS, VIEWS, listed, plain
from ftverify.language.errors import Mistake, did_you_mean
from ftverify.language.machine import Machine
from ftverify.language.text import describe
from ftverify.language.values import ONE, ZERO, Atom, RydbergValue, Stream, Symbol, noun
from ftverify.model.bits import Bit
from ftverify.model.codes import PauliWord
from ftverify.model.faults import FaultKind
from ftverify.model.levels import Ground, Rydberg, Species
from ftverify.model.operations import Position

FAULT_KINDS = {kind.value: Symbol(kind.value) for kind in FaultKind}


def wrong(what: str, expected: str, value: Any, hint: str = "") -> Mistake:
    return Mistake(
        f"{what} must be {expected}, not {describe(value)}",
        hint or f"It is {noun(value)} here. Give {expected}.",
    )


def atom_list(machine: Machine, value: Any, name: str, depth: int = 0) -> list[int]:
    """An atom or a nested list of atoms, in order."""
    if type(value) is Atom:
        return [value.index]
    if type(value) not in (list, tuple, Stream, *SETS, *VIEWS):
        hints = {int: "Atoms come from the gadget's parameters: write `q[0]`, not `0`."}
        hint = hints.get(type(value), "")
        raise wrong(f"what `{name}` acts on", "an atom or a list of atoms", value, hint)
    machine.check_nesting(depth + 1)
    items = value if type(value) is list else listed(machine, value)
    machine.spend(len(items))
    atoms = []
    for item in items:
        if type(item) is Atom:
            atoms.append(item.index)
        else:
            atoms += atom_list(machine, item, name, depth + 1)
            machine.check_size(len(atoms))
    return atoms


def one_atom(value: Any, name: str) -> int:
    if type(value) is not Atom:
        hint = "Index the list, or loop over it." if type(value) in (list, tuple) else ""
        raise wrong(f"what `{name}` acts on", "one atom", value, hint)
    return value.index


def zero_or_one(machine: Machine, value: Any) -> Any:
    """A bool or lazy bit if the value is a bit, 0 or 1 on this path; otherwise None."""
    if type(value) is lazy.LazyInt:
        if not machine.decide(lazy.test(machine, value, lambda number: number in (0, 1))):
            return None
    elif not (lazy.is_bit(value) or (type(value) is int and value in (0, 1))):
        return None
    return lazy.as_bool(machine, value)


def bit_list(machine: Machine, values: Any, name: str) -> list[Bit]:
    bits = []
    for value in listed(machine, values):
        machine.spend(1)
        bits.append(zero_or_one(machine, value))
        if bits[-1] is None:
            hint = "A bit is True, False, 0, 1 or a measurement's result."
            raise wrong(f"each bit for `{name}`", "a bit", value, hint)
    return [lazy.as_bit(machine, bit) for bit in bits]


def integer(machine: Machine, value: Any, what: str, least: int | None = None) -> int:
    value = lazy.force(machine, value)
    if not isinstance(value, int) or (least is not None and value < least):
        expected = "an integer" if least is None else f"an integer of at least {least}"
        raise wrong(what, expected, value, f"Give {expected}.")
    return int(value)


def half_integer(machine: Machine, value: Any, what: str) -> float:
    value = lazy.force(machine, value)
    if type(value) not in (int, float) or not abs(value) < 1e6 or 2 * value % 1:
        raise wrong(what, "a multiple of 1/2", value, "Write it as 2, 1.5 or 3 / 2.")
    return float(value) + 0.0


def pauli_word(machine: Machine, text: Any, what: str) -> PauliWord:
    if type(text) is not str:
        raise wrong(what, "a Pauli string", text, 'Write one letter for each atom: "XZZXI".')
    machine.spend(len(text) >> 4)
    letters = "".join(text.split()).replace("−", "-")
    negative = letters.startswith("-")
    letters = letters[letters.startswith(("+", "-")) :]
    if stray := letters.strip("IXYZ_ixyz"):
        raise Mistake(
            f"the Pauli string {describe(text)} has the character {stray[0]!r}",
            "Use one of I, X, Y, Z or _ for each atom, after an optional + or -.",
        )
    return PauliWord(letters.upper().replace("_", "I"), negative)


def ground_level(machine: Machine, value: Any, species: Species) -> Ground:
    if value is ZERO or value is ONE:
        return species.zero if value is ZERO else species.one
    return level_among(machine, value, species.grounds)


def level_among(machine: Machine, value: Any, grounds: tuple[Ground, ...]) -> Ground:
    pair = plain(machine, value)
    if type(pair) not in (tuple, list) or len(pair) != 2:
        raise wrong("a ground level", "`ZERO`, `ONE` or a pair (F, m)", value)
    if tuple(pair) not in grounds:
        manifolds = " or ".join(f"{f:g}" for f in sorted({level.f for level in grounds}))
        raise Mistake(
            f"the species has no ground level {describe(pair)}",
            f"A level is (F, m), with F = {manifolds} and m from −F to F.",
        )
    return grounds[grounds.index(tuple(pair))]


def rydberg_level(value: Any, what: str) -> Rydberg:
    if type(value) is not RydbergValue:
        raise wrong(what, "a Rydberg level", value, 'Make one with `rydberg("r", m=2)`.')
    return value.level


def position(machine: Machine, value: Any) -> Position:
    point = plain(machine, value)
    if (
        type(point) not in (tuple, list)
        or len(point) not in (2, 3)
        or not all(type(x) is int or (type(x) is float and math.isfinite(x)) for x in point)
    ):
        raise wrong("a position", "2 or 3 finite numbers", value, "Write (x, y) or (x, y, z).")
    return tuple(map(Fraction, point))


def fault_kinds(machine: Machine, value: Any) -> tuple[FaultKind, ...]:
    if type(value) not in (list, tuple, set, frozenset, Stream):
        hint = "Write a list, such as `[PAULI]`, or `RYDBERG` or `CIRCUIT`."
        raise wrong("`faults`", "a list of fault kinds", value, hint)
    kinds = listed(machine, value)
    machine.spend(len(kinds))
    for kind in kinds:
        if type(kind) is not Symbol or kind.name not in FAULT_KINDS:
            hint = f"The kinds are {', '.join(FAULT_KINDS)}."
            if type(kind) is list:
                hint = "`RYDBERG` and `CIRCUIT` are lists already: join lists with `+`."
            elif type(kind) is str:
                hint = f"{did_you_mean(kind, FAULT_KINDS, hint)} Write it without quotes."
            raise Mistake(f"{describe(kind)} is not a fault kind", hint)
    return tuple(dict.fromkeys(FaultKind(kind.name) for kind in kinds))
