import json
from textwrap import dedent

import pytest
from click.testing import CliRunner

from ftverify.cli.main import main


@pytest.fixture
def run():
    def invoke(*arguments):
        return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)

    return invoke


@pytest.fixture
def result_of(run):
    """The JSON of a command's one result."""

    def invoke(*arguments, exit_code=0):
        result = run(*arguments, "--format", "json")
        assert result.exit_code == exit_code, result.output
        [only] = json.loads(result.stdout)["results"]
        return only

    return invoke


@pytest.fixture
def spec(tmp_path):
    def write(text, name="spec.ft"):
        (tmp_path / name).write_text(dedent(text))
        return tmp_path / name

    return write
