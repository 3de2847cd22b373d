from ftverify.model.limits import Limits
from ftverify.report.pictures.figures import file_figures
from ftverify.source.qasm.reader import read_qasm


def test_a_drawing_shows_one_pass_of_a_retry():
    circuit = read_qasm("qubit q; while (measure q) { x q; }", "a.qasm", Limits())
    assert [figure.name for figure in file_figures(circuit)] == ["measure", "x", "measure"]
