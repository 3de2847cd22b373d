"""Times `ftverify distance` and Stim's searches on the same files, and prints a Markdown table."""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import stim

from benchmarks.gadgets import FTVERIFY, Measured, measure, typical

SURFACE, COLOUR = "surface_code:rotated_memory_z", "color_code:memory_xyz"
NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
SEARCHES = {
    "graphlike": "shortest_graphlike_error()",
    "exhaustive": "search_for_undetectable_logical_errors("
    "dont_explore_detection_event_sets_with_size_above=9999, "
    "dont_explore_edges_with_degree_above=9999, "
    "dont_explore_edges_increasing_symptom_degree=False)",
}
FOUND = 100
"""Stim's process exits with this plus the number of faults that it found."""
PEER = """
import signal, sys, stim
signal.alarm({seconds})
sys.exit({found} + len(stim.Circuit.from_file(sys.argv[1]).{search}))
"""


class Work(NamedTuple):
    name: str
    task: str
    distance: int
    rounds: int
    peer: str = ""
    target: str = ""
    options: tuple[str, ...] = ()


WORKS = [
    Work("Surface d = 25, 25 rounds", SURFACE, 25, 25, "graphlike", "3×"),
    Work("Surface d = 5, 5 rounds", SURFACE, 5, 5, "exhaustive", "10×"),
    Work("Colour d = 7, 7 rounds", COLOUR, 7, 7, "exhaustive", "5×"),
    Work("Colour d = 13, 13 rounds", COLOUR, 13, 13),
    Work("Surface d = 8, 25 rounds: a tenth of the qubits", SURFACE, 8, 25),
    Work("Surface d = 8, 250 rounds", SURFACE, 8, 250),
    *(
        Work(f"Surface d = 11, `--rydberg {when}`", SURFACE, 11, 11, options=("--rydberg", when))
        for when in ("each-gate", "each-round", "never")
    ),
]


def figures(run: Measured) -> str:
    return f"{run.seconds:.2f} s, {run.cpu_seconds:.2f} s, {run.megabytes:.0f} MB"


def row(work: Work, path: Path, seconds: int) -> list[str]:
    noise = dict.fromkeys(NOISE, 0.001)
    circuit = stim.Circuit.generated(work.task, distance=work.distance, rounds=work.rounds, **noise)
    circuit.to_file(path)
    command = [*FTVERIFY, "distance", str(path), "--format=json", *work.options]
    # This first run also fills numba's cache.
    report = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    ours = typical(command)
    cells = [work.name, str(report["lower"]), figures(ours)]
    if not work.peer:
        return [*cells, "", "", ""]
    script = PEER.format(seconds=seconds, found=FOUND, search=SEARCHES[work.peer])
    theirs = measure([sys.executable, "-c", script, str(path)])
    finished = theirs.exit_code >= FOUND
    if finished and theirs.exit_code - FOUND != report["lower"]:
        raise SystemExit(f"{work.name}: Stim finds {theirs.exit_code - FOUND} faults")
    peer = f"{work.peer}: {figures(theirs)}" + ", unfinished" * (not finished)
    ratio = "over " * (not finished) + f"{theirs.cpu_seconds / ours.cpu_seconds:.0f}×"
    return [*cells, peer, ratio, work.target]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=int, default=120, help="seconds for each search by Stim")
    parser.add_argument("words", nargs="?", default="", help="only the rows with these words")
    arguments = parser.parse_args()
    print("| Work | Distance | ftverify: wall, CPU, memory | Stim | CPU ratio | Target |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for work in WORKS:
            if arguments.words in work.name:
                cells = row(work, Path(folder, "circuit.stim"), arguments.limit)
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
