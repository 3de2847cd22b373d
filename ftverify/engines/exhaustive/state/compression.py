"""Finds the stabilizers of a state, and changes the basis so that they show.

Without this a state that has become Clifford again would keep its extra terms, and each later
leak or measurement would multiply them.
"""

from collections.abc import Iterator

from ftverify.algebra.gf2 import Echelon, ones, solve
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import normalised
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors

FEW_TERMS = 32
IMPOSSIBLE = (0, 1)


def compress(bundle: Bundle, thorough: bool = False) -> Bundle:
    """A state with many terms is looked at only if `thorough`, and only bit by bit."""
    while thorough and bundle.term_count > FEW_TERMS:
        symmetry = _symmetry(bundle.sectors, [1 << bit for bit in ones(bundle.varying)])
        if symmetry is None:
            break
        bundle.rotate(symmetry, symmetry.x)
    count = bundle.term_count
    if count > FEW_TERMS:
        return bundle
    if count > 1:
        while symmetry := _symmetry(bundle.sectors, _differences(bundle)):
            bundle.rotate(symmetry, symmetry.x & -symmetry.x)
        for difference in Echelon(_differences(bundle)).rows:
            pivot = difference & -difference
            if difference != pivot:
                bundle.fan_out(pivot, difference ^ pivot)
    bundle.sectors = scaled_down(bundle.sectors)
    return bundle


def _differences(bundle: Bundle) -> list[int]:
    first = bundle.first_key
    return [key ^ first for terms in bundle.sectors.values() for key in terms if key != first]


def scaled_down(sectors: Sectors) -> Sectors:
    """The canonical multiple of a state."""
    if len(sectors) == 1:
        return {leaks: normalised(terms) for leaks, terms in sectors.items()}
    flat = {(leaks, key): value for leaks, terms in sectors.items() for key, value in terms.items()}
    scaled: Sectors = {}
    for (leaks, key), value in normalised(flat).items():
        scaled.setdefault(leaks, {})[key] = value
    return scaled


def _symmetry(sectors: Sectors, shifts: list[int]) -> Pauli | None:
    """A Pauli with one of these X parts that has the state as an eigenvector."""
    if any(len(terms) % 2 for terms in sectors.values()):
        return None
    for shift in shifts:
        if (z := solve(_sign_equations(sectors, shift))) is not None:
            return Pauli.hermitian(shift, z)
    return None


def _sign_equations(sectors: Sectors, shift: int) -> Iterator[tuple[int, int]]:
    """What the Z part must satisfy. They come lazily, since most shifts fail early."""
    first_terms = next(iter(sectors.values()))
    first = next(iter(first_terms))
    for terms in sectors.values():
        for key, value in terms.items():
            moved = terms.get(key ^ shift, 0) * first_terms[first]
            expected = value * first_terms.get(first ^ shift, 0)
            if not moved or moved not in (expected, -expected):
                yield IMPOSSIBLE
            yield key ^ first, int(moved != expected)
