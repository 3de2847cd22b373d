import contextlib
import gc
import json
import os
import subprocess
import sys
import textwrap
from importlib import import_module
from pkgutil import walk_packages

import pytest
from click.testing import CliRunner
from hypothesis import settings

import ftverify
from ftverify.cli.main import main

SLOW = "FTVERIFY_SLOW"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class Project:
    """A user's folder, in which the command runs."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return name

    def command(self, *arguments):
        return [sys.executable, "-m", "ftverify", *map(str, arguments)]

    def run(self, *arguments, input=None, **options):
        """With options of `subprocess.run`, in a process of its own. That takes longer."""
        if options:
            options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
            command = self.command(*arguments)
            done = subprocess.run(command, cwd=self.folder, text=True, input=input, **options)
        else:
            with contextlib.chdir(self.folder):
                words = list(map(str, arguments))
                result = CliRunner().invoke(main, words, input, None, False, prog_name="ftverify")
            done = subprocess.CompletedProcess(
                words, result.exit_code, result.stdout, result.stderr
            )
        assert "Traceback" not in done.stderr
        return done

    def json(self, *arguments):
        done = self.run(*arguments, "--format", "json")
        return done.returncode, json.loads(done.stdout)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left to `make verify`, which sets FTVERIFY_SLOW")


def pytest_addoption(parser):
    parser.addoption("--slow-only", action="store_true", help="leave out what `make test` runs")


def pytest_collection_modifyitems(config, items):
    """A module that reads FTVERIFY_SLOW itself does more under it, so it counts as slow too."""
    if config.getoption("--slow-only"):
        longer = {path for path in {item.path for item in items} if SLOW in path.read_text("utf-8")}
        items[:] = [
            item for item in items if item.get_closest_marker("slow") or item.path in longer
        ]
    if not os.environ.get(SLOW):
        for item in items:
            if item.get_closest_marker("slow"):
                item.add_marker(pytest.mark.skip(reason="`make verify` runs it"))


def pytest_collection_finish():
    """Each command forks its workers, which would otherwise all import these anew."""
    for module in ["z3", *(each.name for each in walk_packages(ftverify.__path__, "ftverify."))]:
        import_module(module)
    # As in a worker: tests make millions of objects and few cycles.
    gc.freeze()
    gc.set_threshold(100_000, 20, 100)
