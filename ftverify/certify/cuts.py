"""Chooses where a proof cuts, what it forgets there, and which cases it combines.

What a branch may forget is guessed from a look ahead, and the checker refuses a wrong guess. The
coefficients of a combination come from Gaussian elimination in which each case carries a tag, a
basis state beyond all real ones. When only tags are left of a case, they spell out its combination.
"""

from collections.abc import Callable, Iterator

from ftverify.checker.files.certificate import MAX_INTEGER_BITS
from ftverify.checker.refusal import MAX_HELD_TERMS, Meter, TooLarge
from ftverify.checker.runs.cuts import Case, Cut, Line, stands_for
from ftverify.checker.runs.forgetting import Shortcut, cleared, parities, reads, touched
from ftverify.checker.runs.walk import Place, Run
from ftverify.checker.states.paulis import odd
from ftverify.checker.states.vectors import POWER, Span, canonical
from ftverify.model.operations import Incoherent, Measurement, Operation, Relabel
from ftverify.model.protocol import Branch, Node, Protocol, Return

SCOUTED_NODES = 100

Guess = tuple[str, str, int, int]
"""Its kind, and the file, line and column of its measurement."""


class LookAhead:
    def __init__(self, protocol: Protocol) -> None:
        self.tree = protocol.tree
        self.outputs = {atom for block, _ in protocol.outputs for atom in block.atoms}
        self.banned: set[Guess] = set()
        self.made: dict[Shortcut, set[Guess]] = {}

    def ban(self, shortcut: Shortcut) -> None:
        self.banned |= self.made[shortcut]

    def folds(self, place: Place, this: Measurement) -> list[list[int]]:
        """Folds the last outcome into this one, if one place in the source measures both."""
        earlier = reversed(place.node.operations[: place.position])
        last = next((each for each in earlier if isinstance(each, Measurement)), None)
        guess = ("fold", *this.site[:3])
        if last is None or last.site[:3] != this.site[:3] or guess in self.banned:
            return []
        mask = 1 << last.outcome | 1 << this.outcome
        for node, start in self._ahead(place):
            readers = [r for r in (*node.operations[start:], node.ending) if reads(r) & mask]
            if readers and not any(odd(mask & each) for r in readers for each in parities(r)):
                self.made.setdefault(("fold", mask), set()).add(guess)
                return [[last.outcome, this.outcome]]
            if readers or not node.live & mask:
                break
        return []

    def spent_atoms(self, place: Place, this: Operation) -> list[int]:
        """The atoms just measured or renamed to which nothing but a reset comes."""
        guess, spent = ("atom", *this.site[:3]), []
        if guess in self.banned or (isinstance(this, Measurement) and len(this.atoms) != 1):
            return []
        for atom in sorted(set(this.atoms) - self.outputs):
            later = (each for node, start in self._ahead(place) for each in node.operations[start:])
            following = next((each for each in later if atom in touched(each)), None)
            if not following or atom in cleared(following):
                self.made.setdefault(("atom", atom), set()).add(guess)
                spent.append(atom)
        return spent

    def _ahead(self, place: Place) -> Iterator[tuple[Node, int]]:
        """The nodes of a likely path, each with the position of its first operation to come."""
        path, node, position, _ = place
        yield node, position + 1
        for _ in range(SCOUTED_NODES):
            if not isinstance(node.ending, Branch):
                return
            usual = node.ending.condition.value(0)
            goes_on = isinstance(self.tree((*path, usual)).ending, Branch | Return)
            path = (*path, usual if goes_on else not usual)
            node = self.tree(path)
            yield node, 0


FEW_RUNS = 4
"""Fewer are not worth a look ahead."""
MAX_SHARED_TERMS = 400_000

Relation = list[tuple[int, int, int]]
"""Cases, each with a power of ω and a factor, that add up to zero. The first has power 0."""


