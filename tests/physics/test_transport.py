import math

import numpy as np
import pytest

from ftverify.physics.isotopes import find_isotope
from ftverify.physics.transport import DALTON, HBAR, Transport, heating

RB87 = find_isotope("87Rb")


@pytest.mark.parametrize("microseconds", [5, 37, 243, 250])
def test_the_closed_form_is_the_fourier_transform_of_the_acceleration(microseconds):
    distance, duration, omega = 50e-6, microseconds * 1e-6, 2 * math.pi * 50e3
    time = np.linspace(0, duration, 200_001)
    acceleration = 6 * distance / duration**2 * (1 - 2 * time / duration)
    kick = abs(np.trapezoid(acceleration * np.exp(1j * omega * time), time))
    found = heating(RB87, Transport(50, microseconds, 50))
    assert found.exact == pytest.approx(RB87.mass * DALTON * kick**2 / (2 * HBAR * omega), rel=1e-5)
    assert found.exact <= found.worst


def test_a_sudden_move_leaves_the_atom_behind():
    displaced = RB87.mass * DALTON * (200 * math.pi) * 1e-6**2 / (2 * HBAR)
    assert heating(RB87, Transport(1, 0.1, 0.1)).exact == pytest.approx(displaced)


def test_50_micrometres_in_250_microseconds_adds_about_one_quantum_on_average():
    assert heating(RB87, Transport()) == pytest.approx((0.00132, 1.017, 2.035), rel=2e-3)
    assert heating(find_isotope("85Rb"), Transport()).mean == pytest.approx(0.9935, rel=1e-3)
    assert heating(RB87, Transport(trap_kilohertz=48)).exact > 2
