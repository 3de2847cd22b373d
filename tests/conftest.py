import json
import subprocess
import sys
import textwrap

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class Project:
    """A user's folder, in which the command runs as a process of its own."""

    def __init__(self, folder):
        self.folder = folder

    def write(self, name, text):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return name

    def command(self, *arguments):
        return [sys.executable, "-m", "ftverify", *map(str, arguments)]

    def run(self, *arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
        done = subprocess.run(self.command(*arguments), cwd=self.folder, text=True, **options)
        assert "Traceback" not in done.stderr
        return done

    def json(self, *arguments):
        done = self.run(*arguments, "--format", "json")
        return done.returncode, json.loads(done.stdout)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)
