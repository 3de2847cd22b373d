"""What the benchmarks share: their options, the timing of a whole process, and their tables."""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

FTVERIFY = [sys.executable, "-m", "ftverify"]
COLUMNS = ["Wall", "CPU", "Memory"]
REPEAT_BELOW_SECONDS = 3


class Measured(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """The peak of the largest process, workers included."""
    exit_code: int
    output: bytes

    def cells(self) -> list[str]:
        return [f"{self.seconds:.1f} s", f"{self.cpu_seconds:.1f} s", f"{self.megabytes:.0f} MB"]


def measure(command: list[str]) -> Measured:
    # An installed package has its bytecode.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    began = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    cpu = usage.ru_utime + usage.ru_stime
    return Measured(time.perf_counter() - began, cpu, megabytes, process.returncode, output)


def typical(command: list[str], exit_codes: tuple[int, ...] = (0,)) -> Measured:
    """The median of three runs, or one run if it is long. Any other exit stops the benchmark."""
    first = measure(command)
    if first.exit_code not in exit_codes:
        raise SystemExit(f"{' '.join(command)} exited with {first.exit_code}")
    if first.seconds > REPEAT_BELOW_SECONDS:
        return first
    return sorted([first, measure(command), measure(command)])[1]


def options(description: str | None, published: str = "") -> argparse.ArgumentParser:
    """`published` names other people's circuits, which are not part of this project."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("words", nargs="?", default="", help="only the rows with these words")
    if published:
        parser.add_argument("--circuits", type=Path, metavar="FOLDER", help=f"holds {published}")
    return parser


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_header(*names: str) -> None:
    print_row(*names)
    print("|" + "---|" * len(names))
