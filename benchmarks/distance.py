"""Times `ftverify distance`, beside Stim's searches on the same files."""

import json
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import stim

from benchmarks.measuring import (
    COLUMNS,
    FTVERIFY,
    measure,
    options,
    print_header,
    print_row,
    typical,
)

SURFACE, COLOUR = "surface_code:rotated_memory_z", "color_code:memory_xyz"
NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)
HERALDED_LOSS = ("--heralded-loss", "--faults=GATE_LOSS,CIRCUIT")
GLOBAL_PULSE = ("--rydberg=each-round", "--cz=library:global_pulse:GLOBAL_CZ")
SEARCH = (
    "search_for_undetectable_logical_errors("
    "dont_explore_detection_event_sets_with_size_above={}, "
    "dont_explore_edges_with_degree_above={}, "
    "dont_explore_edges_increasing_symptom_degree=False)"
)
SEARCHES = {
    "graphlike": "shortest_graphlike_error()",
    "exhaustive": SEARCH.format(9999, 9999),
    "truncated": SEARCH.format(4, 6),
}
PEER = """
import resource, signal, sys, stim
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
signal.alarm({seconds})
print(len(stim.Circuit.from_file(sys.argv[1]).{search}))
"""


class Work(NamedTuple):
    name: str
    task: str
    """One of Stim's generated circuits, or the name of a file."""
    distance: int = 0
    rounds: int = 0
    peer: str = ""
    options: tuple[str, ...] = ()


GENERATED = [
    Work("Surface d = 25, 25 rounds", SURFACE, 25, 25, "graphlike"),
    Work("Surface d = 5, 5 rounds", SURFACE, 5, 5, "exhaustive"),
    Work("Colour d = 7, 7 rounds", COLOUR, 7, 7, "exhaustive"),
    Work("Colour d = 13, 13 rounds", COLOUR, 13, 13),
    Work("Surface d = 8, 25 rounds: a tenth of the qubits", SURFACE, 8, 25),
    Work("Surface d = 8, 250 rounds", SURFACE, 8, 250),
    *(
        Work(f"Surface d = 11, `--rydberg {when}`", SURFACE, 11, 11, options=("--rydberg", when))
        for when in ("each-gate", "each-round", "never")
    ),
    Work("Surface d = 5, `--heralded-loss`", SURFACE, 5, 5, options=HERALDED_LOSS),
    Work("Surface d = 7, `--heralded-loss`", SURFACE, 7, 7, options=HERALDED_LOSS),
    Work("Surface d = 7, global-pulse CZ, `each-round`", SURFACE, 7, 7, options=GLOBAL_PULSE),
]
PUBLISHED = [
    # From the tests of github.com/quantumlib/tesseract-decoder.
    Work("Bicycle [[72,12,6]], 6 rounds", "bicycle_72.stim", peer="truncated"),
    Work("Bicycle [[90,8,10]], 10 rounds", "bicycle_90.stim", peer="truncated"),
    Work("Bicycle [[144,12,12]], 12 rounds", "bicycle_144.stim", peer="truncated"),
    Work("Superdense colour d = 9, 9 rounds", "superdense_9.stim", peer="truncated"),
    # From clifft.
    Work("Cultivation with T gates, d = 3", "cultivation_3_t.stim"),
    Work("Cultivation with T gates, d = 5", "cultivation_5_t.stim"),
]


def generated(work: Work, folder: str) -> Path:
    noise = dict.fromkeys(NOISE, 0.001)
    circuit = stim.Circuit.generated(work.task, distance=work.distance, rounds=work.rounds, **noise)
    circuit.to_file(path := Path(folder, "circuit.stim"))
    return path


def by_stim(work: Work, path: Path, distance: int, seconds: int) -> str:
    script = PEER.format(seconds=seconds, search=SEARCHES[work.peer])
    run = measure([sys.executable, "-c", script, str(path)])
    cost = f"{work.peer}: {', '.join(run.cells())}"
    if run.exit_code:
        return f"{cost}, no answer"
    found = int(run.output)
    if found < distance or (found > distance and work.peer != "truncated"):
        raise SystemExit(f"{work.name}: Stim finds {found} faults, and ftverify {distance}")
    return f"{cost}, finds {found}"


def main() -> None:
    parser = options(__doc__, ", ".join(work.task for work in PUBLISHED))
    parser.add_argument("--limit", type=int, default=120, help="seconds for each search by Stim")
    arguments = parser.parse_args()
    print_header("Circuit", "Distance", *COLUMNS, "Stim's search: wall, CPU, memory")
    with tempfile.TemporaryDirectory() as folder:
        for work in GENERATED + PUBLISHED * bool(arguments.circuits):
            if arguments.words not in work.name:
                continue
            path = arguments.circuits / work.task if work in PUBLISHED else generated(work, folder)
            command = [*FTVERIFY, "distance", str(path), "--format=json", *work.options]
            measure(command)  # This fills numba's cache.
            run = typical(command)
            distance = json.loads(run.output)["lower"]
            peer = work.peer and by_stim(work, path, distance, arguments.limit)
            print_row(work.name, distance, *run.cells(), peer)


if __name__ == "__main__":
    main()
