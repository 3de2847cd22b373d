"""Kinds of generated gadget. A gadget written at random is nearly always wrong without any fault,
so each family is right by construction, and leaves the verdict to the faults.
"""

from tests.differential.drafts import indented, listed, word
from tests.differential.fitted import fitted_arithmetic, fitted_assertion
from tests.differential.identities import identity
from tests.differential.writer import CLIFFORD, MAGIC, PULSES, R_GATES, Writer


def finish(writer, lines, result=None):
    if writer.leaky and writer.chance(0.9):
        lines = lines + writer.pick(writer.ideal, writer.lit)(writer.cleaning(writer.atoms))
    writer.draft.body = lines + ([f"return {result}"] if result else [])
    return writer.draft


def data_blocks(writer):
    shapes = writer.pick(
        *([(1, 1)], [(1, 1), (1, 1)], [(1, 1), (1, 1)], [(2, 2)], [(2, 1)], [(2, 0)], [(3, 1)]),
        *([(3, 0)], [(3, 2)], [(2, 1), (1, 1)], [(1, 0), (1, 1)], [(2, 0), (1, 1)]),
    )
    return [writer.block(n, k) for n, k in shapes]


def memory(writer):
    """Does nothing, at length."""
    writer.choose_errors()
    data = [atom for atoms, _ in data_blocks(writer) for atom in atoms]
    spare = writer.ancillas(writer.pick(1, 1, 2)) if writer.chance(0.75) else []
    lines = [line for _ in range(writer.pick(1, 1, 2)) for line in identity(writer, data, spare)]
    return finish(writer, lines)


def scrambled_memory(writer):
    """One noisy step amid a long circuit and its inverse, where states have many terms."""
    writer.choose_errors()
    writer.draft.kinds, writer.spotlit = [], True
    data, _ = writer.block(writer.pick(1, 2, 3), 1)
    spare = writer.ancillas(writer.pick(2, 3))
    opening = [f"{name}({listed(spare)})" for name in ["H", "T"][: 1 + writer.magic]]
    closing = [f"{name}({listed(spare)})" for name in ["H", "T_DAG"][: 1 + writer.magic]][::-1]
    do, undo = writer.unitary(writer.atoms, 12, least=5)
    noisy = writer.lit([f"I({writer.pick(*data, *spare)})"], 1)
    check = [f"if any([measure(a) for a in {listed(spare)}]):", "    reject()"]
    return finish(writer, opening + do + noisy + undo + closing + check)


def injected_error(writer):
    """Wrong bits switch on arbitrary operations, which tries the test at the end of a run."""
    writer.choose_errors()
    writer.draft.options["corrects"] = writer.chance(0.15)
    writer.draft.kinds, writer.spotlit = [], False
    data = [atom for atoms, _ in data_blocks(writer) for atom in atoms]
    (a,) = writer.ancillas(1)
    lines = []
    for _ in range(writer.pick(1, 1, 2)):
        bit, q = writer.new_bit(), writer.pick(*data)
        harm = writer.statements([*data, a], [], writer.pick(1, 2, 3), depth=1)
        if writer.style == PULSES and writer.chance(0.5):
            harm += [f"pulse({q}, ONE, UP, 1)", f"pulse({q}, ZERO, DOWN, 1)", f"eject({q})"]
        lines += ["with faults([MEASUREMENT_FLIP]):", f"    {bit} = atom_missing([])"]
        lines += [f"if {bit}:", *indented(harm)]
    return finish(writer, lines)


def logical_circuit(writer):
    """Decodes, runs `implements` itself, and encodes again, perhaps in other blocks."""
    writer.choose_errors()
    k_in, k_out = writer.pick(
        (1, 1), (1, 1), (2, 2), (2, 2), (0, 1), (0, 2), (1, 0), (2, 1), (1, 2)
    )
    size = max(k_in, k_out)
    wires, before, after = [], [], []
    for first, k, comes, goes in [
        (0, min(k_in, k_out), True, True),
        (min(k_in, k_out), abs(k_in - k_out), k_in > k_out, k_out > k_in),
    ]:
        for each in writer.pick([k], [1] * k) if k else []:
            annotation = "{}" if comes and goes else "consumed({})" if comes else "fresh({})"
            atoms, code = writer.block(
                each + (len(wires) == first and writer.pick(0, 0, 1)), each, annotation
            )
            wires += atoms[:each]
            before += code.decoding(atoms) if comes else []
            after += code.encoding(atoms) if goes else []
    leaky, writer.leaky = writer.leaky, False  # `implements` has no use for probes.
    circuit = [writer.gate(wires)[0] for _ in range(writer.rng.randint(0, 4))]
    bits = []
    if writer.chance(0.3):
        bits.append(writer.new_bit())
        circuit.append(f"{bits[0]} = {writer.reading(wires)}")
        circuit += [f"if {bits[0]}:", f"    {writer.gate(wires)[0]}"] * writer.chance(0.5)
    for wire in wires[k_out:size]:
        bits.append(writer.new_bit())
        circuit.append(f"{bits[-1]} = {writer.pick('measure', 'measure_x')}({wire})")
    writer.leaky = leaky
    result = None
    if bits:
        shapes = [
            listed(bits),
            f"({listed(bits)}, parity({listed(bits)}))",
            f"[not {bits[0]}, {listed(bits)}]",
        ]
        result = writer.pick(*shapes, *bits[: len(bits) == 1])
    returns = [f"return {result}"] * bool(result)
    writer.draft.prelude += [f"def ideal({', '.join(wires)}):", *indented(circuit + returns)]
    writer.draft.options["implements"] = "ideal"
    detour = []
    if writer.chance(0.5):
        detour = identity(writer, wires, writer.ancillas(1) if writer.chance(0.5) else [], depth=0)
    quiet = writer.pick(writer.ideal, writer.ideal, list)
    return finish(writer, quiet(before) + detour + writer.lit(circuit, 0.8) + quiet(after), result)


