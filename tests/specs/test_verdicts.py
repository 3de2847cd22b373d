"""Every gadget of the library gets the verdict that it expects, as in `make check`."""

from pathlib import Path

import pytest

from ftverify.source.loader import load

SPECS = Path(__file__).parents[2] / "specs"
SLOW_FILES = [
    *("ryd7.ft", "steane.ft", "surface_round.ft", "swap_unit.ft"),
    # `tests/conformance` has the gadgets of these too.
    *("ryd3.ft", "ryd7_ccz.ft", "ryd7_correction.ft", "ryd7_gates.ft"),
]
FILES = [file.name for file in sorted(SPECS.glob("*.ft")) if file.name not in SLOW_FILES]
PAPER = [f"paper/{file.name}" for file in sorted(SPECS.glob("paper/*.ft"))]
SLOW = {
    "erasure.ft": ["cz", "correction"],
    "flags.ft": ["correction", "correction_without_the_flags"],
    "loss_detection.ft": ["standard", "standard_refills", "standard_dark_if_present", "teleport"],
    "magic_state.ft": ["until_success", "post_selected"],
    "readout.ft": [
        *("erased_if_unchanged", "erased_if_dark_twice"),
        *("instant_readout", "slow_readout", "slow_readout_repaired"),
    ],
    "ryd7_correction.ft": ["recovering_correction"],
    "shor_style.ft": ["measurement", "correction"],
    "surface_correction.ft": ["correction_5", "correction_5_in_two_rounds"],
    "surface_round.ft": ["round_5"],
    "swap_unit.ft": ["located"],
}
"""The gadgets that take over two seconds."""


@pytest.mark.parametrize(
    "file", FILES + [pytest.param(each, marks=pytest.mark.slow) for each in PAPER + SLOW_FILES]
)
def test_the_other_gadgets_of_a_file(project, file):
    spec = load(SPECS / file)
    names = [*spec.names, *(each.name for each in spec.instruction_sets)]
    check(project, file, [name for name in names if name not in SLOW.get(file, ())])


@pytest.mark.slow
@pytest.mark.parametrize(("file", "name"), [(file, name) for file in SLOW for name in SLOW[file]])
def test_a_slow_gadget(project, file, name):
    check(project, file, [name])


def check(project, file, names):
    if names:  # Some files only have routines for others to import.
        done = project.run("check", SPECS / file, "--jobs=1", *(f"--gadget={n}" for n in names))
        assert done.returncode == 0, done.stdout + done.stderr
