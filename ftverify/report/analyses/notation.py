"""Error operators in bra-ket notation, as Cong et al. write their Kraus operators."""

from collections.abc import Iterable, Sequence

from ftverify.algebra.amplitude import Amplitude, coefficients
from ftverify.engines.answers import LevelOperator, MatrixElement
from ftverify.model.levels import Ground, Level, Named, Species
from ftverify.model.protocol import Claim
from ftverify.model.wording import amplitude_text


def level_text(species: Species, level: Level) -> str:
    """`0` and `1` for the qubit, `F,m` for another ground level."""
    if level in (species.zero, species.one):
        return str(int(level == species.one))
    numbered = isinstance(level, Ground) and not isinstance(level, Named)
    return str(level).strip("()").replace(" ", "") if numbered else str(level)


def operator_text(claim: Claim, operator: LevelOperator, names: Sequence[str]) -> str:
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
    text = f"|{level_text(species, after)}⟩⟨{level_text(species, before)}|"
    return f"{text}_{name}" if name else text


def _sum(parts: Iterable[tuple[Amplitude, str]]) -> str:
    text = ""
    for value, product in parts:
        if isinstance(value, int):
            text += f" {'−' if value < 0 else '+'} {abs(value) if abs(value) != 1 else ''}{product}"
        else:
            text += f" + ({amplitude_text(coefficients(value))}){product}"
    return text.removeprefix(" +").strip()
