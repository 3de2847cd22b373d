"""Adds up the probabilities of all runs with at most some number of faults, and samples the rest.

The walk is that of a proof, but runs that meet add their weights. A run that would get one fault
too many goes into the *remainder*, whose size is thus known. Independent draws from the remainder
are kept on the way, and each can later be followed to its end as a single run.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Any, NamedTuple, cast

import numpy as np

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import combine, ones
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.stages import Direct, Pass, Role, Stage, Window
from ftverify.engines.exhaustive.probability.channels import (
    Causes,
    StageChannel,
    WeighedGadget,
)
from ftverify.engines.exhaustive.probability.expansion import (
    WeightedFault,
)
from ftverify.engines.exhaustive.probability.weights import (
    Bundles,
    Weight,
    WeightedBundle,
    WeightedFrames,
    squared_norm,
)
from ftverify.engines.exhaustive.search.effects import probed
from ftverify.engines.exhaustive.search.walk import Arrival
from ftverify.engines.exhaustive.state.action import expose
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.conditions import split
from ftverify.engines.exhaustive.state.frames import Load
from ftverify.engines.exhaustive.state.simplification import merged
from ftverify.model.bits import Bit
from ftverify.model.operations import Identity, Measurement
from ftverify.model.protocol import (
    Branch,
    Invalid,
    Node,
    Path,
    Reject,
    Return,
    Unfinished,
)
from ftverify.model.source import Site, SpecError

MOST_PASSES = 5000
STUCK_PASSES = 25
"""Runs in a loop are given up once so many passes have not made them less likely."""


class Start(NamedTuple):
    """A run of the remainder, just before the stage that gives it too many faults."""

    path: Path
    stage: int
    state: WeightedBundle
    frame: int
    negative: bool
    room: int
    """The stage gives it more faults than this, unless it gives it one of `terms`."""
    terms: Sequence[WeightedFault]


@dataclass
class Totals:
    """How the runs of one walk have ended."""

    failures: dict[int, list[Weight]] = field(default_factory=lambda: defaultdict(list))
    """The weights of the accepted runs that fail, by their number of faults."""
    accepted: float = 0
    rejections: dict[int, list[float]] = field(default_factory=lambda: defaultdict(lambda: [0, 0]))
    """For each number of faults, the probability of a rejection and its leading part."""
    unfollowed: float = 0
    """The magnitude of the runs whose end is not known."""
    why_unfollowed: str = ""
    passes: dict[Site, float] = field(default_factory=lambda: defaultdict(float))
    """The mean number of passes of each loop."""
    results: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    """For an experiment, the probability of each value of the bits that it returns."""

    @property
    def failing(self) -> float:
        return sum(weight.value for ends in self.failures.values() for weight in ends)

    @property
    def rejected(self) -> float:
        return sum(value for value, _ in self.rejections.values())


class _Walk:
    """Carries weighted runs down the tree. Runs that start equal passes of a loop go on together,
    until they are too unlikely to matter."""

    def __init__(self, gadget: WeighedGadget) -> None:
        self._gadget, self.totals = gadget, Totals()
        self._pending: list[tuple[Path, int, Bundles]] = []
        self._heads: dict[Hashable, dict[Path, tuple[int, int]]] = defaultdict(dict)
        """Where the runs that reach equal heads go on, and which outcomes they can still read."""
        self._waiting: dict[tuple[Hashable, Path], Bundles] = {}
        self.negligible = 0.0
        """Runs in a loop that are together less likely than this are not followed further."""

    def _follow(self) -> None:
        masses: dict[Hashable, list[float]] = defaultdict(list)
        while self._pending or self._waiting:
            if self._pending:
                self._visit(*self._pending.pop())
                continue
            (key, path), bundles = self._waiting.popitem()
            stage, live = self._heads[key][path]
            bundles = self._settled(_merged(bundles, live))
            history = masses[key, path]
            history.append(_magnitude(bundles))
            stuck = len(history) > STUCK_PASSES and self._is_stuck(history)
            if stuck or len(history) > MOST_PASSES:
                self._give_up(bundles, "some runs may never leave a loop")
            elif history[-1] <= self.negligible:
                self._give_up(bundles, "")
            else:
                self._pending.append((path, stage, bundles))

    def _is_stuck(self, masses: list[float]) -> bool:
        return masses[-1] >= masses[-STUCK_PASSES] * (1 - 1e-3)

    def _give_up(self, bundles: Bundles, why: str) -> None:
        self.totals.unfollowed += _magnitude(bundles)
        self.totals.why_unfollowed = self.totals.why_unfollowed or why

    def _visit(self, path: Path, first: int, bundles: Bundles) -> None:
        gadget = self._gadget
        node, stages = gadget.at(path)
        merged_count = len(bundles)
        for index in range(first, len(stages)):
            stage, live = stages[index]
            if isinstance(stage, Pass):
                head = stage.head
                key = (head.loop, head.state, stage.step - head.step)
                onward = head.stand_in(path, self._heads[key])
                self._heads[key].setdefault(onward, (index + 1, head.live))
                self._waiting.setdefault((key, onward), []).extend(bundles)
                return
            if gadget.loops:
                self._count_passes(stage, bundles)
            advanced: Bundles = []
            only_jumps = isinstance(stage, Window) and stage.parts[0].role is Role.JUMPS
            for bundle in bundles:
                if isinstance(stage, Direct):
                    advanced += self._direct(stage, bundle)
                elif only_jumps and not any(bundle.sectors):
                    advanced.append(bundle)
                else:
                    advanced += self._noisy(path, index, gadget.channel(stage, bundle), bundle)
            gadget.meter.spend(8 * len(bundles) + 4 * len(advanced))
            for bundle in advanced:
                if len(bundle.frames) + len(bundle.frames.coins) > 2 * bundle.tidy_size + 16:
                    bundle.tidy(live, False)
            bundles = self._settled(advanced)
            if len(bundles) > 1.5 * merged_count + 1:
                gadget.meter.spend(60 * len(bundles))
                bundles = _merged(bundles, live)
                merged_count = len(bundles)
            if not bundles:
                return
        self._leave(path, node, _merged(bundles, node.live))

    def _count_passes(self, stage: Stage, bundles: Bundles) -> None:
        operations = [stage.operation] if isinstance(stage, Direct) else []
        if isinstance(stage, Window):
            acting = (each for each in stage.parts if each.role in (Role.EFFECT, Role.PULSE))
            operations = [each.operation for each in acting if not each.pulse]
        for identity in set(map(Identity.of, operations)) & self._gadget.loops.keys():
            mass = sum(each.frames.total() for each in bundles)
            self.totals.passes[self._gadget.loops[identity]] += mass

    def _direct(self, stage: Direct, bundle: WeightedBundle) -> Bundles:
        operation = stage.operation
        of_qubits = isinstance(operation, Measurement) and operation.word
        if of_qubits and bundle.has_leaked(operation.atoms):
            # The part in which `measure_pauli` meets a leaked atom ends here, and fails.
            any_level = range(len(self._gadget.lemmas.alphabet.levels))
            *clean, leaked = cast(Bundles, probed(bundle, operation.atoms, any_level, 0))
            self.totals.accepted += leaked.frames.total()
            for load, _, weight in leaked.frames:
                self.totals.failures[load.size].append(weight)
            return [after for each in clean for after in self._direct(stage, each)]
        return cast(Bundles, self._gadget.effects.run(stage, bundle))

    def _leave(self, path: Path, node: Node, bundles: Bundles) -> None:
        ending, totals, protocol = node.ending, self.totals, self._gadget.protocol
        if isinstance(ending, Branch):
            sides: dict[bool, Bundles] = defaultdict(list)
            parts = {id(b): (v, b) for each in bundles for v, b in split(each, ending.condition)}
            for part in self._settled(cast(Bundles, [part for _, part in parts.values()])):
                sides[parts[id(part)][0]].append(part)
            self._pending += [((*path, value), 0, side) for value, side in sides.items()]
        elif isinstance(ending, Invalid):
            if any(each.frames.smallest_size <= protocol.t for each in bundles):
                raise SpecError(ending.diagnostic)
            self._give_up(bundles, f"some runs meet an error: {SpecError(ending.diagnostic)}")
        elif isinstance(ending, Unfinished):
            self._give_up(bundles, f"{ending.why} ({ending.site.file}:{ending.site.line})")
        elif isinstance(ending, Reject):
            for load, _, weight in (run for bundle in bundles for run in bundle.frames):
                totals.rejections[load.size][0] += weight.value
                totals.rejections[load.size][1] += weight.leading
        else:
            for bundle in bundles:
                totals.accepted += bundle.frames.total()
                if protocol.experiment and isinstance(ending, Return):
                    self._note_results(cast(Sequence[Bit], ending.result), bundle)
                    continue
                for leaks, terms in bundle.sectors.items():
                    part = bundle.fork(bundle.frames.copy(), {leaks: terms})
                    part.frames.scale(squared_norm(part.sectors) / squared_norm(bundle.sectors))
                    self._gadget.meter.spend(300 + 2 * len(part.frames))
                    for failure in self._gadget.judge.failures(Arrival(path, node, part), False):
                        totals.failures[failure.load.size].append(cast(Weight, failure.origin))

    def _note_results(self, bits: Sequence[Bit], bundle: WeightedBundle) -> None:
        start, columns = bundle.record_start, defaultdict[int, int](int)
        for index, bit in enumerate(bits):
            bundle.frames.settle(bit.outcomes << start)
            for outcome in ones(bit.outcomes):
                columns[outcome] |= 1 << index
        constant = sum(bit.constant << index for index, bit in enumerate(bits))
        self._gadget.meter.spend(4 * len(bundle.frames))
        for _, frame, weight in bundle.frames:
            value = combine(cast(Any, columns), frame >> start) ^ constant
            self.totals.results[value] += weight.value

    def _settled(self, bundles: Bundles) -> Bundles:
        """The runs that go on, wherever one run may have become several."""
        return bundles

    def _noisy(
        self, path: Path, stage: int, channel: StageChannel, bundle: WeightedBundle
    ) -> Bundles:
        raise NotImplementedError


class Summation(_Walk):
    """Adds up the runs with at most `most` faults, and keeps `draws` draws from the remainder.

    A fault that makes a new state of a magnitude below `cutoff` goes into the remainder too.
    """

    def __init__(
        self, gadget: WeighedGadget, most: int, draws: int, seed: int, cutoff: float = 0
    ) -> None:
        super().__init__(gadget)
        self.most, self.cutoff, self.remainder = most, cutoff, 0.0
        self._random = np.random.default_rng(seed)
        self.draws = np.empty(draws, object)
        self.new_states: list[Any] = []
        """The magnitude of each new state that one more fault would make, in arrays."""

    def run(self) -> "Summation":
        self._pending.append(((), 0, [self._gadget.start()]))
        self._follow()
        return self

    def _noisy(
        self, path: Path, stage: int, channel: StageChannel, bundle: WeightedBundle
    ) -> Bundles:
        most, expansion = self.most, channel.expansion
        sizes = {load.size: bundle.frames.magnitude(load) for load in bundle.frames.layers}
        paulis, others, light = [], [], []
        for faults in range(1, most - min(sizes) + 1):
            able = sum(size for count, size in sizes.items() if count + faults <= most)
            for term, causes in channel.terms(faults):
                if isinstance(term.effect, Pauli):
                    paulis.append((faults, term, causes))
                elif able * term.size >= self.cutoff:
                    others.append((faults, term, causes))
                else:
                    light.append((faults, term))
        for count, size in sizes.items():
            start = Start(path, stage, bundle, 0, False, most - count, ())
            self._overflow(start, count, size * sum(expansion.beyond(most - count)))
            if left := [term for faults, term in light if count + faults <= most]:
                self._overflow(start._replace(terms=left), count, size * sum(t.size for t in left))
        if most in sizes and len(expansion.state_changes):
            self.new_states.append(sizes[most] * expansion.state_changes)
        results: Bundles = []
        if others:
            source = bundle.fork(bundle.frames.copy(most - 1))
            touched = {atom for _, term, _ in others for atom in cast(Any, term.effect).atoms}
            expose(source, [channel.atoms[atom] for atom in sorted(touched)])
            for faults, term, causes in others:
                choice = (faults, channel.frame(term, source), term.weight, causes)
                struck = source.fork(source.frames.struck([choice], most))
                results += channel.acted(term, struck)
        unfaulted = channel.unfaulted(bundle)
        for each in unfaulted if paulis else ():
            each.frames.absorb(each.frames.struck(self._choices(channel, paulis, each), most))
        return unfaulted + results

    def _choices(
        self,
        channel: StageChannel,
        paulis: Sequence[tuple[int, WeightedFault, Causes]],
        bundle: Bundle,
    ) -> list[tuple[int, int, float, Causes]]:
        """The weights are relative to no fault. Paulis that act alike on the state are joined."""
        [ideal] = channel.expansion.order(0)
        idle = ((1 << bundle.qubits) - 1 & ~bundle.varying) << bundle.qubits
        found: dict[tuple[int, int], list[Any]] = {}
        for faults, term, causes in paulis:
            key = (faults, channel.frame(term, bundle) & ~idle)
            sums = found.setdefault(key, [0.0, {}])
            sums[0] += term.weight / ideal.weight
            for labels, value in causes.items():
                sums[1][labels] = sums[1].get(labels, 0) + value / ideal.causes[()]
        self._gadget.meter.spend(4 * len(paulis))
        return [(*key, weight, causes) for key, (weight, causes) in found.items()]

    def _overflow(self, start: Start, faults: int, mass: float) -> None:
        """Adds runs to the remainder. They replace each draw just often enough to keep it fair."""
        self.remainder += mass
        slots, random, frames = len(self.draws), self._random, start.state.frames
        if not mass or not (count := random.binomial(slots, mass / self.remainder)):
            return
        runs = list(frames.layers[Load(faults)].items())
        sums = np.cumsum([abs(weight.value) for _, weight in runs])
        chosen, places = np.unique(sums.searchsorted(random.random(count) * sums[-1]), False, True)
        state, starts = start.state.fork(frames.copy(-1)), np.empty(len(chosen), object)
        for place, (frame, weight) in enumerate(runs[each] for each in chosen):
            negative = weight.value * frames.value < 0
            starts[place] = start._replace(state=state, frame=frame, negative=negative)
        self.draws[random.choice(slots, count, replace=False)] = starts[places]


class Sample(_Walk):
    """Follows one draw from the remainder to its end, with whatever faults chance gives it."""

    def __init__(self, gadget: WeighedGadget, start: Start, random: Random) -> None:
        super().__init__(gadget)
        self._random, self._start = random, cast(Start | None, start)
        run = {Load(gadget.protocol.t + 1): {start.frame: Weight(-1 if start.negative else 1, 0)}}
        frames = WeightedFrames(run, start.state.frames.coins.copy(), gadget.meter)
        self._pending.append((start.path, start.stage, [start.state.fork(frames)]))
        try:
            self._follow()
        except TooLarge as limit:
            self.totals = Totals(unfollowed=1, why_unfollowed=str(limit))

    def _is_stuck(self, masses: list[float]) -> bool:
        return False

    def _count_passes(self, stage: Stage, bundles: Bundles) -> None:
        if self._start is None:
            super()._count_passes(stage, bundles)

    def _noisy(
        self, path: Path, stage: int, channel: StageChannel, bundle: WeightedBundle
    ) -> Bundles:
        expansion, random, start = channel.expansion, self._random, self._start
        self._start = None
        if start is None:
            whole = expansion.magnitude
            if random.random() * whole < expansion.survival:
                bundle.frames.scale(whole / expansion.survival)
                return channel.unfaulted(bundle)
            bundle.frames.scale(whole)
        if not (terms := start and start.terms):
            room = start.room if start else 0
            masses = expansion.beyond(room)
            [(faults, mass)] = random.choices(list(enumerate(masses, room + 1)), masses)
            # A mass may be only a bound, and then the rest of it is a run of weight 0.
            bundle.frames.scale(expansion.size(faults) / mass)
            if not (terms := expansion.order(faults)):
                return []
        [term] = random.choices(terms, [each.size for each in terms])
        bundle.frames.scale((1 if term.weight > 0 else -1) / term.gain)
        results = channel.acted(term, bundle)
        for each in results:
            each.frames.shift(channel.frame(term, each))
        return results

    def _settled(self, bundles: Bundles) -> Bundles:
        """Keeps one of the runs, which takes over the magnitude of all."""
        if len(bundles) == 1 == len(bundles[0].frames) or not bundles:
            return bundles
        runs = [(each, *run) for each in bundles for run in each.frames]
        if not any(sizes := [abs(weight.value) for *_, weight in runs]):
            return []
        [(bundle, load, frame, weight)] = self._random.choices(runs, sizes)
        kept = Weight(sum(sizes) if weight.value > 0 else -sum(sizes), 0)
        bundle.frames = WeightedFrames(
            {load: {frame: kept}}, bundle.frames.coins, self._gadget.meter
        )
        return [bundle]


def _merged(bundles: Bundles, live: int) -> Bundles:
    return cast(Bundles, merged([*bundles], live, False))


def _magnitude(bundles: Bundles) -> float:
    return sum(each.frames.magnitude(load) for each in bundles for load in each.frames.layers)
