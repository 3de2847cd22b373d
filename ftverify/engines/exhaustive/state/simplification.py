"""Keeps the bundles small and few. What is missed here costs time, never correctness.

`compress` finds the stabilizers of a state, and changes the basis so that they show. Without that,
a state that has become Clifford again would keep its extra terms, and each later leak or
measurement would multiply them. `merged` joins the bundles whose states differ at most by a Pauli,
so that their runs travel together.
"""

from collections import defaultdict
from collections.abc import Hashable
from functools import lru_cache
from itertools import pairwise

from ftverify.algebra.amplitude import Amplitude
from ftverify.algebra.gf2 import Echelon, combine, ones, solve
from ftverify.algebra.pauli import Pauli
from ftverify.algebra.sparse import collect, normalised
from ftverify.algebra.tableau import Tableau
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors, Terms

FEW_TERMS = 32


def compress(bundle: Bundle, thorough: bool = False) -> Bundle:
    """Changes the basis so that the state has fewer terms.

    A large state is searched only if `thorough`, and then only for stabilizers that flip one bit.
    """
    while thorough and bundle.term_count > FEW_TERMS:
        symmetry = _symmetry(
            list(bundle.sectors.values()), [1 << bit for bit in ones(bundle.varying)]
        )
        if symmetry is None:
            break
        bundle.rotate(symmetry, symmetry.x)
    count = bundle.term_count
    if count > FEW_TERMS:
        return bundle
    if count > 1:
        while symmetry := _any_symmetry(*[tuple(each.items()) for each in bundle.sectors.values()]):
            bundle.rotate(symmetry, symmetry.x & -symmetry.x)
        for difference in Echelon(_differences(list(bundle.sectors.values()))).rows:
            pivot = difference & -difference
            if difference != pivot:
                bundle.fan_out(pivot, difference ^ pivot)
    bundle.sectors = scaled_down(bundle.sectors)
    return bundle


def _differences(vectors: list[Terms]) -> list[int]:
    first = next(iter(vectors[0]))
    return [key ^ first for terms in vectors for key in terms if key != first]


def scaled_down(sectors: Sectors) -> Sectors:
    """The canonical multiple of a state."""
    if len(sectors) == 1:
        return {leaks: normalised(terms) for leaks, terms in sectors.items()}
    flat = {(leaks, key): value for leaks, terms in sectors.items() for key, value in terms.items()}
    scaled: Sectors = {}
    for (leaks, key), value in normalised(flat).items():
        scaled.setdefault(leaks, {})[key] = value
    return scaled


@lru_cache(maxsize=1 << 14)
def _any_symmetry(*sectors: tuple[tuple[int, Amplitude], ...]) -> Pauli | None:
    """Small states come up again and again, in different bases and on different branches."""
    vectors = list(map(dict, sectors))
    return _symmetry(vectors, _differences(vectors))


