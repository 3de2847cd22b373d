"""The file: the line `ftverify certificate N`, then one xz stream of JSON values, one to a line.

Read it with `tail -n +2 FILE | xz -d`. The same gadget always gives the same values. The first is
{"gadget", "claim", "why"}, whose claim is proved, refuted or uncertified. An uncertified file ends
there. In format 2 these follow:

- The seeds, {block: seed}: for each encoded block, a basis state that overlaps its logical zero.
  Bit i is the block's atom i.
- For a refutation, the run: {"size", "reason", "input_errors", "faults", "path", "outcomes",
  "corrections", "stopped_at"}, and "decays" for any free decays. Cuts follow only if the claim is
  that all runs without an error or a fault are rejected.
- For a proof, the cuts. {"steps", "resets", "folds", "cases"} says how many steps after the last
  cut this one comes, and gives its atoms, its lists of outcomes, and its number of cases, or 0 if
  it combines none. A step is an operation, a further round of faults, or a node's ending. One more
  step, with an empty cut, ends a pass. The cuts for the way out of any loop come next.
- After each cut, a line for each case in the checker's order. [] keeps the case. [d, i, p, c, …]
  says d·case = Σ c·ω^p·(kept case i among those with the same record). Each state is its frame
  times its core, scaled to coprime integers, with a positive integer as its first amplitude.

Format 3 is written only where format 2 will not do. A proof by generators has the seeds and then
{"anchored"}, once more for `recovers`. A file with observables has {"at_least", "sectors",
"witness", "runs"}, in which a fault is [step, letters, flipped bits], with a letter for each atom
of the operation that it follows. Each fault must strike at a step of its own.

Format 1 has the refutations of format 2. In its proofs, states are vectors over the atoms' levels,
and equal runs merge only at a cut, which is {"steps", "cases"}. The outputs of all endings meet in
the last cut. After the seeds comes [[gate, atoms], …]: H and CX on output atoms that no operation
touches, which shorten the states and are undone before the final test.
"""

import io
import json
import lzma
from typing import Any

from ftverify.checker.refusal import Refused

MAGIC = b"ftverify certificate "
VERSIONS = (1, 2, 3)
MAX_TEXT_BYTES = 30_000_000
MAX_LINE_BYTES = 1_000_000
MAX_INTEGER_BITS = 512


def fits(value: Any, shape: Any) -> bool:
    """Whether a JSON value has this shape.

    A shape is a type, None, a set of choices, `[shape]` for a list of any length, a tuple for a
    list of fixed length, or a dict. A key of a dict that ends in ? may be left out.
    """
    if isinstance(shape, set):
        return any(fits(value, choice) for choice in shape)
    if isinstance(shape, dict):
        needed = {key for key in shape if not key.endswith("?")}
        shapes = {key.removesuffix("?"): each for key, each in shape.items()}
        keyed = isinstance(value, dict) and needed <= value.keys() <= shapes.keys()
        return keyed and all(fits(value[key], shapes[key]) for key in value)
    if isinstance(shape, list):
        return isinstance(value, list) and all(fits(item, shape[0]) for item in value)
    if isinstance(shape, tuple):
        return isinstance(value, list) and len(value) == len(shape) and all(map(fits, value, shape))
    if shape is int:
        return type(value) is int and value.bit_length() <= MAX_INTEGER_BITS
    return value is None if shape is None else type(value) is shape


class Reader:
    """Hands out the values of a certificate in order, each only if it has the expected shape."""

    def __init__(self, certificate: bytes) -> None:
        first, _, packed = certificate.partition(b"\n")
        if not first.startswith(MAGIC):
            raise Refused("the file is not a certificate")
        known = {MAGIC + b"%d" % version: version for version in VERSIONS}
        if first not in known:
            raise Refused("the file is not of version 1, 2 or 3; write it again")
        self.version = known[first]
        unpacker = lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=1 << 27)
        try:
            text = unpacker.decompress(packed, MAX_TEXT_BYTES)
        except lzma.LZMAError:
            raise Refused("the file is damaged") from None
        if not unpacker.eof or unpacker.unused_data:
            raise Refused("the file is truncated, or too long")
        self.text = io.BytesIO(text)
        self.line = 0

    def read(self, shape: Any, what: str) -> Any:
        self.line += 1
        line = self.text.readline(MAX_LINE_BYTES)
        try:
            if line.endswith(b"\n") and fits(value := json.loads(line), shape):
                return value
        except (ValueError, RecursionError):
            pass
        raise Refused(f"line {self.line} of the certificate should hold {what}")

    def finish(self) -> None:
        if self.text.read(1):
            raise Refused(f"the certificate goes on after its last step, on line {self.line + 1}")
