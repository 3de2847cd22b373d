"""The fault model against the master equation of R(control, target) in 87Rb.

QuTiP integrates the gate on two atoms with all ten levels, each entangled with a reference, which
gives the channel's Choi matrix J. If P projects on the span of the engine's operators for at most
one fault, then (1 − P)J must vanish to first order in the noise. That covers the jumps, and also
the drift between jumps, which shows in J only as a coherence with the ideal gate.
"""

import math
from functools import cache
from itertools import product

import numpy as np
import pytest
import qutip

from ftverify.engines.exhaustive.lemmas.lemma import Histories
from ftverify.engines.exhaustive.lemmas.operators import Aftermath, Alphabet, Drive
from ftverify.model.faults import RYDBERG, FaultKind
from ftverify.physics.angular import shortest_cascade
from ftverify.physics.isotopes import RydbergState, find_isotope, parse_term
from ftverify.physics.pulse import pulse_errors

pytestmark = pytest.mark.slow

STATE = RydbergState.stretched(find_isotope("87Rb"), parse_term("70S"))
SPECIES = STATE.isotope.species
R = SPECIES.default_rydberg
LEVELS = [*SPECIES.grounds, R, R.partner]
INPUTS = list(product([SPECIES.zero, SPECIES.one], repeat=2))
PULSES = [(0, 1), (1, 2), (0, 1)]
"""Atom and turns. Time is in units of t_π."""
WEAK = 1e-5
OPTIONS = {"atol": 1e-14, "rtol": 1e-12, "nsteps": 100_000, "normalize_output": False}


def ket_bra(end, start):
    return qutip.projection(len(LEVELS), LEVELS.index(end), LEVELS.index(start))


def on(atom, operator, other=None):
    other = qutip.qeye(len(LEVELS)) if other is None else other
    pair = [other, operator] if atom else [operator, other]
    return qutip.tensor(*pair, qutip.qeye(len(INPUTS))).to("CSR")


def vector(entries):
    """An operator, from (levels after, levels before, amplitude), as a state of the Choi space."""
    array = np.zeros((len(LEVELS), len(LEVELS), len(INPUTS)), complex)
    for after, before, amplitude in entries:
        array[(*map(LEVELS.index, after), INPUTS.index(before))] = amplitude
    return array.ravel() / np.linalg.norm(array)


@cache
def choi(strength, decay_to_zero=0.0, laser_only=False):
    """With radiative decay, blackbody jumps, laser and qubit dephasing, and too strong a laser."""
    jumps = [(end, R, float(share)) for end, share in shortest_cascade(STATE).items()]
    jumps += [(R.partner, R, 1), (R, R, 1), (SPECIES.one, SPECIES.one, 1)]
    jumps += [(SPECIES.zero, R, decay_to_zero)]
    jumps = [(R, R, 1)] if laser_only else jumps
    collapse = [
        math.sqrt(strength * rate) * on(atom, ket_bra(end, start))
        for atom in (0, 1)
        for end, start, rate in jumps
        if strength * rate
    ]
    drive = 1j * (ket_bra(R, SPECIES.one) - ket_bra(SPECIES.one, R))
    unblocked = sum(ket_bra(level, level) for level in SPECIES.grounds)
    start = vector((levels, levels, 1) for levels in INPUTS)
    rho = qutip.Qobj(np.outer(start, start), dims=on(0, drive).dims)
    for atom, turns in PULSES:
        hamiltonian = math.pi / 2 * (1 + strength) * on(atom, drive, unblocked)
        rho = qutip.mesolve(hamiltonian, rho, [0, turns], collapse, options=OPTIONS).final_state
    return rho.full()


def fault_span(kinds):
    """An orthonormal basis of what the engine tries for this gate with at most one fault."""
    alphabet, kinds = Alphabet(SPECIES), frozenset(kinds)
    number = alphabet.number
    blocking = frozenset({number(R), number(R.partner)})
    steps = [
        Drive(
            step=0,
            pulse=index,
            atom=atom,
            ground=number(SPECIES.one),
            level=number(R),
            turns=turns,
            blockers=((1 - atom, blocking),),
            gate=(0, 1),
            controls=(0,),
            kinds=kinds,
        )
        for index, (atom, turns) in enumerate(PULSES)
    ]
    steps.append(Aftermath(0, (0, 1), jumps=False, flips=False, controls=(), kinds=kinds))
    domain = [tuple(map(number, levels)) for levels in INPUTS]

    def named(config):
        return tuple(alphabet.levels[level] for level in config)

    columns = [
        vector((named(a), named(b), complex(value)) for (a, b), value in history.operator.items())
        for history in Histories(steps, domain, alphabet, budget=1).all
    ]
    basis, singular, _ = np.linalg.svd(np.array(columns).T, full_matrices=False)
    return basis[:, singular > 1e-9]


def outside(kinds, matrix):
    basis = fault_span(kinds)
    return np.linalg.norm(matrix - basis @ (basis.conj().T @ matrix))


def test_without_noise_the_master_equation_gives_the_engines_gate():
    assert fault_span([]).shape[1] == 1
    assert outside([], choi(0)) < 1e-9


def test_the_error_is_of_first_order_and_what_the_faults_miss_is_of_second():
    weak, strong = choi(WEAK), choi(10 * WEAK)
    assert outside([], strong) / outside([], weak) == pytest.approx(10, rel=0.01)
    assert outside(RYDBERG, strong) / outside(RYDBERG, weak) == pytest.approx(100, rel=0.01)
    assert outside(RYDBERG, weak) < 10 * WEAK**2 < WEAK < outside([], weak)


@pytest.mark.parametrize("dropped", [kind for kind in RYDBERG if kind is not FaultKind.PULSE_ERROR])
def test_without_a_needed_kind_a_first_order_error_is_missed(dropped):
    assert outside(set(RYDBERG) - {dropped}, choi(WEAK)) > WEAK / 100


def test_pulse_error_alone_covers_the_laser_and_adds_nothing_to_the_other_kinds():
    laser = choi(WEAK, laser_only=True)
    assert outside([FaultKind.PULSE_ERROR], laser) < 10 * WEAK**2
    assert outside([FaultKind.Z_FAULT], laser) > WEAK / 100
    assert fault_span(set(RYDBERG) - {FaultKind.PULSE_ERROR}).shape == fault_span(RYDBERG).shape


def test_decay_to_zero_which_takes_four_photons_is_outside_the_span():
    share = 0.01
    assert outside(RYDBERG, choi(WEAK, share)) > share * WEAK / 10


def test_the_light_integration_of_one_pulse_agrees_with_qutip():
    decay = 0.05
    r, one, zero = (qutip.basis(3, index) for index in range(3))
    hamiltonian = 0.5j * math.pi * (r * one.dag() - one * r.dag())
    start = qutip.ket2dm((one + zero).unit())
    collapse = [math.sqrt(decay) * one * r.dag()]
    rho = 2 * qutip.mesolve(hamiltonian, start, [0, 2], collapse, options=OPTIONS).final_state
    p1, p2 = pulse_errors(decay)
    assert rho[0, 0] == pytest.approx(p1 * (1 - p2), rel=1e-8)
    assert rho[1, 2] == pytest.approx(-(1 - p2) * math.sqrt(1 - p1), rel=1e-8)
