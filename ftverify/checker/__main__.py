"""`python -m ftverify.checker PROTOCOL CERTIFICATE` checks a certificate on a stored protocol.

It loads only `model/` and `checker/`. The exit code is 0 if the certificate establishes the verdict
that the claim expects, 1 if it does not, and 2 if the files cannot be read.
"""

import sys
from pathlib import Path

from ftverify.checker.files.protocol import Malformed, read_protocol
from ftverify.checker.verify import Refused, verify


def main(arguments: list[str]) -> int:
    if len(arguments) != 2:
        print(__doc__, file=sys.stderr)
        return 2
    try:
        protocol = read_protocol(Path(arguments[0]).read_text(encoding="utf-8"))
        status = verify(protocol, Path(arguments[1]).read_bytes())
    except Refused as refusal:
        print(f"refused: {str(refusal)!a}")
        return 1
    except (OSError, Malformed, UnicodeError) as error:
        print(f"{arguments[0]}: {error}", file=sys.stderr)
        return 2
    except (AssertionError, LookupError, TypeError, ValueError) as error:
        print(f"{arguments[0]}: its parts do not fit together ({error!r})", file=sys.stderr)
        return 2
    if status is not protocol.expected:
        print(f"refused: the certificate establishes {status}, not {protocol.expected}")
        return 1
    print(f"verified: {protocol.name!a} is {status}")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
