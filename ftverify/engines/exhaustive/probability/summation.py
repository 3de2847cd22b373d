"""Adds up the probabilities of all runs with at most some number of faults, and samples the rest.

The walk is that of a proof, but runs that meet add their weights. A run that would get one fault
too many goes into the *remainder*, whose size is thus known. Independent draws from the remainder
are kept on the way, and each can later be followed to its end as a single run.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from random import Random
from typing import Any, NamedTuple, cast

import numpy as np

from ftverify.algebra.amplitude import conjugate
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import combine, ones, span
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.operators import ONE, ZERO, Operator
from ftverify.engines.exhaustive.lemmas.stages import Direct, Noise, Pass, Role, Window, stages_of
from ftverify.engines.exhaustive.outputs.final_test import Miss, Slice
from ftverify.engines.exhaustive.outputs.ideal_decoder import DecodedTest
from ftverify.engines.exhaustive.outputs.judge import Judge
from ftverify.engines.exhaustive.probability.expansion import (
    Expansion,
    WeightedFault,
    WindowExpansion,
)
from ftverify.engines.exhaustive.probability.sources import NoiseRules, level_name, turns_of
from ftverify.engines.exhaustive.probability.weights import (
    Labels,
    Meter,
    Weight,
    WeightedBundle,
    WeightedFrames,
    squared_norm,
)
from ftverify.engines.exhaustive.search.effects import Effects
from ftverify.engines.exhaustive.search.noise import Plan, Striker
from ftverify.engines.exhaustive.search.walk import Arrival
from ftverify.engines.exhaustive.state.action import apply, expose, prepare
from ftverify.engines.exhaustive.state.bundle import Bundle, Sectors
from ftverify.engines.exhaustive.state.conditions import parities, reader, split
from ftverify.engines.exhaustive.state.frames import Load
from ftverify.engines.exhaustive.state.simplification import merged
from ftverify.model.bits import Bit
from ftverify.model.faults import Kind, decay_targets
from ftverify.model.operations import Channel, Correction, Identity, Measurement, Wait
from ftverify.model.protocol import (
    Branch,
    Invalid,
    Node,
    Path,
    Protocol,
    Reject,
    Return,
    Unfinished,
)
from ftverify.model.rates import FREE_DECAY, FaultRates
from ftverify.model.source import Site, SpecError

MAX_COINS = 14
"""The most random outcomes that one output may depend on."""
MOST_PASSES = 5000
STUCK_PASSES = 25
"""Runs in a loop are given up once so many passes have not made them less likely."""

Bundles = list[WeightedBundle]


class _Jumps(NamedTuple):
    """The jumps after an operation outside any window."""

    window: Window


_Stage = Window | Direct | Noise | Pass | _Jumps


class _Site(NamedTuple):
    """The channel of one stage, for the states with some sectors."""

    expansion: Expansion
    window: Window
    atoms: tuple[int, ...]
    terms: dict[int, list[tuple[WeightedFault, dict[Labels, float]]]]
    """A cache of the expansion's orders, with their causes as labels."""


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
    failing: dict[int, dict[Weight, float]] = field(default_factory=lambda: defaultdict(dict))
    """By the number of faults."""
    accepted: float = 0
    rejected: dict[int, list[float]] = field(default_factory=lambda: defaultdict(lambda: [0, 0]))
    """By the number of faults: the probability, and its leading part."""
    unfollowed: float = 0
    """The magnitude of the runs whose end is not known."""
    why_unfollowed: str = ""
    passes: dict[Site, float] = field(default_factory=lambda: defaultdict(float))
    results: dict[int, float] = field(default_factory=lambda: defaultdict(float))
    """For an experiment, the probability of each value of the bits that it returns."""


