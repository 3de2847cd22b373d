"""A walk that follows the cuts of a certificate."""

from collections.abc import Hashable

from ftverify.checker.basis import Basis, Images
from ftverify.checker.cuts import Case, Cut, Cuts, kept_cases
from ftverify.checker.forgetting import Forgotten
from ftverify.checker.loops import Translation
from ftverify.checker.operations import EARLY_RESET
from ftverify.checker.refusal import Refused
from ftverify.checker.runs import Place, Run, Walk
from ftverify.checker.states import vector_of
from ftverify.checker.vectors import canonical
from ftverify.model.protocol import Head, Protocol


class GuidedWalk(Walk):
    def __init__(self, protocol: Protocol, basis: Basis, budget: int, cuts: Cuts) -> None:
        super().__init__(protocol, basis, budget)
        self.protocol, self.cuts = protocol, cuts
        self.forgotten = Forgotten(made=(1 << len(protocol.erasable_inputs)) - 1)
        self._bases: dict[Hashable, Images] = {}

    def after_step(self, runs: list[Run], place: Place) -> list[Run]:
        if (cut := self.cuts.due(runs, place)) is None:
            return runs
        for atom in cut.resets:
            runs = self._reset(runs, atom, place)
        for outcomes in cut.folds:
            runs = self._fold(runs, outcomes)
        return self.combine(runs) if cut.combines else runs

    def finish(self) -> None:
        self.place = None
        if self.cuts.due([], None) != Cut([], [], False):
            raise Refused("the last cut is not empty")

    def combine(self, runs: list[Run]) -> list[Run]:
        meter = self.register.meter
        meter.hold(sum(len(run[0][2].keys) for run in runs))
        cases = [Case(canonical(vector_of(run[0])), *run[1:]) for run in runs]
        return [runs[index] for index in kept_cases(cases, self.cuts, meter)]

    def _reset(self, runs: list[Run], atom: int, place: Place) -> list[Run]:
        """Until the atom's own reset, or the end, nothing mixes the parts that this tells apart."""
        if place.midway or not 0 <= atom < self.register.atoms:
            raise Refused("a reset is in the midst of an operation, or names no atom")
        if any(atom in block.atoms for block, _ in self.protocol.outputs):
            raise Refused("the certificate resets an output atom")
        self.forgotten = self.forgotten._replace(atoms=self.forgotten.atoms | {atom})
        reset, _ = self.basis.follow(self.operations.channel(EARLY_RESET, (atom,)))
        return self.gather(
            (new, record, s, w) for state, record, s, w in runs for new in reset(state).values()
        )

    def _fold(self, runs: list[Run], outcomes: list[int]) -> list[Run]:
        """Any fold will do here: whatever could notice it later on this branch is refused."""
        if not outcomes or not all(i >= 0 and self.forgotten.made >> i & 1 for i in outcomes):
            raise Refused("a fold is empty, or names an outcome that does not exist yet")
        first, mask = outcomes[0], sum(1 << outcome for outcome in set(outcomes))
        self.forgotten = self.forgotten._replace(folds=(*self.forgotten.folds, mask))
        self.register.meter.spend(len(self.forgotten.folds))
        return self.gather(
            (state, record ^ mask * (record >> first & 1), s, w) for state, record, s, w in runs
        )

    def starts(self, runs: list[Run], head: Head) -> list[tuple[Hashable, Run]]:
        """Each run with its start of a pass. From equal starts all goes alike, refusals too."""
        runs = self.without(self.forgotten.made & ~head.live, runs)
        future = head.loop, head.state, head.live, self.forgotten.of(head.live)
        translate = Translation(self.basis, self._bases.setdefault(future, self.basis.images))
        forms = {state: translate(state) for state, _, _, _ in runs}
        return [((future, forms[run[0]], run[1]), run) for run in runs]
