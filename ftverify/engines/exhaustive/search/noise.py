"""Which faults a walk follows, and how they strike a bundle in a window or after an operation."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from functools import cache

from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import combine
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.lemmas.fault_sites import pauli_faults
from ftverify.engines.exhaustive.lemmas.lemma import Basis, Lemma
from ftverify.engines.exhaustive.lemmas.lemma_cache import LemmaCache
from ftverify.engines.exhaustive.lemmas.operators import Aftermath, Setting, Weights
from ftverify.engines.exhaustive.lemmas.stages import Noise, Window, outcome_of
from ftverify.engines.exhaustive.state.action import apply, expose, possible_levels
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.engines.exhaustive.state.frames import Choice, Load
from ftverify.engines.exhaustive.state.origin import Damage, Struck
from ftverify.model.faults import FaultKind, Kind
from ftverify.model.finding import AtomError
from ftverify.model.operations import Channel, DeclaredGate, Gate, Operation, SwapLevels
from ftverify.model.protocol import Path
from ftverify.model.source import Site


@dataclass(frozen=True)
class Suspect:
    """Where a failing combination of runs was found. By linearity a real run fails there too."""

    input_errors: tuple[AtomError, ...]
    steps: frozenset[int]
    path: Path

    def covers(self, window: Window) -> bool:
        return any(part.step in self.steps for part in window.parts)


@dataclass(frozen=True)
class Plan:
    """Which runs one walk over a gadget follows."""

    budget: int
    """The largest weight of input errors and faults together, r + s."""
    basis: Basis = Basis.SIMPLEST
    recovery: bool = False
    """Whether this is the further condition of `recovers`: then any input error is free."""
    suspect: Suspect | None = None
    """Confines the walk to one path and a few faults, and has it trace every outcome."""
    strict: bool = False
    """Whether a run without errors or faults may not be rejected, even under `may_reject`."""

    @property
    def tracing(self) -> bool:
        return self.suspect is not None


MAX_PAULIS = 1 << 16

PauliFaults = list[tuple[Damage, Pauli]]


class Striker:
    """Takes bundles through windows and noise. Each method uses up the bundles that it is given."""

    def __init__(self, lemmas: LemmaCache, plan: Plan) -> None:
        self.lemmas = lemmas
        self.plan = plan
        self.locations: set[tuple[int, Kind]] = set()
        """The id of each operation, with each kind, at which a fault has met some run."""
        self.unfollowed: Site | None = None
        """A parallel layer in which an atom that two gates share could jump."""
        self._effects: dict[Hashable, Window] = {}

    def _room(self, window: Window, bundle: Bundle) -> int:
        """The weight of the faults that may still strike some run here."""
        if self.plan.suspect and not self.plan.suspect.covers(window):
            return 0
        return self.plan.budget - bundle.frames.smallest_size

    def ideal(self, window: Window, bundle: Bundle) -> list[Bundle]:
        """Takes the bundle through the window without a fault."""
        return self._through(window, bundle, 0)

    def noiseless(self, operation: Operation, bundles: list[Bundle]) -> list[Bundle]:
        """The effect of a gate or a clearing step on atoms that may have leaked."""
        levels = (operation.a, operation.b) if isinstance(operation, SwapLevels) else ()
        key: Hashable = (operation.name, operation.atoms, levels)
        if isinstance(operation, DeclaredGate):
            # The window keeps the operation, and with it its id.
            key = id(operation)
        if key not in self._effects:
            self._effects[key] = Window.of_effect(operation)
        return [after for bundle in bundles for after in self.ideal(self._effects[key], bundle)]

    def gates(
        self, like: Operation, gates: Iterable[tuple[int, str]], bundles: list[Bundle]
    ) -> list[Bundle]:
        """Applies noiseless gates on single atoms, in the context of another operation."""
        for atom, name in gates:
            bundles = self.noiseless(Gate(name, (atom,), like.context, like.site), bundles)
        return bundles

    def window(self, window: Window, bundle: Bundle) -> list[Bundle]:
        return self._through(window, bundle, self._room(window, bundle))

    def noise(self, stage: Noise, bundle: Bundle) -> list[Bundle]:
        room = self._room(stage.whole, bundle)
        if not room:
            return [bundle]
        if isinstance(stage.part.operation, Channel):
            return self._channel(stage.whole, stage.part.operation, bundle)
        if stage.part.declared or bundle.has_leaked(stage.whole.atoms):
            return self._through(stage.whole, bundle, room)
        operation, atoms = stage.whole.parts[0].operation, tuple(stage.whole.atoms)
        paulis, lightest = plain_faults(
            len(atoms), operation.flippable, operation.context.kinds, self.lemmas.weights
        )
        self.locations.update((id(operation), kind) for kind in lightest if lightest[kind] <= room)
        # A product of these faults is one of them, so each run needs at most one.
        self._offer(stage.whole, atoms, paulis, bundle)
        return self._through(stage.jumps, bundle, room) if any(bundle.sectors) else [bundle]

    def _channel(self, window: Window, channel: Channel, bundle: Bundle) -> list[Bundle]:
        """A Pauli on a leaked atom is no frame, so there each alternative gets its own bundle."""
        atoms = channel.atoms
        self.locations.update((id(channel), each.kind) for each in channel.alternatives)
        paulis = channel_faults(channel)
        if not bundle.has_leaked(atoms):
            self._offer(window, atoms, paulis, bundle)
            return [bundle]
        results = [bundle]
        for damage, pauli in paulis:
            letters = [(atoms[place], letter) for place, letter in pauli.letters()]
            results += self.gates(channel, letters, [self._struck(window, atoms, damage, bundle)])
        return results

    def _through(self, window: Window, bundle: Bundle, room: int) -> list[Bundle]:
        lemma, atoms = self.lemmas.lookup(window, bundle.sectors, room, self.plan.basis)
        if lemma.incomplete:
            shared = (part.operation for part in window.parts if part.operation.context.shared)
            self.unfollowed = self.unfollowed or next(shared).site
        if lemma.strikes:
            self._note_locations(window, lemma, atoms, bundle)
        faulty = list(self._damaged(window, lemma, atoms, bundle)) if lemma.others else []
        results = []
        for action in lemma.ideal[1:]:
            results += apply(action, atoms, bundle.copy())
        results += apply(lemma.ideal[0], atoms, bundle)
        for result in results if lemma.paulis else []:
            self._offer(window, atoms, lemma.paulis, result)
        return results + faulty

    def _damaged(
        self, window: Window, lemma: Lemma, atoms: tuple[int, ...], bundle: Bundle
    ) -> Iterator[Bundle]:
        """The runs that are struck by a fault that is no Pauli, with a bundle for each fault."""
        bundle.spend()
        source = bundle.fork(bundle.frames.copy(self.plan.budget - 1))
        # Exposing the atoms once is shared work, and keeps the results in one basis.
        touched = {atom for _, action in lemma.others for atom in action.atoms}
        expose(source, [atoms[atom] for atom in sorted(touched)])
        for damage, action in lemma.others:
            yield from apply(action, atoms, self._struck(window, atoms, damage, source))

    def _struck(
        self, window: Window, atoms: tuple[int, ...], damage: Damage, bundle: Bundle
    ) -> Bundle:
        """The runs that can afford the damage, charged with it. The state is still unchanged."""
        choice = _choice(window, atoms, damage, bundle, 0)
        return bundle.fork(bundle.frames.after_one_of([choice], self.plan.budget))

    def _offer(
        self, window: Window, atoms: tuple[int, ...], paulis: PauliFaults, bundle: Bundle
    ) -> None:
        """Lets each run have at most one of these faults, as a frame."""
        xs = [bundle.as_frame(bundle.tableau.xs[atom]) for atom in atoms]
        zs = [bundle.as_frame(bundle.tableau.zs[atom]) for atom in atoms]
        choices = [
            _choice(window, atoms, damage, bundle, combine(xs, pauli.x) ^ combine(zs, pauli.z))
            for damage, pauli in paulis
        ]
        bundle.frames.offer(choices, self.plan.budget)

    def _note_locations(
        self, window: Window, lemma: Lemma, atoms: tuple[int, ...], bundle: Bundle
    ) -> None:
        """A location counts only if some run that can afford the fault has levels that it hits."""
        first = window.parts[0].step
        operations = {part.step - first: id(part.operation) for part in window.parts}
        possible = {}
        for (step, kind), inputs in lemma.strikes.items():
            if (operations[step], kind) in self.locations:
                continue
            for config, faults in inputs.items():
                if len(inputs) < len(lemma.domain):
                    if faults not in possible:
                        bundle.spend()
                        able = bundle.fork(bundle.frames.copy(self.plan.budget - faults))
                        possible[faults] = possible_levels(able, atoms)
                    if config not in possible[faults]:
                        continue
                self.locations.add((operations[step], kind))
                break


def _choice(
    window: Window, atoms: tuple[int, ...], damage: Damage, bundle: Bundle, frame: int
) -> Choice:
    if damage.flipped:
        outcome = outcome_of(window.parts[0].operation)
        assert outcome is not None
        frame ^= damage.flipped * bundle.outcome_bit(outcome)
    return Load(damage.weight, damage.weight), frame, Struck(window, atoms, damage)


def channel_faults(channel: Channel) -> PauliFaults:
    places = tuple(range(len(channel.atoms)))
    return [
        (Damage(1, each.flips, ((each.fault(0, places),),)), Pauli.of(each.letters, places))
        for each in channel.alternatives
    ]


@cache
def plain_faults(
    atoms: int, flips: int, kinds: frozenset[Kind], weights: Weights
) -> tuple[PauliFaults, dict[Kind, int]]:
    """The Paulis and flips after an operation on unleaked atoms, and each kind's weight."""
    letters = 4 if FaultKind.PAULI in kinds else 2 if FaultKind.Z_FAULT in kinds else 1
    if letters**atoms > MAX_PAULIS:
        raise TooLarge(f"one operation has over {MAX_PAULIS:,} Pauli faults")
    setting = Setting(weights=weights)
    site = Aftermath(0, tuple(range(atoms)), False, flips, (), kinds, setting)
    faults = list(pauli_faults(site, flips))
    paulis = []
    for fault in faults:
        flipped = fault.bits if fault.kind is FaultKind.MEASUREMENT_FLIP else 0
        pauli = Pauli.of(fault.letters, fault.atoms[: len(fault.letters)])
        paulis.append((Damage(fault.weight, flipped, ((fault,),)), pauli))
    return paulis, {fault.kind: setting.weight(fault.kind) for fault in faults}
