"""Writes output files so that a reader sees the old content or the new, never a part."""

import errno
import os
import stat
from contextlib import suppress
from pathlib import Path

from ftverify.model.source import Diagnostic, Site

STANDARD_INPUT = Path("<stdin>")
"""What `-` on a command line becomes. As a `Path`, `./-` would look the same as `-`."""


class CannotWrite(OSError):
    @property
    def diagnostic(self) -> Diagnostic:
        hint = "Choose a writable folder with room."
        return Diagnostic(f"cannot write: {self.strerror}", hint, Site(self.filename, 0))


def write_atomically(path: Path, content: bytes) -> None:
    """Raises a `CannotWrite` that names `path`. A link there is replaced, not followed."""
    draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        if path.parent.exists() and not path.parent.is_dir():
            raise OSError(errno.ENOTDIR, os.strerror(errno.ENOTDIR))
        path.parent.mkdir(parents=True, exist_ok=True)
        old = path.lstat().st_mode if os.path.lexists(path) else 0
        if old and not (stat.S_ISREG(old) or stat.S_ISLNK(old) or stat.S_ISDIR(old)):
            raise OSError(errno.EINVAL, "Not a regular file")
        with draft.open("xb") as file:
            if stat.S_ISREG(old):
                with suppress(OSError):
                    draft.chmod(stat.S_IMODE(old))
            file.write(content)
            file.flush()
            # Some file systems report a full disk only now.
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise CannotWrite(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
