"""Joins bundles whose states differ at most by a Pauli, so that their runs travel together."""

from collections import defaultdict
from collections.abc import Hashable

from ftverify.algebra.gf2 import dot, ones
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.compression import scaled_down


def merged(bundles: list[Bundle], live: int, tracing: bool) -> list[Bundle]:
    """Tidies the bundles too. Missing a merge costs time, never correctness."""
    similar = defaultdict(list)
    for bundle in bundles:
        bundle.tidy(live, tracing)
        similar[frozenset(bundle.sectors), bundle.term_count, len(bundle.frames.gauges)].append(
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
        host = hosts.setdefault((state_key(bundle), *bundle.frames.gauges), bundle)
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
