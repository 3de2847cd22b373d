"""Writes a table as a spec: a new gadget that runs the old one and then applies the correction.

A spec cannot see the outcomes of a function that does not return them. For such a gadget the
functions that measure are repeated, inside one that hands them measurements which keep a record.
"""

import ast
import textwrap
from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from ftverify.algebra.gf2 import ones
from ftverify.algebra.pauli import Pauli
from ftverify.analysis.decode.excerpts import Excerpts
from ftverify.engines.answers import CorrectionTable, Key, Value
from ftverify.model.faults import ANY_GATE, PAULI_LETTERS, declared
from ftverify.model.limits import Limits
from ftverify.model.protocol import Foreign, Protocol

_OWN_NAMES = (
    *("TABLE", "PARITIES", "flat", "look_up", "repair"),
    *("logged", "recording", "record", "result"),
    *("FLIPS", "inverted"),
)

_FLAT = """
def {flat}(value):
    if isinstance(value, (list, tuple)):
        return [item for part in value for item in {flat}(part)]
    return [value]
"""
_LOOK_UP = """
def {look_up}(table, record):
    return table.get(tuple(record), "")
"""
_LOOK_UP_PARITIES = """
def {look_up}(table, record):
    length = len(record)
    if length in {PARITIES}:
        record = [parity([record[i] for i in places]) for places in {PARITIES}[length]]
    return table.get((length, *record), "")
"""
_REPAIR = """
def {repair}(atoms, record):
    for atom, letter in zip({flat}(atoms), {look_up}({TABLE}, {flat}(record))):
        if letter != "I":
"""
_PAULI = '{"X": X, "Y": Y, "Z": Z}[letter](atom)'
_INVERTED = """
def {inverted}(value, flips):
    if isinstance(value, (list, tuple)):
        return [{inverted}(part, flips) for part in value]
    return value ^ flips.pop(0) if flips and value is not None else value
"""
_LOGGED = """
def {logged}(measurement, record):
    def call(*arguments, **named):
        record.append(measurement(*arguments, **named))
        return record[-1]

    return call
"""


class TableRow(NamedTuple):
    key: Key
    correction: str
    """A letter for every atom of the blocks that go out."""
    flips: list[int]
    """The returned bits to invert, counted from 0 through all lists."""


def rows(protocol: Protocol, table: CorrectionTable) -> list[TableRow]:
    """The rows of the table that call for a correction, in the order of their keys."""
    atoms = [atom for block in protocol.blocks if block.goes_out for atom in block.atoms]
    found = [
        TableRow(key, repair.word(atoms), list(ones(table.flips[key])))
        for key, repair in table.entries.items()
        if repair != Pauli() or table.flips[key]
    ]
    return sorted(found, key=lambda row: (row.key.length, list(map(_literal, row.key.values))))


def spec_source(protocol: Protocol, table: CorrectionTable, limits: Limits) -> tuple[str, str]:
    """The text of the spec, and the name of its gadget."""
    returned, measures = table.returned, table.measures
    excerpts = Excerpts(limits)
    header = excerpts.header(protocol)
    copies = [] if returned else excerpts.measuring(table.measurements)
    own = {name: _unused(name, excerpts.taken) for name in _OWN_NAMES}
    header.name = _unused(f"{protocol.name}_decoded", excerpts.taken)
    parts = [
        f'"""`{protocol.name}` with a correction from a table, by `ftverify decode`."""\n\n'
        + "\n".join(excerpts.imports(but=[copy.name for copy in copies]))
        + "\n\n"
        + "\n".join(_table_lines(protocol, table, own)),
        _FLAT.format(**own),
        (_LOOK_UP_PARITIES if table.parities else _LOOK_UP).format(**own),
        _REPAIR.format(**own) + _pauli_lines(protocol),
    ]
    arguments = [each.arg for each in (*header.args.posonlyargs, *header.args.args)]
    arguments += [f"{each.arg}={each.arg}" for each in header.args.kwonlyargs]
    call, record = f"{protocol.name}({', '.join(arguments)})", own["record"]
    body = [f"{record} = {call}"]
    if not returned:
        erasable = [block for block, _ in protocol.inputs if protocol.errors_in(block).erasure]
        blocks = (f"{own['flat']}({block.name})[:{len(block.atoms)}]" for block in erasable)
        heralds = f"heralded(atom) for atom in {' + '.join(blocks)}" * bool(erasable)
        body, keep = [f"{record} = [{heralds}]"], f"{own['result']} = " * measures
        if copies:
            kinds = sorted({each.name for each in table.measurements})
            parts += [_LOGGED.format(**own), _recording(protocol, copies, kinds, own)]
            logged = ", ".join(f"{own['logged']}({kind}, {record})" for kind in kinds)
            call = f"{own['recording']}({logged})({', '.join(arguments)})"
        body.append(keep + call)
    outputs = ", ".join(block.name for block, _ in protocol.outputs)
    body.append(f"{own['repair']}([{outputs}], {record})")
    if any(table.flips.values()):
        parts.append(_INVERTED.format(**own))
        flips = f"list({own['look_up']}({own['FLIPS']}, {own['flat']}({record})))"
        body.append(f"return {own['inverted']}({own['result']}, {flips})")
    elif measures:
        body.append(f"return {own['result']}")
    parts.append(ast.unparse(header).removesuffix("pass") + "\n    ".join(body))
    return "\n\n\n".join(part.strip("\n") for part in parts) + "\n", header.name


