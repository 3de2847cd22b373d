"""A counterexample as text."""

import pytest

SPEC = """
    @gadget(faults=[], expect="refuted")
    def g(a: ANCILLA, b: ANCILLA):
        X(b)
        for zeros in [40, 3]:
            for _ in range(zeros):
                measure(a)
            measure(b)
        assert False
"""


def test_a_long_row_of_zeros_is_folded(project):
    text = " ".join(project.run("check", project.write("s.ft", SPEC)).stdout.split())
    zero, one = "measure(a) = 0", "measure(b) = 1"
    told = [zero, "38 more that are all 0", zero, one, zero, zero, zero, one]
    assert f"outcomes {', '.join(told)} end" in text


@pytest.mark.parametrize("form", ["text", "json", "html", "sarif", "junit"])
def test_a_fault_before_the_measurement_that_ends_the_run_is_told(project, form):
    source = """
        @gadget(faults=[IMAGING_LOSS])
        def g(a: ancillas(2)):
            measure_pauli("ZZ", a)
    """
    done = project.run("check", "--format", form, project.write("s.ft", source))
    assert done.returncode == 1
    assert ('"before": true' if form == "json" else "before measure_pauli") in done.stdout


def test_a_result_that_only_pads_a_record_is_not_told(project):
    circuit = "MPAD 0\nH 0\nCX 0 1 1 2\nX_ERROR(0.1) 2\nCX 2 3\n"
    text = project.run("check", "--engine=exhaustive", project.write("p.stim", circuit)).stdout
    assert text.startswith("REFUTED") and "outcomes" not in text
