"""The table of commands against the features of the language."""

from collections.abc import Iterator

from ftverify.model.features import FEATURES, Consumer
from paper.markdown import table


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def paragraphs() -> Iterator[str]:
    yield "# Commands and features"
    yield (
        "Every command takes all of [the language](../language.md), apart from the optional "
        "features that this table lists. A command that lacks a feature "
        "refuses the gadget and names the feature. An engine that lacks one answers `unknown`. "
        "Where its generator algorithm lacks one, the exhaustive engine follows exact states."
    )
    yield table(
        ["Feature", *map(_capital, Consumer)],
        [
            (_capital(each.name), *("yes" if c in each.supported_by else "no" for c in Consumer))
            for each in FEATURES
        ],
    )
