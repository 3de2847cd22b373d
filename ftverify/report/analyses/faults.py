"""The fault locations of a gadget, as text and as JSON.

Error operators are in bra-ket notation, as Cong et al. write their Kraus operators.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ftverify.algebra.amplitude import Amplitude, coefficients
from ftverify.analysis.faults import FaultList
from ftverify.engines.answers import Effect, LevelOperator, Location, MatrixElement
from ftverify.model.faults import PAULI_LETTERS, FaultKind
from ftverify.model.levels import LOST, Ground, Level, Named, Species
from ftverify.model.operations import Channel, Operation
from ftverify.model.protocol import Claim
from ftverify.model.wording import amplitude_text
from ftverify.report.analyses.headings import answer_json, operation_json, operation_line
from ftverify.report.document import Json
from ftverify.report.plain import counted, entry, heading

LEGEND = (
    "A fault does a linear combination of the operators on its line, after the ideal operation. "
    "j, k, l, … are the atoms in brackets."
)
_LETTERS = "jklmnopqstuvw"


def faults_text(faults: FaultList) -> str:
    claim = faults.claim
    counts = ", ".join(f"{kind} {count:,}" for kind, count in faults.counts.items())
    lines = [f"{counted(len(faults.locations), 'location')}: {counts or 'no fault kind'}"]
    lines += [LEGEND] * bool(faults.locations)
    lines += [f"One {kind} weighs {weight}." for kind, weight in claim.weights.items()]
    lines += ["A free decay is no fault, and is not listed."] * bool(claim.free_decay)
    by_operation = defaultdict(list)
    for location in faults.locations:
        by_operation[location.path, location.step].append(location)
    # Operations of one line with the same effects are listed under one table of them.
    tables: dict[tuple[str, int, str], dict[tuple[str, ...], list[str]]] = defaultdict(dict)
    for locations in by_operation.values():
        operation = locations[0].operation
        atoms = _involved(operation, locations)
        names = [""] * len(claim.atom_names)
        for index, atom in enumerate(atoms):
            names[atom] = _LETTERS[index] if len(atoms) <= len(_LETTERS) else f"j{index + 1}"
        table = tuple(line for each in locations for line in _lines(claim, each, names))
        cast = ", ".join(f"{names[atom]}={claim.atom_names[atom]}" for atom in atoms)
        site = operation.site
        users = tables[site.file, site.line, site.text.strip()].setdefault(table, [])
        users.append(f"at [{cast}] {operation_line(claim, operation)}")
    for (file, line, source), by_table in sorted(tables.items()):
        lines += ["", f"{file}:{line}: {source}"]
        for table, users in by_table.items():
            lines += [f"  {row}" for row in table]
            lines += [f"    {user}" + f"  ×{n}" * (n > 1) for user, n in Counter(users).items()]
    return entry(heading("faults", claim.name, claim.site), [*map(str.rstrip, lines), ""])


def _involved(operation: Operation, locations: list[Location]) -> list[int]:
    atoms = list(operation.atoms)
    for location in locations:
        for effect in location.effects:
            atoms += [effect.atom, *(atom for each in effect.operators for atom in each.atoms)]
    return list(dict.fromkeys(atoms))


def _lines(claim: Claim, location: Location, names: Sequence[str]) -> Iterator[str]:
    kind = f"{location.kind:16}"
    if not location.effects:
        yield f"{kind} {_pauli_text(location, names)}"
    # Decays that differ only in where they end share a line.
    ends: dict[tuple[str, str], list[str]] = defaultdict(list)
    for effect in location.effects:
        species = claim.species_of(effect.atom)
        cause = _cause(claim, effect, names)
        text = ",  ".join(_operator_text(claim, each, names) for each in effect.operators)
        end = effect.jump and effect.jump[1]
        if isinstance(end, Ground) and end not in (species.zero, species.one):
            label = _level_text(species, end)
            generic = cause.replace(f"→ {label}", "→ f"), text.replace(f"|{label}⟩", "|f⟩")
            ends[generic].append(str(end))
        else:
            ends[cause, text] = []
    for (cause, text), levels in ends.items():
        line = f"{kind} {cause}" + f":  {text}" * bool(text)
        yield line + f"   for f = {', '.join(levels)}" * bool(levels)


def _cause(claim: Claim, effect: Effect, names: Sequence[str]) -> str:
    name, species = names[effect.atom], claim.species_of(effect.atom)
    if effect.emptied_into is not None:
        return f"{effect.side} it, {name} any level → {_level_text(species, effect.emptied_into)}"
    if effect.side:
        return f"{effect.side} it"
    if effect.jump is None:
        return f"area of {name}"
    start, end = (_level_text(species, level) for level in effect.jump)
    if effect.jump[1] is LOST:
        return f"{name} lost from {start}"
    return f"phase of {name} in {start}" if start == end else f"{name} {start} → {end}"


def _pauli_text(location: Location, names: Sequence[str]) -> str:
    """What strikes at a location that has no operators: Paulis and flipped bits."""
    operation = location.operation
    if isinstance(operation, Channel):
        words = [each.letters for each in operation.alternatives if each.kind is location.kind]
        products = [
            " ".join(f"{p}_{names[atom]}" for p, atom in zip(word, operation.atoms) if p != "I")
            for word in words
        ]
        flip = "the wrong bit, with " * (location.kind is FaultKind.MEASUREMENT_FLIP)
        return flip + ",  ".join(product or "1" for product in products)
    if location.kind is FaultKind.MEASUREMENT_FLIP:
        paulis = " or ".join(kind for kind in PAULI_LETTERS if kind in operation.context.kinds)
        what = "either bit wrong, or both" if operation.flippable > 1 else "the wrong bit"
        return what + f", with or without a {paulis}" * bool(paulis and operation.type.pauli_site)
    if not isinstance(location.kind, FaultKind) or location.kind not in PAULI_LETTERS:
        return "a jump that takes an earlier fault in this same operation"
    letters = PAULI_LETTERS[location.kind]
    singles = ", ".join(f"{letter}_{names[atom]}" for atom in operation.atoms for letter in letters)
    return singles + " and their products" * (len(operation.atoms) > 1)


def faults_json(faults: FaultList) -> Json:
    claim = faults.claim
    return {
        **answer_json("listed", claim),
        "counts": faults.counts,
        "locations": [_location_json(claim, location) for location in faults.locations],
    }


def _location_json(claim: Claim, location: Location) -> Json:
    names = claim.atom_names
    effects: list[Json] = [
        {
            "text": _cause(claim, effect, names),
            "atom": names[effect.atom],
            "jump": effect.jump and list(map(claim.species_of(effect.atom).label, effect.jump)),
            "before": effect.side == "before",
            "operators": [_operator_json(claim, operator) for operator in effect.operators],
        }
        for effect in location.effects
    ]
    plain: Json = {"atom": None, "jump": None, "before": False, "operators": []}
    return {
        "kind": location.kind,
        **operation_json(claim, location.operation),
        "branch": list(location.path),
        "step": location.step,
        "size": location.size,
        "weight": claim.weights.get(location.kind, 1),
        "effects": effects or [{"text": _pauli_text(location, names), **plain}],
    }


def _coefficient(value: Amplitude) -> int | str:
    return value if isinstance(value, int) else amplitude_text(coefficients(value))


def _operator_json(claim: Claim, operator: LevelOperator) -> Json:
    def labels(levels: Sequence[Level]) -> list[str]:
        return [claim.species_of(atom).label(each) for atom, each in zip(operator.atoms, levels)]

    return {
        "text": _operator_text(claim, operator, claim.atom_names),
        "atoms": [claim.atom_names[atom] for atom in operator.atoms],
        "terms": [
            {
                "coefficient": _coefficient(value),
                "ket": labels(after),
                "bra": labels(before),
            }
            for value, after, before in operator.terms
        ],
    }


def _level_text(species: Species, level: Level) -> str:
    """`0` and `1` for the qubit, `F,m` for another ground level."""
    if level in (species.zero, species.one):
        return str(int(level == species.one))
    numbered = isinstance(level, Ground) and not isinstance(level, Named)
    return str(level).strip("()").replace(" ", "") if numbered else str(level)


def _operator_text(claim: Claim, operator: LevelOperator, names: Sequence[str]) -> str:
    """Such as `|0⟩⟨0|_a |r′⟩⟨1|_b`: a product where it is one, and a sum for the rest."""
    terms, labels = list(operator.terms), [names[atom] for atom in operator.atoms]
    species = [claim.species_of(atom) for atom in operator.atoms]
    factors: list[str] = []
    for index in reversed(range(len(labels))):
        if parts := _factored(terms, index):
            factor, terms = parts
            factors.insert(0, _single(species.pop(index), factor, labels.pop(index)))
    if labels:
        products = [
            (
                term.coefficient,
                " ".join(_ket_bra(*each) for each in zip(species, *term[1:], labels)),
            )
            for term in terms
        ]
        factors.append(f"({_sum(products)})" if factors else _sum(products))
    return " ".join(factors) or "1"


def _factored(
    terms: list[MatrixElement], index: int
) -> tuple[list[MatrixElement], list[MatrixElement]] | None:
    """The operator on one atom and that on the rest, if their tensor product is a multiple."""
    grid = {
        (
            ((after[index],), (before[index],)),
            (after[:index] + after[index + 1 :], before[:index] + before[index + 1 :]),
        ): value
        for value, after, before in terms
    }
    own, rest = next(iter(grid))
    column = {here: value for (here, there), value in grid.items() if there == rest}
    row = {there: value for (here, there), value in grid.items() if here == own}
    if len(grid) != len(column) * len(row) or any(
        value * grid[own, rest] != column.get(here, 0) * row.get(there, 0)
        for (here, there), value in grid.items()
    ):
        return None
    one, others = ([MatrixElement(v, *key) for key, v in each.items()] for each in (column, row))
    return one, others


def _single(species: Species, terms: list[MatrixElement], name: str) -> str:
    entries = {(after[0], before[0]): value for value, after, before in terms}
    if len(entries) == 1:
        return _ket_bra(species, *next(iter(entries)), name)
    first = terms[0].coefficient
    if entries == {(species.zero, species.zero): first, (species.one, species.one): -first}:
        return f"Z_{name}"
    parts = [(value, _ket_bra(species, *levels)) for levels, value in entries.items()]
    return f"({_sum(parts)})_{name}"


def _ket_bra(species: Species, after: Level, before: Level, name: str = "") -> str:
    text = f"|{_level_text(species, after)}⟩⟨{_level_text(species, before)}|"
    return f"{text}_{name}" if name else text


def _sum(parts: Iterable[tuple[Amplitude, str]]) -> str:
    text = ""
    for value, product in parts:
        if isinstance(value, int):
            text += f" {'−' if value < 0 else '+'} {abs(value) if abs(value) != 1 else ''}{product}"
        else:
            text += f" + ({_coefficient(value)}){product}"
    return text.removeprefix(" +").strip()