def teleportation(writer):
    """Moves a logical qubit to another code by measuring products of logical operators."""
    writer.choose_errors()
    old, old_code = writer.block(writer.pick(1, 2, 2), 1, "consumed({})")
    new, new_code = writer.block(writer.pick(1, 2, 2), 1, "fresh({})")
    (old_x, old_z), (new_x, new_z) = old_code.logicals[0], new_code.logicals[0]

    def byproduct(pauli, bit):
        letters = word(pauli).lstrip("-")
        return [f"{name}({atom}, when={bit})" for name, atom in zip(letters, new) if name != "I"]

    lines = writer.pick(writer.ideal, writer.lit)(new_code.encoding(new))
    lines += writer.lit([f"x = measure_pauli('{word(old_x + new_x)}', {listed(old + new)})"], 0.7)
    lines += writer.lit([f"z = measure_pauli('{word(old_z)}', {listed(old)})"], 0.7)
    return finish(writer, lines + writer.lit(byproduct(new_z, "x") + byproduct(new_x, "z")))


def check_by_ancilla(writer, check, atoms, a, bit):
    lines = [f"reset({a})", f"H({a})"]
    for letter, q in zip(word(check).lstrip("-"), atoms):
        link = [f"CZ({a}, {q})"]
        if writer.leaky and writer.draft.positions is None:
            link = [f"Z([{a}, {q}])", f"R({a}, {q})", *writer.cleaning([a, q])]
        into = {"I": None, "Z": [], "X": ["H"], "Y": ["S_DAG", "H"]}[letter]
        if into is not None:
            lines += [f"{name}({q})" for name in into] + writer.lit(link)
            lines += [f"{name.removesuffix('_DAG')}({q})" for name in reversed(into)]
    return [*lines, f"{bit} = {'not ' * (check.sign == -1)}measure_x({a})"]


def error_correction(writer):
    """Measures the stabilizers, once or twice, then corrects or rejects."""
    writer.choose_errors()
    n, k = writer.pick((1, 0), (2, 0), (2, 0), (2, 1), (3, 0), (3, 1), (3, 1), (3, 1), (4, 2))
    prepares = k == 0 and writer.chance(0.25)
    atoms, code = writer.block(n, k, "fresh({})" if prepares else "{}")
    writer.draft.options |= {
        "corrects": writer.chance(0.7),
        "recovers": n < 4 and writer.chance(0.4),
    }
    if writer.draft.options["recovers"] and writer.chance(0.6):
        writer.draft.options["input_errors"] = "''"  # So that it gets as far as `recovers`.
    spare = writer.ancillas(1) if writer.chance(0.4) else []
    checks = [word(check) for check in code.stabilizers]

    def round_of_checks(bits):
        lines = []
        for check, bit in zip(code.stabilizers, bits):
            direct = [f"{bit} = measure_pauli('{word(check)}', {listed(atoms)})"]
            lines += check_by_ancilla(writer, check, atoms, *spare, bit) if spare else direct
        return writer.lit(lines, 0.7)

    bits, again = ([writer.new_bit() for _ in checks] for _ in range(2))
    lines = []
    if "L" in "".join(map(str, writer.draft.options.values())) and writer.chance(0.8):
        lines += [
            f"for atom in {listed(atoms)}:",
            "    if atom_missing(atom):",
            "        replace(atom)",
        ]
    lines += round_of_checks(bits)
    letters = writer.pick("XYZ", "XYZ", "XYZ", "X", "Z", "XZ") if not prepares else "XYZ"
    mend = f"correct({listed(atoms)}, {checks}, {listed(bits)}, '{letters}')"
    endings = [
        [mend],
        [*round_of_checks(again), f"if {listed(bits)} != {listed(again)}:", "    reject()", mend],
        [f"if any({listed(bits)}):", *indented([*round_of_checks(bits), mend])],
    ]
    endings += [[f"if any({listed(bits)}):", "    reject()"]] * (not prepares)
    return finish(writer, lines + writer.pick(*endings))


FAMILIES = {
    fitted_assertion: 8,
    fitted_arithmetic: 1,
    memory: 5,
    scrambled_memory: 1,
    logical_circuit: 3,
    error_correction: 3,
    injected_error: 2,
    teleportation: 1,
}


def random_draft(rng):
    family = rng.choice([family for family, share in FAMILIES.items() for _ in range(share)])
    style = rng.choice(
        [CLIFFORD, CLIFFORD, MAGIC, R_GATES, R_GATES, PULSES, PULSES, PULSES, PULSES]
    )
    t = rng.choice([1, 2] if family is fitted_assertion else [0, *[1] * 9, *[2] * 5])
    return family.__name__, family(Writer(rng, style, t))
