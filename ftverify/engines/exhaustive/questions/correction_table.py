"""Groups the runs of a gadget by their record, and looks for one correction for each group.

The record is the value that the gadget returns, or else all its outcomes. An outcome that is random
and says nothing of the output would double the table, so a key holds only those parities of the
record that no such outcome changes. Records with one key belong to the same set of output states.

The engine may still drop a run that is a combination of others, since they share its record and a
repair is linear. Only the runs that are shown to a user have to be real ones.
"""

import ast
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial, reduce
from itertools import islice, product
from operator import xor
from typing import Any, cast

from ftverify.algebra.amplitude import Amplitude, conjugate
from ftverify.algebra.decoding import TooLarge
from ftverify.algebra.gf2 import Echelon, dot, kernel, ones
from ftverify.algebra.pauli import Pauli
from ftverify.engines.answers import CorrectionTable, Key, NoTable, Obstacle, Parities, Value
from ftverify.engines.exhaustive.lemmas.lemma import Basis
from ftverify.engines.exhaustive.outputs.final_test import CODE_SPACE, Miss
from ftverify.engines.exhaustive.outputs.ideal import ideal_outputs, packed, returned, with_flips
from ftverify.engines.exhaustive.outputs.judge import Failure
from ftverify.engines.exhaustive.questions.repairs import (
    RepairTest,
    RunOutput,
    common_repair,
    irreconcilable,
)
from ftverify.engines.exhaustive.search.noise import Plan
from ftverify.engines.exhaustive.search.search import Search, counterexample_of
from ftverify.engines.exhaustive.search.walk import Arrival
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.model.bits import Bit, outcome
from ftverify.model.finding import Counterexample, Reason
from ftverify.model.operations import Measurement
from ftverify.model.protocol import (
    Foreign,
    Node,
    Path,
    Protocol,
    Reject,
    Result,
    Return,
    operations_along,
)

MAX_KEYS = 100_000
RUNS_AFTER_AN_OBSTACLE = 200
"""How much longer to look for a run that has destroyed information, which is the stronger news."""

_Ending = tuple[Arrival, dict[int | None, RepairTest]]
"""Runs that end alike, with their test for each mask of returned bits that may be inverted.

The mask None stands for any mask, since `recovers` asks nothing of the returned bits.
"""
_Group = list[dict[int | None, list[RunOutput]]]
"""The endings that have one key, each with its runs under each of its masks."""


_UNTOLD = NoTable(Obstacle.NO_PAULI, ())
"""Stands for any obstacle in a basis whose runs need not be real."""


class _DeferredTest(RepairTest):
    """Fails no run, and sets each aside, since a Pauli may yet mend it."""

    def __init__(self, aside: list[tuple[Bundle, RepairTest]], *arguments: Any) -> None:
        super().__init__(*arguments)
        self._aside = aside

    def misses(self, bundle: Bundle) -> Iterator[Miss]:
        self._aside.append((bundle, self))
        return iter(())


def correction_tables(
    protocol: Protocol, all_outcomes: bool
) -> Iterator[CorrectionTable | NoTable]:
    record = _Record(protocol, returned=True)
    if record.returned:
        with suppress(_Unreadable):
            found = _TableSearch(record).attempt(protocol.t, Basis.SIMPLEST)
            if isinstance(found, CorrectionTable):
                yield found
        record = _Record(protocol, returned=False)
    if all_outcomes:
        yield _TableSearch(record).table_or_obstacle()


