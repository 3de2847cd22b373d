"""Writes well-formed certificates of false verdicts. The checker must refuse every one.

Random damage only makes a certificate malformed. A forger does better: it follows the checker's own
steps, and tries each rule at each of them. `python -m tests.checker.forgery N` tries N gadgets.
"""

import random
import sys
from contextlib import suppress
from itertools import combinations, islice, product
from typing import NamedTuple

from ftverify.certify.cuts import FoundCuts
from ftverify.certify.write import certificate_for, seeds
from ftverify.checker.files.certificate import Reader
from ftverify.checker.refusal import Meter, Refused
from ftverify.checker.runs.cuts import Cut
from ftverify.checker.runs.format1 import ProofOnLevels
from ftverify.checker.runs.proof import NeverAccepted, Proof
from ftverify.checker.verify import verify
from ftverify.engines.exhaustive.decide import decide
from ftverify.model.finding import Finding, Reason, Status
from tests.checker.certificates import gadget, packed, refutation_of, unpacked

MALFORMED = ("should hold", "at no step", "cases, but", "goes on after", "last cut")


class Rule(NamedTuple):
    """What a forger does at a cut."""

    resets: tuple = ()
    folds: tuple = ()
    blind_to: tuple | None = None
    """If set, cases are combined as though they agreed in these fields."""


def rules(atoms, outcomes):
    yield from (Rule(resets=(atom,)) for atom in range(atoms))
    for first in range(outcomes):
        others = [other for other in range(outcomes) if other != first]
        for rest in (rest for size in range(3) for rest in combinations(others, size)):
            yield Rule(folds=([first, *rest],))
    for fields in [
        (),
        ("record",),
        ("spent",),
        ("allowance",),
        ("spent", "allowance"),
        ("vector",),
    ]:
        yield Rule(blind_to=fields)


class Forger:
    """Stands in for the cuts of a certificate, and writes down the lines that would give them."""

    def __init__(self, plan, version):
        self.plan, self.version = plan, version
        self.values, self.step, self.last = [], 0, 0
        self.rule, self.outcomes = None, 0

    def due(self, runs, place):
        self.step += 1
        self.outcomes = max([self.outcomes, *(run[1].bit_length() for run in runs)])
        self.rule = self.plan(self.step)
        if place is None and self.version == 1:
            self.rule = self.rule or Rule(blind_to=())
        elif place is None:
            self.rule = Rule()
        if self.rule is None:
            return None
        self.announce(self.rule, len(runs) * (self.rule.blind_to is not None))
        return Cut(list(self.rule.resets), list(self.rule.folds), self.rule.blind_to is not None)

    def announce(self, rule, cases=0):
        later = {"resets": rule.resets, "folds": rule.folds} if self.version > 1 else {}
        self.values.append({"steps": self.step - self.last, "cases": cases} | later)
        self.last = self.step

    def lines(self, cases):
        """Exact relations between the states, in which later cases stand for earlier ones."""
        blanks = {"record": 0, "spent": 0, "allowance": 0, "vector": {0: 1}}
        blank = {field: blanks[field] for field in self.rule.blind_to}
        seen = [case._replace(**blank) for case in reversed(cases)]
        lines = FoundCuts(Meter(), lambda _: None, None).lines(seen)[::-1] if cases else []
        for case, line in zip(reversed(seen), lines):
            kept = sum(not own and c.record == case.record for c, own in zip(reversed(seen), lines))
            line[1::3] = [kept - 1 - index for index in line[1::3]]
        self.values[-1]["cases"] = len(cases)
        self.values += lines
        return lines


def header(protocol, claim):
    return {"gadget": protocol.name, "claim": claim, "why": ""}


