"""Where the bundled specs are."""

from pathlib import Path


def folder() -> Path:
    """`ftverify/specs` in an installed wheel, else the checkout's `specs/`."""
    package = Path(__file__).resolve().parent.parent
    bundled = package / "specs"
    return bundled if bundled.is_dir() else package.parent / "specs"