def _table_lines(protocol: Protocol, table: CorrectionTable, own: dict[str, str]) -> Iterator[str]:
    if table.parities:
        yield "# Some outcomes are random. For a record of this length, only these parities matter."
        yield f"{own['PARITIES']} = {{"
        yield from (f"    {length}: {places}," for length, places in table.parities.items())
        yield "}\n"
    source = "What the gadget returns" if table.returned else "All outcomes, in order"
    source = "The record's length and bits" if table.parities else source
    outputs = ", ".join(block.name for block, _ in protocol.outputs) or "no atom"
    yield f"# {source} → the Pauli on {outputs}. Other records need no correction."
    yield f"{own['TABLE']} = {{"

    def literal(key: Key) -> str:
        items = [str(key.length)] * bool(table.parities) + list(map(_literal, key.values))
        return f"({', '.join(items)}{',' * (len(items) == 1)})"

    found = rows(protocol, table)
    yield from (f'    {literal(key)}: "{word}",' for key, word, _ in found if word.strip("I"))
    yield "}"
    if any(table.flips.values()):
        yield "\n# The same → whether to invert each returned bit in turn. Later bits stay."
        yield f"{own['FLIPS']} = {{"
        for key, _, flips in (row for row in found if row.flips):
            yield f"    {literal(key)}: {[bit in flips for bit in range(flips[-1] + 1)]},"
        yield "}"


def _pauli_lines(protocol: Protocol) -> str:
    """The correction suffers the gadget's faults too, unless the outputs may not carry those."""
    struck = "".join(letters for kind, letters in PAULI_LETTERS.items() if kind in protocol.kinds)
    lightest = min(
        (protocol.weights.get(k, 1) for k in PAULI_LETTERS if k in protocol.kinds), default=inf
    )
    allowed = [protocol.errors_out(block) for block, _ in protocol.outputs] or [protocol.errors]
    ideal = any(not set(struck) <= set(each.letters) or each.weight > lightest for each in allowed)
    ideal |= any(kind.rule.listed & {*"XYZ", ANY_GATE} for kind in declared(protocol.kinds))
    ideal |= not set(protocol.free_decay).isdisjoint("XYZ")
    return textwrap.indent("with faults([]):\n    " * ideal + _PAULI, " " * 12)


def _recording(
    protocol: Protocol, copies: list[ast.FunctionDef], kinds: list[str], own: dict[str, str]
) -> str:
    note = f'"""`{protocol.name}` and its parts, copied so that they use these measurements."""'
    body = "\n\n".join([note, *map(ast.unparse, copies), f"return {protocol.name}"])
    # Indenting the text would change a string that runs over several lines.
    holder = ast.parse(f"def {own['recording']}({', '.join(kinds)}): pass").body[0]
    assert isinstance(holder, ast.FunctionDef)
    holder.body = ast.parse(body).body
    return ast.unparse(holder)


def _literal(value: Value) -> str:
    if isinstance(value, Foreign):
        return value.text
    return str(int(value)) if isinstance(value, bool) else repr(value)


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name