class _WeighedTest(DecodedTest):
    """Gives each run the part of its weight that the decoder gets wrong. Ties are drawn fairly."""

    def distinct(self, slices: list[Slice]) -> list[Slice]:
        return slices

    def misses(self, bundle: Bundle) -> Iterator[Miss]:
        [leaks] = bundle.sectors
        lost = tuple(atom for atom, _ in leaks if any(atom in own for own, _ in self.blocks))
        slices, columns, coins = self.readout(bundle)
        if len(coins.rows) > MAX_COINS:
            raise TooLarge(f"one output depends on over {MAX_COINS} random outcomes")
        tosses = list(span(coins.rows))
        whole = len(tosses) * sum(squared_norm({0: part.vector}) for part in slices)
        chances: dict[int, float] = {}
        for load, frame, weight in bundle.frames:
            signature = (
                coins.reduce(combine(columns, frame & bundle.scratch_bit - 1)) & coins.columns
            )
            if signature not in chances:
                cast(WeightedBundle, bundle).frames.meter.spend(10 * len(tosses) * len(slices))
                moves = ((signature ^ toss) & coins.columns for toss in tosses)
                wrong = sum(self._wrong(*each, lost) for each in product(moves, slices)) / whole
                chances[signature] = wrong if wrong > 1e-13 else 0
            if chance := chances[signature]:
                part = cast(Weight, weight).times(chance, chance)
                yield Miss(load, frame, cast(Any, part), slices[0], lost)

    def _wrong(self, signature: int, part: Slice, lost: tuple[int, ...]) -> float:
        guesses = self.guesses(lost, part.syndrome ^ signature >> 2 * self.width)
        ideal, right = self.target.terms, 0.0
        for guess in guesses:
            vector = self._logical(signature ^ guess).applied(part.vector)
            overlap = sum(complex(conjugate(ideal.get(k, 0)) * v) for k, v in vector.items())
            right += abs(overlap) ** 2 / squared_norm({0: ideal}) / len(guesses)
        return squared_norm({0: part.vector}) - right


