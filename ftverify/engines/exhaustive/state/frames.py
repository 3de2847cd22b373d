"""Many runs that differ only by a Pauli and by their records.

A *frame* is one integer: the X part and the Z part of a Pauli on the virtual qubits of a tableau,
then the record. Clifford gates change the tableau and so leave every frame as it is. All else is a
`shear`, which moves all bits of a frame in one XOR. Phases are dropped, as each frame is a run of
its own.

A *coin* is a frame that every run has or lacks, as by the toss of a fair coin. Each random outcome
becomes a coin, so n random outcomes cost n coins and not 2ⁿ runs.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import Echelon, dot
from ftverify.engines.exhaustive.state.origin import Either, Event, Origin, Retired, Then

MAX_FRAMES = 4_000_000

Label = TypeVar("Label", bound=Hashable)


class Load(NamedTuple):
    """What a run has spent of the budget, and how strictly it will be judged."""

    size: int = 0
    """The weight of the run's input errors and faults together, r + s."""
    allowance: int = 0
    """The weight w of the error that the run may leave on each output block."""

    def plus(self, other: "Load") -> "Load":
        return Load(self.size + other.size, self.allowance + other.allowance)


Layer = dict[int, Origin]
"""The runs of one load: the frame of each, and its past."""

Choice = tuple[Load, int, Event]
"""What may happen to a run: what that adds to its load, and to its frame."""


def sheared(frames: Iterable[int], mask: int, delta: int) -> list[int]:
    return [frame ^ delta if (frame & mask).bit_count() & 1 else frame for frame in frames]


