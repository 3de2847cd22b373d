"""The error probabilities of a 2π pulse during which r decays back to ONE.

The master equation on (r, ONE, ZERO) is linear with constant coefficients, so its solution is a
matrix exponential. The Kraus form of Cong et al. is then fitted to the result: p₁ leaves the atom
in r, and p₂ measures the qubit.
"""

import math
from typing import NamedTuple

import numpy as np


class PulseErrors(NamedTuple):
    p1: float
    p2: float


def pulse_errors(decay: float) -> PulseErrors:
    """`decay` is γt_π, the decay rate times the length of a π pulse. It must be well below 1."""
    if not 0 < decay <= 0.1:
        raise ValueError("γt_π must be above 0 and at most 0.1")
    identity = np.eye(3)
    r, one, zero = identity
    lowering = np.outer(one, r)
    # Time is in units of t_π. Both parts are real, and ρ is flattened row by row.
    drift = math.pi / 2 * (lowering.T - lowering) - decay / 2 * np.outer(r, r)
    generator = np.kron(drift, identity) + np.kron(identity, drift)
    generator += decay * np.kron(lowering, lowering)
    # Over two t_π the generator's norm is below 7, so 60 terms reach rounding.
    rho = term = np.outer(one, one + zero).ravel()
    for order in range(1, 60):
        term = 2 * generator @ term / order
        rho = rho + term
    final = rho.reshape(3, 3)
    # The Kraus form gives left = p₁(1 − p₂) and |coherence| = (1 − p₂)√(1 − p₁).
    left, coherence = float(r @ final @ r), float(one @ final @ zero)
    unmeasured = left / 2 + math.hypot(left / 2, coherence)
    return PulseErrors(left / unmeasured, 1 - unmeasured)
