"""Every command and flag, from click."""

import inspect
from collections import Counter
from collections.abc import Iterator

import click

from ftverify.cli.main import main
from paper.markdown import table

_EXPLAINED_IN = {
    "check": "command.md",
    "compile": "programs.md",
    "verify": "certificates.md",
    "export": "formats.md#writing-stim",
    "draw": "report.md#draw",
    "atom": "physics.md",
    "init": "ci.md#ftverify-init-dir",
    "library": "library.md",
    "stub": "ci.md#editors",
}
"""The others have a page of their own name."""
_HEADER = ("Option", "Meaning", "Default")


def paragraphs() -> Iterator[str]:
    yield "# Commands"
    yield (
        "`ftverify COMMAND --help` prints the same, and `ftverify --version` prints the version. "
        "All commands share one table of [exit codes](../command.md#exit-codes)."
    )
    rows = {name: _options(name, command) for name, command in main.commands.items()}
    uses = Counter(row for each in rows.values() for row in each)
    shared = [row for row, count in uses.items() if count > 3]
    for name, command in main.commands.items():
        context = click.Context(command, info_name=name)
        yield f"## {name}"
        yield f"`ftverify {' '.join([name, *command.collect_usage_pieces(context)])}`"
        for text in inspect.cleandoc(command.help or "").split("\n\n"):
            if not (words := " ".join(text.replace("\b", "").split())).startswith("Exit "):
                yield words
        if own := [row for row in rows[name] if row not in shared]:
            yield table(_HEADER, own)
        if flags := [row[0] for row in rows[name] if row in shared]:
            yield f"[Shared options](#shared-options): {', '.join(flags)}."
        page = _EXPLAINED_IN.get(name, f"{name}.md")
        yield f"[More on `{name}`](../{page})."
    yield "## Shared options"
    yield table(_HEADER, shared)


def _options(name: str, command: click.Command) -> list[tuple[str, str, str]]:
    context = click.Context(command, info_name=name)
    options = [each for each in command.params if isinstance(each, click.Option)]
    return [_option(each, context) for each in options if not each.hidden]


def _option(option: click.Option, context: click.Context) -> tuple[str, str, str]:
    flags = ", ".join(sorted([*option.opts, *option.secondary_opts], key=len))
    value = "" if option.is_flag else f" {option.make_metavar(context)}"
    meaning, _, described = (option.help or "").partition("[default: ")
    extra = option.get_help_extra(context)
    default = described.removesuffix("]") or extra.get("default") or extra.get("required", "")
    bounds = f" Range: `{extra['range']}`." if "range" in extra else ""
    return f"`{flags}{value}`", (meaning.strip() + bounds).strip(), default
