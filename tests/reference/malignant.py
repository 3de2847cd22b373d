"""The smallest sets of faults that leave a logical error, by trying every run.

A fault goes by its line and its kind. The decoder is lenient where `docs/rate.md` is strict: it may
choose among ties, and it undoes any error that comes with a leak.
"""

from collections import defaultdict
from functools import cache

from tests.reference.codes import anticommute, corrections, times
from tests.reference.errors import allowed_errors
from tests.reference.runs import End, Run, TooBig
from tests.reference.states import Span, fingerprint, rescaled
from tests.reference.verdict import Judge


def kinds_of(step, name):
    if name[0] in ("before", "after"):
        return {kind.name for kind in step.noise.declared if name[1] in kind.operators}
    if name[0] in tuple("IXYZ"):
        return {"PAULI", *["Z_FAULT"] * (set(name) <= set("IZ"))} & set(step.noise.kinds)
    known = {"flip": "MEASUREMENT_FLIP", "area": "PULSE_ERROR", "loss": "LOSS"}
    return {known.get(name[0]) or getattr(name[0], "name", name[0])}


@cache
def decoded_words(code, errors, t, heralds):
    """The errors that the ideal decoder may undo."""
    by_syndrome, words = defaultdict(dict), []
    for word, weight in allowed_errors(code.n, errors, 2 * code.n, heralds).items():
        if "L" in word:
            words.append(word)
        elif weight <= max(t, len(heralds)):
            by_syndrome[tuple(anticommute(word, each) for each in code.stabilizers)][word] = weight
    checks = tuple(code.stabilizers)
    letters = [set(check) - set("+-I_ ") for check in checks]
    for number in range(2 ** len(checks)):
        syndrome = tuple(bool(number >> i & 1) for i in range(len(checks)))
        if found := by_syndrome[syndrome]:
            words += [word for word in found if found[word] == min(found.values())]
        elif not code.k:
            continue
        elif all(each in ({"X"}, {"Z"}) for each in letters):
            xs, zs = (
                corrections(code.n, checks, part, letter, heralds, ())
                for letter in "XZ"
                for part in [tuple(b and own != {letter} for b, own in zip(syndrome, letters))]
            )
            words += [times(x, z) for x in xs for z in zs]
        else:
            words += corrections(code.n, checks, syndrome, "XYZ", heralds, ())
    return words


class DecodingJudge(Judge):
    def span(self, name, vectors, blocks, w, heralds):
        if (name, heralds) not in self.spans:
            first = 0
            for block in blocks:
                n, errors = block.code.n, block.errors
                places = tuple(i for i in range(n) if errors.erasures and block.atoms[i] in heralds)
                vectors = [
                    state
                    for vector in vectors
                    for word in decoded_words(block.code, errors, self.gadget.t, places)
                    for state in self.damaged(vector, word, range(first, first + n), block)
                ]
                first += n
            self.spans[name, heralds] = Span(vectors)
        return self.spans[name, heralds]

    def malignant(self, size):
        """Sorted tuples of (line, kind). The kind is None if a later fault shares its step."""
        return set(self.failing([(self.start(), ())], size, ()))

    def failing(self, runs, size, outcomes):
        if len(outcomes) > 12:
            raise TooBig
        script = self.gadget.script(outcomes)
        after = {None: runs}
        for step in script.steps:
            line = getattr(step, "line", None)
            runs, found = after.get(None, []), defaultdict(dict)
            for state, faults in runs:
                for future, s, outcome, name in step.futures(state, len(faults), size):
                    self.work.spend(future)
                    earlier = ((line, None),) * (s - len(faults) - 1)
                    for last in [((line, k),) for k in kinds_of(step, name)] if name else [()]:
                        new = (*faults, *earlier, *last)
                        found[outcome][fingerprint(future), new] = rescaled(future), new
            after = {outcome: list(distinct.values()) for outcome, distinct in found.items()}
        for outcome, runs in after.items():
            if outcome not in (None, "leaked"):
                yield from self.failing(runs, size, (*outcomes, outcome))
                continue
            for state, faults in runs:
                end = End(Run(state, 0, len(faults)), outcome or script.how, script, ())
                if self.reason(end):
                    yield tuple(sorted(faults, key=str))
