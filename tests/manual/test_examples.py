import shutil

import click
import pytest

from tests.manual.examples import ROOT, Reader, shows

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SLOW_PAGES = [page for page in PAGES if "<!-- test: slow" in page.read_text("utf-8")]


@pytest.mark.parametrize(
    ("page", "slow"),
    [pytest.param(page, False, id=page.stem) for page in PAGES]
    + [
        pytest.param(page, True, id=f"{page.stem}-slow", marks=pytest.mark.slow)
        for page in SLOW_PAGES
    ],
)
def test_the_examples_of_a_page(page, slow, tmp_path, monkeypatch):
    for folder in ("specs", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    Reader(tmp_path, slow).follow(page.read_text("utf-8"))


WRONG_GADGET = "@gadget(implements=X, faults=[])\ndef g(q: BARE):\n    Z(q)"


@pytest.mark.parametrize(
    ("mark", "language", "text", "complaint"),
    [
        ("", "text", "words", "has no mark"),
        ("", "", "words", "has no mark"),
        ("not run", "text", "words", "unknown mark"),
        ("", "python", WRONG_GADGET, "REFUTED"),
        ("", "python", "A = undefined", "undefined"),
        ("", "sh", "true\nfalse", "false"),
        ("", "console", "$ echo a\nb", "echo a"),
        ("", "console", "$ false\n…", "false"),
        ("output of echo a", "text", "b", "echo a"),
        ("file a.ft", "python", "", "never used"),
        ("script", "python", "assert 0, 'ran'", "ran"),
        ("slow", "sh", "ftverify check --fast a.ft", "--fast"),
        ("not run: long", "sh", "make nothing", "no target"),
    ],
)
def test_a_wrong_example_fails(tmp_path, mark, language, text, complaint):
    page = f"<!-- test: {mark} -->\n" * bool(mark) + f"```{language}\n{text}\n```\n"
    with pytest.raises((AssertionError, click.UsageError), match=complaint):
        Reader(tmp_path).follow(page)


def test_only_an_ellipsis_leaves_output_out():
    assert shows("a\n…\nd e…\n", "a\nb\nc\nd e f\n")
    assert not shows("a\nc\n", "a\nb\nc\n")
    assert not shows("a\n", "a\nb\n")
    assert not shows("…\nb\n…\na\n", "a\nb\n")
