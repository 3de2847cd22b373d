import pytest

from ftverify.physics.pulse import pulse_errors


@pytest.mark.parametrize("decay", [1e-2, 1e-4, 1e-6])
def test_weak_decay_gives_three_quarters_and_one_eighth(decay):
    p1, p2 = pulse_errors(decay)
    assert p1 / decay == pytest.approx(3 / 4, abs=decay)
    assert p2 / decay == pytest.approx(1 / 8, abs=decay)


@pytest.mark.parametrize("decay", [0, -1, 1, float("nan")])
def test_other_decay_is_refused(decay):
    with pytest.raises(ValueError, match="γt_π"):
        pulse_errors(decay)