class Frames:
    """A set of runs. With `every_origin`, runs that become equal remember all their pasts."""

    __slots__ = ("coins", "every_origin", "layers")

    def __init__(self, layers: dict[Load, Layer], coins: list[int], every_origin: bool) -> None:
        self.layers = layers
        self.coins = coins
        self.every_origin = every_origin

    def __len__(self) -> int:
        return sum(map(len, self.layers.values()))

    def __iter__(self) -> Iterator[tuple[Load, int, Origin]]:
        for load in sorted(self.layers):
            for frame, origin in self.layers[load].items():
                yield load, frame, origin

    @property
    def waiting(self) -> bool:
        """Whether faults have been offered that are not yet runs of their own."""
        return False

    @property
    def parked(self) -> int:
        """How many runs `len` leaves out."""
        return 0

    @property
    def smallest_size(self) -> int:
        return min(self.layers).size

    def _with(self, layers: dict[Load, Layer]) -> "Frames":
        return type(self)(layers, self.coins.copy(), self.every_origin)

    def copy(self, largest_size: float = float("inf")) -> "Frames":
        layers = self.layers.items()
        return self._with(
            {load: dict(layer) for load, layer in layers if load.size <= largest_size}
        )

    def after_one_of(self, choices: Sequence[Choice], budget: int) -> "Frames":
        """Each run with each one of the choices that it can afford."""
        chosen = self._with({})
        for load, layer in self.layers.items():
            chosen._add_choices(load, layer, choices, budget)
        return chosen

    def offer(self, choices: Sequence[Choice], budget: int) -> None:
        """As `after_one_of`, but in place, and each run also goes on without any choice."""
        for load in sorted(self.layers, reverse=True):
            self._add_choices(load, self.layers[load], choices, budget)

    def _add_choices(
        self, load: Load, layer: Layer, choices: Sequence[Choice], budget: int
    ) -> None:
        for added, delta, event in choices:
            if load.size + added.size <= budget:
                runs = [(frame ^ delta, Then(origin, event)) for frame, origin in layer.items()]
                self._pour(self.layers.setdefault(load.plus(added), {}), runs)

    def remember(self, event: Event) -> None:
        self.branch(lambda frame, origin: [(frame, Then(origin, event))])

    def _pour(self, layer: Layer, runs: Iterable[tuple[int, Origin]]) -> Layer:
        """Adds the runs to the layer, and merges those with equal frames."""
        for frame, origin in runs:
            if frame not in layer:
                layer[frame] = origin
            elif self.every_origin:
                layer[frame] = Either(layer[frame], origin)
        if len(layer) > MAX_FRAMES:
            raise TooLarge(f"over {MAX_FRAMES:,} distinct runs meet at one point")
        return layer

    def shift(self, delta: int) -> None:
        for load, layer in self.layers.items():
            self.layers[load] = {frame ^ delta: origin for frame, origin in layer.items()}

    def shear(self, mask: int, delta: int) -> None:
        """Adds `delta` to each frame and coin that has odd parity on `mask`."""
        if self.coins:
            self.coins = sheared(self.coins, mask, delta)
        for load, layer in self.layers.items():
            runs = zip(sheared(layer, mask, delta), layer.values())
            self.layers[load] = self._pour({}, runs) if self.every_origin else dict(runs)

    def transform(self, linear: Callable[[int], int], offset: int) -> None:
        """Applies an affine map to each frame, and its linear part to each coin."""
        self.coins = [linear(coin) for coin in self.coins]
        self.branch(lambda frame, origin: [(linear(frame) ^ offset, origin)])

    def branch(self, successors: Callable[[int, Origin], Iterable[tuple[int, Origin]]]) -> None:
        """Replaces each run by its successors."""
        for load, layer in self.layers.items():
            runs = (run for frame, origin in layer.items() for run in successors(frame, origin))
            self.layers[load] = self._pour({}, runs)

    def absorb(self, other: "Frames") -> None:
        """Takes over the runs of a set with the same coins."""
        for load, layer in other.layers.items():
            self._pour(self.layers.setdefault(load, {}), layer.items())

    def may_touch(self, mask: int) -> bool:
        """False only if no frame and no coin has a bit of the mask."""
        for frames in (self.coins, *self.layers.values()):
            for frame in frames:
                if frame & mask:
                    return True
        return False

    def sees_coin(self, masks: Iterable[int]) -> bool:
        return any(dot(coin, mask) for mask in masks for coin in self.coins)

    def settle(self, mask: int) -> None:
        """Makes the parity on `mask` a matter of the frames alone, at worst by doubling them."""
        visible = next((coin for coin in self.coins if dot(coin, mask)), 0)
        if visible:
            self.coins.remove(visible)
            self.coins = sheared(self.coins, mask, visible)
            self.branch(lambda frame, origin: [(frame, origin), (frame ^ visible, origin)])

    def partition(
        self, label: Callable[[int], Label], masks: Sequence[int] | None = None
    ) -> dict[Label, "Frames"]:
        """Sorts the runs by a label, which no coin may change.

        If `masks` is given, the label depends only on a frame's parities on those masks.
        """
        parts: dict[Label, dict[Load, Layer]] = {}
        for load, layer in self.layers.items():
            by_label: dict[Label, Layer] = defaultdict(dict)
            for frame, origin in layer.items():
                by_label[label(frame)][frame] = origin
            for key, part in by_label.items():
                parts.setdefault(key, {})[load] = part
        return {key: self._with(layers) for key, layers in parts.items()}

    def tidy(self, matters: int, traced: int, record_start: int) -> None:
        """Merges the runs that agree on the bits of `matters`, up to coins.

        The bits of `traced` move to the origins.
        """
        kept = matters | traced
        if self.coins:
            coins = Echelon([coin & kept for coin in self.coins], columns=matters)
            self.coins = coins.rows
        for load, layer in self.layers.items():
            frames = [frame & kept for frame in layer]
            runs = zip(map(coins.reduce, frames) if self.coins else frames, layer.values())
            if traced:
                retiring = (
                    (frame & matters, Then(origin, Retired((frame & ~matters) >> record_start)))
                    for frame, origin in runs
                )
                self.layers[load] = self._pour({}, retiring)
            else:
                self.layers[load] = self._pour({}, runs) if self.every_origin else dict(runs)
        self._drop_dominated()

    def _drop_dominated(self) -> None:
        """Drops a run if an equal one has a smaller load.

        That run has more faults left to spend, and is judged more strictly.
        """
        done: dict[Load, Layer] = {}
        for load, layer in sorted(self.layers.items()):
            for other, lighter in done.items():
                # Among runs of one size, each is a culprit of its own.
                wanted = self.every_origin and other.size == load.size
                for frame in lighter if other.allowance <= load.allowance and not wanted else ():
                    layer.pop(frame, None)
            if layer:
                done[load] = layer
        self.layers = done
