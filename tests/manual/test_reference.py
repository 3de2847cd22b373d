import re
from dataclasses import asdict

import pytest

from ftverify.model.limits import Limits
from ftverify.source.importer import VOCABULARY
from ftverify.source.python.values import Builtin
from ftverify.source.vocabulary.gadgets import OPTIONS
from manual.mkdocs_hooks import on_page_markdown
from manual.reference import DOCS, pages

LANGUAGE = (DOCS / "language.md").read_text("utf-8")


def test_the_reference_is_fresh():
    committed = {path: path.read_text("utf-8") for path in (DOCS / "reference").iterdir()}
    assert committed == pages(), "run `make reference`"


def test_a_new_name_needs_a_docstring_and_a_definition(monkeypatch):
    def novel(machine, /):
        pass

    monkeypatch.setitem(VOCABULARY, "novel", Builtin("novel", novel))
    with pytest.raises(LookupError, match="defined in none"):
        pages()
    monkeypatch.delitem(VOCABULARY, "novel")
    monkeypatch.setitem(VOCABULARY, "reject", Builtin("reject", novel))
    with pytest.raises(LookupError, match="needs a docstring"):
        pages()


def rows_under(header):
    table = LANGUAGE.partition(header)[2].partition("\n\n")[0]
    return dict(re.findall(r"(?m)^\| `(\w+)` \| (.*?) \|", table))


def test_the_language_page_has_every_option_and_limit():
    assert rows_under("| Option | Default |").keys() == OPTIONS.keys()
    limits = {name: f"{value:,}" for name, value in asdict(Limits()).items()}
    assert rows_under("| Limit | Default |") == limits


def test_the_site_drops_the_backslash_only_in_the_code_of_a_table():
    assert on_page_markdown("| `a\\|b` | c\\|d |\n`e\\|f`") == "| `a|b` | c\\|d |\n`e\\|f`"
