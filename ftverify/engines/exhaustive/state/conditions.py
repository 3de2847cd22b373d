"""Splits runs by the value of a bit, settling no more random outcomes than that takes."""

from collections.abc import Callable, Iterable, Iterator

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Frames
from ftverify.model.bits import Bit, Tally

MAX_CASES = 100_000
TOO_MANY_CASES = f"a condition on random outcomes has over {MAX_CASES:,} cases"


def split(bundle: Bundle, bit: Bit) -> list[tuple[bool, Bundle]]:
    """Uses up the bundle. One value may come with several bundles."""
    if bit.is_constant:
        return [(bit.constant, bundle)]
    bundle.spend()
    parts = _split(bundle.frames, bit, bundle.record_start)
    if len(parts) == 1:
        value, bundle.frames = parts[0]
        return [(value, bundle)]
    return [(value, bundle.fork(frames)) for value, frames in parts]


def parities(bits: Iterable[Bit], record_start: int) -> Iterator[int]:
    """The masks over a frame of the parities that these bits are functions of."""
    pending, seen = list(bits), set()
    while pending:
        bit = pending.pop()
        yield bit.outcomes << record_start
        for tally in bit.tallies:
            if tally not in seen:
                seen.add(tally)
                pending += [term for term, _ in tally.terms]


def _split(frames: Frames, bit: Bit, start: int) -> list[tuple[bool, Frames]]:
    parts: list[tuple[bool, Frames]] = []
    pending = [(bit, frames)]
    for _ in range(MAX_CASES):
        rest, case = pending.pop()
        masks = list(parities([rest], start))
        if rest.tallies and case.sees_coin(masks):
            pending += [
                (Bit(rest.constant != value, rest.outcomes, rest.tallies[1:]), part)
                for value, part in _split_tally(case, rest.tallies[0], start)
            ]
        else:
            case.settle(rest.outcomes << start)
            parts += case.partition(reader(rest, start), masks).items()
        if not pending:
            return parts
    raise TooLarge(TOO_MANY_CASES)


def reader(bit: Bit, start: int) -> Callable[[int], bool]:
    """The bit's value in a frame. The two common shapes are read without a call per term."""
    mask, constant = bit.outcomes << start, bit.constant
    if not bit.tallies:
        return lambda frame: (frame & mask).bit_count() & 1 != constant
    tally, *more = bit.tallies
    plain = all(weight == 1 and not term.tallies for term, weight in tally.terms)
    if mask or more or not plain or tally.accepted != {len(tally.terms)}:
        return lambda frame: bit.value(frame >> start)
    terms = [(term.outcomes << start, term.constant) for term, _ in tally.terms]
    masks = [mask for mask, _ in terms]
    if all(mask.bit_count() == 1 for mask in masks) and len(set(masks)) == len(masks):
        read, wanted = sum(masks), sum(mask for mask, negated in terms if not negated)
        return lambda frame: (frame & read == wanted) != constant

    def conjunction(frame: int) -> bool:
        for term_mask, term_constant in terms:
            if (frame & term_mask).bit_count() & 1 == term_constant:
                return constant
        return not constant

    return conjunction


def _split_tally(frames: Frames, tally: Tally, start: int) -> Iterator[tuple[bool, Frames]]:
    """Reads one term at a time, and stops once the rest cannot change the answer."""
    whole = Bit(tallies=(tally,))
    masks = list(parities([whole], start))
    pending = [(0, 0, frames)]
    for _ in range(MAX_CASES):
        if not pending:
            return
        read, total, case = pending.pop()
        weights = [weight for _, weight in tally.terms[read:]]
        low = total + sum(weight for weight in weights if weight < 0)
        high = total + sum(weight for weight in weights if weight > 0)
        accepted = sum(low <= each <= high for each in tally.accepted)
        if accepted in (0, high - low + 1):
            yield accepted > 0, case
        elif not case.sees_coin(masks):
            yield from _split(case, whole, start)
        else:
            term, weight = tally.terms[read]
            parts = _split(case, term, start)
            pending += [(read + 1, total + weight * value, part) for value, part in parts]
    raise TooLarge(TOO_MANY_CASES)