class _TableSearch:
    def __init__(self, record: "_Record") -> None:
        self._record, self._protocol = record, record.protocol
        self._aside: list[tuple[Bundle, RepairTest]] = []
        self._search = Search(self._protocol, test=partial(_DeferredTest, self._aside))

    def table_or_obstacle(self) -> CorrectionTable | NoTable:
        """The obstacle has the fewest errors and faults. The record must hold all outcomes."""
        for budget in range(self._protocol.t + 1):
            found = self.attempt(budget, Basis.SIMPLEST)
            if found is _UNTOLD:
                found = self.attempt(budget, Basis.REAL)
                assert isinstance(found, NoTable), "combinations of runs have no table, but runs do"
                break
        return found

    def attempt(self, budget: int, basis: Basis) -> CorrectionTable | NoTable:
        endings: list[_Ending] = []
        measurements: list[Measurement] = []
        for recovery in [False, True] if self._protocol.recovers else [False]:
            plan = Plan(budget, basis, recovery)
            walk, arrivals = self._search.arrivals(plan)
            for arrival in arrivals:
                if obstacle := self._inspect(plan, arrival, endings):
                    return self._strongest(obstacle, plan, arrivals)
            if walk.gap:
                raise TooLarge(walk.gap)
            operations = (each for node in walk.visited.values() for each in node.operations)
            measurements += [each for each in operations if isinstance(each, Measurement)]
        parities, groups = self._grouped(endings)
        entries, flips = {}, {}
        for key, group in groups.items():
            if (found := _repair_of(group)) is None:
                return self._obstacle(group) if basis is Basis.REAL else _UNTOLD
            flips[key], entries[key] = found
        record = self._record
        return CorrectionTable(
            entries, flips, parities, measurements, record.returned, record.measures
        )

    def _strongest(self, first: NoTable, plan: Plan, arrivals: Iterator[Arrival]) -> NoTable:
        if first is not _UNTOLD and first.obstacle is not Obstacle.DESTROYED:
            for arrival in islice(arrivals, RUNS_AFTER_AN_OBSTACLE):
                if measured_logical(self._protocol, arrival.bundle):
                    found = self._inspect(plan, arrival, [])
                    if found and found.obstacle is Obstacle.DESTROYED:
                        return found
        return first

    def _inspect(self, plan: Plan, arrival: Arrival, endings: list[_Ending]) -> NoTable | None:
        """Adds the arrival to the endings, unless it shows by itself that there is no table."""
        real = plan.basis is Basis.REAL
        if isinstance(arrival.node.ending, Reject) and self._protocol.may_reject:
            return None
        for readings in self._readings(arrival, plan.recovery):
            # Each reading sets the same bundles aside, one for each pattern of heralds.
            aside = {}
            for mask, reading in readings.items():
                self._aside.clear()
                for failure in self._search.judge.failures(reading, plan.recovery):
                    if not real:
                        return _UNTOLD
                    run = counterexample_of(self._search, plan, arrival, failure)
                    return NoTable(Obstacle.NO_PAULI, (run,))
                aside[mask] = self._aside.copy()
            for alike in zip(*aside.values()):
                bundle, tests = alike[0][0], {mask: test for mask, (_, test) in zip(aside, alike)}
                copy = replace(arrival, bundle=bundle.fork(bundle.frames.copy()))
                for [first, *_] in self._grouped([(copy, tests)])[1].values():
                    alone = [{mask: runs[:1] for mask, runs in first.items()}]
                    if _repair_of(alone) is None:
                        return self._obstacle(alone) if real else _UNTOLD
                endings.append((replace(arrival, bundle=bundle), tests))
        return None

    def _readings(self, arrival: Arrival, recovery: bool) -> Iterator[dict[int | None, Arrival]]:
        """Splits the runs by what they return, and inverts bits to get each value that is valid."""
        ending = arrival.node.ending
        returns = isinstance(ending, Return) and arrival.stopped_at is None
        if recovery or not returns or not self._record.measures:
            yield {None if recovery else 0: arrival}
            return
        assert isinstance(ending, Return)
        for value, part in returned(arrival.bundle, ending.result):
            masks = {packed(value) ^ packed(each): each for each in self._search.judge.ideal}
            valid = {mask: each for mask, each in masks.items() if with_flips(value, mask) == each}
            yield {
                mask: Arrival(
                    arrival.path,
                    replace(arrival.node, ending=replace(ending, result=_constant(each))),
                    part.fork(part.frames.copy()),
                )
                for mask, each in (valid or {0: value}).items()
            }

    def _grouped(self, endings: list[_Ending]) -> tuple[Parities, dict[Key, _Group]]:
        records = [self._record.items(arrival.path) for arrival, _ in endings]
        parities = steady_parities(
            (items, arrival.bundle, [each for test in tests.values() for each in test.observables])
            for items, (arrival, tests) in zip(records, endings)
        )
        groups: dict[Key, _Group] = defaultdict(list)
        for items, (arrival, tests) in zip(records, endings):
            for values, part in returned(arrival.bundle, key_of(items, parities)):
                assert isinstance(values, tuple)
                ended = replace(arrival, bundle=part)
                runs = {mask: list(test.runs(ended)) for mask, test in tests.items()}
                groups[Key(len(items), values)].append(runs)
            if len(groups) > MAX_KEYS:
                raise TooLarge(f"the table would have over {MAX_KEYS:,} rows")
        return parities, dict(sorted(groups.items(), key=lambda item: _size(item[1])))

    def _obstacle(self, group: _Group) -> NoTable:
        """Names runs that rule out each choice of returned bits to invert."""
        clashing: list[tuple[RunOutput, str]] = []
        for mask, runs in _choices(group):
            if runs is None:
                lacking = next(each for each in group if not each.keys() & {mask, None})
                clashing.append((next(iter(lacking.values()))[0], _wrong_result(mask)))
            else:
                clashing += [(run, self._need(run, mask)) for run in irreconcilable(runs)]
        told = clashing
        if self._record.measures:
            told = list({(id(each[0].origin), each[0].record): each for each in clashing}.values())
        first = told[0][0]
        if len(told) > 1:
            # The records differ at most in random outcomes that change nothing else.
            return NoTable(
                Obstacle.CONFLICT, tuple(self._told(r, first.record, s) for r, s in told)
            )
        obstacle = Obstacle.NO_PAULI
        text = "no Pauli brings every component of the output within the allowed errors"
        if self._record.measures:
            text += ", whichever returned bits are inverted"
        gate = not self._record.measures and not _recovering(first)
        if gate and (logical := measured_logical(self._protocol, first.output.arrival.bundle)):
            obstacle = Obstacle.DESTROYED
            text = f"the run has measured the logical {logical}, in whole or in part"
        return NoTable(obstacle, (self._told(first, first.record, text),))

    def _need(self, run: RunOutput, mask: int) -> str:
        """Says which correction one run would need by itself."""
        exact = run._replace(load=run.load._replace(allowance=0))
        repair, names = common_repair([exact]) or common_repair([run]), self._protocol.atom_names
        if repair is None:
            return _wrong_result(mask)
        text = ", ".join(f"{letter} on {names[atom]}" for atom, letter in repair.letters())
        slack = f", give or take an error of weight {run.load.allowance}" * bool(run.load.allowance)
        return f"it needs {text or 'no correction'}{slack}"

    def _told(self, run: RunOutput, record: int, text: str) -> Counterexample:
        failure = Failure(
            Reason.UNCORRECTABLE, run.load, record, run.origin, lambda _: (text, None)
        )
        plan = Plan(run.load.size, Basis.REAL, _recovering(run))
        return counterexample_of(self._search, plan, run.output.arrival, failure)


