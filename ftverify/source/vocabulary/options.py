"""The options of a gadget that go by parameter or by fault kind."""

from dataclasses import replace
from typing import Any

from ftverify.model.codes import ERROR_SETS, ErrorSet
from ftverify.model.faults import READOUTS, Kind
from ftverify.model.levels import SPECIES, Species
from ftverify.model.operations import Position
from ftverify.model.protocol import Block
from ftverify.model.source import WARNINGS, is_warning
from ftverify.source.python.errors import Mistake, counted, did_you_mean
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.vocabulary import arguments, error_sets
from ftverify.source.vocabulary.arguments import wrong
from ftverify.source.vocabulary.fault_kinds import operation_names
from ftverify.source.vocabulary.values import SpeciesValue

Blocks = tuple[Block, ...]


def _check_parameters(given: dict[Any, Any], blocks: Blocks, what: str) -> None:
    names = dict.fromkeys(block.name for block in blocks)
    for key in given:
        if key not in names:
            hint = did_you_mean(key if type(key) is str else "", names, "Leave it out.")
            raise Mistake(f"{what} names {describe(key)}, which is not a parameter", hint)


def _one_species(value: Any, what: str) -> Species:
    if type(value) is not SpeciesValue:
        raise wrong(what, "a species", value, "Give RB87, RB85, CS133 or `species(…)`.")
    return value.species


def species(machine: Machine, value: Any, blocks: Blocks) -> list[Species]:
    """One for each atom, and at least one."""
    if type(value) is not dict:
        return [_one_species(value, "`species`")] * (sum(len(each.atoms) for each in blocks) or 1)
    _check_parameters(value, blocks, "`species`")
    found = []
    for block in blocks:
        given, size = value.get(block.name, SpeciesValue(SPECIES["RB87"])), len(block.atoms)
        machine.spend(4 * size)
        if type(given) not in (list, tuple):
            given = [given] * size
        if len(given) != size:
            raise Mistake(
                f"`{block.name}` is given {len(given)} species for {counted(size, 'atom')}",
                "Give one species for all of its atoms, or a list with one for each.",
            )
        found += [_one_species(each, f"the species of `{block.name}`") for each in given]
    return found or [SPECIES["RB87"]]


def _error_option(value: Any, blocks: Blocks, name: str) -> tuple[ErrorSet, dict[str, ErrorSet]]:
    if type(value) is not dict:
        return error_sets.read(value, f"`{name}`"), {}
    _check_parameters(value, blocks, f"`{name}`")
    for block in blocks:
        if block.code is None and block.name in value:
            message = f"`{name}` names `{block.name}`, which holds no code"
            raise Mistake(message, "Ancillas carry no errors in or out. Leave it out.")
    own = {key: error_sets.read(each, f"`{name}` for `{key}`") for key, each in value.items()}
    return ERROR_SETS["XYZ"], own


def errors(
    machine: Machine, options: dict[str, Any], blocks: Blocks, atom_species: list[Species]
) -> tuple[ErrorSet, ErrorSet, Blocks]:
    """The gadget's sets on the way out and in, and the blocks with their own."""
    leaving, own_leaving = entering, own_entering = _error_option(
        options["errors"], blocks, "errors"
    )
    if options["input_errors"] is not None:
        entering, own_entering = _error_option(options["input_errors"], blocks, "input_errors")
    blocks = tuple(
        replace(
            block,
            errors=own_leaving.get(block.name) if block.goes_out else None,
            input_errors=own_entering.get(block.name) if block.comes_in else None,
        )
        for block in blocks
    )
    uses = []
    for block in blocks:
        if block.code and block.goes_out:
            uses.append((block.errors or leaving, block, block.becomes or block.code, "out"))
        if block.code and block.comes_in:
            uses.append((block.input_errors or entering, block, block.code, "in"))
    error_sets.check_fit(machine, uses, atom_species)
    return leaving, entering, blocks


def layout(
    machine: Machine, value: Any, blocks: Blocks, singles: frozenset[str]
) -> tuple[Position, ...] | None:
    if value is None:
        return None
    if type(value) is not dict:
        raise wrong("`layout`", "a dict", value, 'Write {"q": [(0, 0), (1, 0)], "a": (2, 0)}.')
    _check_parameters(value, blocks, "the layout")
    positions = []
    for block in blocks:
        if block.name not in value and block.atoms:
            message = f"the layout has no position for `{block.name}`"
            raise Mistake(message, "A layout must place every atom, ancillas too.")
        points = value.get(block.name, [])
        if type(points) not in (list, tuple) or (points and type(points[0]) in (int, float)):
            points = [points]
        if len(points) != len(block.atoms):
            raise Mistake(
                f"the layout gives `{block.name}` {counted(len(points), 'position')} "
                f"for {counted(len(block.atoms), 'atom')}",
                "Give one position."
                if block.name in singles
                else "Give a list, one for each atom.",
            )
        positions += [arguments.position(machine, point) for point in points]
    if len(set(map(len, positions))) > 1:
        raise Mistake("the layout mixes 2 and 3 dimensions", "Give every position the same length.")
    return tuple(positions)


def weights(machine: Machine, value: Any, listed: tuple[Kind, ...]) -> dict[Kind, int]:
    """Those that are not 1."""
    if value is None:
        return {}
    if type(value) is not dict:
        raise wrong("`weights`", "a dict", value, "Write `weights={PAULI: 2}`.")
    kinds = arguments.fault_kinds(machine, list(value))
    arguments.check_kind_names([*listed, *kinds])
    found = {
        kind: arguments.weight(machine, weight, f"the weight of `{kind}`")
        for kind, weight in zip(kinds, value.values(), strict=True)
    }
    return {kind: weight for kind, weight in found.items() if weight != 1}


def free_decay(machine: Machine, value: Any) -> tuple[str, ...]:
    if type(value) is bool:
        return tuple(sorted(READOUTS)) if value else ()
    return tuple(operation_names(machine, value, "free_decay"))


def acknowledged(machine: Machine, value: Any) -> tuple[str, ...]:
    codes = value if type(value) in (list, tuple) else [value]
    machine.spend(len(codes))
    for code in codes:
        if not is_warning(code):
            listing = f"The warnings are {', '.join(WARNINGS)}."
            hint = did_you_mean(code if type(code) is str else "", WARNINGS, listing)
            raise wrong("each of `acknowledge`", "the code of a warning", code, hint)
    return tuple(codes)
