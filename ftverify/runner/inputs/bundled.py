"""The bundled specs by name. `library:ryd3` stands for a path wherever one is asked for.

A bare `ryd3` does not: a check of a folder that has been moved would then pass, on the wrong file.
"""

import difflib
import os
from pathlib import Path

from ftverify.model.source import Diagnostic, Site, SpecError
from ftverify.source import library

PREFIX = "library:"


def specs() -> dict[str, Path]:
    """Those that can be imported come first."""
    folder = library.folder()
    files = sorted(folder.rglob("*.ft"), key=lambda file: (len(file.parts), file))
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in files}


def spec(name: str) -> Path:
    """Raises `SpecError`."""
    known = specs()
    name = Path(name.removeprefix(PREFIX)).as_posix().removesuffix(".ft")
    if name in known:
        return known[name]
    close = difflib.get_close_matches(name[:100], known, 1)
    hint = f"Did you mean `{PREFIX}{close[0]}`?" if close else "`ftverify library` lists them."
    raise SpecError(Diagnostic("no bundled spec has this name", hint, Site(PREFIX + name, 0)))


def resolved(path: Path) -> Path:
    """The file that a path on a command line stands for. Raises `SpecError`."""
    if os.path.lexists(path):
        return path
    if str(path).startswith(PREFIX):
        return spec(str(path))
    if path.as_posix() in specs():
        hint = f"For the bundled spec, write `{PREFIX}{path.as_posix()}`."
        raise SpecError(Diagnostic("there is no such file", hint, Site(str(path), 0)))
    return path
