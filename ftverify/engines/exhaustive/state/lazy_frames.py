"""Pauli frames that combine faults only when a branch needs the result. They serve for t ≥ 2.

Plain `Frames` add each fault to each run at once, and then carry every run through every
measurement. `LazyFrames` hold the same runs, and save work in two ways:

- A fault *waits* as the single frame that it would add, until some operation must tell the runs
  apart. By then most faults have turned out to have equal effects, and only the distinct effects
  are combined.
- Most runs have no fault left to spend, so that all their later changes are linear. Such runs are
  *parked* in a `Lot`, which follows the image of each bit and leaves the runs untouched. A branch
  on one parity, such as the check of a cat state, splits a lot without unparking it.

The generators of `linear/` are much quicker, but need a Clifford gadget whose leaks are all cleared
at once. These frames work on any state.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from math import inf
from operator import or_
from typing import NamedTuple

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import Echelon, combine, ones
from ftverify.engines.exhaustive.state.frames import (
    MAX_FRAMES,
    Choice,
    Frames,
    Label,
    Layer,
    Load,
    sheared,
)
from ftverify.engines.exhaustive.state.origin import Both, Origin

FEWEST_PARKED = 256
MOST_LOTS = 64


class Lot(NamedTuple):
    """Parked runs. The layer holds their frames as they were when they were parked.

    Today such a frame stands for the offset `images[0]`, plus `images[i + 1]` if it has `bits[i]`.
    """

    load: Load
    layer: Layer
    bits: list[int]
    images: list[int]

    def runs(self) -> Iterator[tuple[int, Origin]]:
        """The frames as they are today. Most bits are their own images, and need no work."""
        offset, images = self.images[0], [0] * (max(self.bits, default=0) + 1)
        for bit, image in zip(self.bits, self.images[1:]):
            images[bit] = image
        staying = sum(1 << bit for bit in self.bits if images[bit] == 1 << bit)
        moving = sum(1 << bit for bit in self.bits if images[bit]) ^ staying
        moves = {0: offset}
        for frame, origin in self.layer.items():
            part = frame & moving
            if part not in moves:
                moves[part] = offset ^ combine(images, part)
            yield frame & staying ^ moves[part], origin

    def pulled_back(self, mask: int) -> int:
        """The mask that reads from a parked frame what `mask` would read now, offset aside."""
        images = zip(self.bits, self.images[1:])
        return sum(1 << bit for bit, image in images if (image & mask).bit_count() & 1)

    def halves(self, pulled: int) -> list["Lot"]:
        """The runs with even and with odd parity on the mask, where there are any."""
        runs = self.layer.items()
        odd = {frame: origin for frame, origin in runs if (frame & pulled).bit_count() & 1}
        if len(odd) in (0, len(self.layer)):
            return [self]
        even = {frame: origin for frame, origin in runs if frame not in odd}
        return [self._replace(layer=even), self._replace(layer=odd)]

    def first_frame(self) -> int:
        frame, moved = next(iter(self.layer)), self.images[0]
        for bit, image in zip(self.bits, self.images[1:]):
            moved ^= image * (frame >> bit & 1)
        return moved

    def shifted(self, delta: int) -> "Lot":
        return self._replace(images=[self.images[0] ^ delta, *self.images[1:]])

    def mapped(self, linear: Callable[[int], int]) -> "Lot":
        return self._replace(images=list(map(linear, self.images)))


class LazyFrames(Frames):
    """These keep one past for each run, and cannot trace the outcomes."""

    __slots__ = ("_budget", "_choices", "_deltas", "_lots")

    def __init__(self, layers: dict[Load, Layer], coins: list[int], budget: int) -> None:
        super().__init__(layers, coins, every_origin=False)
        self._budget = budget
        self._lots: list[Lot] = []
        self._choices: list[Sequence[Choice]] = []
        """The faults that wait, site by site."""
        self._deltas: list[int] = []
        """What each of those faults would add to a frame today, in the same order."""

    def __len__(self) -> int:
        return super().__len__() + len(self._deltas)

    def __bool__(self) -> bool:
        return bool(self.layers or self._lots)

    def __iter__(self) -> Iterator[tuple[Load, int, Origin]]:
        self._catch_up()
        return super().__iter__()

    @property
    def waiting(self) -> bool:
        return bool(self._deltas)

    @property
    def parked(self) -> int:
        return sum(len(lot.layer) for lot in self._lots)

    @property
    def smallest_size(self) -> int:
        return super().smallest_size if self.layers else self._budget

    def _with(self, layers: dict[Load, Layer]) -> "LazyFrames":
        return LazyFrames(layers, self.coins.copy(), self._budget)

    def copy(self, largest_size: float = inf) -> Frames:
        if largest_size < self._budget:
            self._multiply_out()
        twin = super().copy(largest_size)
        assert isinstance(twin, LazyFrames)
        if largest_size >= self._budget:
            twin._lots, twin._choices = self._lots.copy(), self._choices.copy()
            twin._deltas = self._deltas.copy()
        return twin

    def after_one_of(self, choices: Sequence[Choice], budget: int) -> Frames:
        self._catch_up()
        return super().after_one_of(choices, budget)

    def may_touch(self, mask: int) -> bool:
        return bool(self._lots or self._deltas) or super().may_touch(mask)

    def shift(self, delta: int) -> None:
        super().shift(delta)
        self._lots = [lot.shifted(delta) for lot in self._lots]

    def shear(self, mask: int, delta: int) -> None:
        super().shear(mask, delta)
        self._deltas = sheared(self._deltas, mask, delta)
        self._lots = [
            Lot(load, layer, bits, sheared(images, mask, delta))
            for load, layer, bits, images in self._lots
        ]

    def transform(self, linear: Callable[[int], int], offset: int) -> None:
        lots, self._lots = self._lots, []
        self._multiply_out()
        super().transform(linear, offset)
        self._lots = [lot.mapped(linear).shifted(offset) for lot in lots]

    def branch(self, successors: Callable[[int, Origin], Iterable[tuple[int, Origin]]]) -> None:
        self._catch_up()
        super().branch(successors)

    def offer(self, choices: Sequence[Choice], budget: int) -> None:
        assert budget == self._budget
        self._choices.append(choices)
        self._deltas += [delta for _, delta, _ in choices]

    def absorb(self, other: Frames) -> None:
        self._multiply_out()
        if isinstance(other, LazyFrames):
            other._multiply_out()
            self._lots += other._lots
        super().absorb(other)

    def partition(
        self, label: Callable[[int], Label], masks: Sequence[int] | None = None
    ) -> dict[Label, Frames]:
        self._multiply_out()
        uniform = []
        for lot in self._lots:
            pulled = {lot.pulled_back(mask) for mask in masks or ()} - {0}
            if masks is None or len(pulled) > 1:
                self._unpark(lot)
            else:
                uniform += lot.halves(*pulled) if pulled else [lot]
        parts = super().partition(label)
        for lot in uniform:
            part = parts.setdefault(label(lot.first_frame()), self._with({}))
            assert isinstance(part, LazyFrames)
            part._lots.append(lot)
        self._lots = uniform
        return parts

    def tidy(self, matters: int, traced: int, record_start: int) -> None:
        assert not traced
        if len(self._lots) > MOST_LOTS or self.parked > MAX_FRAMES:
            self._unpark_all()
        super().tidy(matters, traced, record_start)
        if not (self._lots or self._deltas or len(self) >= FEWEST_PARKED):
            return
        coins = Echelon(self.coins)

        def reduced(frame: int) -> int:
            return coins.reduce(frame & matters)

        self._lots = [lot.mapped(reduced) for lot in self._lots]
        if self._deltas:
            self._multiply_out(reduced)
            self._drop_dominated()
        for load, layer in list(self.layers.items()):
            if load.size == self._budget and len(layer) >= FEWEST_PARKED:
                bits = list(ones(reduce(or_, self.layers.pop(load))))
                self._lots.append(Lot(load, layer, bits, [0, *(1 << bit for bit in bits)]))

    def _catch_up(self) -> None:
        """Leaves no fault waiting and no run parked."""
        self._multiply_out()
        self._unpark_all()

    def _unpark_all(self) -> None:
        while self._lots:
            self._unpark(self._lots.pop(0))

    def _unpark(self, lot: Lot) -> None:
        self._pour(self.layers.setdefault(lot.load, {}), lot.runs())

    def _multiply_out(self, reduced: Callable[[int], int] = int) -> None:
        """Combines each run with each affordable set of waiting faults, at most one from a site.

        `reduced` takes the frames that have one effect to one representative.
        """
        if not self._deltas:
            return
        room = self._budget - self.smallest_size
        sums = Frames({Load(): {0: None}}, [], every_origin=False)
        deltas = map(reduced, self._deltas)
        # Any `room` choices at distinct sites can be had from the first `room` sites of each.
        sites: Counter[tuple[Load, int]] = Counter()
        for choices in self._choices:
            distinct = {(added, next(deltas)): event for added, _, event in choices}
            fresh = [
                (*key, event) for key, event in distinct.items() if key[1] and sites[key] < room
            ]
            sites.update(distinct.keys())
            sums.offer(fresh, room)
        self._choices, self._deltas = [], []
        del sums.layers[Load()]
        for load in sorted(self.layers, reverse=True):
            for added, layer in sums.layers.items():
                if load.size + added.size <= self._budget:
                    self._multiply(self.layers[load], layer, load.plus(added))

    def _multiply(self, runs: Layer, sums: Layer, load: Load) -> None:
        products = self.layers.setdefault(load, {})
        for delta, cause in sums.items():
            for frame, origin in runs.items():
                if frame ^ delta not in products:
                    products[frame ^ delta] = Both(origin, cause)
            if len(products) > MAX_FRAMES:
                raise TooLarge(f"over {MAX_FRAMES:,} distinct runs meet at one point")
