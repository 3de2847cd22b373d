"""Times `ftverify rate` and prints its intervals, beside Stim's sampler on a Clifford circuit."""

import json
import tempfile
import time
from pathlib import Path

import stim

from benchmarks.measuring import COLUMNS, FTVERIFY, options, print_header, print_row, typical

GADGETS = {
    "Ryd-7 correction": ["specs/ryd7_correction.ft", "--gadget=correction"],
    "Surface d = 3, correction": ["specs/surface_round.ft", "--gadget=correction_3"],
    "Bacon-Shor correction": ["specs/bacon_shor.ft", "--gadget=correction"],
    "The erasure CZ": ["specs/erasure.ft", "--gadget=cz"],
}
COLOUR = "Post-selected colour code"
SHOTS, BATCHES = 1_000_000, 100


def print_rate(name: str, arguments: list[str]) -> None:
    run = typical([*FTVERIFY, "rate", "--format=json", *arguments])
    failure = json.loads(run.output)["results"][0]["failure"]
    middle = (failure["high"] + failure["low"]) / 2
    print_row(name, f"{middle:.4g} ± {failure['high'] / middle - 1:.2%}", *run.cells())


def print_sampled(circuit: stim.Circuit) -> None:
    """The interval has 99% confidence, as that of `rate` has."""
    began, sampler, accepted, failed = time.monotonic(), circuit.compile_detector_sampler(), 0, 0
    for _ in range(BATCHES):
        fired, flipped = sampler.sample(SHOTS, separate_observables=True, bit_packed=True)
        quiet = ~fired.any(axis=1)
        accepted, failed = accepted + quiet.sum(), failed + flipped[quiet].any(axis=1).sum()
    found = f"{failed / accepted:.4g} ± {2.58 / failed**0.5:.2%}" if failed else "no failure seen"
    print_row(f"{COLOUR}, by Stim's sampler", found, f"{time.monotonic() - began:.1f} s", "", "")


def main() -> None:
    arguments = options(__doc__, "cultivation_3_t.stim, from clifft").parse_args()
    task = "color_code:memory_xyz"
    colour = stim.Circuit.generated(task, distance=3, rounds=3, after_clifford_depolarization=1e-3)
    print_header("Work", "Failure", *COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        colour.to_file(path := Path(folder, "colour.stim"))
        works = dict(GADGETS)
        if arguments.circuits:
            cultivation = arguments.circuits / "cultivation_3_t.stim"
            works["Post-selected cultivation, d = 3"] = ["--postselect", str(cultivation)]
        works[COLOUR] = ["--postselect", str(path)]
        for name, work in works.items():
            if arguments.words in name:
                print_rate(name, work)
    if arguments.words in COLOUR:
        print_sampled(colour)


if __name__ == "__main__":
    main()