def _size(group: _Group) -> int:
    return sum(len(runs) for ending in group for runs in ending.values())


def _choices(group: _Group) -> Iterator[tuple[int, list[RunOutput] | None]]:
    """Each mask of bits to invert, with the runs. None if that gives some run an invalid value."""
    masks = {mask for ending in group for mask in ending if mask is not None} or {0}
    for mask in sorted(masks, key=lambda mask: (mask.bit_count(), mask)):
        found = [ending.get(mask) or ending.get(None, []) for ending in group]
        yield mask, [run for runs in found for run in runs] if all(found) else None


def _repair_of(group: _Group) -> tuple[int, Pauli] | None:
    """The returned bits to invert and the Pauli to apply, if some suit all runs of the group."""
    for mask, runs in _choices(group):
        if runs and (repair := common_repair(runs)) is not None:
            return mask, repair
    return None


def _wrong_result(mask: int) -> str:
    if not mask:
        return "its result is wrong as it stands"
    return f"its result is wrong if bit {' and bit '.join(map(str, ones(mask)))} is inverted"


def _constant(value: Value) -> Result:
    if isinstance(value, tuple):
        return tuple(map(_constant, value))
    return Bit(value) if isinstance(value, bool) else value


def _recovering(run: RunOutput) -> bool:
    return run.output.test.target is CODE_SPACE


Items = tuple[Bit | Foreign | None, ...]
"""A record as a flat list."""


class _Unreadable(Exception):
    """The returned value cannot be the key of a table."""