class WeighedGadget(Striker):
    """What all walks over one gadget share: its stages, and the channel of each."""

    def __init__(self, protocol: Protocol, rates: FaultRates, meter: Meter) -> None:
        super().__init__(LemmaCache.of(replace(protocol, weights={})), Plan(0))
        self.protocol, self.meter = protocol, meter
        self.rules = NoiseRules(rates, self.lemmas)
        self.judge = Judge(protocol, self.lemmas.alphabet, partial(_WeighedTest, protocol.t))
        self.effects = _WeighedEffects(self)
        self.labels: dict[tuple[str, int, Kind], tuple[int, Site]] = {}
        self.loops: dict[Identity, Site] = {}
        """The operation with which each loop that has been met starts a pass."""
        self.signed = False
        """Whether some weights are negative."""
        self._staged: dict[Path, tuple[Node, list[tuple[_Stage, int]]]] = {}
        self._sites: dict[Hashable, _Site] = {}
        self._expansions: dict[Hashable, Expansion] = {}

    def start(self) -> WeightedBundle:
        clean = self.judge.start
        frames = WeightedFrames({Load(): {0: Weight(1, 1)}}, clean.frames.coins.copy(), self.meter)
        return WeightedBundle(clean.tableau.copy(), clean.sectors, frames)

    def at(self, path: Path) -> tuple[Node, list[tuple[_Stage, int]]]:
        if path not in self._staged:
            node, stages = self.protocol.tree(path), list[tuple[_Stage, int]]()
            self.meter.spend(100 * len(path) + 50 * len(node.operations))
            for stage, live in stages_of(node, self.lemmas.within_gate):
                stages.append((stage, live))
                part = stage.part if isinstance(stage, Noise) else None
                if part and part.role is Role.AFTERMATH and part.operation.type.jump_site:
                    jumps = part._replace(role=Role.JUMPS, atoms=(), declared=False)
                    stages.append((_Jumps(Window().add(jumps)), live))
            for head in node.heads:
                for first in node.operations[head.step - node.first_step :][:1]:
                    self.loops[Identity.of(first)] = head.site
            self._staged[path] = node, stages
        return self._staged[path]

    def site(self, stage: Window | Noise | _Jumps, bundle: Bundle, faulty: bool = True) -> _Site:
        key = (stage, *bundle.sectors)
        if (site := self._sites.get(key)) is None:
            site = self._sites[key] = self._new_site(stage, bundle, faulty)
            self.signed |= site.expansion.signed
        return site

    def _new_site(self, stage: Window | Noise | _Jumps, bundle: Bundle, faulty: bool) -> _Site:
        window = (
            stage
            if isinstance(stage, Window)
            else stage.whole
            if isinstance(stage, Noise)
            else stage.window
        )
        key: Hashable
        if isinstance(stage, Noise) and not (
            stage.part.declared or bundle.has_leaked(window.atoms)
        ):
            atoms, operation = tuple(window.atoms), stage.part.operation
            key = tuple(self.rules.paulis(operation, len(atoms), operation.flippable))
            if key not in self._expansions:
                self._expansions[key] = Expansion(key)
            return _Site(self._expansions[key], window, atoms, {})
        shape, atoms = self.lemmas.shape(window, bundle.sectors, faulty)
        self.meter.spend(20 * len(window.parts))
        # What the noise depends on, beyond the shape.
        details = tuple(
            (
                *(part.role, bool(part.pulse), turns_of(operation), operation.names),
                tuple(map(self.lemmas.species_of, operation.atoms)),
                self.rules.rates.own.get(operation.site.line),
                isinstance(operation, Channel) and operation.alternatives,
            )
            for part in window.parts
            for operation in [part.operation]
        )
        jumping = not isinstance(stage, Noise)
        if (key := (shape, jumping, details)) not in self._expansions:
            sources = list(self.rules.sources(window.parts, shape, jumping))
            self._expansions[key] = WindowExpansion(
                shape, sources, self.lemmas.alphabet, self.meter
            )
        return _Site(self._expansions[key], window, atoms, {})

    def terms(self, site: _Site, faults: int) -> list[tuple[WeightedFault, dict[Labels, float]]]:
        if faults not in site.terms:
            site.terms[faults] = [
                (term, self._labelled(site.window, term)) for term in site.expansion.order(faults)
            ]
        return site.terms[faults]

    def _labelled(self, window: Window, term: WeightedFault) -> dict[Labels, float]:
        found: dict[Labels, float] = defaultdict(float)
        for cause, value in term.causes.items():
            sites = ((window.parts[index].operation.site, kind) for index, kind in cause)
            labels = (
                self.labels.setdefault((site.file, site.line, kind), (len(self.labels), site))[0]
                for site, kind in sites
            )
            found[tuple(sorted(labels))] += value
        return dict(found)

    def ideal(self, window: Window, bundle: Bundle) -> list[Bundle]:
        site = self.site(window, bundle, faulty=False)
        return cast(list[Bundle], self.unfaulted(site, cast(WeightedBundle, bundle)))

    def unfaulted(self, site: _Site, bundle: WeightedBundle) -> Bundles:
        """Uses up the bundle."""
        results, terms = [], site.expansion.order(0)
        for term in terms:
            part = bundle if term is terms[-1] else bundle.fork(bundle.frames.copy())
            part.frames.scale(term.weight, term.causes[()])
            results += self.acted(site, term, part)
        return results

    def acted(self, site: _Site, term: WeightedFault, bundle: WeightedBundle) -> Bundles:
        """Applies the term's action, or else the ideal one."""
        action = site.expansion.ideal if isinstance(term.effect, Pauli) else term.effect
        return cast(Bundles, apply(action, site.atoms, bundle)) if action else [bundle]

    def frame(self, site: _Site, term: WeightedFault, bundle: Bundle) -> int:
        """What the term adds to a frame, once its action has been applied."""
        delta, rows = 0, bundle.tableau
        if isinstance(pauli := term.effect, Pauli):
            for own, mask in ((rows.xs, pauli.x), (rows.zs, pauli.z)):
                for place in ones(mask):
                    delta ^= bundle.as_frame(own[site.atoms[place]])
        if term.flips:
            outcome = cast(Measurement, site.window.parts[0].operation).outcome
            delta ^= term.flips << bundle.record_start + outcome
        return delta


