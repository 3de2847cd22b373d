"""Plants one bug at a time in a copy of the package. The quick tests must catch each.

`planted_bugs.json` names a test that catches each bug. That test is tried first, and then the
others. A run with `--record` brings the file up to date.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
CATCHERS = Path(__file__).with_suffix(".json")
EXHAUSTIVE = ["tests/engines/exhaustive", "tests/regressions", "tests/differential"]
SMT = ["tests/engines/smt", "tests/regressions", "tests/differential"]
CHECKER = ["tests/checker", "tests/regressions", "tests/differential"]
GENERATORS = [
    "tests/engines/exhaustive/test_generators.py",
    "tests/algebra/test_weights.py",
    "tests/differential/test_generators.py",
]
TRAILS = ["envelopes", "loss", "own_gate"]
DISTANCE = ["tests/engines/distance/test_long_search.py", "tests/engines/distance"]


class Bug(NamedTuple):
    name: str
    file: str
    right: str
    wrong: str

    @property
    def tests(self):
        if "trails" in self.file:
            return [f"tests/engines/distance/test_{name}.py" for name in TRAILS]
        if "distance" in self.file:
            return DISTANCE
        if self.name.startswith("generators"):
            return GENERATORS
        return SMT if "smt" in self.file else CHECKER if "checker" in self.file else EXHAUSTIVE


def in_smt(name, file, right, wrong):
    return Bug(f"SMT: {name}", f"engines/smt/{file}.py", right, wrong)


def in_engine(name, file, right, wrong):
    return Bug(name, f"engines/exhaustive/{file}.py", right, wrong)


def in_linear(name, file, right, wrong):
    return in_engine(f"generators: {name}", f"linear/{file}", right, wrong)


def in_search(name, file, right, wrong):
    return Bug(f"distance: {name}", f"engines/distance/search/{file}.py", right, wrong)


def in_trails(name, file, right, wrong):
    return Bug(f"loss: {name}", f"engines/distance/trails/{file}.py", right, wrong)


def in_checker(name, file, right, wrong):
    return Bug(f"checker: {name}", f"checker/{file}.py", right, wrong)


BUGS = [
    in_engine(
        "a pulse loses its sign", "lemmas/operators", "atom, ground), -sin", "atom, ground), sin"
    ),
    Bug("a product loses its sign", "algebra/pauli.py", "+ 2 * swaps", ""),
    in_engine("loss is skipped", "lemmas/fault_sites", "FaultKind.LOSS in drive.kinds", "False"),
    in_engine(
        "area errors are skipped",
        "lemmas/fault_sites",
        "FaultKind.PULSE_ERROR in drive.kinds",
        "False",
    ),
    in_engine(
        "jumps only at the start",
        "lemmas/fault_sites",
        "moments if drive.turns else [START]",
        "[START]",
    ),
    Bug("the larger radius blockades", "model/geometry.py", "min(driven", "max(driven"),
    in_engine("r′ does not blockade", "lemmas/lemma_cache", "(level, level.partner)", "(level,)"),
    in_engine(
        "bystanders never jump",
        "lemmas/lemma_cache",
        "if faulty or window.pulsed",
        "if window.pulsed",
    ),
    in_engine(
        "one random outcome is dropped",
        "state/bundle",
        "self.frames.coins.append(self.as_frame(virtual))",
        "pass",
    ),
    in_engine(
        "only the first tie is tried",
        "search/effects",
        "decoder.lightest(syndrome, erased) or",
        "decoder.lightest(syndrome, erased)[:1] or",
    ),
    in_engine(
        "an input error passes for a fault", "search/inputs", "0 if protocol.corrects else 1", "1"
    ),
    in_engine("Z passes every gate", "state/action", "len(signs) <= 1", "True"),
    in_engine(
        "a bit for `when` is forgotten",
        "lemmas/stages",
        "when.support if isinstance",
        "when.support * 0 if isinstance",
    ),
    in_engine(
        "equal faults never pair up", "state/lazy_frames", "sites[key] < room", "sites[key] < 1"
    ),
    in_engine(
        "a lenient run stands for a strict one",
        "state/frames",
        "other.allowance <= load.allowance",
        "True",
    ),
    in_engine("a stuck run passes for a retry", "search/loops", "if not stuck:", "if True:"),
    in_engine("a tie is a way out", "search/loops", "open_choices == before", "open_choices >= 0"),
    in_engine(
        "a loop forgets the faults left", "search/loops", "return any(", "return earlier or any("
    ),
    Bug("a loop forgets a list", "source/unfold/retries.py", "reached, left, known", "left, known"),
    Bug("a loop forgets its caller", "source/unfold/retries.py", "in unreached]", "in ()]"),
    Bug("a join forgets the heralds", "source/unfold/run.py", "heralds, self.context", "0"),
    Bug(
        "a join forgets a name", "source/python/states.py", "readable.intersection(variables)", "()"
    ),
    in_engine("a join ignores the record", "search/joining", "enumerate(join.outcomes)", "()"),
    in_engine("a run joins its own past", "search/joining", "not (join.in_while and", "not (0 and"),
    in_engine("a join hides the worst cost", "search/joining", "if lead <= 0", "if True"),
    Bug(
        "a layer has no last edge",
        "source/unfold/parallel.py",
        "*operations, last]",
        "*operations]",
    ),
    in_engine("cleaning passes a blockade", "lemmas/stages", "and not within_gate:", "and False:"),
    in_engine(
        "gauge qubits come in |0⟩", "search/inputs", "list(map(bundle.frame_of, flips))", "[]"
    ),
    in_engine("a shared atom's jump is dropped", "lemmas/lemma", "self.incomplete = True", "pass"),
    in_linear("a pair of the full size is lost", "generators", "unit <= limit}", "unit < limit}"),
    in_linear("no sum has three parts", "generators", "room >= 2 * self._unit or bool(", "0 and ("),
    in_linear("a lenient sum is as good", "generators", "size and extra <= allowance:", "size:"),
    in_linear("a cover ignores coins", "generators", "any(map(reduce, other.coins))", "False"),
    in_linear("a wrong anchor is dropped", "generators", "        if wrong:", "        if False:"),
    in_linear("a coin falls one way", "generators", "for toss in tosses\n", "for toss in [0]\n"),
    in_linear("a close vote is settled", "decisions", "close if False in values else ", ""),
    in_linear(
        "a code's distance is trusted", "decisions", "not search.confuses(len(safe))", "True"
    ),
    in_linear("any syndrome has an error", "decisions", "answer & solver.columns for", "0 for"),
    in_linear("a random outcome is fixed", "stretch", "self._effect(step.observable))", "0)"),
    in_linear("feedback moves no fault", "stretch", "self._outcomes[outcome] ^= effect", "pass"),
    in_linear("an envelope has no phases", "envelope", "combine(masks, z))", "0)"),
    in_linear("a leak may stay", "envelope", "level > ONE for column", "False for column"),
    in_linear("X+Z counts as XYZ", "graph", "for one, x in xs for", "for one, x in [] for"),
    in_linear("gauge qubits come in |0⟩", "graph", "for x, _ in code.gauges", "for x, _ in ()"),
    in_linear(
        "every loop ends", "reach", "for edge in edges if edge.end is not None]", "for edge in ()]"
    ),
    Bug("generators: a silent error", "algebra/weights.py", "= self._factors\n", "= []\n"),
    Bug(
        "generators: a join forgets a comparison",
        "source/unfold/run.py",
        ", describer.knowledge_key()",
        "",
    ),
    in_smt("R loses its Z", "operations", 'self._built_in("Z", [atom])', "pass"),
    in_smt("loss is skipped", "faults", "exposure.losable and level is not LOST", "False"),
    in_smt("a leaky gate passes for Clifford", "terms", "free, ())) != [free]", "free, ())) == []"),
    in_smt("faults come in one order", "faults", "if interleaved:", "if False:"),
    in_smt("a heavy error passes", "allowed", "_Error(vector, errors.weight,", "_Error(vector, 1,"),
    in_search(
        "a symmetry may change the logical errors",
        "symmetry",
        "if self._keeps_logical_errors(images)",
        "if True",
    ),
    in_search(
        "a symmetry may merge channels",
        "symmetry",
        "if not exclusive or sources",
        "if True or sources",
    ),
    in_search("a shift ignores costs", "symmetry", "row), choice.cost, choice", "row), 1, choice"),
    in_search(
        "a shift moves every fault", "symmetry", "starts, stuck, key", "starts, stuck[1:], key"
    ),
    in_search("equal pairs bar each other", "redundant_pairs", "rank > rank[", "rank >= rank["),
    in_search(
        "an exclusive fault replaces others",
        "redundant_pairs",
        "exclusive[first] | exclusive[second]",
        "first < 0",
    ),
    in_search(
        "a table lacks the longest sums",
        "short_sums",
        "mark(terms, faults,",
        "mark(terms, min(faults, 2),",
    ),
    in_search(
        "a part is never searched", "clusters", "work, range(parts)", "work, range(1, parts)"
    ),
    in_trails(
        "a stand-in is never prepared",
        "envelope",
        "if axis and axis == wanted:",
        "if axis:",
    ),
    in_trails(
        "an empty readout says something", "envelope", "(moment.result,) * says_nothing", "()"
    ),
    in_trails(
        "a leak spares its partners",
        "envelope",
        "else moment.after[partner]",
        "else ()",
    ),
    in_trails("a leak never hops", "envelope", "found = terms(None)", "found = terms(None)[:1]"),
    in_trails("a trail is never taken back", "envelope", "self.paths(trail)[0].certain", ""),
    in_trails("no fault flips a certain qubit", "gate_hazards", "if self._bits else", "if 0 else"),
    in_trails("a leak gives no phase", "coarse", "zs[1 - side] if phase else ", ""),
    in_trails(
        "both runs lose an atom at one time",
        "hazards",
        "spanned([a.start, b.start])",
        "spanned([a.start] * (a is b))",
    ),
    in_trails("a second loss is idle", "hazards", "len(e.start.absences) == 1 for", "True for"),
    in_trails("no fault hides a leak", "hazards", "elif runs == 2 or ways_out:", "elif runs == 2:"),
    in_search("a pair stays barred", "clusters", "barred[partners[place]] = 0", "pass"),
    in_checker("no loop is stuck", "runs/loops", "len(set(free)) < len(self.needs)", "False"),
    in_checker("an ending sees no fold", "runs/walk", "self.forgotten.admit(node.ending)", "pass"),
    in_checker("a gate sees no fold", "runs/forgetting", "self.admit(operation)", "pass"),
    in_checker("any case stands for any", "runs/cuts", "kept.spent <= case.spent and", ""),
    in_checker("a reset atom is used", "runs/forgetting", "if used := met and", "if used := 0 and"),
    in_checker("a channel flips nothing", "physics/faults", "int(a.flips and measures)", "0"),
    in_checker("a tie is chance", "runs/loops", "len(own) if self._chosen() else 1", "1"),
    in_checker(
        "a loop forgets the faults left", "runs/loops", "if any(spent", "if earlier or any(spent"
    ),
    in_checker("a herald is free", "runs/goal", "most -= len(free) - len(gone)", "pass"),
    in_checker(
        "nothing strikes before", "runs/walk", "if declared_at(operation, before=True)", "if False"
    ),
    in_checker("no decay is free", "runs/walk", "runs = self.wait(atom, runs)", "pass"),
    in_checker("a loss is never misread", "physics/faults", "[1, 2, 3] if", "[1] if"),
    in_checker(
        "ties are dropped",
        "physics/errors",
        "for a, words in ties for",
        "for a, words in ties[:1] for",
    ),
    in_checker(
        "no cluster has three faults",
        "generators/families",
        "if first == syndrome or left > 1 or",
        "if first == syndrome or",
    ),
    in_checker(
        "clusters are dropped",
        "generators/families",
        "completed(violators, spare) if anchors else {}",
        "{}",
    ),
    in_checker("no generator raises a flag", "generators/families", "union(loud, raised)", "loud"),
    in_checker(
        "a cover needs no generators",
        "generators/families",
        "parts.gives(reduced(each), cost) for each, cost in items(other.generators)",
        "True for _ in ()",
    ),
    in_checker(
        "every pair is pruned",
        "generators/families",
        "if not parts.gives(each, cost)}",
        "if False}",
    ),
    in_checker(
        "a coin never rejects",
        "generators/families",
        "            return self.spent\n",
        "            return self.t + 1\n",
    ),
    in_checker(
        "suspects are not multiplied",
        "generators/families",
        "while new := self.sums(new, moved, self.t):",
        "while False:",
    ),
    in_checker(
        "the distance is taken on trust",
        "generators/corrections",
        "not heavy and not any(map(effect, self._silent(search, 2 * self.t).rows.values()))",
        "not heavy",
    ),
    in_checker(
        "erasures are ignored", "generators/corrections", "return bits << shift | bits", "return 0"
    ),
    in_checker(
        "one tie is enough",
        "generators/corrections",
        "        return ties\n",
        "        return {min(ties)}\n",
    ),
    in_checker(
        "one fault flips one vote",
        "generators/stretches",
        "vote = vote and all(",
        "vote = vote or all(",
    ),
    in_checker(
        "a majority never swings",
        "generators/stretches",
        "steady(a, family.t - cost[0])",
        "steady(a, 0)",
    ),
    in_checker(
        "a measurement is never random",
        "generators/sweep",
        "self.coins.append(self.of(axis, after))",
        "pass",
    ),
    in_checker(
        "no flip is fed back",
        "generators/sweep",
        "for outcome in indices(operation.when.outcomes):",
        "for outcome in ():",
    ),
    in_checker(
        "a leak may stay", "generators/envelopes", "    if envelopes.windows:\n", "    if False:\n"
    ),
    in_checker(
        "a leak changes no gate",
        "generators/envelopes",
        "if weight or leaks & instrument.mask:",
        "if weight:",
    ),
    in_checker(
        "leaks never meet",
        "generators/envelopes",
        "self._add(both, (leaks | more, weight + heavier), effects, others)",
        "self._add(both, (more, heavier), effects, others if not leaks else set())",
    ),
    in_checker(
        "a bystander never jumps",
        "generators/envelopes",
        "self._struck(window, jumps, step + 1)",
        "window",
    ),
    in_checker(
        "the output may be random",
        "generators/goal",
        "if family.coins.rows or not all(",
        "if not all(",
    ),
    in_checker("X and Z always weigh apart", "generators/goal", " or not errors.apart", ""),
    in_checker("every loop ends", "generators/proof", "termination.check(visit)", "pass"),
    in_checker(
        "any run is accepted", "generators/proof", "runs.exact and not runs.family.spent", "True"
    ),
    in_checker(
        "only the boundary has cycles",
        "generators/distance",
        "sources |= {a} if edge[1] else set()",
        "pass",
    ),
    in_checker(
        "a witness may fire a detector",
        "generators/distance",
        "if not total or min(total) not in self.observables:",
        "if not total:",
    ),
    in_checker(
        "a search stops one short",
        "generators/distance",
        "search.silent(bound - 1)",
        "search.silent(bound - 2)",
    ),
]


def first_failure(scratch, tests):
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=no", tests]
    environment = {**os.environ, "PYTHONPATH": scratch, "COLUMNS": "1"}
    done = subprocess.run(command, cwd=scratch, env=environment, capture_output=True, text=True)
    found = re.search(r"(?m)^FAILED ([^ \[\n]+(\[.*?\](?= - |$))?)", done.stdout)
    return found and found[1]


def catcher(bug, known):
    """A test that fails with this bug and passes without it, or None."""
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("ftverify", "specs", "tests", "benchmarks", "docs", "examples", "proofs"):
            shutil.copytree(ROOT / name, Path(scratch, name))
        shutil.copy(ROOT / "pyproject.toml", scratch)
        file = Path(scratch, "ftverify", bug.file)
        file.write_text(file.read_text().replace(bug.right, bug.wrong))
        candidates = [known] * bool(known) + bug.tests
        test = next(filter(None, (first_failure(scratch, each) for each in candidates)), None)
        shutil.copy2(ROOT / "ftverify" / bug.file, file)
        if test and first_failure(scratch, test):
            sys.exit(f"{test} fails even without a planted bug")
    return test


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sample", type=int, help="plant only so many, of those with a known test")
    parser.add_argument("--seed", default="0", help="chooses them")
    parser.add_argument("--new", action="store_true", help="plant only bugs without a known test")
    parser.add_argument("--record", action="store_true")
    options = parser.parse_args()
    known = json.loads(CATCHERS.read_text("utf-8"))
    bugs = [bug for bug in BUGS if not (options.new and bug.name in known)]
    if options.sample:
        bugs = [bug for bug in bugs if bug.name in known]
        bugs = Random(options.seed).sample(bugs, min(options.sample, len(bugs)))
    caught = 0
    for bug in bugs:
        known[bug.name] = test = catcher(bug, known.get(bug.name))
        print(f"{bug.name}: {test or 'NOT CAUGHT'}", flush=True)
        caught += bool(test)
        if options.record:
            current = {each.name: known[each.name] for each in BUGS if known.get(each.name)}
            CATCHERS.write_text(json.dumps(current, indent=1, ensure_ascii=False) + "\n", "utf-8")
    print(f"{caught} of {len(bugs)} planted bugs caught")
    return caught != len(bugs)


if __name__ == "__main__":
    sys.exit(main())
