"""Splits runs by the value of a bit, settling no more random outcomes than that takes."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.answers import Value
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Frames
from ftverify.model.bits import Bit, Tally
from ftverify.model.protocol import Result

MAX_CASES = 100_000
TOO_MANY_CASES = f"a condition on random outcomes has over {MAX_CASES:,} cases"

Part = TypeVar("Part")


def split(bundle: Bundle, bit: Bit) -> list[tuple[bool, Bundle]]:
    """The runs for each value of the bit, perhaps in several bundles. Uses up the bundle."""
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


def conjuncts(bit: Bit) -> list[Bit]:
    """The bits whose AND this bit is. A bit that is no AND gives just itself."""
    if len(bit.tallies) == 1 and not bit.outcomes and not bit.constant:
        terms, accepted = bit.tallies[0].terms, bit.tallies[0].accepted
        if accepted == {len(terms)} and all(weight == 1 for _, weight in terms):
            return [part for term, _ in terms for part in conjuncts(term)]
    return [bit]


def reader(bit: Bit, start: int) -> Callable[[int], bool]:
    """Gives the bit's value in a frame. An AND of parities stops at the first that is false."""
    negated = bit.constant
    terms = conjuncts(~bit if negated else bit)
    if any(term.tallies for term in terms):
        return lambda frame: bit.value(frame >> start)
    masks = [(term.outcomes << start, term.constant) for term in terms]

    def conjunction(frame: int) -> bool:
        for mask, constant in masks:
            if (frame & mask).bit_count() & 1 == constant:
                return negated
        return not negated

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


def by_result(
    runs: Part, result: Result, by_bit: Callable[[Part, Bit], list[tuple[bool, Part]]], most: int
) -> list[tuple[Value, Part]]:
    """Splits runs by all that they return, given a way to split them by one bit."""
    if isinstance(result, Bit):
        return list(by_bit(runs, result))
    if not isinstance(result, tuple):
        return [(result, runs)]
    cases: list[tuple[tuple[Value, ...], Part]] = [((), runs)]
    for item in result:
        cases = [
            ((*start, value), part)
            for start, case in cases
            for value, part in by_result(case, item, by_bit, most)
        ]
        if len(cases) > most:
            raise TooLarge(f"the returned bits have over {most:,} values")
    return list(cases)
