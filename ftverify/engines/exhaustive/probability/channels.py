"""What each stage of a gadget does to runs that have probabilities.

A proof tries every fault, every free decay and every tie of a decoder. Here each of them has its
weight instead, and the final test says how much of a run fails.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, cast

from ftverify.algebra.amplitude import conjugate
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import combine, ones, span
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache, Shape
from ftverify.engines.exhaustive.lemmas.operators import ONE, ZERO, Operator
from ftverify.engines.exhaustive.lemmas.stages import (
    Direct,
    Noise,
    Role,
    Stage,
    Window,
    stages_of,
)
from ftverify.engines.exhaustive.outputs.final_test import Miss, Slice
from ftverify.engines.exhaustive.outputs.ideal_decoder import DecodedTest
from ftverify.engines.exhaustive.outputs.judge import Judge
from ftverify.engines.exhaustive.probability.expansion import (
    Expansion,
    PauliExpansion,
    WeightedFault,
    WindowExpansion,
)
from ftverify.engines.exhaustive.probability.sources import NoiseRules, level_name, turns_of
from ftverify.engines.exhaustive.probability.weights import (
    Bundles,
    Labels,
    Meter,
    Weight,
    WeightedBundle,
    WeightedFrames,
    squared_norm,
)
from ftverify.engines.exhaustive.search.effects import Effects
from ftverify.engines.exhaustive.search.noise import Plan, Striker
from ftverify.engines.exhaustive.state.action import apply, prepare
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.conditions import parities, reader
from ftverify.engines.exhaustive.state.frames import Load
from ftverify.model.faults import Kind, decay_targets
from ftverify.model.operations import Channel, Correction, Identity, Measurement, Wait
from ftverify.model.protocol import (
    Node,
    Path,
    Protocol,
)
from ftverify.model.rates import FREE_DECAY, FaultRates
from ftverify.model.source import Site

MAX_COINS = 14
"""The most random outcomes that one output may depend on."""

Causes = dict[Labels, float]
"""A weight to lowest order, split by the faults behind it."""


class StageChannel:
    """The channel of one stage, on the gadget's own atoms, for the states with some leaks."""

    def __init__(
        self,
        expansion: Expansion,
        window: Window,
        atoms: Sequence[int],
        label: Callable[[Site, Kind], int],
    ) -> None:
        self.expansion, self.atoms, self._window, self._label = expansion, atoms, window, label
        self._terms: dict[int, list[tuple[WeightedFault, Causes]]] = {}

    def terms(self, faults: int) -> list[tuple[WeightedFault, Causes]]:
        """One order of the expansion, with each cause named by the lines of its faults."""
        if faults not in self._terms:
            self._terms[faults] = [(t, self._causes(t)) for t in self.expansion.order(faults)]
        return self._terms[faults]

    def _causes(self, term: WeightedFault) -> Causes:
        found: Causes = defaultdict(float)
        for cause, value in term.causes.items():
            labels = (self._label(self._window.parts[at].operation.site, k) for at, k in cause)
            found[tuple(sorted(labels))] += value
        return dict(found)

    def unfaulted(self, bundle: WeightedBundle) -> Bundles:
        """Uses up the bundle."""
        results, terms = [], self.expansion.order(0)
        for term in terms:
            part = bundle if term is terms[-1] else bundle.fork(bundle.frames.copy())
            part.frames.scale(term.weight, term.causes[()])
            results += self.acted(term, part)
        return results

    def acted(self, term: WeightedFault, bundle: WeightedBundle) -> Bundles:
        """Applies the term's action, or the ideal one if the term is a Pauli."""
        action = self.expansion.ideal if isinstance(term.effect, Pauli) else term.effect
        return cast(Bundles, apply(action, self.atoms, bundle)) if action else [bundle]

    def frame(self, term: WeightedFault, bundle: Bundle) -> int:
        """What the term adds to a frame, once its action has been applied."""
        delta, rows = 0, bundle.tableau
        if isinstance(pauli := term.effect, Pauli):
            for own, mask in ((rows.xs, pauli.x), (rows.zs, pauli.z)):
                for place in ones(mask):
                    delta ^= bundle.as_frame(own[self.atoms[place]])
        if term.flips:
            outcome = cast(Measurement, self._window.parts[0].operation).outcome
            delta ^= term.flips << bundle.record_start + outcome
        return delta


