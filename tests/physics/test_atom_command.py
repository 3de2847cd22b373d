import json
import os
import subprocess
import sys

import pytest
from click.testing import CliRunner

from ftverify.cli.commands.atom import atom
from ftverify.physics.rates import arc_atom


def run(*arguments):
    return CliRunner().invoke(atom, arguments, catch_exceptions=False)


@pytest.fixture
def without_arc(monkeypatch):
    arc_atom.cache_clear()
    monkeypatch.setitem(sys.modules, "arc", None)


def test_without_arc_the_rest_still_prints(without_arc):
    result = run("87Rb")
    assert result.exit_code == 0
    for text in ("0.5511", "ARC is not installed", "[arc]", "after 10 cycles", "1.02 on average"):
        assert text in result.stdout
    assert "lifetime    " not in result.stdout


def test_json_without_arc(without_arc):
    document = json.loads(run("85Rb", "--m", "2", "--format", "json").stdout)
    assert (document["schema"], document["species"], document["rates"]) == (1, "85Rb", None)
    assert document["state"] == {"term": "70S1/2", "m": 2, "m_j": 0.5, "m_i": 1.5}
    assert "pip install " in document["arc_problem"]["install"]
    assert sum(row["shortest"] for row in document["decay"]["levels"]) == pytest.approx(1)
    kept = {entry["scheme"]: entry["keeps_bias"] for entry in document["pumping"]}
    assert kept == {"one-sided": True, "two-sided": False}


def test_text_with_arc():
    pytest.importorskip("arc")
    output = run("40K", "--state", "15S", "--temperature", "0").stdout
    for text in ("ONE = (4.5, 0.5)", "Outside the fault model", "Rates at 0 K", "blackbody   0/s"):
        assert text in output


@pytest.mark.slow
def test_arc_needs_no_network_and_writes_nothing_into_the_project(tmp_path):
    pytest.importorskip("arc")
    script = """
import sys
from ftverify.cli.commands.atom import atom
def refuse(event, arguments):
    assert event not in ("socket.connect", "socket.getaddrinfo", "socket.sendto"), event
sys.addaudithook(refuse)
atom(["Na", "--state", "15D3/2", "--format", "json"])
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr
    document = json.loads(done.stdout)
    assert document["arc_problem"] is None
    assert 0 < document["rates"]["lifetime"] < document["rates"]["radiative_lifetime"]
    covered = sum(row["full"] for row in document["decay"]["levels"] if row["covered"])
    assert 1 - covered == pytest.approx(document["decay"]["uncovered"], abs=1e-4)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["87Sr"], "not an alkali isotope"),
        ([""], "Use one of 6Li"),
        (["Rb"], "Use one of 85Rb, 87Rb."),
        (["Cs", "--state", "70F"], "like 70S or 60D5/2"),
        (["Cs", "--state", "70D"], "must be 70D3/2 or 70D5/2"),
        (["Cs", "--state", "70S3/2"], "must be 70S1/2"),
        (["Cs", "--state", "6S"], "from 15 to 120"),
        (["Cs", "--m", "5"], "from 0 to 4"),
        (["Cs", "--m", "0.5"], "in steps of 1"),
        (["Cs", "--m", "nan"], "cannot be nan"),
        (["87Rb", "--state", "70D5/2", "--m", "0"], "from 1 to 4"),
        (["Cs", "--temperature", "-1"], "from 0 to 1000 K"),
        (["Cs", "--temperature", "nan"], "from 0 to 1000 K"),
        (["Cs", "--transport", "50", "0", "50"], "from 0.1 to"),
        (["Cs", "--transport", "inf", "250", "50"], "from 0.1 to"),
    ],
)
def test_bad_values(arguments, message):
    result = run(*arguments)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
