"""The property, tried on every run."""

from dataclasses import dataclass
from itertools import product
from math import inf

from tests.reference.codes import allowed_errors, damaged, encode, weight
from tests.reference.levels import LOST, QUBIT, is_rydberg
from tests.reference.runs import Run, Work, ends
from tests.reference.states import Span, slices


class BadImplements(Exception):
    """`implements` does not give one pure state for each result."""


@dataclass(frozen=True)
class Verdict:
    proved: bool
    cost: dict | None = None
    sizes: frozenset = frozenset()
    """The size of the smallest counterexamples. Only `unrecovered` ones can have several."""
    reasons: frozenset = frozenset()
    faults: int | None = None
    """The fewest faults of an `unrecovered` run."""

    def admits(self, reason):
        if reason in ("leaked", "uncorrectable") and self.sizes != {0}:
            # At special instants a jump leaves no leak to hide these.
            return bool(self.reasons & {reason, "residual-rydberg", "leaked"})
        return reason in self.reasons


def decide(gadget, work=inf):
    return Judge(gadget, Work(work)).verdict()


def entangled(pairs, blanks=0):
    """Atoms entangled with references, then atoms in 0, then the references."""
    return {bits + (0,) * blanks + bits: 1 for bits in product(QUBIT, repeat=pairs)}


class Judge:
    """In a state, the gadget's atoms come first and the references last."""

    def __init__(self, gadget, work):
        self.gadget, self.work, self.spans = gadget, work, {}
        self.ideal = self.ideal_outputs()
        self.output_atoms = [atom for _, atoms in gadget.outputs for atom in atoms]
        self.references = list(range(gadget.size, gadget.size + gadget.logical_inputs))

    def ideal_outputs(self):
        """For each result, the encoded outputs, followed by the references."""
        k_in, k_out = self.gadget.logical_inputs, self.gadget.logical_outputs
        size = max(k_in, k_out)
        start = [Run(entangled(k_in, size - k_in), 0, 0)]
        states = {}
        for end in ends(self.gadget.ideal_script, start, lambda r: 0, self.work):
            for vector in slices(end.run.state, [*range(k_out), *range(size, size + k_in)]):
                first = states.setdefault(end.result, vector)
                if end.how != "returned" or vector not in Span([first]):
                    raise BadImplements
        codes = [code for code, _ in self.gadget.outputs]
        return {result: encode(state, codes) for result, state in states.items()}

    def start(self):
        gadget = self.gadget
        encoded = encode(entangled(gadget.logical_inputs), [code for code, _ in gadget.inputs])
        places = [atom for _, atoms in gadget.inputs for atom in atoms] + self.references
        everything = range(gadget.size + gadget.logical_inputs)
        return {
            tuple(levels[places.index(atom)] if atom in places else 0 for atom in everything): a
            for levels, a in encoded.items()
        }

    def inputs(self, errors, most):
        """The start under each choice of errors whose weights add up to at most `most`."""
        runs = [Run(self.start(), 0, 0)]
        for code, atoms in self.gadget.inputs:
            runs = [
                Run(state, run.r + weight(word, errors), 0)
                for run in runs
                for word in allowed_errors(code.n, errors, min(most - run.r, code.n))
                for state in self.damaged(run.state, word, atoms)
            ]
        return runs

    def ends(self, size):
        """Of every run with r + s ≤ size."""
        runs = self.inputs(self.gadget.input_errors, size)
        return ends(self.gadget.script, runs, lambda r: size - r, self.work)

    def damaged(self, state, word, atoms):
        self.work.spend(state)
        return damaged(state, word, atoms)

    def span(self, name, vectors, codes, w):
        """Of the vectors, which start with blocks of the codes, under errors of weight ≤ w."""
        if (name, w) not in self.spans:
            first = 0
            for code in codes:
                vectors = [
                    state
                    for vector in vectors
                    for word in allowed_errors(code.n, self.gadget.errors, w)
                    for state in self.damaged(vector, word, range(first, first + code.n))
                ]
                first += code.n
            self.spans[name, w] = Span(vectors)
        return self.spans[name, w]

    def leak(self, state):
        if any(is_rydberg(level) for levels in state for level in levels):
            return "residual-rydberg"
        allowed = (*QUBIT, LOST) if "L" in self.gadget.errors else QUBIT
        if any(levels[atom] not in allowed for levels in state for atom in self.output_atoms):
            return "leaked"
        return None

    def reason(self, end):
        state, r, s = end.run
        if end.how == "rejected":
            return "rejected" if r + s == 0 else None
        if end.how != "returned":
            return end.how
        if end.result not in self.ideal:
            return "wrong-result"
        if leak := self.leak(state):
            return leak
        codes = [code for code, _ in self.gadget.outputs]
        w = s if self.gadget.corrects else r + s
        span = self.span(end.result, [self.ideal[end.result]], codes, w)
        vectors = slices(state, self.output_atoms + self.references)
        return None if all(vector in span for vector in vectors) else "uncorrectable"

    def recovered(self, end):
        state, r, s = end.run
        if end.how != "returned":
            return end.how == "rejected" and r + s > 0
        return not self.leak(state) and all(
            vector in self.span(code, code.words.values(), [code], s)
            for code, atoms in self.gadget.outputs
            for vector in slices(state, atoms)
        )

    def verdict(self):
        gadget = self.gadget
        counts = []
        for size in range(gadget.t + 1):
            reasons, gates = set(), set()
            for end in self.ends(size):
                reasons.add(self.reason(end))
                gates.add(end.gates)
            if reasons := reasons - {None}:
                return Verdict(False, sizes=frozenset([size]), reasons=frozenset(reasons))
            counts.append({n: max(each.count(n) for each in gates) for n in (2, 3)})
        for s in range(gadget.t + 1) if gadget.recovers else []:
            runs = self.inputs("XYZ", gadget.size)
            finished = ends(gadget.script, runs, lambda r, s=s: s, self.work)
            if sizes := frozenset(end.run.r + s for end in finished if not self.recovered(end)):
                return Verdict(False, sizes=sizes, reasons=frozenset(["unrecovered"]), faults=s)
        two, three = ([counts[0][n], counts[-1][n]] for n in (2, 3))
        return Verdict(True, {"two_atom": two, "three_atom": three, "ancillas": gadget.ancillas})
