"""Finds the stabilizers of a state with few terms, and changes the basis so that they show.

Without this a state that has become Clifford again would keep its extra terms, and each later
leak or measurement would multiply them.
"""

from ftverify.algebra.gf2 import Echelon, solve
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import normalised
from ftverify.engines.exhaustive.bundle import Bundle, Sectors

FEW_TERMS = 32


def compress(bundle: Bundle) -> Bundle:
    count = bundle.term_count
    if count > FEW_TERMS:
        return bundle
    if count > 1:
        while symmetry := _symmetry(bundle.sectors):
            bundle.rotate(symmetry, symmetry.x & -symmetry.x)
        first = bundle.first_key
        keys = (key for terms in bundle.sectors.values() for key in terms)
        for difference in Echelon(key ^ first for key in keys).rows:
            pivot = difference & -difference
            if difference != pivot:
                bundle.fan_out(pivot, difference ^ pivot)
    bundle.sectors = scaled_down(bundle.sectors)
    return bundle


def scaled_down(sectors: Sectors) -> Sectors:
    """The canonical multiple of a state."""
    if len(sectors) == 1:
        return {leaks: normalised(terms) for leaks, terms in sectors.items()}
    flat = {(leaks, key): value for leaks, terms in sectors.items() for key, value in terms.items()}
    scaled: Sectors = {}
    for (leaks, key), value in normalised(flat).items():
        scaled.setdefault(leaks, {})[key] = value
    return scaled


def _symmetry(sectors: Sectors) -> Pauli | None:
    """A Pauli that is not diagonal and has the state as an eigenvector."""
    if any(len(terms) % 2 for terms in sectors.values()):
        return None
    first_terms = next(iter(sectors.values()))
    first, *others = first_terms
    entries = [(terms, key) for terms in sectors.values() for key in terms]
    for other in others:
        shift, signs = first ^ other, []
        for terms, key in entries:
            moved = terms.get(key ^ shift, 0) * first_terms[first]
            expected = terms[key] * first_terms[other]
            if moved not in (expected, -expected):
                break
            signs.append((key ^ first, int(moved != expected)))
        else:
            if (z := solve(signs)) is not None:
                return Pauli.hermitian(shift, z)
    return None