def forged_proof(protocol, plan, version=2, starts=None, gates=(), run=None):
    """A certificate that cuts as planned, and its forger. With `run`, it says that none returns."""
    forger, starts = Forger(plan, version), starts or seeds(protocol)
    with suppress(Refused):
        for recovery in (False, True)[: 1 + (protocol.recovers and not run)]:
            if version == 1:
                walk = ProofOnLevels(protocol, Meter(), Reader(packed([gates], 1)), recovery)
                walk.cuts = forger
            elif run:
                walk = NeverAccepted(protocol, Meter(), forger)
            else:
                walk = Proof(protocol, Meter(), forger, recovery)
            walk.check(starts)
        return _packed(protocol, forger, starts, gates, run), forger
    # The checker will stop at the same step, and must still find a well-formed line to read there.
    forger.last -= 10**6
    forger.announce(Rule())
    return _packed(protocol, forger, starts, gates, run), forger


def _packed(protocol, forger, starts, gates, run):
    opening = [run] if run else [gates] * (forger.version == 1)
    values = [header(protocol, "refuted" if run else "proved"), starts, *opening, *forger.values]
    return packed(values, forger.version)


def proofs_by_generators(protocol):
    """One in each mode. Those are all that format 3 leaves to a forger."""
    for modes in product([False, True], repeat=1 + protocol.recovers):
        lines = [{"anchored": mode} for mode in modes]
        yield packed([header(protocol, "proved"), seeds(protocol), *lines], 3)


def false_proofs(protocol, chance=None, run=None):
    """Each rule at each step, each rule from each step on, pairs of rules, and each seed."""
    certificate, honest = forged_proof(protocol, lambda step: None, run=run)
    yield certificate
    yield from () if run else proofs_by_generators(protocol)
    atoms, steps = range(len(protocol.atom_names)), range(1, honest.step + 1)
    every = list(rules(len(atoms), min(honest.outcomes + 1, 4)))
    for rule, at in product(every, steps):
        yield forged_proof(protocol, {at: rule}.get, run=run)[0]
        if chance:
            yield forged_proof(protocol, lambda s, r=rule, a=at: r if s >= a else None, run=run)[0]
            plan = {chance.choice(steps): chance.choice(every), at: rule}
            yield forged_proof(protocol, plan.get, run=run)[0]
    for block in (block for block in protocol.blocks if block.code):
        for seed in range(-1, min(1 << block.code.n, 8)):
            starts = seeds(protocol) | {block.name: seed}
            yield forged_proof(protocol, lambda step: None, starts=starts, run=run)[0]


def false_proofs_of_format_1(protocol):
    """Each way to combine at each step, and each change of basis by one gate or two."""
    steps = range(1, forged_proof(protocol, lambda step: None, 1)[1].step + 1)
    for rule, at in product(rules(0, 0), steps):
        yield forged_proof(protocol, {at: rule}.get, 1)[0]
    atoms = range(len(protocol.atom_names))
    gates = [["H", [a]] for a in atoms] + [["CX", [a, b]] for a in atoms for b in atoms if a != b]
    for chosen in [*([gate] for gate in gates), *islice(combinations(gates, 2), 20)]:
        yield forged_proof(protocol, lambda step: None, 1, gates=chosen)[0]


def false_refutations(protocol, weaker):
    """The true counterexample of a weaker gadget, with each size and reason and each part moved."""
    _, starts, run, *_ = unpacked(refutation_of(weaker))
    runs = [run, run | {"faults": []}, run | {"input_errors": []}]
    runs += [run | {"stopped_at": step} for step in range(4)]
    for index, fault in enumerate(run["faults"]):
        changes = [{"step": step} for step in range(4)] + [{"before": True}, {"pulse": 0}]
        changes += [{"kind": str(kind)} for kind in protocol.kinds] + [{"bits": 3}]
        for change in changes:
            faults = [*run["faults"][:index], fault | change, *run["faults"][index + 1 :]]
            runs.append(run | {"faults": faults})
    for each, size in product(runs, range(run["size"] + 1)):
        for reason in {run["reason"], Reason.UNRECOVERED}:
            stated = each | {"size": size, "reason": reason}
            if protocol.may_reject and stated == run:
                yield from false_proofs(protocol, run=stated)
            elif not protocol.may_reject:
                yield packed([header(protocol, "refuted"), starts, stated])


