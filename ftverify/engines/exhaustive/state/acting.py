"""Applies an operator on a few atoms to every run of a bundle."""

from collections.abc import Iterator, Sequence
from itertools import product

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.gf2 import rank
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect
from ftverify.engines.exhaustive.state.action import Action
from ftverify.engines.exhaustive.state.alphabet import ONE, ZERO, Config
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors, Terms
from ftverify.engines.exhaustive.state.compression import compress


def apply(action: Action, atoms: Sequence[int], bundle: Bundle) -> list[Bundle]:
    """Uses up the bundle. `atoms` are the gadget's numbers for those of the action's operator."""
    atoms = [atoms[atom] for atom in action.atoms]
    if action.clifford:
        bundle.tableau.apply(action.clifford, atoms)
        return [bundle]
    bundle.spend()
    leaks = bundle.sectors.keys()
    expose(bundle, atoms)
    xs, zs = bundle.tableau.xs, bundle.tableau.zs
    # Frames that the operator lets through stay frames: Z errors pass a CCZ for free.
    stopped = [zs[atoms[i]] for i in action.stops_x] + [xs[atoms[i]] for i in action.stops_z]
    results = []
    for part in bundle.aligned(stopped):
        if sectors := _image(action, atoms, part):
            part.sectors = sectors
            results.append(compress(part, thorough=sectors.keys() != leaks))
    return results


def expose(bundle: Bundle, atoms: Sequence[int]) -> None:
    """Changes the basis so that in each term each of these atoms is in one level."""
    for atom in atoms:
        if bundle.tableau.zs[atom].x:
            bundle.diagonalise(Pauli(z=1 << atom))


def possible_levels(bundle: Bundle, atoms: Sequence[int]) -> set[Config]:
    """Those with an amplitude in some run. Uses up the bundle."""
    if rank(bundle.tableau.zs[atom].x & ~bundle.varying for atom in atoms) == len(atoms):
        # The stabilizers flip these atoms in every combination.
        return set(product((ZERO, ONE), repeat=len(atoms)))
    expose(bundle, atoms)
    parts = bundle.aligned(bundle.tableau.zs[atom] for atom in atoms)
    return {config for part in parts for config, _, _ in _by_levels(part, atoms)}


def _by_levels(
    bundle: Bundle, atoms: Sequence[int]
) -> Iterator[tuple[Config, dict[int, int], Terms]]:
    """The terms for each choice of levels of exposed atoms, with the leaks of the other atoms."""
    rows = [bundle.tableau.zs[atom] for atom in atoms]
    mask = 0
    for row in rows:
        mask |= row.z
    for leaks, terms in bundle.sectors.items():
        elsewhere = dict(leaks)
        leaked = [elsewhere.pop(atom, 0) for atom in atoms]
        by_config: dict[Config, Terms] = {}
        by_bits: dict[int, Terms] = {}
        for key, value in terms.items():
            bits = key & mask
            if bits not in by_bits:
                config = tuple(level or _reading(bits, row) for level, row in zip(leaked, rows))
                by_bits[bits] = by_config.setdefault(config, {})
            by_bits[bits][key] = value
        for config, part in by_config.items():
            yield config, elsewhere, part


def _image(action: Action, atoms: Sequence[int], bundle: Bundle) -> Sectors:
    if action.diagonal:
        return _phased(action.diagonal, atoms, bundle)
    image: Sectors = {}
    for before, elsewhere, terms in _by_levels(bundle, atoms):
        for after, factor in action.table[before].items():
            flip, leaks = Pauli(), dict(elsewhere)
            for atom, old, new in zip(atoms, before, after):
                if (old == ONE) != (new == ONE):
                    flip = flip.times(bundle.tableau.xs[atom])
                if new > ONE:
                    leaks[atom] = new
            moved = terms if factor == 1 and not flip.x else flip.applied(terms, factor)
            sector = tuple(sorted(leaks.items()))
            so_far = image.setdefault(sector, {})
            if so_far.keys().isdisjoint(moved):
                so_far.update(moved)
            else:
                image[sector] = collect([*so_far.items(), *moved.items()])
    return {leaks: terms for leaks, terms in image.items() if terms}


def _phased(diagonal: list[Amplitude], atoms: Sequence[int], bundle: Bundle) -> Sectors:
    """`_image` for the gates that make up most of the work on a state with many terms."""
    rows = [bundle.tableau.zs[atom] for atom in atoms]
    mask = 0
    for row in rows:
        mask |= row.z
    image: Sectors = {}
    for leaks, terms in bundle.sectors.items():
        factors = {
            bits: diagonal[sum(_reading(bits, row) << i for i, row in enumerate(rows))]
            for bits in {key & mask for key in terms}
        }
        image[leaks] = {key: value * factors[key & mask] for key, value in terms.items()}
    return image


def _reading(key: int, diagonal: Pauli) -> int:
    return (key & diagonal.z).bit_count() & 1 ^ diagonal.phase >> 1
