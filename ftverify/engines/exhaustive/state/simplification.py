"""Keeps the bundles small and few. What is missed here costs time, never correctness.

`compress` finds the stabilizers of a state, and changes the basis so that they show. Without that,
a state that has become Clifford again would keep its extra terms, and each later leak or
measurement would multiply them. `merged` joins the bundles whose states differ at most by a Pauli,
so that their runs travel together.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator

from ftverify.algebra.gf2 import Echelon, dot, ones, solve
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


def merged(bundles: list[Bundle], live: int, tracing: bool) -> list[Bundle]:
    """Tidies the bundles, and joins those that it can."""
    similar = defaultdict(list)
    for bundle in bundles:
        bundle.tidy(live, tracing)
        similar[frozenset(bundle.sectors), bundle.term_count, len(bundle.frames.coins)].append(
            bundle
        )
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
        stabilizers = bundle.tableau.stabilizers()
        host = hosts.setdefault(stabilizers, bundle)
        if host is not bundle:
            rewrite(bundle, host, stabilizers)
            bundle.tidy(live, tracing)


def rewrite(guest: Bundle, host: Bundle, stabilizers: tuple[tuple[int, int], ...]) -> None:
    """Writes a stabilizer state as frames on another with the same group."""
    images = [0] * guest.qubits
    offset = 0
    for x, z in stabilizers:
        stabilizer = Pauli.hermitian(x, z)
        here, there = guest.tableau.virtual(stabilizer), host.tableau.virtual(stabilizer)
        # This single-atom Pauli flips that generator and no other.
        flip = host.tableau.xs[z.bit_length() - 1] if z else host.tableau.zs[x.bit_length() - 1]
        for bit in ones(here.z):
            images[bit] ^= flip.x
        if (
            dot(guest.first_key, here.z)
            ^ dot(host.first_key, there.z)
            ^ (here.phase != there.phase)
        ):
            offset ^= flip.x
    low = (1 << guest.qubits) - 1

    def image(frame: int) -> int:
        result = frame & ~low
        for bit in ones(frame & low):
            result ^= images[bit]
        return result

    guest.frames.transform(image, offset)
    guest.tableau = host.tableau.copy()
    guest.sectors = host.sectors
