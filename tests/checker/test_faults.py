"""The coefficient operators of a pulse's faults, against the same faults at exact instants."""

import pytest

from ftverify.checker.physics.faults import Faults
from ftverify.checker.refusal import Meter
from ftverify.checker.states.basis import Basis
from ftverify.checker.states.cores import vector_of
from ftverify.checker.states.register import Register
from ftverify.checker.states.vectors import Span, add, canonical
from tests.checker.certificates import gadget

INSTANTS = [(1, 0, 1), (12, 5, 13), (4, 3, 5), (3, 4, 5), (5, 12, 13), (0, 1, 1)]


def span_of(vectors):
    span = Span(Meter())
    for vector in vectors:
        span.include(vector)
    return span


@pytest.mark.parametrize("pulse", range(3))
def test_coefficients_span_just_the_faults_at_all_instants(pulse):
    protocol = gadget("@gadget(faults=RYDBERG + [LOSS])\ndef g(a: ancillas(2)):\n    R(a[0], a[1])")
    register = Register([protocol.species] * 2, 0, Meter())
    faults = Faults(register, within_gate=False, weights={})
    drive = faults.pulses.drives(protocol.tree(()).operations[0])[pulse]
    level = drive.beams[0].level
    levels = [*register.qubits[0], level, level.partner]
    keys = [register.put(register.put(0, 0, a), 1, b) for a in levels for b in levels]
    basis = Basis(register, moves=False)
    state = basis.states.of({key: 3**place for place, key in enumerate(keys)})

    def images(channel, state):
        return basis.operator(channel)(state).values()

    exact = [
        vector_of(back)
        for cos, sin, scale in INSTANTS
        for turned in images(faults.pulses.rotation(drive, cos, sin, scale), state)
        for struck in images(faults.at_an_instant(drive), turned)
        for back in images(faults.pulses.rotation(drive, cos, -sin, scale), struck)
    ]
    coefficients = [vector_of(each) for each in images(faults.at_any_instant(drive), state)]
    ranks = {len(span_of(vectors).rows) for vectors in (exact, coefficients, exact + coefficients)}
    assert len(ranks) == 1
    assert ranks.pop() > 10


@pytest.mark.parametrize("scalar", [(0, 1, 0, 0), (0, 1, 0, -1), (3, -1, 4, 2), (-6, 0, 0, 0)])
def test_multiples_share_one_canonical_form(scalar):
    vector, multiple = {4: 2, 5: 1, 8: -3, 15: 7}, {}
    for power, factor in enumerate(scalar):
        if factor:
            add(multiple, vector, factor, power)
    assert canonical(multiple) == canonical(vector)
    assert not span_of([vector]).remainder(multiple)
    assert span_of([vector]).remainder(multiple | {16: 1})