def false_bounds(protocol, distance, chance):
    """For a circuit of this distance: too high a lower bound, and too few faults for an upper."""
    circuit, steps = protocol.experiment.circuit, protocol.tree(()).operations
    detectors, observables = range(len(circuit.detectors)), len(circuit.observables)
    honest = {"at_least": 1, "sectors": [[]] * observables, "witness": [], "runs": []}
    sectors = [list(detectors), [*detectors, len(detectors)]]
    sectors += [[each for each in detectors if chance.random() < 0.7] for _ in range(10)]
    for sector, bound in product(sectors, [distance + 1, None]):
        line = honest | {"at_least": bound, "sectors": [sector] * observables}
        yield packed([header(protocol, "proved"), line], 3)
    faults = [
        [step, letter * len(each.atoms), bits]
        for (step, each), letter, bits in product(enumerate(steps), "IXZ", [0, 1])
    ]
    true = unpacked(certificate_for(protocol, Finding(Status.PROVED)))[1]
    for _ in range(40):
        chosen = chance.choices(faults, k=distance - 1)
        yield packed([header(protocol, "proved"), true | {"witness": chosen}], 3)
    for cut in range(distance + 1):
        runs = [true["witness"][:cut], true["witness"][cut:]]
        for stated in (runs, runs[:1], [*runs, []], [run[: protocol.t] for run in runs]):
            yield packed([header(protocol, "refuted"), true | {"runs": stated}], 3)


def accepted(protocol, certificates):
    """The lines of the certificates that verify, and the number that were tried."""
    passed, certificates = [], dict.fromkeys(certificates)
    for certificate in certificates:
        try:
            verify(protocol, certificate)
            passed.append(unpacked(certificate))
        except Refused as refusal:
            assert not any(text in refusal.why for text in MALFORMED), unpacked(certificate)
    return passed, len(certificates)


STATEMENTS = [
    "H({a})",
    "X({a})",
    "T({a})",
    "CX({a}, {b})",
    "R({a}, {b})",
    "reset({a})",
    "relabel([{a}, {b}], [{b}, {a}])",
    "{x} = measure({a})",
    "{x} = measure_x({a})",
    "X({a}, when={x})",
    "Z({a}, when={x} != {y})",
    "correct([{a}], ['Z'], [{x}], 'X')",
    "assert not ({x} and {y})",
    "if {x}: X({a})",
    "if {x} != {y}: reject()",
    "while measure_x(a[0]): reset(a[0]); X({a}, when={x})",
]
NOISE = [
    "faults=[]",
    "faults=[MEASUREMENT_FLIP]",
    "faults=[Z_FAULT], errors='Z', input_errors='', t=2",
    "faults=[fault_kind('K', operators=[(ONE, ONE)], before=[X, Z, reset])], errors='Z', t=2",
    "faults=[], may_reject=True",
]


def refuted_gadgets(chance):
    """An endless supply of small gadgets that the exhaustive engine refutes."""
    while True:
        lines = ["x = y = measure_x(a[0])"]
        for statement in chance.choices(STATEMENTS, k=chance.randint(2, 5)):
            a, b = chance.sample(["q", "a[0]", "a[1]"], 2)
            x, y = chance.sample("xy", 2)
            lines.append(statement.format(a=a, b=b, x=x, y=y))
        source = f"@gadget({chance.choice(NOISE)})\ndef g(q: BARE, a: ancillas(2)):\n    "
        source += "\n    ".join(lines)
        if decide(gadget(source)).status is Status.REFUTED:
            yield source


def campaign(gadgets, seed):
    """The gadgets for which a forgery verifies, and the number of forgeries."""
    chance, broken, total = random.Random(seed), [], 0
    for source in islice(refuted_gadgets(chance), gadgets):
        passed, tried = accepted(gadget(source), false_proofs(gadget(source), chance))
        broken += [(source, passed[0])] if passed else []
        total += tried
    return broken, total


if __name__ == "__main__":
    found, forgeries = campaign(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)
    print(*(f"{source}\n{lines}\n" for source, lines in found), sep="\n")
    print(f"{forgeries} forgeries; {len(found)} gadgets have one that verifies")
    sys.exit(bool(found))
