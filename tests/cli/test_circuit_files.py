"""`check`, `verify` and `export` on Stim and OpenQASM files."""

import re
import subprocess
import sys
from pathlib import Path

import stim

from tests.source.circuit_files import CAT, FLAGGED_CAT

SPEC = """
    @gadget(faults=CIRCUIT)
    def cat(q: fresh(code(["XXXX", "ZZII", "IZZI", "IIZZ"], []))):
        H(q[0])
        for i in range(3):
            CX(q[i], q[i + 1])

    @gadget(faults=[], implements=T)
    def magic(a: BARE):
        T(a)
"""
QASM = "OPENQASM 2.0;\nqreg d[4];\nh d[0];\ncx d[0],d[1];\ncx d[1],d[2];\ncx d[2],d[3];\n"


def memory(distance):
    noise = {"after_clifford_depolarization": 0.001, "before_measure_flip_probability": 0.001}
    task = "surface_code:rotated_memory_z"
    return str(stim.Circuit.generated(task, distance=distance, rounds=2, **noise))


def test_files_give_the_keys_of_any_gadget(project):
    files = {
        "a.ft": SPEC,
        "good.STIM": FLAGGED_CAT,
        "b.qasm": QASM,
        "m3.stim": memory(3),
        "m2.stim": memory(2),
    }
    code, report = project.json("check", *(project.write(*file) for file in files.items()))
    cat, magic, good, qasm, m3, m2 = report["results"]
    assert code == 1
    assert [
        (each["gadget"], each["verdict"], each["reading"]) for each in (good, qasm, m3, m2)
    ] == [
        ("good", "proved", "state-preparation"),
        ("b", "refuted", "state-preparation"),
        ("m3", "proved", "observables"),
        ("m2", "refuted", "observables"),
    ]
    for each in (good, m3):
        assert each.keys() == {*magic, "reading"}
        assert each["cost"].keys() == magic["cost"].keys()
    for each in (qasm, m2):
        assert each["counterexample"].keys() == cat["counterexample"].keys()
        for fault in each["counterexample"]["faults"]:
            assert fault.keys() >= cat["counterexample"]["faults"][0].keys()
            assert files[fault["file"]].split("\n")[fault["line"] - 1].split()[0][:2] in (
                "cx",
                "DE",
                "X_",
            )
    assert [fault["run"] for fault in m2["counterexample"]["faults"]] == [1, 2]


def test_the_options_and_the_text(project):
    project.write("m.stim", memory(3))
    done = project.run("check", "m.stim", "--t", 2, "--faults", "circuit")
    assert done.returncode == 1
    for words in ("file has observables", "PAULI, MEASUREMENT_FLIP", "in run 2", "differ in L0"):
        assert words in done.stdout
    project.write("c.stim", FLAGGED_CAT)
    code, report = project.json(
        "check", "c.stim", "--rydberg", "never", "--faults", "RYDBERG_LEAKAGE"
    )
    [result] = report["results"]
    assert (code, result["reason"], result["property"]["rydberg"]) == (
        1,
        "residual-rydberg",
        "never",
    )
    assert project.run("check", "c.stim", "--errors", "z").returncode == 1


def test_bad_input_exits_with_2_and_hides_nothing(project):
    project.write("m.stim", memory(3))
    project.write("random.stim", "H 0\nM 0\nDETECTOR rec[-1]\nM 1\nOBSERVABLE_INCLUDE(0) rec[-1]")
    project.write("c.stim", FLAGGED_CAT)
    code, report = project.json("check", "random.stim", "absent.qasm", "c.stim")
    assert (code, [each["gadget"] for each in report["results"]]) == (2, ["c"])
    assert [(each["file"], each["line"]) for each in report["errors"]] == [
        ("random.stim", 3),
        ("absent.qasm", None),
    ]
    assert "D0" in report["errors"][0]["message"]
    for arguments, words in [
        (["m.stim", "--errors", "Z"], "--errors does not apply"),
        ([project.write("a.ft", SPEC), "--t", 2], "are for .stim and .qasm files"),
        (["c.stim", "--limit", "circuit_bytes=10"], "too large"),
    ]:
        done = project.run("check", *arguments)
        assert (done.returncode, words in done.stderr) == (2, True)


def test_the_time_limit(project):
    project.write("m.stim", memory(9))
    project.write("long.qasm", "qreg q[2];\n" + "cx q[0], q[1];\n" * 50_000)
    code, report = project.json("check", "m.stim", "long.qasm", "--timeout", 0.01, "--t", 4)
    assert code == 3
    assert [each["why_unknown"] for each in report["results"]] == [
        "the time limit of 0.01 s ran out"
    ] * 2


def test_certificates(project):
    project.write("c.stim", FLAGGED_CAT)
    assert (
        project.run(
            "check", "c.stim", "--faults", "Z_FAULT", "--errors", "Z", "--certify", "p"
        ).returncode
        == 0
    )
    assert (
        project.run(
            "verify", "c.stim", "--faults", "Z_FAULT", "--errors", "Z", "--proofs", "p"
        ).returncode
        == 0
    )
    assert project.run("verify", "c.stim", "--errors", "Z", "--proofs", "p").returncode == 1


