"""Times `ftverify check`, beside PECOS."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

from benchmarks.measuring import COLUMNS, FTVERIFY, options, print_header, print_row, typical

SHOR, GROWTH = "benchmarks/shor_style_codes.ft", "benchmarks/growth.ft"
SURFACE, PAIRS = "benchmarks/surface.ft", "benchmarks/steane_pairs.ft"
ALONE = "--engine=exhaustive"
UNKNOWN = 3


def check(path: str, gadgets: str = "", *more: str) -> list[str]:
    return [*FTVERIFY, "check", path, *(f"--gadget={name}" for name in gadgets.split()), *more]


def works(pecos: str | None, circuits: Path | None) -> Iterator[tuple[str, list[str]]]:
    yield "`ftverify --help`", [*FTVERIFY, "--help"]
    yield "Ryd-7 correction", check("specs/ryd7_correction.ft", "correction")
    yield "Ryd-7 CCZ", check("specs/ryd7_ccz.ft", "ccz")
    yield "The conformance gadgets", check("tests/conformance")
    yield "All of `specs/`", check("specs")
    yield "Surface d = 7, CNOT, 98 atoms", check(SURFACE, "cnot")
    yield "Surface d = 7, post-selected readout", check(SURFACE, "readout")
    yield "Surface d = 7, a round with leakage, t = 3", check(SURFACE, "round_7")
    leaky = check("specs/surface_correction.ft", "correction_5")
    yield "Surface d = 5, correction with leakage, t = 2", leaky
    yield "Surface d = 5, flag correction, t = 2", check("specs/flags.ft", "correction")

    yield "Steane preparation, all pairs of faults", check(PAIRS, "", "--all")
    yield "Steane preparation, without SMT", check(PAIRS, "", "--all", ALONE)
    if pecos:
        yield "Steane preparation, by PECOS", [pecos, "benchmarks/pecos_pairs.py"]

    yield "Repetition code, 25 atoms, 5 rounds, without SMT", check(GROWTH, "base", ALONE)
    yield "Repetition code, 50 rounds", check(GROWTH, "ten_times_the_rounds", ALONE)
    yield "Repetition code, 250 atoms", check(GROWTH, "ten_times_the_atoms", ALONE)
    for count in ("two", "twenty"):
        name = f"{count.capitalize()} Ryd-7 corrections in a row"
        yield name, check(GROWTH, f"{count}_corrections")
        yield f"{name}, without SMT", check(GROWTH, f"{count}_corrections", ALONE)
    yield "Transversal CNOT, 500 atoms", check(GROWTH, "narrow_cnot")
    yield "Transversal CNOT, 5,000 atoms", check("benchmarks/wide_cnot.ft")

    kinds = ("prepare", "cnot", "measure", "correct")
    small = " ".join(f"{kind}_{atoms}" for kind in kinds for atoms in (7, 9, 15, 18))
    yield "Shor-style, all 16 gadgets at t = 1", check(SHOR, small)
    codes = {17: "[[17,1,5]], t = 2", 25: "surface d = 5, t = 2", 50: "toric d = 5, t = 2"}
    for (atoms, code), kind in product((codes | {49: "surface d = 7, t = 3"}).items(), kinds):
        yield f"Shor-style `{kind}`, {code}", check(SHOR, f"{kind}_{atoms}")
    yield "Shor-style `correct`, surface d = 9, t = 4", check(SHOR, "correct_81")
    yield "Shor-style `correct`, 7-atom phase-flip code, t = 3", check(SHOR, "correct_phase_flips")
    if circuits:
        colour = check(f"{circuits}/colour_7_preparation.stim", "", "--t=3", "--errors=X+Z")
        yield "Colour d = 7, preparation, t = 3 (refuted)", colour


def main() -> None:
    parser = options(__doc__, "colour_7_preparation.stim, from MQT QECC")
    parser.add_argument("--pecos", metavar="PYTHON", help="an interpreter that has quantum-pecos")
    arguments = parser.parse_args()
    print_header("Work", *COLUMNS)
    for name, command in works(arguments.pecos, arguments.circuits):
        if arguments.words in name:
            # A circuit file cannot say that it is known to fail, so its row does.
            run = typical(command, (int(name.endswith("(refuted)")), UNKNOWN))
            print_row(name + " (unknown)" * (run.exit_code == UNKNOWN), *run.cells())


if __name__ == "__main__":
    main()
