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
HERALDED_LOSS = ("--heralded-loss", "--faults=GATE_LOSS,CIRCUIT")
GLOBAL_PULSE = ("--rydberg=each-round", "--cz=library:global_pulse:GLOBAL_CZ")
SEARCHES = {
    "graphlike": "shortest_graphlike_error()",
    "exhaustive": "search_for_undetectable_logical_errors("
    "dont_explore_detection_event_sets_with_size_above=9999, "
    "dont_explore_edges_with_degree_above=9999, "
    "dont_explore_edges_increasing_symptom_degree=False)",
    "truncated": "search_for_undetectable_logical_errors("
    "dont_explore_detection_event_sets_with_size_above=4, "
    "dont_explore_edges_with_degree_above=6, "
    "dont_explore_edges_increasing_symptom_degree=False)",
}
FOUND = 100
"""Stim's process exits with this plus the number of faults that it found."""
PEER = """
import resource, signal, sys, stim
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
signal.alarm({seconds})
sys.exit({found} + len(stim.Circuit.from_file(sys.argv[1]).{search}))
"""


class Work(NamedTuple):
    name: str
    task: str
    """One of Stim's generated circuits, or the name of a file."""
    distance: int = 0
    rounds: int = 0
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
    *(
        Work(f"Surface d = {d}, `--heralded-loss`", SURFACE, d, d, "", target, HERALDED_LOSS)
        for d, target in ((5, "60 s"), (7, "600 s"))
    ),
    Work("Surface d = 7, global-pulse CZ, `each-round`", SURFACE, 7, 7, options=GLOBAL_PULSE),
]
PUBLISHED = [
    Work("Bicycle [[72,12,6]], 6 rounds", "bicycle_72.stim", peer="truncated"),
    Work("Bicycle [[90,8,10]], 10 rounds", "bicycle_90.stim", peer="truncated", target="10 s"),
    Work("Bicycle [[144,12,12]], 12 rounds", "bicycle_144.stim", peer="truncated", target="180 s"),
    Work(
        "Superdense colour d = 9, 9 rounds", "superdense_9.stim", peer="truncated", target="180 s"
    ),
]
"""Test circuits of github.com/quantumlib/tesseract-decoder, which are not part of this project."""


def figures(run: Measured) -> str:
    return f"{run.seconds:.2f} s, {run.cpu_seconds:.2f} s, {run.megabytes:.0f} MB"


def generated(work: Work, folder: Path) -> Path:
    noise = dict.fromkeys(NOISE, 0.001)
    circuit = stim.Circuit.generated(work.task, distance=work.distance, rounds=work.rounds, **noise)
    circuit.to_file(path := folder / "circuit.stim")
    return path


def row(work: Work, path: Path, seconds: int) -> list[str]:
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
    found = theirs.exit_code - FOUND
    if (
        finished
        and found != report["lower"]
        and (work.peer != "truncated" or found < report["lower"])
    ):
        raise SystemExit(f"{work.name}: Stim finds {found} faults")
    peer = f"{work.peer}: {figures(theirs)}"
    peer += f", finds {found}" * (work.peer == "truncated") if finished else ", no answer"
    ratio = "over " * (not finished) + f"{theirs.cpu_seconds / ours.cpu_seconds:.0f}×"
    return [*cells, peer, ratio, work.target]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=int, default=120, help="seconds for each search by Stim")
    parser.add_argument(
        "--circuits",
        type=Path,
        metavar="FOLDER",
        help=f"adds the rows of {', '.join(work.task for work in PUBLISHED)} in this folder",
    )
    parser.add_argument("words", nargs="?", default="", help="only the rows with these words")
    arguments = parser.parse_args()
    print("| Work | Distance | ftverify: wall, CPU, memory | Stim | CPU ratio | Target |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for work in WORKS + PUBLISHED * bool(arguments.circuits):
            if arguments.words in work.name:
                published = work in PUBLISHED
                path = (
                    arguments.circuits / work.task if published else generated(work, Path(folder))
                )
                cells = row(work, path, arguments.limit)
                print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
