"""The sums of `rate` on random gadgets of two atoms, against a dense master equation.

The density matrix here is written from docs/rate.md alone. The sum through two faults leaves an
interval of third order, so each rule is tested to second order in the probabilities.
"""

import os
from itertools import product
from random import Random

import numpy as np
import pytest

from ftverify.engines import api
from ftverify.engines.answers import Effort
from ftverify.model.rates import FaultRates
from ftverify.source.loader import load_source
from tests.reference.states import MATRICES

SEEDS = range(32) if os.environ.get("FTVERIFY_SLOW") else [4, 11, 22, 25]
SOURCE = """
THREE = species(levels={{"zero": -1, "one": 1, "top": 2}}, zero="zero", one="one")
r = rydberg("r", m=2)
KICK = fault_kind("KICK", operators=[[(ZERO, ZERO), (ONE, ZERO, "i"), (ONE, "top")]], after=[H, CZ])
ESCAPE = fault_kind("ESCAPE", jumps=[(r, LOST), (r, ZERO)])

@gadget(faults=[{}], species=THREE)
def g(q: ancillas(2)):
    with faults([]): H(q)
    {}
    with faults([]): H(q); bits = [measure(atom) for atom in q]; replace(q)
    assert bits[0] == bits[1]
"""
MODELS = [
    ["RYDBERG_LEAKAGE", "CONTROL_DECAY", "TARGET_DECAY"],
    ["LOSS", "PULSE_ERROR"],
    ["TARGET_DECAY", "PAULI", "LOSS"],
    ["KICK", "Z_FAULT"],
    ["PAULI"],
    ["ESCAPE", "Z_FAULT"],
]
ZERO, ONE, TOP, R, PRIMED, LOST = range(6)
DRAINS = {"repump": ([R, PRIMED], TOP), "eject": ([R, PRIMED], LOST), "reset": ([0, 1, TOP], ZERO)}
IDENTITY = np.eye(6)


def jump(start, end):
    return np.outer(IDENTITY[end], IDENTITY[start])


def on(atom, operator, other=IDENTITY):
    return np.kron(other, operator) if atom else np.kron(operator, other)


def gate(name, atom):
    matrix = np.eye(6, dtype=complex)
    matrix[:2, :2] = MATRICES[name]
    return on(atom, matrix)


