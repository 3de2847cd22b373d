"""Times `ftverify compile` on random programs, and the OpenQASM reader beside its reference."""

import random
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import COLUMNS, FTVERIFY, options, print_header, print_row, typical

QUBITS = 100
GATES = {"h": 1, "s": 1, "x": 1, "cx": 2, "cz": 2, "ccx": 3}
GATES_IN_A_MEGABYTE = 66_000
READ = """
import pathlib, sys
from ftverify.source.circuits.reading import read_circuit
read_circuit(pathlib.Path(sys.argv[1]))
"""
PARSE = "import openqasm3, sys; openqasm3.parse(open(sys.argv[1]).read())"


def program(gates: int) -> str:
    """One step in fifty is a measurement on which the next gate depends."""
    rng = random.Random(0)
    lines = ['OPENQASM 2.0;\ninclude "qelib1.inc";', f"qreg q[{QUBITS}];\ncreg c[1];"]
    for step in range(gates):
        name = rng.choice(list(GATES))
        gate = f"{name} {', '.join(f'q[{at}]' for at in rng.sample(range(QUBITS), GATES[name]))};"
        if step % 50 == 49:
            gate = f"measure q[{rng.randrange(QUBITS)}] -> c[0];\nif (c == 1) {gate}"
        lines.append(gate)
    return "\n".join(lines) + "\n"


def main() -> None:
    words = options(__doc__).parse_args().words
    print_header("Work", *COLUMNS)
    with tempfile.TemporaryDirectory() as folder:
        compiling = [*FTVERIFY, "compile", "--isa=library:ryd7", "--p=1e-9", f"-o{folder}/out.ft"]
        works = [
            ("`compile` on Ryd-7, one gate", 1, compiling),
            *((f"`compile` on Ryd-7, {n:,} gates", n, compiling) for n in (1000, 10_000, 30_000)),
            ("Reading 1 MB of OpenQASM", GATES_IN_A_MEGABYTE, [sys.executable, "-c", READ]),
            ("Parsing that by `openqasm3`", GATES_IN_A_MEGABYTE, [sys.executable, "-c", PARSE]),
        ]
        for name, gates, command in works:
            if words in name:
                (path := Path(folder, "program.qasm")).write_text(program(gates))
                print_row(name, *typical([*command, str(path)]).cells())


if __name__ == "__main__":
    main()
