"""Stretches of a gadget that do nothing to the data, in a roundabout way, unless a fault strikes.

Each takes ancillas in ZERO and leaves them so.
"""

from tests.differential.drafts import indented, listed
from tests.differential.expressions import condition
from tests.differential.writer import PULSES


def identity(writer, data, spare, depth=2):
    motifs = [undone, undone]
    if spare:
        motifs += [flagged, tossed, teleported, repeated_check]
        motifs += [injected] * writer.magic
    if writer.leaky:
        motifs += [rydberg_gates] * 5 + [probed] * bool(spare)
    if writer.style == PULSES:
        motifs += [shelved, controlled_phase] * 3 + [bystander] * 3 * bool(spare)

    def inner(on=data, ancillas=spare):
        return identity(writer, on, ancillas, depth - 1) if depth and writer.chance(0.5) else []

    return writer.lit(writer.pick(*motifs)(writer, data, spare, inner), 0.6)


def undone(writer, data, spare, inner):
    do, undo = writer.unitary(data, 2)
    middle = [] if any("pulse" in line or "swap" in line for line in do) else inner()
    return do + middle + undo


def flagged(writer, data, spare, inner):
    a, *rest = spare
    link = f"{writer.pick('CX', 'CZ')}({a}, {writer.pick(*data)})"
    q = writer.pick(*data)
    raised = writer.pick(
        ["reject()"], ["reject()"], [f"{writer.pick(*'XZ')}({q})"], ["assert False"]
    )
    lines = [f"H({a})", link, *(inner(data, rest) or [f"I({q})"]), link]
    return [*lines, f"if measure_x({a}):", *indented(raised), f"reset({a})"]


def tossed(writer, data, spare, inner):
    """Random bits decide on some gates, and later on their undoing."""
    a = spare[0]
    bits = [writer.new_bit() for _ in range(writer.pick(1, 2, 2, 3))]
    lines = [line for bit in bits for line in (f"{bit} = measure_x({a})", f"reset({a})")]
    chosen = condition(writer.rng, bits)
    do, undo = writer.gate(data)
    if writer.chance(0.4):
        pauli = f"{writer.pick(*'XYZ')}({writer.pick(*data)}, when={chosen})"
        return [*lines, pauli, do, *inner(), undo, pauli]
    return [*lines, f"if {chosen}:", f"    {do}", *inner(), f"if {chosen}:", f"    {undo}"]


def teleported(writer, data, spare, inner):
    q, a = writer.pick(*data), spare[0]

    def hop(source, target):
        bit = writer.new_bit()
        if writer.chance(0.5):
            lines = [f"CX({source}, {target})", f"{bit} = measure_x({source})"]
            return [*lines, f"Z({target}, when={bit})", f"reset({source})"]
        lines = [f"H({target})", f"CX({target}, {source})", f"{bit} = measure({source})"]
        return [*lines, f"X([{target}, {source}], when={bit})"]

    return hop(q, a) + hop(a, q)


def repeated_check(writer, data, spare, inner):
    """Reads a known bit several times, and acts on the readings."""
    a, bit, q = spare[0], writer.new_bit(), writer.pick(*data)
    harm = writer.pick(writer.gate(data)[0], writer.gate(data)[0], "reject()", f"replace({q})")
    if writer.chance(0.3):
        loop = ["for _ in range(2):", f"    if not measure({a}):", "        break"]
        return [*loop, f"    {harm}", f"    reset({a})"]
    test = writer.pick(f"sum({bit}) >= 2", f"all({bit})", f"any({bit})", f"parity({bit})")
    lines = [f"{bit} = [measure({a}) for _ in range({writer.pick(2, 3)})]", *inner()]
    return [*lines, f"if {test}:", f"    {harm}"]


def injected(writer, data, spare, inner):
    q, a = writer.pick(*data), spare[0]
    lines = [f"H({a})", f"T({a})", f"CX({q}, {a})", f"if measure({a}):", f"    S({q})"]
    return [*lines, f"reset({a})", *inner(), f"T_DAG({q})"]


def rydberg_gates(writer, data, spare, inner):
    """Twice the same R, or one R and the plain gates that it stands for."""
    if writer.chance(0.5) and len(data) > 1 and writer.draft.positions is None:
        a, b = writer.rng.sample(data, 2)
        lines = [f"R({a}, {b}{writer.via()})", *writer.cleaning([a, b])]
        return [*lines, *writer.ideal([f"Z([{a}, {b}])", f"CZ({a}, {b})"])]
    atoms = data + spare[:1]
    gate = writer.rydberg_gate(atoms)
    between = writer.cleaning(atoms) if writer.chance(0.5) else []
    return [gate, *between, *writer.pick([gate], writer.ideal([gate]))]


def shelved(writer, data, spare, inner):
    """Both qubit levels hide from a gate, or one from a phase or a measurement."""
    q = writer.pick(*data)

    def hide(ground, level, shelf):
        if writer.chance(0.5):
            return (f"swap_levels({q}, {ground}, {shelf})",) * 2
        return f"pulse({q}, {ground}, {level}, 1)", f"pulse({q}, {ground}, {level}, -1)"

    one, one_back = hide("ONE", "UP", writer.shelves[0])
    zero, zero_back = hide("ZERO", "DOWN", writer.shelves[1])
    if writer.chance(0.5):
        return [one, zero, writer.gate([q])[0], zero_back, one_back]
    do, undo = writer.gate(data)
    middle = writer.pick([f"assert not measure({q})"], [f"{writer.pick(*'ZST')}({q})"], [do, undo])
    return [one, *middle, one_back]


def controlled_phase(writer, data, spare, inner):
    control, *others = writer.some(data + spare, 1, 3)
    level, turns = writer.level(), writer.pick(1, 2, 2)
    body = [f"pulse({atom}, ONE, {level}, {turns})" for atom in others]
    body += [f"I({control})"] * writer.chance(0.3)
    body += [f"pulse({atom}, ONE, {level}, {-turns})" for atom in reversed(others)]
    return [f"with controls({control}{writer.via()}):", *indented(body)]


def bystander(writer, data, spare, inner):
    a, level = spare[0], writer.level()
    gate = writer.rydberg_gate(data)
    excite = writer.ideal([f"pulse({a}, ZERO, {level}, 1)"])
    calm = writer.pick(f"pulse({a}, ZERO, {level}, -1)", f"replace({a})")
    return [*excite, gate, *writer.pick([gate], writer.ideal([gate])), *writer.ideal([calm])]


def probed(writer, data, spare, inner):
    """An ancilla's phase tells whether a Rydberg atom blockades it."""
    a = spare[0]
    found = writer.pick(["reject()"], writer.cleaning([*data, a]))
    lines = [*inner(), f"H({a})", f"R([], {a})", f"if not measure_x({a}):", *indented(found)]
    return [*lines, f"replace({listed([a])})"]
