"""Bundles whose runs have probabilities.

In place of its origin, each run has a `Weight`. Weights are sums and products of earlier weights,
and remember that, so the faults behind any probability can be found afterwards.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors
from ftverify.engines.exhaustive.state.frames import Frames, Load

CANCELLED = 1e-11
"""A sum that is this small beside its parts is zero, and the rest is rounding."""

Labels = tuple[int, ...]
"""Some faults, each by the number of its line and kind."""


class Meter:
    """Counts work in steps of about a microsecond, so that a limit is the same on any machine."""

    def __init__(self) -> None:
        self.spent, self.limit = 0, float("inf")

    def spend(self, work: int) -> None:
        self.spent += work
        if self.spent > self.limit:
            raise TooLarge("the runs with this many faults are too many to add up")


class Weight:
    """The probability of a run. It can be negative, since damping is a sum of such runs."""

    __slots__ = ("before", "leading", "other", "value")

    def __init__(
        self,
        value: float,
        leading: float,
        before: "Weight | None" = None,
        other: "Weight | float | Mapping[Labels, float]" = 1.0,
    ) -> None:
        self.value = value
        self.leading = leading
        """The value to lowest order: without the chance that all other faults stay away."""
        self.before = before
        self.other = other
        """The other part of a sum, a factor, or the factors that some faults have added."""

    def times(self, value: float, leading: float) -> "Weight":
        return Weight(self.value * value, self.leading * leading, self, leading)

    def plus(self, other: "Weight") -> "Weight":
        value = self.value + other.value
        if abs(value) < CANCELLED * abs(other.value):
            return Weight(0, 0)
        return Weight(value, self.leading + other.leading, self, other)


class WeightedFrames(Frames):
    """Frames in which runs that meet add their weights.

    The size of a load is the number of faults, and every coin is fair.
    """

    __slots__ = ("leading", "meter", "value")
    layers: dict[Load, dict[int, Any]]

    def __init__(self, layers: dict[Load, dict[int, Any]], coins: list[int], meter: Meter) -> None:
        super().__init__(layers, coins, every_origin=True)
        self.meter = meter
        self.value = self.leading = 1.0
        """Factors on the weights of all runs."""

    def _with(self, layers: dict[Load, dict[int, Any]]) -> "WeightedFrames":
        twin = WeightedFrames(layers, self.coins.copy(), self.meter)
        twin.value, twin.leading = self.value, self.leading
        return twin

    def scale(self, value: float, leading: float | None = None) -> None:
        self.value *= value
        self.leading *= value if leading is None else leading

    def __iter__(self) -> Iterator[tuple[Load, int, Any]]:
        """Gives each run with its whole weight, the common factors included."""
        for load, layer in self.layers.items():
            for frame, weight in layer.items():
                yield load, frame, weight.times(self.value, self.leading)

    def total(self) -> float:
        return self.value * sum(w.value for each in self.layers.values() for w in each.values())

    def magnitude(self, load: Load) -> float:
        self.meter.spend(len(self.layers[load]) >> 4)
        return abs(self.value) * sum([abs(each.value) for each in self.layers[load].values()])

    def _pour(self, layer: dict[int, Any], runs: Iterable[tuple[int, Any]]) -> dict[int, Any]:
        count = 0
        for frame, weight in runs:
            count += 1
            layer[frame] = layer[frame].plus(weight) if frame in layer else weight
        self.meter.spend(count)
        return layer

    def shear(self, mask: int, delta: int) -> None:
        # The shear is invertible unless it clears a bit, so most keep the runs apart.
        self.every_origin = bool((mask & delta).bit_count() & 1)
        super().shear(mask, delta)
        self.every_origin = True
        self.meter.spend(len(self) >> 2)

    def settle(self, mask: int) -> None:
        self.scale(0.5 if self.sees_coin([mask]) else 1)
        super().settle(mask)

    def absorb(self, other: Frames) -> None:
        assert isinstance(other, WeightedFrames)
        value, leading = other.value / self.value, other.leading / self.leading
        for load, layer in other.layers.items():
            runs: Iterable[tuple[int, Weight]] = layer.items()
            if (value, leading) != (1, 1):
                runs = [(frame, weight.times(value, leading)) for frame, weight in runs]
            self._pour(self.layers.setdefault(load, {}), runs)

    def struck(
        self, choices: Sequence[tuple[int, int, float, Mapping[Labels, float]]], most: int
    ) -> "WeightedFrames":
        """Each run with each choice that it can afford: a count of faults, a frame, and weights."""
        chosen = self._with({})
        for load, layer in self.layers.items():
            for count, delta, value, causes in choices:
                if load.size + count <= most:
                    leading = sum(causes.values())
                    runs = [
                        (frame ^ delta, Weight(w.value * value, w.leading * leading, w, causes))
                        for frame, w in layer.items()
                    ]
                    self._pour(chosen.layers.setdefault(Load(load.size + count), {}), runs)
        return chosen

    def _drop_dominated(self) -> None:
        layers = (
            (load, {f: w for f, w in each.items() if w.value}) for load, each in self.layers.items()
        )
        # A bundle whose runs have all cancelled keeps them, since it must not be empty.
        self.layers = {load: layer for load, layer in layers if layer} or self.layers


class WeightedBundle(Bundle):
    """A bundle whose weights are those of a normalised state, at any scale of its amplitudes."""

    __slots__ = ()
    frames: WeightedFrames

    def become(self, image: Sectors) -> None:
        self.frames.meter.spend(30 + 4 * self.term_count)
        self.frames.scale(squared_norm(image) / squared_norm(self.sectors))
        super().become(image)

    def outcomes(self, false: Sectors, true: Sectors, bit: int) -> list[Bundle]:
        parts, whole = super().outcomes(false, true, bit), squared_norm(self.sectors)
        for part in parts:
            assert isinstance(part, WeightedBundle)
            part.frames.scale(squared_norm(part.sectors) / whole)
        return parts


Bundles = list[WeightedBundle]


def squared_norm(sectors: Mapping[Any, Mapping[int, Any]]) -> float:
    return sum(abs(complex(value)) ** 2 for terms in sectors.values() for value in terms.values())


def contributions(
    ends: Mapping[Weight, float], spend: Callable[[int], None]
) -> dict[Labels, float]:
    """Splits the sum of these leading weights, each times its factor, by the faults behind it.

    The factors are carried back to the last fault of each run, as in reverse-mode differentiation,
    and from there on by recursion.
    """
    pending, uses = list(ends), dict.fromkeys(ends, 0)
    while pending:
        for part in _parts(pending.pop()):
            if part not in uses:
                pending.append(part)
            uses[part] = uses.get(part, 0) + 1
    spend(2 * len(uses))
    factors = defaultdict(float, ends)
    earlier: dict[Labels, dict[Weight, float]] = defaultdict(lambda: defaultdict(float))
    found: dict[Labels, float] = defaultdict(float)
    pending = [weight for weight in ends if not uses[weight]]
    while pending:
        weight = pending.pop()
        factor, other = factors.pop(weight), weight.other
        if weight.before is None:
            found[()] += factor * weight.leading
        elif isinstance(other, dict):
            for labels, value in other.items():
                earlier[labels][weight.before] += factor * value
        for part in _parts(weight):
            factors[part] += factor * other if isinstance(other, float | int) else factor
            uses[part] -= 1
            if not uses[part]:
                pending.append(part)
    for last, weights in earlier.items():
        for labels, value in contributions(weights, spend).items():
            found[tuple(sorted(labels + last))] += value
    return found


def _parts(weight: Weight) -> tuple[Weight, ...]:
    """The earlier weights with as many faults as this one."""
    if weight.before is None or isinstance(weight.other, dict):
        return ()
    return (weight.before, weight.other) if isinstance(weight.other, Weight) else (weight.before,)