class _Record:
    """What the table is looked up by: the value that the gadget returns, or all its outcomes."""

    def __init__(self, protocol: Protocol, returned: bool) -> None:
        self.measures = list(ideal_outputs(protocol)) != [None]
        """Whether `implements` returns bits. Then so must the gadget, and they are no record."""
        self.returned = returned and not self.measures
        self._tree = protocol.tree
        self.protocol = replace(protocol, tree=cache(self._node))
        """The gadget, changed to keep its record to the end of each run and not to return it."""

    def _node(self, path: Path) -> Node:
        node = self._tree(path)
        if isinstance(node.ending, Return) and not self.measures:
            node = replace(node, ending=replace(node.ending, result=None))
        return node if self.returned else replace(node, live=-1)

    def items(self, path: Path) -> Items:
        if self.returned:
            ending = self._tree(path).ending
            assert isinstance(ending, Return)
            return tuple(_flat(ending.result))
        operations = operations_along(self._tree, path)
        heralds = tuple(map(outcome, range(len(self.protocol.erasable_inputs))))
        return heralds + tuple(
            outcome(each.outcome + bit)
            for each in operations
            if isinstance(each, Measurement)
            for bit in range(1 + each.missing)
        )


def _flat(result: Result) -> Iterator[Bit | Foreign | None]:
    if isinstance(result, tuple):
        for part in result:
            yield from _flat(part)
        return
    if isinstance(result, Foreign):
        try:
            value = ast.literal_eval(result.text)
        except (ValueError, SyntaxError):
            raise _Unreadable from None
        if not isinstance(value, int | str) or "…" in result.text:
            raise _Unreadable
    yield result


def steady_parities(endings: Iterable[tuple[Items, Bundle, Sequence[Pauli]]]) -> Parities:
    """Each ending comes with the observables that tell its output states apart."""
    needed: dict[int, Echelon] = defaultdict(Echelon)
    for items, bundle, observables in endings:
        masks = needed[len(items)]
        for mask in _steady(items, bundle, observables):
            masks.add(mask)
    return {
        length: [list(ones(mask)) for mask in masks.rows]
        for length, masks in sorted(needed.items())
        if len(masks.rows) < length
    }


def _steady(items: Items, bundle: Bundle, observables: Sequence[Pauli]) -> list[int]:
    """A basis of the parities of the items that no harmless coin changes."""
    bits = [item for item in items if isinstance(item, Bit) and not item.tallies]
    harmless = []
    if len(bits) == len(items) and bundle.frames.coins:
        masks = [bundle.detector(bundle.tableau.virtual(each)) for each in observables]
        harm = len(masks)
        masks += [bit.outcomes << bundle.record_start for bit in bits]
        effects = Echelon(
            sum(dot(coin, mask) << i for i, mask in enumerate(masks))
            for coin in bundle.frames.coins
        )
        harmless = [row >> harm for row in effects.rows if not row & (1 << harm) - 1]
    return kernel(harmless, len(items))


def key_of(items: Items, parities: Parities) -> Items:
    if len(items) not in parities:
        return items
    bits = cast(Sequence[Bit], items)
    return tuple(reduce(xor, (bits[at] for at in places)) for places in parities[len(items)])


MAX_FOR_PRODUCTS = 4
"""Products of logical Paulis are tried only if the inputs have at most this many qubits."""


def measured_logical(protocol: Protocol, bundle: Bundle) -> str:
    """The logical Pauli that a run has measured, such as `Z of a`, or the empty string.

    Each input is entangled with a reference, and a gate leaves the references maximally mixed. So a
    run after which a Pauli on the references has a non-zero mean has measured that logical Pauli,
    in whole or in part, and no later operation can repair it.
    """
    names = [
        block.name + f" (qubit {index})" * (code.k > 1)
        for block, code in protocol.inputs
        for index in range(code.k)
    ]
    count = len(names)
    words = [(*"I" * i, letter, *"I" * (count - i - 1)) for i in range(count) for letter in "ZXY"]
    if count <= MAX_FOR_PRODUCTS:
        words += list(product("IZXY", repeat=count))[1:]
    for word in words:
        if _mean(bundle, Pauli.of(word, range(bundle.qubits - count, bundle.qubits))):
            parts = (f"{letter} of {name}" for letter, name in zip(word, names) if letter != "I")
            return " times ".join(parts)
    return ""


def _mean(bundle: Bundle, observable: Pauli) -> Amplitude:
    """The mean value, up to the norm of the state and to a sign that depends on the frame."""
    virtual = bundle.tableau.virtual(observable)
    if virtual.x & ~bundle.varying:
        return 0
    return sum(
        conjugate(terms[key]) * value
        for terms in bundle.sectors.values()
        for key, value in virtual.applied(terms).items()
        if key in terms
    )
