"""Reads a text file as people save it: with a byte-order mark, CRLF, or in UTF-16."""

import codecs
import re
import stat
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
    for pattern, (what, hint) in _OTHER_FORMATS.items():
        if re.match(pattern, data[:1000].removeprefix(codecs.BOM_UTF8)):
            raise _error(name, 0, f"the file {what}", hint)
    _check_size(len(data), name, limits, limit)
    encoding = _encoding(data)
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
