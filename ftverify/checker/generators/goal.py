"""The test at the end of a proof by generators.

The ideal output is a stabilizer state. A run's *defect* says which of those stabilizers have the
wrong sign, and it must be the defect of allowed errors within the run's w. Weights are subadditive,
so a generator that passes with its own w can never be what makes a run fail.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from ftverify.checker.generators.families import Family, columns_of, items
from ftverify.checker.generators.stretches import BranchRuns, Stretches
from ftverify.checker.generators.sweep import NotShown, Rules
from ftverify.checker.refusal import Meter
from ftverify.checker.runs.forgetting import bits_read, reads, value_of
from ftverify.checker.states.basis import Basis, Images, image, outer
from ftverify.checker.states.paulis import Pauli, Subspace, indices, odd, ones, syndrome, times
from ftverify.checker.states.register import Register, single_errors
from ftverify.model.protocol import Protocol, Result, Return

Budgets = tuple[int, ...]
"""For each output block, a weight for its X part and one for its Z part."""


def _shape(result: Result) -> str:
    if (text := value_of(result, 0)) is None:
        raise NotShown("a result is not made of bits")
    return text.replace("1", "0")


def _ideal(protocol: Protocol, meter: Meter) -> tuple[list[Pauli], Family, str]:
    """What `implements` gives: stabilizers, their signs, and the shape of the result.

    The stabilizers are on the bare outputs and references. Each vector of the family holds their
    signs, and above those the result.
    """
    inputs, outputs = protocol.logical_inputs, protocol.logical_outputs
    atoms, node = max(inputs, outputs), protocol.ideal(())
    if not isinstance(node.ending, Return):
        raise NotShown("`implements` branches, or does not return")
    basis = Basis(Register([protocol.species] * atoms, inputs, meter), moves=True)
    state = basis.states.of({0: 1})
    for atom in range(inputs):
        state = basis.measure(((atom, "X"), (atoms + atom, "X")), False)(state)[False]
    bare = replace(protocol, atom_names=("",) * atoms, atom_species=())
    steps, bits = Stretches(Rules(bare, meter), basis, 0), list(bits_read(node.ending.result))
    runs = steps.through(steps.start(state), node.operations, indices(reads(node.ending)), ())
    width, runs = runs.width, runs.reading(bits)
    # The products of the basis's stabilizers that leave the dropped atoms alone.
    dropped, rows = basis.register.bits(range(outputs, atoms)), []
    for qubit in range(runs.qubits):
        flips, signs, _ = outer(runs.images, 0, 4 << qubit)
        rows.append(((flips & dropped) << atoms + 2 | signs & dropped) << runs.qubits | 1 << qubit)
    products = Subspace(rows).below(runs.qubits)
    masks = products + [1 << place for place in range(width, runs.width)]
    family = runs.family.mapped(columns_of(masks, runs.width))
    pure = len(products) == inputs + outputs and not family.coins.below(len(products))
    if not pure or sum(1 for _ in items(family.anchors)) != 1:
        raise NotShown("`implements` does not give one pure state for each result")
    stabilizers = [outer(runs.images, 0, each << 2) for each in products]
    return stabilizers, family, _shape(node.ending.result)


class StabilizerGoal:
    """With `recovery` any state of the code space will do, whatever the gadget returns."""

    def __init__(self, protocol: Protocol, register: Register, recovery: bool) -> None:
        self.protocol, self.register, self.recovery = protocol, register, recovery
        outputs, pauli = protocol.outputs, register.on_block
        self.checks = [pauli(b, check) for b, code in outputs for check in code.stabilizers]
        self.expected, self.results = 0, Subspace()
        """The signs and results of one ideal run, and how those of the others differ."""
        if not recovery:
            stabilizers, family, self.shape = _ideal(protocol, register.meter)
            self.expected = next(items(family.anchors))[0] << len(self.checks)
            self.results = Subspace(row << len(self.checks) for row in family.coins.rows.values())
            self.checks += map(self._encoded, stabilizers)
        self.parts = 2 * len(outputs)
        self.singles: dict[int, set[Budgets]] = {}
        """For the defect of each single error, what such an error is charged."""
        self.by_bit: dict[int, list[tuple[int, Budgets]]] = {}
        for index, (block, _) in enumerate(outputs):
            errors = protocol.errors_out(block)
            # No atom has leaked here, so a listed error that leaks one allows nothing.
            listed = [each for each in errors.also if "L" not in each]
            for error in map(register.pauli, single_errors(block.atoms, errors.letters, listed)):
                defect, charge = syndrome(error, self.checks), [0] * self.parts
                for part in (0, 1):
                    charge[2 * index + part] = errors.weight * bool(error[part] or not errors.apart)
                self.singles.setdefault(defect, set()).add(tuple(charge))
                for bit in ones(defect):
                    self.by_bit.setdefault(bit, []).append((defect, tuple(charge)))
        self._affordable = cache(self._after_each_charge)
        self._known: dict[tuple[int, Budgets], bool] = {}

    def _encoded(self, bare: Pauli) -> Pauli:
        """A Pauli on the bare outputs and references, written with the codes' logical operators."""
        protocol, (flips, signs, power) = self.protocol, bare
        logicals = [(block, pair) for block, code in protocol.outputs for pair in code.logicals]
        first = 2 + max(protocol.logical_inputs, protocol.logical_outputs)
        shift = 2 + self.register.atoms
        pauli = flips >> first << shift, signs >> first << shift, power
        for part, mask in enumerate((flips, signs)):
            for block, pair in (logicals[i] for i in indices((mask & (1 << first) - 1) >> 2)):
                pauli = times(pauli, self.register.on_block(block, pair[part]))
        return pauli

    def _parities(self, images: Images) -> tuple[list[int], int]:
        """Each bit of a defect is a parity of the state's bits. The offset is added to those."""
        masks, offset = [], self.expected
        for place, check in enumerate(self.checks):
            flips, signs, power = image(images, check, 0)
            if flips:
                raise NotShown("the output of a run without faults is not the ideal one")
            masks.append(signs >> 2)
            offset ^= power // 4 << place
        return masks, offset

    def passes(self, images: Images, state: int, results: Sequence[bool], weight: int) -> bool:
        """The exact test of one run that ends in a basis state, and returns a possible result."""
        masks, defect = self._parities(images)
        bits = [odd(state & mask) for mask in masks] + list(results) * (not self.recovery)
        defect ^= sum(bit << place for place, bit in enumerate(bits))
        return self._allowed(self.results.reduced(defect), weight)

    def check(self, runs: BranchRuns, ending: Return) -> None:
        """Raises `NotShown` unless every run of the family ends well."""
        if ending.heralds or not (self.recovery or _shape(ending.result) == self.shape):
            raise NotShown("a run may fail with the reason wrong-result, or has a herald")
        bits = [] if self.recovery else list(bits_read(ending.result))
        runs = runs.reading(bits)
        masks, offset = self._parities(runs.images)
        masks += [1 << place for place in range(runs.width - len(bits), runs.width)]
        columns = list(map(self.results.reduced, columns_of(masks, runs.width)))
        family = runs.family.mapped(columns, self.results.reduced(offset))
        # The vectors are now defects.
        suspects = {v for v, cost in items(family.generators) if not self._allowed(v, cost[1])}
        anchors = items(family.multiplied_out(suspects.__contains__).anchors)
        if family.coins.rows or not all(self._allowed(each, cost[1]) for each, cost in anchors):
            raise NotShown("a run may fail with the reason uncorrectable or wrong-result")

    def _allowed(self, defect: int, allowance: int) -> bool:
        return self._mends(defect, (allowance,) * self.parts)

    def _after_each_charge(self, left: Budgets) -> dict[Budgets, Budgets]:
        """For each charge that the budgets can pay, what is then left of them."""
        charges = set[Budgets]().union(*self.singles.values())
        rests = {charge: tuple(a - b for a, b in zip(left, charge)) for charge in charges}
        return {charge: rest for charge, rest in rests.items() if min(rest) >= 0}

    def _mends(self, defect: int, left: Budgets) -> bool:
        """Whether errors within the budgets have this defect. One must have its lowest bit."""
        rests = self._affordable(left)
        if not defect or not rests.keys().isdisjoint(self.singles.get(defect, ())):
            return True
        if not any(map(self._affordable, rests.values())):
            return False
        if (defect, left) not in self._known:
            firsts = self.by_bit.get(defect & -defect, [])
            self.register.meter.spend(10 * len(firsts))
            self.register.meter.hold(len(self._known))
            self._known[defect, left] = any(
                charge in rests and self._mends(defect ^ own, rests[charge])
                for own, charge in firsts
            )
        return self._known[defect, left]
