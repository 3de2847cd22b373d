"""`check --certify` and `verify`, as a user runs them."""

import json
import re
import shutil
import subprocess
import sys

import pytest
from click.testing import CliRunner

from ftverify.checker.__main__ import main as checker_alone
from ftverify.cli.main import main

SPEC = """
@gadget(implements=Z, faults=RYDBERG, errors="Z")
def good(q: BARE):
    R([], q)
    repump(q)
    pump(q)

@gadget(implements=Z, faults=RYDBERG, errors="Z", expect="refuted")
def bad(q: BARE):
    R([], q)
"""


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def certify(*paths):
    return run("check", "--engine", "exhaustive", "--certify", "proofs", *paths)


def verify(*arguments):
    return run("verify", "--proofs", "proofs", *arguments)


@pytest.fixture
def spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = tmp_path / "specs" / "z.ft"
    path.parent.mkdir()
    path.write_text(SPEC)
    assert certify("specs").exit_code == 0
    return path


def test_the_spelling_of_the_path_does_not_matter(spec, monkeypatch):
    shutil.copytree("specs", "copy")
    for path in ("specs/", "specs/z.ft", spec, "copy"):
        result = verify(path)
        assert (result.exit_code, result.stdout.splitlines()[-1]) == (0, "2 verified")
    monkeypatch.chdir("specs")
    assert run("verify", "--proofs", "../proofs", ".").exit_code == 0


def test_specs_with_one_stem_keep_their_own_certificates(spec):
    other = spec.parents[1] / "other" / "z.ft"
    other.parent.mkdir()
    other.write_text(SPEC.replace("R([], q)", "R(q, [])"))
    assert certify(other).exit_code == 0
    assert verify("specs", "other").exit_code == 0


def test_a_harmless_edit_keeps_the_proof(spec):
    spec.write_text("# A note.\nUNUSED = 1\n" + SPEC)
    assert verify(spec).exit_code == 0


def test_a_wrong_edit_names_the_gadget_and_the_step(spec):
    spec.write_text(SPEC.replace("    pump(q)", "    I(q)"))
    result = verify("--format", "json", spec)
    good, bad = json.loads(result.stdout)["results"]
    assert result.exit_code == 1
    assert (good["gadget"], good["status"], bad["status"]) == ("good", "refused", "verified")
    assert good["step"] in verify(spec).stdout
    assert "operation" in good["step"]
    assert verify("--gadget", "bad", spec).exit_code == 0


def test_the_verdict_must_be_the_expected_one(spec):
    spec.write_text(SPEC.replace('"refuted"', '"proved"'))
    result = verify(spec)
    assert result.exit_code == 1
    assert "establishes refuted, but the spec expects proved" in result.stdout


def test_a_missing_or_damaged_certificate_fails_even_with_the_flag(spec):
    (certificate,) = spec.parents[1].glob("proofs/z/good.*.cert")
    certificate.write_bytes(certificate.read_bytes()[:-9])
    damaged = verify("--allow-uncertified", spec)
    certificate.unlink()
    missing = verify("--allow-uncertified", spec)
    assert (damaged.exit_code, missing.exit_code) == (1, 1)
    assert "truncated" in damaged.stdout
    assert "1 missing" in missing.stdout


def test_an_uncertified_gadget_is_reported_and_needs_the_flag(spec):
    spec.write_text("@gadget(faults=[])\ndef wide(a: ancillas(520)):\n    H(a)")
    assert "uncertified" in certify(spec).stdout
    allowed = verify("--allow-uncertified", spec)
    assert (verify(spec).exit_code, allowed.exit_code) == (1, 0)
    assert "too large" in allowed.stdout


def test_the_stored_protocols_verify_alone(spec):
    results = json.loads(verify("--store-protocols", "--format", "json", spec).stdout)["results"]
    assert [checker_alone([each["protocol"], each["certificate"]]) for each in results] == [0, 0]


def test_a_file_with_observables_is_verified_with_its_distance(spec):
    file = spec.with_name("repetition.stim")
    checks = "DETECTOR rec[-3] rec[-2]\nDETECTOR rec[-2] rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    file.write_text("X_ERROR(0.01) 0 1 2\nM 0 1 2\n" + checks)
    assert certify(file).exit_code == 0
    assert "is proved\n  distance: 3\n" in verify(file).stdout
    file.write_text("X_ERROR(0.01) 0 1 2\nE(0.1) X0 X1\nM 0 1 2\n" + checks)
    assert verify(file).exit_code == 1


def test_a_bad_spec_exits_with_2(spec):
    spec.write_text("def (")
    assert verify(spec).exit_code == 2


NEEDED = re.compile(
    r"ftverify(\.(algebra|model|files|sharing|source|runner|certify|checker|cli|report)\b.*)?"
)
NEEDLESS = re.compile(
    r"ftverify\.(cli\.commands\.(?!verify)|report\.(verdicts|html|pictures|analyses\.(?!verif))"
    r"|runner\.verdicts|source\.(stim|qasm|circuits\.(?!reading|request))|certify\.(?!store$)"
    r"|algebra\.errors|checker\.(generators|files\.protocol|runs\.(format1|replay)))"
)


def test_verify_loads_nothing_that_it_does_not_need(spec):
    """The workers do most of the importing, and Python reports theirs too."""
    command = [sys.executable, "-v", "-m", "ftverify", "verify", "--proofs", "proofs"]
    done = subprocess.run([*command, "--gadget", "good", spec], capture_output=True, text=True)
    loaded = set(re.findall(r"import '(ftverify[\w.]*)'", done.stderr))
    assert done.returncode == 0
    assert {"ftverify.checker.runs.proof", "ftverify.source.python.machine"} <= loaded
    assert [name for name in loaded if NEEDLESS.match(name) or not NEEDED.fullmatch(name)] == []
