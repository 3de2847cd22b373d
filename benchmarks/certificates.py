"""Times `ftverify verify` on one core, with certificates that `check` has just written."""

import tempfile
from pathlib import Path

from benchmarks.distance import SURFACE, Work, generated
from benchmarks.gadgets import SHOR
from benchmarks.measuring import (
    COLUMNS,
    FTVERIFY,
    measure,
    options,
    print_header,
    print_row,
    typical,
)

GADGETS = {
    "Surface d = 5, a round": ["specs/surface_round.ft", "--gadget=round_5"],
    "Surface d = 5, correction": ["specs/surface_correction.ft", "--gadget=correction_5"],
    "Surface d = 5, flag correction": ["specs/flags.ft", "--gadget=correction"],
    **{
        f"Shor-style `{kind}`, surface d = 7, t = 3": [SHOR, f"--gadget={kind}_49"]
        for kind in ("correct", "prepare", "measure")
    },
}
MEMORY = Work("Stim's surface-code memory, d = 7, t = 3", SURFACE, 7, 7)


def main() -> None:
    words = options(__doc__).parse_args().words
    print_header("Certificate", *COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        proofs = Path(folder, "proofs")
        works = GADGETS | {MEMORY.name: [str(generated(MEMORY, folder)), "--t=3"]}
        for name, work in works.items():
            if words in name:
                measure([*FTVERIFY, "check", "--engine=exhaustive", f"--certify={proofs}", *work])
                run = typical([*FTVERIFY, "verify", "--jobs=1", f"--proofs={proofs}", *work])
                print_row(name, *run.cells())


if __name__ == "__main__":
    main()
