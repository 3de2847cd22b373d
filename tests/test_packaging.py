import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


def test_the_wheel_brings_its_own_library(tmp_path):
    [wheel] = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    (tmp_path / "g.ft").write_text(
        "from codes import STEANE\nfrom leakage import rydberg_cz\n"
        "@gadget(faults=[])\ndef g(q: STEANE): rydberg_cz(q[0], q[0])\n"
    )

    def check(path):
        command = [sys.executable, "-m", "ftverify", "check", "--engine=exhaustive", path]
        environment = {**os.environ, "PYTHONPATH": str(site)}
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )

    assert check(site / "ftverify/specs/ryd7_gates.ft").returncode == 0
    # The error is inside the library, so its message shows which copy was read.
    assert str(site / "ftverify/specs/leakage.ft") in check("g.ft").stderr
