"""Times the OpenQASM reader beside the reference parser, and `distance` on files with T gates."""

import argparse
import random
import sys
import tempfile
from pathlib import Path

from benchmarks.gadgets import FTVERIFY, typical

READ = """
import pathlib, sys
from ftverify.source.circuits.reading import read_circuit
read_circuit(pathlib.Path(sys.argv[1]))
"""
PARSE = "import openqasm3, sys; openqasm3.parse(open(sys.argv[1]).read())"


def one_megabyte() -> str:
    """About 70,000 random gates on 100 qubits."""
    generator = random.Random(1)
    lines, size = ["OPENQASM 2.0;", 'include "qelib1.inc";', "qreg q[100];"], 0
    while size < 990_000:
        a, b = (f"q[{qubit}]" for qubit in generator.sample(range(100), 2))
        lines.append(
            generator.choice([f"cx {a},{b};", f"cz {a},{b};", f"h {a};", f"rz(pi/2) {a};"])
        )
        size += len(lines[-1]) + 1
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="Stim files with T gates, such as clifft's.")
    files = parser.parse_args().files
    print("| Work | Seconds | CPU seconds | MB |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "long.qasm")
        program.write_text(one_megabyte())
        commands = {
            "Reading 1 MB of OpenQASM": [sys.executable, "-c", READ, str(program)],
            "Only parsing it, by `openqasm3`": [sys.executable, "-c", PARSE, str(program)],
            **{f"Distance of `{Path(each).name}`": [*FTVERIFY, "distance", each] for each in files},
        }
        for name, command in commands.items():
            seconds, cpu, megabytes, code = typical(command)
            failed = f" (exit {code})" * bool(code)
            print(f"| {name}{failed} | {seconds:.1f} | {cpu:.1f} | {megabytes:.0f} |", flush=True)


if __name__ == "__main__":
    main()