class _WeighedEffects(Effects):
    """Where a proof tries every choice, this one gives each its probability."""

    _striker: WeighedGadget

    def run(self, stage: Direct, bundle: Bundle) -> list[Bundle]:
        if not isinstance(stage.operation, Wait):
            return super().run(stage, bundle)
        bundles, rydberg = [cast(WeightedBundle, bundle)], self._striker.lemmas.alphabet.rydberg
        excited = {atom for leaks in bundle.sectors for atom, level in leaks if level in rydberg}
        for atom in sorted(excited.difference(stage.operation.context.controls)):
            bundles = [after for each in bundles for after in self._decayed(atom, each)]
        return cast(list[Bundle], bundles)

    def _decayed(self, atom: int, bundle: WeightedBundle) -> Iterator[WeightedBundle]:
        lemmas, rules = self._striker.lemmas, self._striker.rules
        alphabet, species = lemmas.alphabet, lemmas.species_of(atom)
        chance = rules.rates.probabilities.get(FREE_DECAY, 1.0)
        leaked = {level for leaks in bundle.sectors for each, level in leaks if each == atom}
        levels = [(level,) for level in (ZERO, ONE, *sorted(leaked))]
        ways: list[tuple[float, Operator]] = [
            (1 - chance, {(each, each): 1 for each in levels}),
            (chance, {(each, each): 1 for each in levels if each[0] not in alphabet.rydberg}),
        ]
        for start in leaked & alphabet.rydberg.keys():
            ends = decay_targets(species, alphabet.rydberg[start])
            shares = rules.shared(FREE_DECAY, chance, [level_name(species, end) for end in ends])
            ways += [
                (p, {((alphabet.number(end, species),), (start,)): 1})
                for p, end in zip(shares, ends)
            ]
            ways += [(chance - sum(shares), {((start,), (start,)): 1})] * (not any(shares))
        for weight, operator in (way for way in ways if way[0]):
            part = bundle.fork(bundle.frames.copy())
            part.frames.scale(weight)
            yield from cast(Bundles, apply(prepare(operator, levels), [atom], part))

    def _correct(self, step: int, operation: Correction, bundle: Bundle) -> list[Bundle]:
        decoder, bits = self._decoder(operation), operation.syndrome + operation.erased
        for mask in parities(bits, bundle.record_start):
            bundle.frames.settle(mask)
        readers = [reader(bit, bundle.record_start) for bit in bits]
        parts = bundle.frames.partition(lambda f: sum(r(f) << i for i, r in enumerate(readers)))
        results, bundle.frames.layers = [], {}
        for value, frames in parts.items():
            marks, syndrome = divmod(value, 1 << len(operation.syndrome))
            erased = tuple(operation.atoms[place] for place in ones(marks))
            ties = decoder.lightest(syndrome, erased) or [Pauli()]
            cast(WeightedFrames, frames).scale(1 / len(ties))
            for pauli in ties:
                if bundle.has_leaked(operation.atoms):
                    results += self._gates(operation, pauli.letters(), [bundle.fork(frames.copy())])
                else:
                    corrected = frames.copy()
                    corrected.shift(bundle.frame_of(pauli))
                    bundle.frames.absorb(corrected)
        return results or [bundle]


class _Walk:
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
            bundles = self._settled(cast(Bundles, merged(cast(Any, bundles), live, False)))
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
        few = len(bundles)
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
            for bundle in bundles:
                if isinstance(stage, Direct):
                    advanced += self._direct(stage, bundle)
                elif isinstance(stage, _Jumps) and not any(bundle.sectors):
                    advanced.append(bundle)
                else:
                    advanced += self._noisy(path, index, gadget.site(stage, bundle), bundle)
            gadget.meter.spend(8 * len(bundles) + 4 * len(advanced))
            for bundle in advanced:
                if len(bundle.frames) + len(bundle.frames.coins) > 2 * bundle.tidy_size + 16:
                    bundle.tidy(live, False)
            bundles = self._settled(advanced)
            if len(bundles) > 1.5 * few + 1:
                gadget.meter.spend(60 * len(bundles))
                bundles = cast(Bundles, merged(cast(Any, bundles), live, False))
                few = len(bundles)
            if not bundles:
                return
        self._leave(path, node, cast(Bundles, merged(cast(Any, bundles), node.live, False)))

    def _count_passes(self, stage: _Stage, bundles: Bundles) -> None:
        operations = [stage.operation] if isinstance(stage, Direct) else []
        if isinstance(stage, Window):
            acting = (each for each in stage.parts if each.role in (Role.EFFECT, Role.PULSE))
            operations = [each.operation for each in acting if not each.pulse]
        for identity in set(map(Identity.of, operations)) & self._gadget.loops.keys():
            mass = sum(each.frames.total() for each in bundles)
            self.totals.passes[self._gadget.loops[identity]] += mass

    def _direct(self, stage: Direct, bundle: WeightedBundle) -> Bundles:
        operation = stage.operation
        if (
            isinstance(operation, Measurement)
            and operation.word
            and bundle.has_leaked(operation.atoms)
        ):
            sides: list[Sectors] = [{}, {}]
            for leaks, terms in bundle.sectors.items():
                sides[any(atom in operation.atoms for atom, _ in leaks)][leaks] = terms
            *clean, leaked = cast(Bundles, bundle.outcomes(sides[0], sides[1], 0))
            self.totals.accepted += leaked.frames.total()
            self._fail((load, weight) for load, _, weight in leaked.frames)
            return [after for each in clean for after in self._direct(stage, each)]
        return cast(Bundles, self._gadget.effects.run(stage, bundle))

    def _fail(self, runs: Iterator[tuple[Load, Any]]) -> None:
        for load, weight in runs:
            self.totals.failing[load.size][weight] = 1.0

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
                totals.rejected[load.size][0] += weight.value
                totals.rejected[load.size][1] += weight.leading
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
                    failures = self._gadget.judge.failures(Arrival(path, node, part), False)
                    self._fail((each.load, each.origin) for each in failures)

    def _note_results(self, bits: Sequence[Bit], bundle: WeightedBundle) -> None:
        start, columns = bundle.record_start, defaultdict[int, int](int)
        for index, bit in enumerate(bits):
            bundle.frames.settle(bit.outcomes << start)
            for outcome in ones(bit.outcomes):
                columns[outcome] |= 1 << index
        constant = sum(bit.constant << index for index, bit in enumerate(bits))
        self._gadget.meter.spend(4 * len(bundle.frames))
        for _, frame, weight in bundle.frames:
            self.totals.results[combine(cast(Any, columns), frame >> start) ^ constant] += (
                weight.value
            )

    def _settled(self, bundles: Bundles) -> Bundles:
        return bundles

    def _noisy(self, path: Path, stage: int, site: _Site, bundle: WeightedBundle) -> Bundles:
        raise NotImplementedError


