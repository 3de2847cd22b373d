"""Any program at all, which then asserts which bits it can end with.

The reference says which those are. With the full list, an engine that makes up a run refutes the
gadget. With one of the hardest to reach left out, an engine that overlooks a run proves it.
"""

from tests.differential.drafts import listed
from tests.differential.identities import identity
from tests.differential.writer import PULSES
from tests.reference.runs import TooBig, Work
from tests.reference.specs import Spec
from tests.reference.verdict import Judge

FITTING_WORK = 20_000


def first_sizes(draft):
    """For each value that the draft returns, its smallest run. Lowers `t` to what is affordable."""
    gadget = Spec(draft.source()).gadgets["g"]
    judge, sizes = Judge(gadget, Work(FITTING_WORK)), {}
    for size in range(gadget.t + 1):
        try:
            finished = list(judge.ends(size))
        except TooBig:
            draft.options["t"] = max(size - 1, 0)
            break
        for end in finished:
            if end.how == "returned":
                sizes.setdefault(end.result, size)
    return sizes


def last_readings(writer):
    atoms, readings = writer.atoms, []
    if writer.style == PULSES:
        for atom in writer.some(atoms, 0, 3):
            lossy = "LOSS" in writer.kinds and writer.chance(0.6)
            readings.append(f"{'atom_missing' if lossy else 'rydberg_present'}({atom})")
    readings += [f"measure({atom})" for atom in atoms]
    if writer.style == PULSES:
        for atom in writer.some(atoms, 0, 2):
            # Each of these tells apart some of the levels that read False.
            shelf = f"swap_levels({atom}, ONE, {writer.pick(*writer.shelves)})"
            change = writer.pick(
                f"pump({atom})", f"X({atom})", f"repump({atom}), pump({atom})", shelf
            )
            readings.append(f"({change}, measure({atom}))[-1]")
    return readings


def fitted_assertion(writer):
    draft, decoding, bits = writer.draft, [], []
    if writer.chance(0.35):
        writer.choose_errors()
        block, code = writer.block(writer.pick(1, 2, 2), 0, "consumed({})")
        decoding = code.decoding(block)
    ancillas = writer.ancillas(writer.pick(1, 2) if writer.atoms else writer.pick(2, 2, 3, 3))
    atoms = writer.atoms
    opening = [f"{writer.pick(*'HXX')}({a})" for a in ancillas if writer.chance(0.8)]
    do, undo = writer.unitary(atoms, 3)
    if writer.chance(0.25):
        middle = identity(writer, atoms, [], depth=1)
    else:
        middle = writer.statements(atoms, bits, writer.pick(1, 1, 2, 3))
    if writer.style == PULSES and writer.chance(0.7):
        middle += writer.lit(writer.driving(atoms), 1 if writer.spotlit else 0)
        middle += writer.statements(atoms, bits, writer.pick(0, 1), depth=1)
    if writer.spotlit and not any("with faults" in line for line in middle):
        middle = writer.lit(middle, 1)
    if bits and writer.chance(0.15):
        middle += [f"if {writer.pick(*bits)} and {writer.condition(bits)}:", "    reject()"]
    readout = [*undo, *opening, *decoding, f"seen = {listed(bits[:3] + last_readings(writer))}"]
    readout += [f"replace({listed(atoms)})"] * (writer.style == PULSES)
    lines = writer.ideal(opening + do) + middle + writer.ideal(readout)
    draft.body = [*lines, "return seen"]
    sizes = first_sizes(draft)
    hardest = max(sizes.values(), default=0)
    if sizes and writer.chance([0.2, 0.55, 0.7][hardest]):
        claim = f"seen != {list(writer.pick(*(each for each in sizes if sizes[each] == hardest)))}"
    else:
        form = writer.pick(*["any([seen == each for each in {}])"] * 3, "seen in {}")
        claim = form.format([list(each) for each in sizes])
    draft.body = [*lines, f"assert {claim}"]
    return draft
