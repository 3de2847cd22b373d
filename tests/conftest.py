import contextlib
import json
import subprocess
import sys
import textwrap

import pytest
from click.testing import CliRunner
from hypothesis import settings

from ftverify.cli.main import main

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