def _symmetry(vectors: list[Terms], shifts: list[int]) -> Pauli | None:
    """A Pauli with one of these X parts that has the state as an eigenvector."""
    if any(len(terms) % 2 for terms in vectors):
        return None
    keys = list(vectors[0])
    sample = keys[:: len(keys) // 5 | 1]
    squares = [(keys[0], a, b, keys[0] ^ a ^ b) for a, b in pairwise([keys[-1], *sample[1:]])]
    squares = [square for square in squares if square[3] in vectors[0]]
    for shift in shifts:
        if (
            _may_be_linear(vectors[0], shift, squares)
            and (z := _z_part(vectors, shift)) is not None
        ):
            return Pauli.hermitian(shift, z)
    return None


def _may_be_linear(terms: Terms, shift: int, squares: list[tuple[int, int, int, int]]) -> bool:
    """A Pauli's signs on four keys that add up to 0 multiply to 1. Most shifts fail this."""
    moved = terms.get
    for a, b, c, d in squares:
        left = moved(a ^ shift, 0) * moved(d ^ shift, 0) * terms[b] * terms[c]
        if not left or left != moved(b ^ shift, 0) * moved(c ^ shift, 0) * terms[a] * terms[d]:
            return False
    return True


def _z_part(vectors: list[Terms], shift: int) -> int | None:
    """The Z part of a stabilizer with this X part, if there is one.

    Each term gives an equation for the Z part. One is added only if the solution so far breaks it.
    """
    first, here = next(iter(vectors[0].items()))
    if not (there := vectors[0].get(first ^ shift)):
        return None
    equations, z, factors, solved = Echelon(columns=~1), 0, (there, -there), False
    while not solved:
        solved = True
        for terms in vectors:
            for key, value in terms.items():
                odd, found = ((key ^ first) & z).bit_count() & 1, terms.get(key ^ shift, 0) * here
                if found == value * factors[odd]:
                    continue
                if found != value * factors[1 - odd] or not equations.add(
                    (key ^ first) << 1 | 1 - odd
                ):
                    return None
                z = sum([(row >> 1) & -(row >> 1) for row in equations.rows if row & 1])
                solved = False
    return z


def merged(bundles: list[Bundle], live: int, tracing: bool) -> list[Bundle]:
    """Tidies the bundles, and joins those that it can."""
    similar = defaultdict(list)
    for bundle in bundles:
        bundle.tidy(live, tracing)
        key = frozenset(bundle.sectors), bundle.term_count, len(bundle.frames.coins)
        similar[key].append(bundle)
    kept = []
    for (_, terms, _), group in similar.items():
        if len(group) > 1 and terms == 1:
            _share_bases(group, live, tracing)
        kept += _joined(group, live, tracing) if len(group) > 1 else group
    return kept


def state_key(bundle: Bundle) -> Hashable:
    """Equal for bundles with one basis and, up to a factor, one state."""
    sectors = scaled_down(bundle.sectors)
    state = frozenset((leaks, frozenset(terms.items())) for leaks, terms in sectors.items())
    return tuple(bundle.tableau.xs + bundle.tableau.zs), state


def _joined(bundles: list[Bundle], live: int, tracing: bool) -> list[Bundle]:
    hosts: dict[Hashable, Bundle] = {}
    grown = {}
    for bundle in bundles:
        host = hosts.setdefault((state_key(bundle), *bundle.frames.coins), bundle)
        if host is not bundle:
            host.frames.absorb(bundle.frames)
            grown[id(host)] = host
    for host in grown.values():
        host.tidy(live, tracing)
    return list(hosts.values())


def _share_bases(bundles: list[Bundle], live: int, tracing: bool) -> None:
    """Writes stabilizer states with one stabilizer group, signs aside, as frames on the first."""
    hosts: dict[Hashable, Bundle] = {}
    for bundle in sorted(bundles, key=lambda bundle: -bundle.tidy_size):
        host = hosts.setdefault(bundle.tableau.stabilizers(), bundle)
        if host is not bundle:
            rewrite(bundle, host)
            bundle.tidy(live, tracing)


def rewrite(guest: Bundle, host: Bundle) -> None:
    """Writes a stabilizer state as frames on another with the same group."""
    images, signs = _change_of_basis(
        *[(*each.tableau.xs, *each.tableau.zs) for each in (guest, host)]
    )
    low = (1 << guest.qubits) - 1
    offset = combine(images, guest.first_key) ^ host.first_key ^ signs
    guest.frames.transform(lambda frame: frame & ~low ^ combine(images, frame & low), offset)
    guest.tableau = host.tableau.copy()
    guest.sectors = host.sectors


@lru_cache(maxsize=1024)
def _change_of_basis(old: tuple[Pauli, ...], new: tuple[Pauli, ...]) -> tuple[list[int], int]:
    """For two bases with one diagonal group: the affine map from old basis states to new ones."""
    guest, host = _tableau(old), _tableau(new)
    images, signs = [0] * len(host.xs), 0
    for x, z in host.stabilizers():
        stabilizer = Pauli.hermitian(x, z)
        here, there = guest.virtual(stabilizer), host.virtual(stabilizer)
        # This single-atom Pauli flips that generator and no other.
        flip = host.xs[z.bit_length() - 1] if z else host.zs[x.bit_length() - 1]
        for bit in ones(here.z):
            images[bit] ^= flip.x
        signs ^= flip.x * (here.phase != there.phase)
    return images, signs


def translate(guest: Bundle, host: Tableau) -> None:
    """Writes any state in another basis with the same diagonal group, with 0 as its lowest key."""
    xs, zs = _images(*[(*each.xs, *each.zs) for each in (guest.tableau, host)])
    zero = solve((z.z, z.phase >> 1) for z in zs)
    assert zero is not None and not any(z.x for z in zs)
    images, low = list(map(guest.as_frame, xs + zs)), guest.scratch_bit - 1
    guest.frames.transform(lambda frame: frame & ~low ^ combine(images, frame & low), 0)
    guest.tableau = host.copy()
    guest.sectors = {
        leaks: collect(
            entry
            for key, value in terms.items()
            for entry in Pauli(x=key).substituted(xs, zs).applied({zero: value}).items()
        )
        for leaks, terms in guest.sectors.items()
    }
    guest.rebase(min(guest.sectors[min(guest.sectors)]))


@lru_cache(maxsize=1024)
def _images(old: tuple[Pauli, ...], new: tuple[Pauli, ...]) -> tuple[list[Pauli], list[Pauli]]:
    """The virtual X's and Z's of one tableau's rows, as virtual Paulis of another's."""
    physical, host = _tableau(old).inverse(), _tableau(new)
    return list(map(host.virtual, physical.xs)), list(map(host.virtual, physical.zs))


def _tableau(rows: tuple[Pauli, ...]) -> Tableau:
    return Tableau(list(rows[: len(rows) // 2]), list(rows[len(rows) // 2 :]))