class Atoms:
    def __init__(self, probabilities):
        self.p = lambda kind: probabilities.get(kind, 0)
        self.rho = np.kron(jump(ZERO, ZERO), jump(ZERO, ZERO))
        self.hadamards()

    def channel(self, *terms):
        self.rho = sum(weight * each @ self.rho @ each.conj().T for weight, each in terms)

    def hadamards(self):
        self.channel((1, gate("H", 0) @ gate("H", 1)))

    def evolve(self, jumps, generator=0):
        """For one unit of time, by five steps of a Taylor series."""
        jumps = [rate**0.5 * each for rate, each in jumps if rate]
        drift = generator - sum((each.conj().T @ each for each in jumps), np.zeros((36, 36))) / 2
        for _ in range(5):
            term = self.rho
            for order in range(1, 16):
                jumped = sum(each @ term @ each.conj().T for each in jumps)
                term = (drift @ term + term @ drift.conj().T + jumped) / 5 / order
                self.rho = self.rho + term

    def jumps(self, control=None):
        for atom in (0, 1):
            decay = self.p("CONTROL_DECAY" if atom == control else "TARGET_DECAY")
            ways = [(decay / 2, start, end) for start in (R, PRIMED) for end in (ONE, TOP)]
            ways += [(self.p("RYDBERG_LEAKAGE"), R, PRIMED), (self.p("PULSE_ERROR") / 2, R, R)]
            ways += [(self.p("ESCAPE") / 2, R, end) for end in (LOST, ZERO)]
            yield from ((rate, on(atom, jump(start, end))) for rate, start, end in ways)

    def pulse(self, atom, ground, turns, part, control, atoms):
        unblocked = IDENTITY - jump(R, R) - jump(PRIMED, PRIMED)
        generator = on(atom, jump(ground, R) - jump(R, ground), unblocked)
        ways = [*self.jumps(control), (self.p("PULSE_ERROR") / 2, generator)]
        loss = self.p("LOSS") / len(atoms)
        ways += [(loss, on(each, jump(start, LOST))) for each in atoms for start in range(LOST)]
        self.evolve([(rate * part, each) for rate, each in ways], generator * turns * np.pi / 2)

    def paulis(self, atoms):
        for kind, letters in [("Z_FAULT", "IZ"), ("PAULI", "IXYZ")]:
            words = list(product(letters, repeat=len(atoms)))
            weights = [1 - self.p(kind)] + [self.p(kind) / (len(words) - 1)] * (len(words) - 1)
            factors = ([np.eye(36), *map(gate, word, atoms)] for word in words)
            self.channel(*zip(weights, map(np.linalg.multi_dot, factors)))

    def do(self, name, a, b, rng):
        """Returns the line of the spec."""
        if name == "R":
            for atom, turns in [(a, 1), (b, 2), (a, 1)]:
                self.pulse(atom, ONE, turns, turns / 4, a, [a, b])
            self.paulis([a, b])
            return f"R(q[{a}], q[{b}], via=r)"
        if name == "pulse":
            turns, ground = rng.choice([1, -1, 2]), rng.choice([ZERO, ONE])
            self.pulse(a, ground, turns, 1, None, [a])
            return f"pulse(q[{a}], {['ZERO', 'ONE'][ground]}, r, {turns})"
        atoms, line = [a], f"{name}(q[{a}])"
        if name == "controls":
            for atom, turns in [(a, 1), (b, 2), (a, -1)]:
                self.pulse(atom, ONE, turns, 1, a, {a, atom})
            atoms, line = [a, b], f"with controls(q[{a}], via=r): pulse(q[{b}], ONE, r, 2)"
        elif name == "CZ":
            self.channel((1, np.eye(36) - 2 * on(a, jump(ONE, ONE), jump(ONE, ONE))))
            atoms, line = [a, b], "CZ(*q)"
        elif name in DRAINS:
            starts, end = DRAINS[name]
            dark = IDENTITY - sum(jump(each, each) for each in starts)
            self.channel((1, on(a, dark)), *((1, on(a, jump(each, end))) for each in starts))
        else:
            self.channel((1, gate(name, a)))
        if name not in ("repump", "eject"):
            self.paulis(atoms)
        if name in ("H", "CZ"):
            kick = jump(ZERO, ZERO) + 1j * jump(ONE, ZERO) + jump(ONE, TOP)
            self.evolve([(self.p("KICK") / len(atoms), on(each, kick)) for each in atoms])
        self.evolve(self.jumps())
        return line


@pytest.mark.parametrize("seed", SEEDS)
def test_two_faults_are_summed_as_the_master_equation_says(seed):
    rng = Random(seed)
    probabilities = {kind: rng.choice([4e-4, 1e-3]) for kind in rng.choice(MODELS)}
    atoms, lines = Atoms(probabilities), []
    for _ in range(3):
        a = rng.randrange(2)
        name = rng.choice(["R", "R", "pulse", "controls", "H", "T", "CZ", *DRAINS])
        lines.append(atoms.do(name, a, 1 - a, rng))
    atoms.hadamards()
    levels = np.diag(atoms.rho).real.reshape(6, 6)
    differing = levels[ONE].sum() + levels[:, ONE].sum() - 2 * levels[ONE, ONE]
    source = SOURCE.format(", ".join(probabilities), "\n    ".join(lines))
    protocol, effort = load_source(source).protocol("g"), Effort(samples=0, order=2, work=1e-9)
    low, high = list(api.failure_probability(protocol, FaultRates(probabilities), effort))[
        -1
    ].failure
    assert low - 1e-12 <= differing <= high + 1e-12 < low + 1e-4, source