class FoundCuts:
    """Stands in for the cuts of a certificate: it finds each one, and writes it down."""

    def __init__(self, meter: Meter, emit: Callable[[object], None], look_ahead: LookAhead) -> None:
        self.meter, self.emit, self.look_ahead = meter, emit, look_ahead
        self.steps = 0
        self.cut = Cut([], [], False)
        self.path: tuple[bool, ...] | None = None
        self.kept = 0
        """How many runs there were after the last cut, or on entering this node."""
        self.exact = False
        """After the first pass comes that for the loops, which may combine nothing."""

    def due(self, runs: list[Run], place: Place | None) -> Cut | None:
        self.steps += 1
        self.exact |= place is None
        self.cut = self._cut(runs, place) if place else Cut([], [], False)
        if place and not any(self.cut):
            return None
        if not self.cut.combines:
            self._announce(0)
        return self.cut

    def _announce(self, cases: int) -> None:
        resets, folds, _ = self.cut
        self.emit({"steps": self.steps, "resets": resets, "folds": folds, "cases": cases})
        self.steps = 0

    def _cut(self, runs: list[Run], place: Place) -> Cut:
        here = place.operation
        combines = not self.exact and self._multiplied(runs, place) and self._dependent(runs)
        if not isinstance(here, Measurement | Relabel) or place.midway or len(runs) < FEW_RUNS:
            return Cut([], [], combines)
        folds = self.look_ahead.folds(place, here) if isinstance(here, Measurement) else []
        return Cut(self.look_ahead.spent_atoms(place, here), folds, combines)

    def _dependent(self, runs: list[Run]) -> bool:
        """Whether to combine. Runs that share a few large cores are cheaper to follow."""
        cores = [state[2] for state, _, _, _ in runs]
        terms = sum(len(core.keys) for core in cores)
        shared = terms > 2 * sum(len(core.keys) for core in set(cores))
        return len(set(cores)) > 1 and terms < (MAX_SHARED_TERMS if shared else MAX_HELD_TERMS)

    def _multiplied(self, runs: list[Run], place: Place) -> bool:
        """A cut is due when the runs have multiplied, and after pumping, which makes many alike."""
        if place.path != self.path:
            self.path, self.kept = place.path, min(self.kept, len(runs))
        if len(runs) > 2 * self.kept + 16:
            return True
        here, following = place.operation, place._replace(position=place.position + 1).operation
        last_drain = isinstance(here, Incoherent) and not isinstance(following, Incoherent)
        return (here is None or last_drain) and len(runs) > self.kept

    def lines(self, cases: list[Case]) -> list[Line]:
        groups: dict[int, list[int]] = {}
        for index, case in enumerate(cases):
            groups.setdefault(case.record, []).append(index)
        lines: list[Line] = [[] for _ in cases]
        for group in groups.values():
            relations = self._relations([cases[index] for index in group])
            kept = [member for member in range(len(group)) if member not in relations]
            rank = {member: position for position, member in enumerate(kept)}
            for member, ((_, _, own), *others) in relations.items():
                line = [own, *(n for i, power, c in others for n in (rank[i], power, -c))]
                if max(map(abs, line)).bit_length() > MAX_INTEGER_BITS:
                    raise TooLarge(f"a coefficient has more than {MAX_INTEGER_BITS} bits")
                lines[group[member]] = line
        self._announce(len(cases))
        for line in lines:
            self.emit(line)
        self.kept = lines.count([])
        return lines

    def _relations(self, cases: list[Case]) -> dict[int, Relation]:
        """For each case that can be dropped, its relation to those that stay."""
        # Short states first, since those that stay are the ones that cost.
        order = sorted(
            range(len(cases)),
            key=lambda i: (cases[i].spent, cases[i].allowance, len(cases[i].vector)),
        )
        first_tag = (max(max(case.vector) for case in cases) | POWER) + 1
        # A later case has a lower tag, so that its own comes first in its relation.
        tags = {index: first_tag + 4 * place for place, index in enumerate(reversed(order))}
        owners = {tag: index for index, tag in tags.items()}
        relations: dict[int, Relation] = {}
        kept: list[int] = []
        span, budget = Span(self.meter), None
        for index in order:
            case = cases[index]
            if budget != (case.spent, case.allowance):
                budget = (case.spent, case.allowance)
                usable = [other for other in kept if stands_for(cases[other], case)]
                if len(usable) < len(kept) or len(usable) != len(span.rows):
                    span = Span(self.meter)
                    for other in usable:
                        row = span.remainder(cases[other].vector | {tags[other]: 1})
                        span.include(row if min(row) < first_tag else {})
            row = span.remainder(case.vector | {tags[index]: 1})
            if min(row) < first_tag:
                span.include(row)
                kept.append(index)
            else:
                terms = sorted(canonical(row).items())
                relations[index] = [(owners[key & ~POWER], key & POWER, c) for key, c in terms]
        return relations
