"""Times `ftverify check` as whole processes, beside PECOS, and prints a Markdown table."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

FTVERIFY = [sys.executable, "-m", "ftverify"]
VERDICTS = {0: "as expected", 3: "unknown"}
REPEAT_BELOW_SECONDS = 3


class Work(NamedTuple):
    name: str
    command: list[str]
    target: str = ""
    refuted: bool = False
    """Whether it is a circuit file that is known to fail, which such a file cannot say itself."""


class Measured(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    exit_code: int


def measure(command: list[str]) -> Measured:
    """The memory is the peak of the largest process, workers included."""
    # An installed package has its bytecode.
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    began = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    cpu = usage.ru_utime + usage.ru_stime
    return Measured(time.perf_counter() - began, cpu, megabytes, process.returncode)


def typical(command: list[str]) -> Measured:
    """The median of three runs, or one run if it is long."""
    first = measure(command)
    if first.seconds > REPEAT_BELOW_SECONDS:
        return first
    return sorted([first, measure(command), measure(command)])[1]


def check(name: str, path: str, gadgets: str = "", target: str = "", *more: str) -> Work:
    chosen = [f"--gadget={gadget}" for gadget in gadgets.split()]
    return Work(name, [*FTVERIFY, "check", path, *chosen, *more], target)


def works(pecos: str | None, circuits: str | None) -> Iterator[Work]:
    shor, growth = "benchmarks/shor_style_codes.ft", "benchmarks/growth.ft"
    yield Work("`ftverify --help`", [*FTVERIFY, "--help"], "0.2 s")
    yield check("Ryd-7 correction", "specs/ryd7_correction.ft", "correction", "1.5 s")
    yield check("Ryd-7 CCZ", "specs/ryd7_ccz.ft", "ccz", "1.5 s")
    yield check("The 292 conformance gadgets", "tests/conformance", "", "30 s")
    yield check("All of `specs/`", "specs", "", "45 s")
    yield check("Surface d = 7, CNOT, 98 atoms", "benchmarks/surface.ft", "cnot", "10 s")
    yield check("Surface d = 7, post-selected readout", "benchmarks/surface.ft", "readout", "10 s")
    pairs = "Steane preparation, all pairs of faults"
    yield check(pairs, "benchmarks/steane_pairs.ft", "", "PECOS / 20", "--all")
    alone = "--engine=exhaustive"
    yield check(
        "The same, without SMT", "benchmarks/steane_pairs.ft", "", "PECOS / 20", "--all", alone
    )
    if pecos:
        yield Work("The same, by PECOS", [pecos, "benchmarks/pecos_pairs.py"])
    yield check("Repetition code, 25 atoms, 5 rounds, without SMT", growth, "base", "", alone)
    yield check("The same, 50 rounds", growth, "ten_times_the_rounds", "about 10×", alone)
    yield check("The same, 250 atoms", growth, "ten_times_the_atoms", "about 10×", alone)
    yield check("Two Ryd-7 corrections in a row", growth, "two_corrections")
    yield check("The same, twenty", growth, "twenty_corrections", "about 10×")
    yield check("Transversal CNOT, 500 atoms", growth, "narrow_cnot")
    yield check("The same, 5,000 atoms", "benchmarks/wide_cnot.ft", "", "about 10×")
    kinds = ("prepare", "cnot", "measure", "correct")
    small = " ".join(f"{kind}_{atoms}" for kind in kinds for atoms in (7, 9, 15, 18))
    yield check("Shor-style, all 16 gadgets at t = 1", shor, small)
    codes = {17: "[[17,1,5]]", 25: "surface d = 5", 50: "toric d = 5"}
    for (atoms, code), kind in product(codes.items(), kinds):
        yield check(f"Shor-style `{kind}`, {code}, t = 2", shor, f"{kind}_{atoms}", "3 s")
    for kind, target in zip(kinds, ("20 s", "2 s", "2 min", "20 s")):
        yield check(f"Shor-style `{kind}`, surface d = 7, t = 3", shor, f"{kind}_49", target)
    yield check("Shor-style `correct`, surface d = 9, t = 4", shor, "correct_81", "5 min")
    yield check("The same on a phase-flip code of 7 atoms, t = 3", shor, "correct_phase_flips")
    leaky = "Surface d = 7, a round with leakage, t = 3"
    yield check(leaky, "benchmarks/surface.ft", "round_7", "1 min")
    leaky = "Surface d = 5, correction with leakage, t = 2"
    yield check(leaky, "specs/surface_correction.ft", "correction_5")
    yield check("Surface d = 5, flag correction, t = 2", "specs/flags.ft", "correction")
    if circuits:
        name, file = "Colour d = 7, preparation, t = 3", f"{circuits}/colour_7_preparation.stim"
        command = [*FTVERIFY, "check", file, "--t=3", "--errors=X+Z"]
        yield Work(name, command, "3 s", refuted=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pecos", metavar="PYTHON", help="an interpreter that has quantum-pecos")
    parser.add_argument("--circuits", metavar="FOLDER", help="holds colour_7_preparation.stim")
    parser.add_argument("words", nargs="?", default="", help="only the rows with these words")
    arguments = parser.parse_args()
    print("| Work | Target | Wall | CPU | Memory | Result |\n|---|---|---|---|---|---|")
    failed = False
    for work in works(arguments.pecos, arguments.circuits):
        if arguments.words in work.name:
            run = typical(work.command)
            verdicts = {1: "refuted, as expected", 3: "unknown"} if work.refuted else VERDICTS
            failed |= run.exit_code not in verdicts
            result = verdicts.get(run.exit_code, f"FAILED with exit {run.exit_code}")
            figures = f"{run.seconds:.2f} s | {run.cpu_seconds:.2f} s | {run.megabytes:.0f} MB"
            print(f"| {work.name} | {work.target} | {figures} | {result} |", flush=True)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
