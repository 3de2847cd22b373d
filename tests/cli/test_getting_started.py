"""`init`, `library`, `stub` and the pre-commit hook."""

import ast
import builtins
import re
import shlex
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner
from ruamel.yaml import YAML

from ftverify.cli.main import main
from ftverify.cli.project_files import WORKFLOW
from ftverify.model.operation_table import OPERATIONS
from ftverify.source.importer import VOCABULARY
from ftverify.source.python.values import Builtin
from ftverify.source.vocabulary.gadgets import OPTIONS

ROOT = Path(__file__).parents[2]


def run(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


def read_yaml(path):
    return YAML(typ="safe").load(Path(path))


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_new_project_passes_its_own_workflow_and_the_hook():
    assert "set FTVERIFY_SOURCE" in run("init").stdout
    workflow = read_yaml(WORKFLOW)
    install, prove = [step["run"] for step in workflow["jobs"]["check"]["steps"] if "run" in step]
    unset = subprocess.run(["/bin/sh", "-c", install], env=workflow["env"], capture_output=True)
    assert unset.returncode and b"FTVERIFY_SOURCE: Set it" in unset.stderr
    done = run(*shlex.split(prove)[1:])
    assert (done.exit_code, done.stdout.splitlines()[-1]) == (0, "1 proved, 1 refuted")
    assert Path(workflow["jobs"]["check"]["steps"][-1]["with"]["path"]).is_file()

    [hook] = read_yaml(ROOT / ".pre-commit-hooks.yaml")
    assert re.search(hook["files"], "specs/A.FT") and not re.search(hook["files"], "a.ft.md")
    spec = Path("specs/cz.ft")
    spec.write_text(spec.read_text().replace("        clean([x, y])\n", ""))
    assert run(*hook["entry"].split()[1:], *hook["args"], "--engine=exhaustive").exit_code == 1


def test_init_never_overwrites():
    Path("p/specs").mkdir(parents=True)
    Path("p/specs/cz.ft").write_text("mine")
    Path("p/specs/__builtins__.pyi").symlink_to("nowhere")
    source = 'wheels/"a": $b é #.whl'
    assert run("init", "p", "--install-from", source).stdout.count("kept") == 2
    assert run("init", "p", "--install-from", "other").stdout.count("kept") == 4
    assert Path("p/specs/cz.ft").read_text() == "mine" and not Path("p/specs/nowhere").exists()
    assert read_yaml(f"p/{WORKFLOW}")["env"] == {"FTVERIFY_SOURCE": source}


@pytest.mark.parametrize("source", ["", "a\nb", "${{ secrets.X }}", "--index-url=x"])
def test_a_source_that_is_more_than_a_source_is_refused(source):
    assert run("init", "p", "--install-from", source).exit_code == 2 and not Path("p").exists()


def test_bundled_specs_are_listed_shown_and_checked_by_name():
    names = [line.split()[0] for line in run("library").stdout.splitlines()]
    assert {ROOT / "specs" / f"{name}.ft" for name in names} == set(ROOT.glob("specs/**/*.ft"))
    shown = run("library", "paper/algorithm1").stdout_bytes
    assert shown == (ROOT / "specs/paper/algorithm1.ft").read_bytes()
    done = run("check", "library:ryd7_gates", "--gadget=hadamard", "--engine=exhaustive")
    assert done.exit_code == 0 and done.stdout.startswith("PROVED  hadamard")


@pytest.mark.parametrize(
    ("arguments", "hint"),
    [
        (("check", "ryd3"), "write `library:ryd3`"),
        (("check", "library:ryd7_gate"), "Did you mean `library:ryd7_gates`?"),
        (("faults", "library:"), "`ftverify library` lists them"),
        (("library", "../examples/cz"), "no bundled spec has this name"),
    ],
)
def test_a_wrong_name_says_what_to_write(arguments, hint):
    done = run(*arguments)
    assert done.exit_code == 2 and hint in done.stderr


def stub():
    body = ast.parse(run("stub").stdout).body
    functions = {node.name: node for node in body if isinstance(node, ast.FunctionDef)}
    return functions, {node.target.id for node in body if isinstance(node, ast.AnnAssign)}


def test_the_stub_has_the_whole_vocabulary():
    functions, constants = stub()
    assert {*functions, *constants} == set(VOCABULARY) - set(dir(builtins))
    assert [each.arg for each in functions["gadget"].args.kwonlyargs] == list(OPTIONS)
    for name in OPERATIONS.keys() & VOCABULARY.keys():
        entry, node = OPERATIONS[name], functions[name]
        assert tuple(each.arg for each in node.args.args) == entry.parameters
        assert ast.get_docstring(node).split() == entry.summary.split()
    assert ast.unparse(functions["X"].args) == "atoms: _Any, when: _Any=True"


def test_a_new_name_reaches_the_stub(monkeypatch):
    def novel(machine, /, a, b=2, *, c=(), **rest):
        r'''A "quoted" \ word"'''

    monkeypatch.setitem(VOCABULARY, "novel", Builtin("novel", novel))
    node = stub()[0]["novel"]
    assert ast.unparse(node.args) == "a: _Any, b: _Any=2, *, c: _Any=..., **rest: _Any"
    assert ast.get_docstring(node) == novel.__doc__