class Summation(_Walk):
    """Of the runs with at most `most` faults. It keeps so many draws from the remainder.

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

    def _noisy(self, path: Path, stage: int, site: _Site, bundle: WeightedBundle) -> Bundles:
        gadget, most, expansion = self._gadget, self.most, site.expansion
        sizes = {load.size: bundle.frames.magnitude(load) for load in bundle.frames.layers}
        paulis, others, light = [], [], []
        for faults in range(1, most - min(sizes) + 1):
            able = sum(size for count, size in sizes.items() if count + faults <= most)
            for term, causes in gadget.terms(site, faults):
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
            expose(source, [site.atoms[atom] for atom in sorted(touched)])
            for faults, term, causes in others:
                choice = (faults, gadget.frame(site, term, source), term.weight, causes)
                struck = source.fork(source.frames.struck([choice], most))
                results += gadget.acted(site, term, struck)
        unfaulted = gadget.unfaulted(site, bundle)
        for each in unfaulted if paulis else ():
            each.frames.absorb(each.frames.struck(self._choices(site, paulis, each), most))
        return unfaulted + results

    def _choices(
        self,
        site: _Site,
        paulis: Sequence[tuple[int, WeightedFault, dict[Labels, float]]],
        bundle: Bundle,
    ) -> list[tuple[int, int, float, Mapping[Labels, float]]]:
        """Beside the weight of no fault. Paulis that do the same to the state are one choice."""
        [ideal] = site.expansion.order(0)
        idle = ((1 << bundle.qubits) - 1 & ~bundle.varying) << bundle.qubits
        found: dict[tuple[int, int], list[Any]] = {}
        for faults, term, causes in paulis:
            key = (faults, self._gadget.frame(site, term, bundle) & ~idle)
            sums = found.setdefault(key, [0.0, {}])
            sums[0] += term.weight / ideal.weight
            for labels, value in causes.items():
                sums[1][labels] = sums[1].get(labels, 0) + value / ideal.causes[()]
        self._gadget.meter.spend(4 * len(paulis))
        return [(*key, weight, causes) for key, (weight, causes) in found.items()]

    def _overflow(self, start: Start, faults: int, mass: float) -> None:
        """Each draw is replaced with the probability that keeps it a fair one."""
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

    def _count_passes(self, stage: _Stage, bundles: Bundles) -> None:
        if self._start is None:
            super()._count_passes(stage, bundles)

    def _noisy(self, path: Path, stage: int, site: _Site, bundle: WeightedBundle) -> Bundles:
        expansion, random, start = site.expansion, self._random, self._start
        self._start = None
        if start is None:
            whole = expansion.magnitude
            if random.random() * whole < expansion.survival:
                bundle.frames.scale(whole / expansion.survival)
                return self._gadget.unfaulted(site, bundle)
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
        results = self._gadget.acted(site, term, bundle)
        for each in results:
            each.frames.shift(self._gadget.frame(site, term, each))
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


def _magnitude(bundles: Bundles) -> float:
    return sum(each.frames.magnitude(load) for each in bundles for load in each.frames.layers)
