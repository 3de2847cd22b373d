"""Small experiments, worked out by hand, against each of the two exact methods on its own."""

import pytest

from ftverify.engines.answers import Effort
from ftverify.engines.exhaustive.probability.estimate import _Estimator
from ftverify.model.circuit import Measure, Noise
from ftverify.model.faults import FaultKind
from ftverify.model.limits import Limits
from ftverify.model.rates import FaultRates
from ftverify.source.circuits.protocols import protocol_of
from ftverify.source.circuits.request import Request
from ftverify.source.stim.reader import read_stim

METHODS = pytest.mark.parametrize("method", ["from_density_matrix", "from_sums"])
CHECKED = "DETECTOR rec[-1]\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"


def assert_rates(text, method, failure, accepted, kinds=None):
    circuit = read_stim(text, "file.stim", Limits())
    protocol = protocol_of(circuit, Request(postselect=True, kinds=kinds), Limits())
    own = {s.site.line: s.probabilities for s in circuit.steps if isinstance(s, Noise)}
    noisy = [s for s in circuit.steps if isinstance(s, Measure) and s.flip_probability]
    own |= {s.site.line: (s.flip_probability,) for s in noisy}
    estimator = _Estimator(protocol, FaultRates({"": 0.2}, own=own), Effort(order=3))
    *_, estimate = getattr(estimator, method)()
    assert estimate.failure == pytest.approx((failure, failure), abs=1e-6)
    assert estimate.accepted == pytest.approx((accepted, accepted), abs=1e-6)


@METHODS
@pytest.mark.parametrize(
    "readout",
    [
        "M(0.2) 1",
        "MR(0.2) 1",
        "H 1\nMRX(0.2) 1",
        "H_YZ 1\nMY(0.2) 1",
        "H_YZ 1\nMRY(0.2) 1",
        "MPP(0.2) Z1*Z2",
    ],
)
def test_a_flipped_result_hides_an_error_from_its_detector(readout, method):
    hidden, quiet = 0.1 * 0.2, 0.9 * 0.8
    text = f"X_ERROR(0.1) 0\nCX 0 1\n{readout}\n{CHECKED}"
    assert_rates(text, method, hidden / (hidden + quiet), hidden + quiet)


@METHODS
def test_a_flip_at_the_end_of_a_step_fires_its_detector(method):
    assert_rates(f"MR 1\n{CHECKED}", method, 0.2, 0.8, (FaultKind.MEASUREMENT_FLIP,))


@METHODS
@pytest.mark.parametrize("first", ["E(0.5)", "E(0.5) X1 X1"])
def test_a_link_that_does_nothing_still_ends_its_chain(first, method):
    assert_rates(f"{first}\nELSE_CORRELATED_ERROR(0.1) X0\nM 1\n{CHECKED}", method, 0.05, 1)


@pytest.mark.parametrize(("qubits", "t", "code"), [(2, 1, 1), (3, 1, 0), (3, 2, 1), (5, 2, 0)])
def test_a_decoded_experiment_fails_the_run_if_t_faults_mislead_it(project, qubits, t, code):
    targets = " ".join(map(str, range(qubits)))
    detectors = "".join(f"DETECTOR rec[-{at}] rec[-{at + 1}]\n" for at in range(1, qubits))
    text = f"X_ERROR(0.01) {targets}\nM {targets}\n{detectors}OBSERVABLE_INCLUDE(0) rec[-1]"
    project.write("memory.stim", text)
    assert project.run("rate", "memory.stim", "--t", str(t)).returncode == code