class WeighedGadget(Striker):
    """What all walks over one gadget share: its stages, and the channel of each."""

    def __init__(self, protocol: Protocol, rates: FaultRates, meter: Meter) -> None:
        super().__init__(LemmaCache.of(replace(protocol, weights={})), Plan(0))
        self.protocol, self.meter = protocol, meter
        self.rules = NoiseRules(rates, self.lemmas)
        self.judge = Judge(protocol, self.lemmas.alphabet, partial(_WeighedTest, protocol.t))
        self.effects = _WeighedEffects(self)
        self.labelled: list[tuple[Site, Kind]] = []
        """The line and the kind that each label stands for."""
        self.loops: dict[Identity, Site] = {}
        """The operation with which each loop that has been met starts a pass."""
        self._labels: dict[tuple[str, int, Kind], int] = {}
        self._staged: dict[Path, tuple[Node, list[tuple[Stage, int]]]] = {}
        self._channels: dict[Hashable, StageChannel] = {}
        self._expansions: dict[Hashable, Expansion] = {}

    @property
    def signed(self) -> bool:
        """Whether a run may have a negative weight."""
        return any(each.signed for each in self._expansions.values())

    def start(self) -> WeightedBundle:
        clean = self.judge.start
        frames = WeightedFrames({Load(): {0: Weight(1, 1)}}, clean.frames.coins.copy(), self.meter)
        return WeightedBundle(clean.tableau.copy(), clean.sectors, frames)

    def at(self, path: Path) -> tuple[Node, list[tuple[Stage, int]]]:
        """The jumps after an operation outside any window get a window of their own."""
        if path not in self._staged:
            node, stages = self.protocol.tree(path), list[tuple[Stage, int]]()
            self.meter.spend(100 * len(path) + 50 * len(node.operations))
            for stage, live in stages_of(node, self.lemmas.within_gate):
                stages.append((stage, live))
                part = stage.part if isinstance(stage, Noise) else None
                if part and part.role is Role.AFTERMATH and part.operation.type.jump_site:
                    jumps = part._replace(role=Role.JUMPS, atoms=(), declared=False)
                    stages.append((Window().add(jumps), live))
            for head in node.heads:
                for first in node.operations[head.step - node.first_step :][:1]:
                    self.loops[Identity.of(first)] = head.site
            self._staged[path] = node, stages
        return self._staged[path]

    def ideal(self, window: Window, bundle: Bundle) -> list[Bundle]:
        return [*self.channel(window, bundle, False).unfaulted(cast(WeightedBundle, bundle))]

    def channel(self, stage: Window | Noise, bundle: Bundle, faulty: bool = True) -> StageChannel:
        key = (stage, *bundle.sectors)
        if key not in self._channels:
            window = stage.whole if isinstance(stage, Noise) else stage
            if window is stage or window.parts[0].declared or bundle.has_leaked(window.atoms):
                shape, atoms = self.lemmas.shape(window, bundle.sectors, faulty)
                expansion = self._of_window(window, shape, jumping=window is stage)
            else:
                atoms, operation = tuple(window.atoms), window.parts[0].operation
                paulis = tuple(self.rules.paulis(operation, len(atoms), operation.flippable))
                if paulis not in self._expansions:
                    self._expansions[paulis] = PauliExpansion(paulis)
                expansion = self._expansions[paulis]
            self._channels[key] = StageChannel(expansion, window, atoms, self._label)
        return self._channels[key]

    def _of_window(self, window: Window, shape: Shape, jumping: bool) -> Expansion:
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
        if (key := (shape, jumping, details)) not in self._expansions:
            sources = list(self.rules.sources(window.parts, shape, jumping))
            self._expansions[key] = WindowExpansion(
                shape, sources, self.lemmas.alphabet, self.meter
            )
        return self._expansions[key]

    def _label(self, site: Site, kind: Kind) -> int:
        label = self._labels.setdefault((site.file, site.line, kind), len(self._labels))
        if label == len(self.labelled):
            self.labelled.append((site, kind))
        return label


class _WeighedEffects(Effects):
    """Gives each free decay its probability, and settles a tie in `correct` by a fair draw."""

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
            if not any(shares):
                ways.append((chance, {((start,), (start,)): 1}))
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
