"""A tag that is ignored is named by every command that reads its file."""

import pytest

from tests.source.circuit_files import CAT, FLAGGED_CAT

SPEC = """
    CAT = code(["XXXX", "ZZII", "IZZI", "IIZZ"], [])

    @gadget(faults=CIRCUIT)
    def cat(q: fresh(CAT), flag: ANCILLA):
        if any(circuit("cat.stim")(q + [flag])):
            reject()
"""
WITH_JSON = ["check", "verify --proofs .", "faults", "mutate"]


def tagged(text):
    return text.replace("H 0", "H[my label] 0")


@pytest.mark.parametrize("file", ["cat.stim", "spec.ft"])
@pytest.mark.parametrize("command", [*WITH_JSON, "export", "draw", "decode"])
def test_a_command_names_an_ignored_tag(project, file, command):
    project.write("cat.stim", tagged(FLAGGED_CAT))
    project.write("spec.ft", SPEC)
    done = project.run(*command.split(), file)
    assert (done.stdout + done.stderr).count("without the tag `my label` (line 1)") == 1
    if command in WITH_JSON:
        _, report = project.json(*command.split(), file)
        warnings = report.get("warnings") or report["results"][0]["warnings"]
        assert warnings[0]["code"] == "ignored-tag"


def test_a_refutation_and_a_distance_name_it_too(project):
    code, report = project.json("check", project.write("cat.stim", tagged(CAT)))
    assert (code, report["results"][0]["warnings"][0]["code"]) == (1, "ignored-tag")
    text = "H 0\nZ_ERROR(0.1) 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert "`my label`" in project.run("distance", project.write("a.stim", tagged(text))).stdout
    assert "`my label`" in project.json("distance", "a.stim")[1]["warnings"][0]["message"]


def test_a_spec_plays_a_loop_and_refuses_sweep_bits(project):
    attempt = "reset d; reset f; h d[0]; for int i in [0:2] cx d[i], d[i + 1];"
    check = "cx d[0], f; cx d[3], f; again = measure f;"
    loop = f"qubit[4] d; qubit f; bit again = 1; while (again) {{ {attempt} {check} }}"
    project.write("cat.qasm", loop)
    retrying = SPEC.replace("cat.stim", "cat.qasm").replace("any(", "(").replace("]))", "]))[-1]")
    code, report = project.json("check", project.write("spec.ft", retrying))
    assert (code, report["results"][0]["warnings"]) == (0, [])
    project.write("cat.stim", "CX sweep[0] 0\n" + FLAGGED_CAT)
    done = project.run("check", project.write("spec.ft", SPEC))
    assert done.returncode == 2
    assert "`circuit` does not support `sweep` bits" in done.stderr