def test_export(project):
    project.write("a.ft", SPEC)
    assert stim.Circuit(project.run("export", "a.ft", "--gadget", "cat").stdout) == stim.Circuit(
        CAT
    )
    done = project.run("export", "a.ft", "--gadget", "cat", "--counterexample", "-o", "out.stim")
    circuit = stim.Circuit.from_file(project.folder / "out.stim") + stim.Circuit("M 0 1 2 3")
    assert (done.returncode, set(circuit.compile_sampler().sample(20).sum(axis=1))) == (0, {2})
    for arguments, words in [
        (["--gadget", "magic"], "a.ft:9:5: error: `T` is not Clifford"),
        (["--gadget", "magic", "--counterexample"], "is proved"),
        ([], "Choose one with --gadget"),
    ]:
        done = project.run("export", "a.ft", *arguments)
        assert (done.returncode, done.stdout, words in done.stderr) == (2, "", True)


def test_the_examples_of_the_manual(project):
    page = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
    project.write("cat.stim", blocks["stim"])
    project.write("short.stim", "\n".join(blocks["stim"].splitlines()[:-2]))
    project.write("spec.ft", blocks["python"])
    _, report = project.json("check", "cat.stim", "short.stim", "spec.ft")
    assert [each["verdict"] for each in report["results"]] == ["proved", "refuted", "proved"]


def test_a_spec_loads_no_parser_of_circuits():
    modules = "ftverify.cli.main, ftverify.runner.verdicts.checking"
    probe = f"import sys, {modules}; print({{'stim', 'openqasm3', 'antlr4'}} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", probe], text=True) == "set()\n"


def warnings_of(project, *arguments):
    code, report = project.json("check", *arguments)
    assert code == 0
    return {note["code"]: note["message"] for note in report["results"][0]["warnings"]}


def test_a_proof_that_models_no_leak_says_so(project):
    for name, text in {"cat.stim": FLAGGED_CAT, "memory.stim": memory(3)}.items():
        project.write(name, text)
        assert "no-leakage" in warnings_of(project, name, "--rydberg=never", "--faults=Z_FAULT")
        assert "--rydberg" in warnings_of(project, name, "--faults=RYDBERG")["no-location"]


def test_an_observable_that_reads_nothing_is_pointed_out(project):
    project.write("c.stim", "X_ERROR(0.1) 0\nM 0\n" + "OBSERVABLE_INCLUDE(0) rec[-1]\n" * 2)
    assert "empty-observable" in warnings_of(project, "c.stim")


def test_export_never_overwrites_its_source(project):
    for name, text in {"cat.stim": CAT, "cat.qasm": QASM}.items():
        assert project.run("export", project.write(name, text), "-o", f"./{name}").returncode == 2
        assert (project.folder / name).read_text() == text.lstrip("\n")


def test_faults_lists_the_locations_that_a_proof_counts(project):
    project.write("m.stim", memory(3))
    project.write("c.stim", FLAGGED_CAT + "MR 4\n")
    for file in ("m.stim", "c.stim"):
        for options in ([], ["--faults", "Z_FAULT,CIRCUIT"]):
            [verdict] = project.json("check", file, *options)[1]["results"]
            code, report = project.json("faults", file, *options)
            assert (code, report["results"][0]["counts"]) == (0, verdict["locations"])


SPARE = """R 0 1 2 3
X 0
CX 0 1 0 2
H 3
X_ERROR(0.1) 0 1 2
M 0 1 2 3
DETECTOR rec[-4] rec[-3]
DETECTOR rec[-3] rec[-2]
OBSERVABLE_INCLUDE(0) rec[-2]
"""


def test_faults_gives_the_leaks_of_an_experiment_their_operators(project):
    project.write("m.stim", SPARE)
    _, report = project.json("faults", "m.stim", "--rydberg", "each-gate")
    leaks = [each for each in report["results"][0]["locations"] if each["kind"] == "CONTROL_DECAY"]
    assert [each["line"] for each in leaks] == [3, 3]
    assert all(each["effects"][0]["operators"] for each in leaks)


def test_mutate_removes_the_steps_of_an_experiment(project):
    project.write("m.stim", SPARE)
    code, report = project.json("mutate", "m.stim", "--jobs", 1)
    steps = report["results"][0]["operations"]
    needed = [(each["operation"], *each["atoms"]) for each in steps if each["status"] == "needed"]
    gates = [("X", "q[0]"), ("CX", "q[0]", "q[1]"), ("CX", "q[0]", "q[2]")]
    assert (code, len(steps)) == (0, 12)
    assert needed == [*gates, ("M", "q[0]"), ("M", "q[1]"), ("M", "q[2]")]
    assert project.run("mutate", "m.stim", "--t", 2).returncode == 1


def test_mutate_removes_a_gate_of_several_parts_as_a_whole(project):
    project.write("c.stim", CAT + "CY 0 4 3 4\nMR 4\nSQRT_X 5\nSQRT_X_DAG 5\n")
    steps = project.json("mutate", "c.stim", "--jobs", 1)[1]["results"][0]["operations"]
    assert [(each["operation"], *each["atoms"], each["status"]) for each in steps[4:]] == [
        ("CY", "q[0]", "q[4]", "needed"),
        ("CY", "q[3]", "q[4]", "needed"),
        ("measure", "q[4]", "needed"),
        ("reset", "q[4]", "unneeded"),
        ("SQRT_X", "q[5]", "needed"),
        ("SQRT_X_DAG", "q[5]", "needed"),
    ]
