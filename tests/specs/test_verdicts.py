"""Every gadget of the library gets the verdict that it expects, as in `make check`."""

from pathlib import Path

import pytest

from ftverify.source.loader import load

SPECS = Path(__file__).parents[2] / "specs"
FILES = [file.relative_to(SPECS).as_posix() for file in sorted(SPECS.rglob("*.ft"))]
SLOW = {}
"""The gadgets that take over three seconds."""


@pytest.mark.parametrize("file", FILES)
def test_the_quick_gadgets(project, file):
    check(
        project, file, [name for name in load(SPECS / file).names if name not in SLOW.get(file, ())]
    )


@pytest.mark.slow
@pytest.mark.parametrize(("file", "name"), [(file, name) for file in SLOW for name in SLOW[file]])
def test_a_slow_gadget(project, file, name):
    check(project, file, [name])


def check(project, file, names):
    if names:  # Some files only have routines for others to import.
        done = project.run("check", SPECS / file, "--jobs=1", *(f"--gadget={n}" for n in names))
        assert done.returncode == 0, done.stdout + done.stderr
