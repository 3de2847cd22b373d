"""The generated pages. They are committed, so that links to them also work on a git host."""

from pathlib import Path

from manual import commands, features, python_api, vocabulary

DOCS = Path(__file__).parents[1] / "docs"
_NOTICE = "<!-- Generated from the code by `make reference`. Do not edit. -->"


def pages() -> dict[Path, str]:
    paragraphs = {
        "commands.md": commands.paragraphs(),
        "vocabulary.md": vocabulary.paragraphs(DOCS),
        "features.md": features.paragraphs(),
        "python.md": python_api.paragraphs(),
    }
    return {
        DOCS / "reference" / name: "\n\n".join([_NOTICE, *parts]) + "\n"
        for name, parts in paragraphs.items()
    }
