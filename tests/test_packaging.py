"""Installs outside the checkout, and uses the result as a user would.

The quick run borrows the dependencies of this environment. With FTVERIFY_CLEAN_INSTALL=1, which
`make clean-install` sets, pip fetches them, and so shows that the declared ones are enough.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path
from types import SimpleNamespace

import pytest
from hatchling.builders.wheel import WheelBuilder

from ftverify import installation

ROOT = Path(__file__).parents[1]
CLEAN = bool(os.environ.get("FTVERIFY_CLEAN_INSTALL"))


def wheel(folder):
    [built] = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    return built


def git_url(folder):
    """A repository of the files as they are now, committed or not."""
    for name in ("ftverify", "specs"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder / name)
    settings = ["-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false"]
    for words in (["init"], ["add", "."], ["commit", "-m", "All"]):
        subprocess.run(["git", *settings, *words], cwd=folder, check=True, capture_output=True)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("source", [wheel, pytest.param(git_url, marks=pytest.mark.slow)])
def test_an_installation_proves_a_bundled_spec(source, tmp_path, monkeypatch):
    # Under a git hook these would point at the checkout's own repository.
    for name in [name for name in os.environ if name.startswith(("GIT_", "PYTHONPATH"))]:
        monkeypatch.delenv(name)
    home = tmp_path / "environment"
    venv.create(home, symlinks=True, with_pip=CLEAN)
    site = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    if not CLEAN:
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    def run(program, *arguments, code=0):
        command = [home / "bin" / program, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout + done.stderr

    lean = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile", "--ignore-installed"]
    run("python", "-m", "pip", "install", *([] if CLEAN else lean), source(tmp_path / "source"))
    shutil.rmtree(tmp_path / "source")

    proof = run("ftverify", "check", "library:ryd7_gates", "--gadget=cz", "--engine=exhaustive")
    assert proof.startswith(f"PROVED  cz  ({site / 'ftverify/specs/ryd7_gates.ft'}:")
    assert (site / "ftverify/py.typed").exists() and (site / "ftverify/__init__.pyi").exists()
    ask = "from ftverify.installation import extra_command; print(extra_command('plot'))"
    *pip, requirement = shlex.split(run("python", "-c", ask))
    assert pip == [str(home / "bin/python"), "-m", "pip", "install"]
    assert requirement.startswith("matplotlib>=")
    if CLEAN:
        use_every_dependency(run, tmp_path)


def use_every_dependency(run, folder):
    (folder / "a.stim").write_text("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n")
    (folder / "b.qasm").write_text('OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[1];\nh q[0];\n')
    run("ftverify", "init")
    (folder / "specs/bch.ft").write_text("CODE = css(bch_checks(7, 3), bch_checks(7, 3))\n")
    run("ftverify", "check", "specs", "b.qasm", "--certify=proofs", "-o", "report.sarif")
    run("ftverify", "verify", "specs", "--proofs=proofs")
    run("ftverify", "check", "a.stim", code=1)
    run("ftverify", "distance", "a.stim")
    run("python", "-c", "import ftverify, rich.progress; assert ftverify.check('b.qasm')")
    assert "pip install 'arc-alkali" in run("ftverify", "atom", "RB87").lower()
    plot = ("ftverify", "rate", "library:ryd7_gates", "--gadget=hadamard", "--plot=a.svg")
    advice = shlex.split(run(*plot, code=2).partition("Run: ")[2])
    run(*advice)
    run(*plot)


def git(url):
    return {"url": url, "vcs_info": {"vcs": "git", "commit_id": "abc"}}


@pytest.mark.parametrize(
    ("origin", "expected"),
    [
        (git("https://example.org/f.git"), "git+https://example.org/f.git@abc"),
        (git("https://me:token@example.org/f"), "git+https://example.org/f@abc"),
        (git("ssh://git@example.org/f"), "git+ssh://git@example.org/f@abc"),
        (git("file:///home/f"), None),
        ({"url": "https://example.org/f.whl"}, "https://example.org/f.whl"),
        ({"url": "https://example.org/f.whl?token=1"}, None),
        ({}, None),
    ],
)
def test_where_another_machine_gets_this_build(origin, expected, monkeypatch):
    record = SimpleNamespace(read_text=lambda name: json.dumps(origin))
    monkeypatch.setattr(installation.metadata, "distribution", lambda name: record)
    assert installation.remote_source() == expected


def test_the_command_starts_without_a_heavy_import():
    heavy = {"galois", "numba", "numpy", "openqasm3", "rich", "stim", "z3"}
    script = "import sys, ftverify.cli.main as m; dict(m.main.commands); print(*sys.modules)"
    assert not heavy & set(
        subprocess.check_output([sys.executable, "-c", script], text=True).split()
    )
