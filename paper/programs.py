"""Ryd-7 and Ryd-3 side by side, on one logical program."""

import ftverify
from paper.evidence import ROOT
from paper.markdown import table

SETS = {"Ryd-7": "library:ryd7", "Ryd-3": "library:ryd3"}
PROBABILITY = 1e-6


def adder_table() -> str:
    adder = ROOT / "examples" / "adder.qasm"
    results = [ftverify.compile(adder, isa, p=PROBABILITY).to_dict() for isa in SETS.values()]
    rows = [
        ["Verdict", *(result["verdict"] for result in results)],
        ["Gadgets, without the corrections"]
        + [str(sum(gadget["calls"] for gadget in result["gadgets"])) for result in results],
        ["Atoms", *(str(result["atoms"]) for result in results)],
    ]
    for count in ("two_atom_gates", "three_atom_gates", "pulses", "measurements"):
        name = count.replace("_atom", "-atom").replace("_", " ").capitalize()
        rows.append(
            [name, *(f"{r['fault_free'][count]:,} ({r['worst'][count]:,})" for r in results)]
        )
    rows.append(["Bound on the failure probability", *(f"{r['bound']:.1e}" for r in results)])
    return table(["", *SETS], rows)
