"""Times `ftverify compile` on random programs of growing length, and prints a Markdown table."""

import random
import tempfile
from pathlib import Path

from benchmarks.gadgets import FTVERIFY, typical

QUBITS = 100
GATES = {"h": 1, "s": 1, "x": 1, "cx": 2, "cz": 2, "ccx": 3}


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
    print("| Logical gates | Time | Memory | Exit |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for gates in (1, 1_000, 10_000, 30_000):
            (path := Path(folder, "program.qasm")).write_text(program(gates))
            options = ["--isa", "library:ryd7", "--p", "1e-9", "-o", str(Path(folder, "out.ft"))]
            run = typical([*FTVERIFY, "compile", str(path), *options])
            print(f"| {gates:,} | {run.seconds:.1f} s | {run.megabytes:.0f} MB | {run.exit_code} |")


if __name__ == "__main__":
    main()
