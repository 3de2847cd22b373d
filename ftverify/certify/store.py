"""Where certificates live: `DIR/<spec's stem>/<gadget>.<tag>.cert`.

The tag comes from the protocol's digest. It keeps apart specs that share a stem, without tying a
certificate to any path. It is only a name: a certificate under another tag is still tried.
"""

import hashlib
import os
from glob import escape
from pathlib import Path

from ftverify.files import write_atomically
from ftverify.model.protocol import Protocol


def location(folder: Path, spec: Path, protocol: Protocol) -> Path:
    # The name goes in too, since some file systems take `cz` and `CZ` for one.
    tag = hashlib.sha256(f"{protocol.name} {protocol.digest}".encode()).hexdigest()[:8]
    stem = spec.resolve().stem.strip(".") or "_"
    return folder / stem / f"{protocol.name[:50]}.{tag}.cert"


def candidates(folder: Path, spec: Path, protocol: Protocol) -> list[Path]:
    """The gadget's own certificate or, failing that, those of other versions of it."""
    own = location(folder, spec, protocol)
    if os.path.isfile(own):
        return [own]
    return sorted(filter(os.path.isfile, own.parent.glob(f"{escape(protocol.name[:50])}.*.cert")))


def save(folder: Path, spec: Path, protocol: Protocol, certificate: bytes) -> Path:
    """Writes atomically, and gives the file's path."""
    path = location(folder, spec, protocol)
    write_atomically(path, certificate)
    return path
