"""Times `rate` and prints its intervals, with Stim's sampler as a peer on a Clifford circuit."""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import stim

from benchmarks.gadgets import FTVERIFY

SPECS = Path(__file__).parents[1] / "specs"
GADGETS = {
    "ryd7_correction": "correction",
    "surface_round": "correction_3",
    "bacon_shor": "correction",
    "erasure": "cz",
}
SHOTS, BATCHES = 1_000_000, 100


def row(name: str, *arguments: str) -> str:
    began = time.monotonic()
    done = subprocess.run([*FTVERIFY, "rate", "--format", "json", *arguments], capture_output=True)
    failure = json.loads(done.stdout)["results"][0]["failure"]
    middle, half = ((failure["high"] + sign * failure["low"]) / 2 for sign in (1, -1))
    return f"| {name} | {middle:.4g} | {half / middle:.2%} | {time.monotonic() - began:.1f} |"


def sampled_row(circuit: stim.Circuit) -> str:
    began, sampler, accepted, failed = time.monotonic(), circuit.compile_detector_sampler(), 0, 0
    for _ in range(BATCHES):
        fired, flipped = sampler.sample(SHOTS, separate_observables=True, bit_packed=True)
        quiet = ~fired.any(axis=1)
        accepted, failed = accepted + quiet.sum(), failed + flipped[quiet].any(axis=1).sum()
    half = f"{2.58 / failed**0.5:.2%}" if failed else "no failure seen"
    seconds = time.monotonic() - began
    return f"| The same by Stim's sampler | {failed / accepted:.4g} | {half} | {seconds:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="Stim files to post-select, T gates allowed.")
    print("| Work | Failure | Half-width | Seconds |\n|---|---|---|---|")
    for file in parser.parse_args().files:
        print(row(f"`{Path(file).name}`", "--postselect", file), flush=True)
    for spec, gadget in GADGETS.items():
        print(row(f"`{spec}.ft`, `{gadget}`", f"{SPECS / spec}.ft", "--gadget", gadget), flush=True)
    task = "color_code:memory_xyz"
    circuit = stim.Circuit.generated(task, distance=3, rounds=3, after_clifford_depolarization=1e-3)
    with tempfile.TemporaryDirectory() as folder:
        circuit.to_file(path := Path(folder, "colour.stim"))
        print(row("A post-selected colour-code memory", "--postselect", str(path)), flush=True)
    print(sampled_row(circuit))


if __name__ == "__main__":
    main()
