"""The property, tried on every run."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import inf

from tests.reference.codes import encodings
from tests.reference.errors import (
    allowed_errors,
    damaged,
    error_set,
    herald_patterns,
)
from tests.reference.levels import QUBIT, is_rydberg
from tests.reference.runs import Run, Work, ends
from tests.reference.states import Span, slices

UNFINISHED = ("cut", "undefined")


class BadImplements(Exception):
    """`implements` does not give one pure state for each result."""


@dataclass(frozen=True)
class Verdict:
    proved: bool
    """No run that was followed is a counterexample. See `gaps` for those that were not."""
    cost: dict | None = None
    sizes: frozenset = frozenset()
    """The size of the smallest counterexamples. Only `unrecovered` ones can have several."""
    reasons: frozenset = frozenset()
    faults: int | None = None
    """The least `s` of an `unrecovered` run."""
    gaps: frozenset = frozenset()
    """What some run met: `cut`, `undefined`, or `bridged`, a layer that the engine may refuse."""

    def admits(self, reason):
        if reason in ("leaked", "uncorrectable") and self.sizes != {0}:
            # At special instants a jump leaves no leak to hide these.
            return bool(self.reasons & {reason, "residual-rydberg", "leaked"})
        return reason in self.reasons


def decide(gadget, work=inf, passes=inf):
    return Judge(gadget, Work(work), passes).verdict()


def rejections(gadget, work=inf):
    """How many single faults can strike, and after how many of them no run is accepted.

    A fault goes by the number of its step, so this holds only where every branch but one rejects.
    """
    judge, accepted = Judge(replace(gadget, weights={}), Work(work)), defaultdict(bool)
    start = [Run(judge.start(), 0, 0)]
    for end in ends(judge.gadget.script, start, lambda r: 1, judge.work, apart=True):
        if end.run.fault:
            accepted[end.run.fault] |= end.how != "rejected"
    return len(accepted), len(accepted) - sum(accepted.values())


def entangled(pairs, blanks=0):
    """Atoms entangled with references, then atoms in 0, then the references."""
    return {bits + (0,) * blanks + bits: 1 for bits in product(QUBIT, repeat=pairs)}


class Judge:
    """In a state, the gadget's atoms come first, then the references, then one for the gauges."""

    def __init__(self, gadget, work, passes=inf):
        self.gadget, self.work, self.passes = gadget, work, passes
        self.spans, self.gaps = {}, set()
        self.ideal = self.ideal_outputs()
        self.references = list(range(gadget.size, gadget.size + gadget.logical_inputs))
        self.allowed_levels = {
            atom: [*QUBIT, *map(species.level, block.errors.leaked)]
            for block in gadget.outputs
            for atom, species in zip(block.atoms, block.species)
        }

    def ideal_outputs(self):
        """For each result, the outputs in each gauge state, followed by the references."""
        k_in, k_out = self.gadget.logical_inputs, self.gadget.logical_outputs
        size = max(k_in, k_out)
        start = [Run(entangled(k_in, size - k_in), 0, 0)]
        states = {}
        for end in ends(self.gadget.ideal_script, start, lambda r: 0, self.work):
            for vector in slices(end.run.state, [*range(k_out), *range(size, size + k_in)]):
                first = states.setdefault(end.result, vector)
                if end.how != "returned" or vector not in Span([first]):
                    raise BadImplements
        codes = [block.code for block in self.gadget.outputs]
        return {result: list(encodings(state, codes)) for result, state in states.items()}

    def start(self):
        gadget = self.gadget
        gauged = encodings(entangled(gadget.logical_inputs), [each.code for each in gadget.inputs])
        places = [atom for block in gadget.inputs for atom in block.atoms] + self.references
        everything = range(gadget.size + gadget.logical_inputs)
        return {
            (*(levels[places.index(i)] if i in places else 0 for i in everything), gauge): a
            for gauge, encoded in enumerate(gauged)
            for levels, a in encoded.items()
        }

    def inputs(self, blocks, most):
        """Heralds and start, under each choice of errors whose weights add up to at most `most`."""
        starts = [((), Run(self.start(), 0, 0))]
        for block in blocks:
            n, errors = block.code.n, block.errors
            starts = [
                ((*heralds, *(block.atoms[i] for i in places)), Run(state, run.r + weight, 0))
                for heralds, run in starts
                for places in herald_patterns(n, errors)
                for word, weight in allowed_errors(n, errors, most - run.r, places).items()
                for state in self.damaged(run.state, word, block.atoms, block)
            ]
        return starts

    def follow(self, starts, most_faults):
        for heralds in dict.fromkeys(heralds for heralds, _ in starts):
            script = partial(self.gadget.script, heralds=heralds, passes=self.passes)
            runs = [run for its, run in starts if its == heralds]
            for end in ends(script, runs, most_faults, self.work):
                self.gaps.update({end.how} & {*UNFINISHED}, ["bridged"] * end.script.bridged)
                yield end

    def ends(self, size):
        """Of every run with r + s ≤ size."""
        return self.follow(self.inputs(self.gadget.inputs, size), lambda r: size - r)

    def damaged(self, state, word, atoms, block):
        self.work.spend(state)
        return filter(None, damaged(state, word, atoms, block.errors, block.species))

    def span(self, name, vectors, blocks, w, heralds):
        """Of the vectors, which start with these blocks, under errors of weight ≤ w."""
        if (name, w, heralds) not in self.spans:
            first = 0
            for block in blocks:
                n, errors = block.code.n, block.errors
                places = tuple(i for i in range(n) if errors.erasures and block.atoms[i] in heralds)
                vectors = [
                    state
                    for vector in vectors
                    for word in allowed_errors(n, errors, w, places)
                    for state in self.damaged(vector, word, range(first, first + n), block)
                ]
                first += n
            self.spans[name, w, heralds] = Span(vectors)
        return self.spans[name, w, heralds]

    def leak(self, state):
        strays = [
            (atom, level)
            for levels in state
            for atom, level in enumerate(levels)
            if level not in self.allowed_levels.get(atom, ())
        ]
        if any(is_rydberg(level) for _, level in strays):
            return "residual-rydberg"
        return "leaked" if any(atom in self.allowed_levels for atom, _ in strays) else None

    def reason(self, end):
        state, r, s, _ = end.run
        if end.how in UNFINISHED:
            return None
        if end.how == "rejected":
            must_accept = r + s <= (self.gadget.t if self.gadget.detects else 0)
            return "rejected" if must_accept and not self.gadget.may_reject else None
        if end.how != "returned":
            return end.how
        if end.result not in self.ideal:
            return "wrong-result"
        if leak := self.leak(state):
            return leak
        w = s if self.gadget.corrects else r + s
        ideal, heralds = self.ideal[end.result], end.script.heralds
        span = self.span(end.result, ideal, self.gadget.outputs, w, heralds)
        vectors = slices(state, [*self.allowed_levels, *self.references])
        return None if all(vector in span for vector in vectors) else "uncorrectable"

    def recovered(self, end):
        state, r, s, _ = end.run
        if end.how == "rejected":
            return r + s > 0 or self.gadget.may_reject
        if end.how != "returned":
            return end.how in UNFINISHED
        return not self.leak(state) and all(
            vector
            in self.span(block.atoms, block.code.words.values(), [block], s, end.script.heralds)
            for block in self.gadget.outputs
            for vector in slices(state, block.atoms)
        )

    def refuted(self, sizes, reasons, faults=None):
        return Verdict(
            False, None, frozenset(sizes), frozenset(reasons), faults, frozenset(self.gaps)
        )

    def verdict(self):
        gadget, counts = self.gadget, []
        for size in range(gadget.t + gadget.detects + 1):
            reasons, gates, endings = set(), set(), set()
            for end in self.ends(size):
                reasons.add(self.reason(end))
                gates.add(end.gates)
                endings.add(end.how)
            if size == 0 and "rejected" in endings and not endings & {"returned", *UNFINISHED}:
                reasons.add("rejected")
            if reasons := reasons - {None}:
                return self.refuted([size], reasons)
            counts.append({n: max(each.count(n) for each in gates) for n in (2, 3)})
        for s in range(gadget.t + gadget.detects + 1) if gadget.recovers else []:
            anything = [block._replace(errors=error_set("XYZ")) for block in gadget.inputs]
            finished = self.follow(self.inputs(anything, gadget.size), lambda r, s=s: s)
            if sizes := {end.run.r + s for end in finished if not self.recovered(end)}:
                return self.refuted(sizes, ["unrecovered"], s)
        two, three = ([counts[0][n], counts[-1][n]] for n in (2, 3))
        cost = {"two_atom": two, "three_atom": three, "ancillas": gadget.ancillas}
        return Verdict(True, cost, gaps=frozenset(self.gaps))
