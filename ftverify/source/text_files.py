"""Reads a text file as people save it: with a byte-order mark, CRLF, or in UTF-16.

A comment may also be in an older encoding, such as Latin-1.
"""

import codecs
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ftverify.model.limits import Limits
from ftverify.model.source import Diagnostic, Site, SpecError

DEFAULT_LIMITS = Limits()

# The UTF-32 marks come first, since one of them starts like a UTF-16 mark.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAVE_AS_UTF8 = "Save it as plain text in UTF-8."
_OTHER_FORMATS = {
    rb"\{\\rtf": ("is rich text (RTF)", _SAVE_AS_UTF8),
    rb"PK\x03\x04": ("is a Word or other office document, or a zip archive", _SAVE_AS_UTF8),
    rb"\xd0\xcf\x11\xe0": ("is a Word or other office document", _SAVE_AS_UTF8),
    rb"%PDF-": ("is a PDF", "Copy the text into a plain file."),
    rb"\x1f\x8b|\xfd7zXZ|BZh[1-9]1AY|\x28\xb5\x2f\xfd": ("is compressed", "Unpack it first."),
    rb'\s*\{\s*"(cells|nbformat)"\s*:': (
        "is a Jupyter notebook",
        "Copy the cell into a plain file.",
    ),
    rb"(?i)\s*<(!doctype html|html)": ("is a web page", "Download the raw file."),
    rb"version \S+git-lfs": ("is a Git LFS pointer", "Fetch its content with `git lfs pull`."),
}

_STRING = r"""'{3}(?:\\.|[^\\])*?'{3}|"{3}(?:\\.|[^\\])*?"{3}"""
_SHORT_STRING = r"""'(?:\\.|[^\\'\r\n])*+'?|"(?:\\.|[^\\"\r\n])*+"?"""
# The first group is a comment or a docstring. The rest is text in which no comment can start.
_SPEC_COMMENT = rf"(#[^\r\n]*|^[ \t]*(?:{_STRING}))|{_STRING}|{_SHORT_STRING}"
_COMMENTS = {
    ".stim": r"(#[^\r\n]*)|\[[^\]\r\n]*",
    ".qasm": r"""(//[^\r\n]*|/\*.*?(?:\*/|\Z))|"[^"\r\n]*"?""",
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")

_recordings: list[dict[str, str]] = []


@contextmanager
def texts_read() -> Iterator[dict[str, str]]:
    """Collects the text of each file that is read in the meantime, by its name."""
    _recordings.append({})
    try:
        yield _recordings[-1]
    finally:
        _recordings.pop()


def read_text(path: Path, limits: Limits = DEFAULT_LIMITS, limit: str = "file_bytes") -> str:
    """The text, with `\\n` for every line ending. Raises `SpecError`."""
    name = str(path)
    try:
        # Opening a pipe or a device could block for ever.
        if not stat.S_ISREG(path.stat().st_mode):
            raise _error(name, 0, "this is not a regular file", "Give the path of a text file.")
        with path.open("rb") as file:
            data = file.read(min(getattr(limits, limit), path.stat().st_size) + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        message = f"cannot read the file: {reason}"
        raise _error(name, 0, message, "Check the path and its permissions.") from None
    text = decoded(data, name, limits, limit)
    for recording in _recordings:
        recording[name] = text
    return text


def decoded(data: bytes, name: str, limits: Limits, limit: str) -> str:
    """What `read_text` does, for the bytes of a file of this name."""
    for pattern, (what, hint) in _OTHER_FORMATS.items():
        if re.match(pattern, data[:1000].removeprefix(codecs.BOM_UTF8)):
            raise _error(name, 0, f"the file {what}", hint)
    _check_size(len(data), name, limits, limit)
    encoding = _encoding(data)
    if encoding == "utf-8":
        data = _with_comments_in_utf8(data, name)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        message = f"the byte 0x{data[error.start]:02x} is not valid {encoding.upper()}"
        legacy = data[error.start : error.start + 1].decode("cp1252", "ignore")
        guess = f"In Windows-1252 it is {legacy}. " * (encoding == "utf-8" and legacy.isprintable())
        raise _error(name, line, message, guess * bool(legacy) + _SAVE_AS_UTF8) from None
    return _normalized(text, name)


def clean_text(text: str, name: str, limits: Limits) -> str:
    """What `read_text` does, for text that is already in memory."""
    _check_size(len(text), name, limits, "file_bytes")
    try:
        text.encode()
    except UnicodeEncodeError as error:
        line = text.count("\n", 0, error.start) + 1
        raise _error(name, line, "the text is not valid Unicode", _SAVE_AS_UTF8) from None
    return _normalized(text, name)


def _with_comments_in_utf8(data: bytes, name: str) -> bytes:
    """Takes each stray byte in a comment as Windows-1252, which extends Latin-1."""
    text = data.removeprefix(codecs.BOM_UTF8).decode(errors="surrogateescape")
    if not _NOT_UTF8.search(text):
        return data

    def letter(byte: re.Match[str]) -> str:
        return byte[0].encode(errors="surrogateescape").decode("cp1252", "replace")

    def mended(part: re.Match[str]) -> str:
        return _NOT_UTF8.sub(letter, part[0]) if part[1] else part[0]

    comments = _COMMENTS.get(Path(name).suffix.lower(), _SPEC_COMMENT)
    text = re.sub(comments, mended, text, flags=re.MULTILINE | re.DOTALL)
    return text.encode(errors="surrogateescape")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[:200:2], data[1:200:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    return "utf-8"


def _normalized(text: str, name: str) -> str:
    # Some tools add a second mark, and DOS ends a file with Ctrl-Z.
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise _error(name, line, "the file holds a zero byte, so it is not text", _SAVE_AS_UTF8)
    return text


def _check_size(size: int, name: str, limits: Limits, limit: str) -> None:
    if size > getattr(limits, limit):
        raise _error(name, 0, *limits.passed("the file is too large", limit))


def _error(name: str, line: int, message: str, hint: str) -> SpecError:
    return SpecError(Diagnostic(message, hint, Site(name, line)))
