"""Cuts: the steps at which a certificate shows that most runs need not be followed.

A cut can reset an atom early, fold outcomes together, and combine runs. `forgetting.py` guards the
first two rules. The third rests on linearity: a run may be dropped if its state is a combination of
states that are kept with the same record, no more of the budget spent, and no more error allowed at
the end. The certificate cannot add a run or hide one.
"""

from typing import NamedTuple
from typing import Protocol as Interface

from ftverify.checker.files.certificate import Reader
from ftverify.checker.physics.operations import EARLY_RESET
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.runs.forgetting import Forgotten
from ftverify.checker.runs.walk import Place, Run, Walk
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.cores import vector_of
from ftverify.checker.states.vectors import Vector, add, canonical
from ftverify.model.protocol import Protocol

Line = list[int]
"""Empty to keep a case. Else d, then triples i, p, c: d·case = Σ c·ω^p·(i-th kept case)."""


class Case(NamedTuple):
    """A run at a cut, with its state written out."""

    vector: Vector
    record: int
    spent: int
    allowance: int


class Cut(NamedTuple):
    resets: list[int]
    """Atoms that are reset now, since nothing else will happen to them first."""
    folds: list[list[int]]
    """Lists of outcomes. Where a record has the first of a list, all of the list are flipped."""
    combines: bool
    """Whether there is then a line for each run."""


class Cuts(Interface):
    """Where the cuts come from: a stored certificate, or the writer that is finding them."""

    def due(self, runs: list[Run], place: Place | None) -> Cut | None:
        """The cut after this step, if any. A pass ends with a cut at no place, which is a must."""

    def lines(self, cases: list[Case]) -> list[Line]:
        """For each case, whether it is kept or how it is a combination."""


class StoredCuts:
    """A cut is stored with its distance from the last, in steps, and its number of cases."""

    def __init__(self, reader: Reader) -> None:
        self.reader = reader
        self.steps = self.cases = 0
        self.cut = Cut([], [], False)

    def due(self, runs: list[Run], place: Place | None) -> Cut | None:
        if self.steps == 0:
            later = {"resets": [int], "folds": [[int]]} if self.reader.version > 1 else {}
            cut = self.reader.read({"steps": int, "cases": int} | later, "a cut")
            self.steps, self.cases = cut["steps"], cut["cases"]
            self.cut = Cut(
                cut.get("resets", []), cut.get("folds", []), self.cases != 0 or not later
            )
        self.steps -= 1
        if self.steps < 0 or (place is None and self.steps > 0):
            raise Refused(f"the cut on line {self.reader.line} is at no step of the gadget")
        return None if self.steps else self.cut

    def lines(self, cases: list[Case]) -> list[Line]:
        if len(cases) != self.cases:
            raise Refused(f"there are {len(cases)} cases, but the certificate has {self.cases}")
        return [self.reader.read([int], f"case {index}") for index in range(len(cases))]


def stands_for(kept: Case, case: Case) -> bool:
    """Whether the kept run can meet as many further faults, and is judged as strictly."""
    return kept.spent <= case.spent and kept.allowance <= case.allowance


def kept_cases(cases: list[Case], cuts: Cuts, meter: Meter) -> list[int]:
    """The indices of the cases that are kept. Refuses unless all others are combinations."""
    meter.spend(sum(len(case.vector) for case in cases) // 2)
    lines = cuts.lines(cases)
    kept: dict[int, list[Case]] = {case.record: [] for case in cases}
    for case, line in zip(cases, lines, strict=True):
        if not line:
            kept[case.record].append(case)
    for index, (case, line) in enumerate(zip(cases, lines)):
        if line and not _follows(case, line, kept[case.record], meter):
            raise Refused(f"case {index} is not the combination that the certificate gives")
    return [index for index, line in enumerate(lines) if not line]


def _follows(case: Case, line: Line, kept: list[Case], meter: Meter) -> bool:
    if len(line) % 3 != 1 or line[0] == 0:
        return False
    rest: Vector = {key: -line[0] * value for key, value in case.vector.items()}
    for index, power, factor in zip(line[1::3], line[2::3], line[3::3]):
        if not (0 <= index < len(kept) and 0 <= power < 4 and factor):
            return False
        if not stands_for(kept[index], case):
            return False
        meter.spend(len(kept[index].vector))
        add(rest, kept[index].vector, factor, power)
    return not rest


class GuidedWalk(Walk):
    """A walk that applies the cuts of a certificate."""

    def __init__(self, protocol: Protocol, basis: Basis, budget: int, cuts: Cuts) -> None:
        super().__init__(protocol, basis, budget)
        self.protocol, self.cuts = protocol, cuts
        self.forgotten = Forgotten(made=(1 << len(protocol.erasable_inputs)) - 1)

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
        reset, _ = self.basis.follow(self.operations.instrument(EARLY_RESET, (atom,)))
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
