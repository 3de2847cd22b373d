"""Kinds of generated gadget with optional features. The older families can use those too."""

from contextlib import suppress

from tests.differential import families
from tests.differential.drafts import Code, indented, listed, random_code, word
from tests.differential.families import finish
from tests.differential.fitted import FITTING_WORK, fitted_assertion
from tests.differential.hardware_writer import FEATURES, NEED_LEAKS, HardwareWriter
from tests.differential.identities import identity
from tests.differential.layer_families import fitted_layer, layer_memory, uneven_layer
from tests.differential.retry_families import drifting_retry, retry, stuck_retry
from tests.differential.table_families import fitted_tables
from tests.differential.writer import CLIFFORD, MAGIC, PULSES, R_GATES
from tests.reference.runs import TooBig, Work
from tests.reference.specs import Spec
from tests.reference.verdict import Judge

DISTANCE_TWO = [("CX", [0, 1]), ("H", [2]), ("CX", [2, 0]), ("CX", [2, 1]), ("CX", [2, 3])]
"""The encoder of the smallest code that corrects an erasure."""


def damage(writer, pattern, atoms, levels):
    """Lines that put this word on the atoms. An L leaks its atom to one of the levels."""
    lines = []
    for letter, q in zip(pattern, atoms):
        level = writer.pick(*levels)
        away = (
            f"pulse({q}, ZERO, UP, 1)"
            if level in ("UP", "LOST")
            else f"swap_levels({q}, ZERO, {level})"
        )
        leak = [f"reset({q})"] * writer.chance(0.7) + [away] + [f"eject({q})"] * (level == "LOST")
        lines += {"I": [], "L": leak}.get(letter, [f"{letter}({q})"])
    return lines


def allowed_damage(writer):
    """Wrong bits switch on errors in or near the block's set, which tries the test at the end."""
    writer.draft.kinds, n = [], writer.pick(2, 2, 3, 3, 4)
    atoms, code = writer.block(n, writer.pick(0, 1, 1))
    errors, also, leaked = writer.error_set(n)
    writer.allow(errors, writer.pick(None, None, "''"))
    writer.draft.options["corrects"] = writer.chance(0.1)
    writer.draft.options.pop("weights", None)
    if writer.uses("weights", 0.6):
        writer.draft.options["weights"] = "{MEASUREMENT_FLIP: 2}"
    levels = (leaked + ["LOST"] * ("L'" in errors or "LE'" in errors)) * 4 + [
        str(writer.shelves[0])
    ]
    lines = []
    for _ in range(writer.pick(1, 1, 2)):
        harm = []
        for _ in range(writer.pick(1, 1, 1, 2)):
            q = writer.pick(*atoms)
            choices = [damage(writer, writer.pick(*"XZYHT", *"LL" * bool(leaked)), [q], levels)]
            choices += [damage(writer, pattern, atoms, levels) for pattern in also] * 2
            choices += [
                damage(writer, word(each).lstrip("-"), atoms, levels) for each in code.gauges
            ]
            choices += [[writer.renaming(atoms)[0]]] * writer.uses("relabel")
            if writer.uses("heralds"):
                marked = damage(writer, writer.pick(*"IXYHL"), [q], levels)
                choices += [[*marked, f"herald({writer.pick(q, q, q, *atoms)})"]] * 3
                choices += [[f"herald({q}, False)"]]
            harm += writer.pick(*choices)
        bit = writer.new_bit()
        lines += ["with faults([MEASUREMENT_FLIP]):", f"    {bit} = atom_missing([])"]
        lines += [f"if {bit}:", *indented(harm)]
    writer.draft.body = lines
    return writer.draft


def erasure_correction(writer):
    """Finds lost atoms, heralds them, and hands the heralds on or decodes with them."""
    draft = writer.draft
    if writer.chance(0.3):
        code = Code.encoded_by(DISTANCE_TWO, 4, 1)
        atoms = writer.parameter("{}", 4, code)
    else:
        atoms, code = writer.block(*writer.pick((2, 0), (2, 0), (2, 1), (3, 1), (3, 0)))
    block, letters = listed(atoms), writer.pick("", "", "X", "Z", "XYZ")
    also = ["".join(writer.pick(*"IXXZ") for _ in atoms)] if writer.chance(0.5) else []
    also = [each for each in also if set(each) != {"I"}]
    heavy = writer.uses("weights")
    errors = f"error_set('{letters}{writer.pick('E', 'E', 'LE')}', also={also}, weight={1 + heavy})"
    writer.allow(errors, writer.pick(None, None, "''"))
    draft.options |= {"weights": "{PAULI: 2}" if heavy else "{}", "corrects": writer.chance(0.5)}
    kinds = writer.pick(["IDLE_LOSS"], ["IDLE_LOSS"], ["IDLE_LOSS", "PAULI"], ["PAULI"])
    draft.kinds, writer.leaky = (
        writer.pick([], [], [], ["MEASUREMENT_FLIP"], ["IMAGING_LOSS"]),
        False,
    )
    found = writer.pick("atom_missing(atom)", "measure(atom, [ZERO, ONE], missing=True)[1]")
    lines = [f"with faults({listed(kinds)}):", f"    I({listed(writer.some(atoms, 1, 2))})"]
    lines += [f"for atom in {block}:", f"    if {found}:", "        replace(atom)"]
    lines += ["        herald(atom)"] * writer.chance(0.9)
    if draft.options["corrects"] or writer.chance(0.4):
        checks = [word(check) for check in code.stabilizers]
        erased = f", erased=[heralded(atom) for atom in {block}]" * writer.chance(0.9)
        lines += [f"bits = [measure_pauli(check, {block}) for check in {checks}]"]
        lines += [f"correct({block}, {checks}, bits, '{letters or 'XYZ'}'{erased}, also={also})"]
        lines += [f"herald({block}, False)"] * writer.chance(0.8)
    return finish(writer, lines)


def changing_code(writer):
    """Decodes one code and encodes another, on one block or on blocks that trade atoms."""
    writer.choose_errors()
    if writer.chance(0.5):
        writer.draft.options["input_errors"] = "''"
    old, new = (random_code(writer.rng, writer.pick(1, 2, 3), 1) for _ in range(2))
    old, new = (each.with_gauges(each.n > 1 and writer.uses("gauges", 0.7)) for each in (old, new))
    if writer.chance(0.7) or len(writer.all_species or []) > 1:
        annotation = f"becomes({old.source(range(old.n))}, {new.source(range(new.n))})"
        before = after = writer.parameter(annotation, max(old.n, new.n))
        hand_over = [
            f"reset({atom})" for atom in before[1 : old.n] if old.gauges or writer.chance(0.5)
        ]
        if writer.features & {"error_sets", "heralds", "weights"}:
            writer.allow(writer.error_set(new.n)[0], writer.pick("''", writer.error_set(old.n)[0]))
    else:
        before = writer.parameter("consumed({})", old.n, old)
        after = writer.parameter("fresh({})", new.n, new)
        names = [before[0], after[0], *after[1:2]]
        hand_over = [f"relabel({listed(names)}, {listed(names[1:] + names[:1])})"]
    detour = identity(writer, after[:1], [], depth=0) if writer.chance(0.6) else []
    quiet = writer.pick(writer.ideal, writer.ideal, writer.lit)
    return finish(
        writer, quiet(old.decoding(before) + hand_over) + detour + quiet(new.encoding(after))
    )


def post_selection(writer):
    """One straight line with checks that reject, so that the rejected faults can be counted."""
    draft, atoms = writer.draft, writer.ancillas(writer.pick(1, 2, 2, 3))
    draft.kinds, draft.options["may_reject"] = writer.kinds, writer.chance(0.85)
    lines = []
    for _ in range(writer.pick(1, 1, 2)):
        do, undo = writer.unitary(atoms, 2)
        opening = [f"{writer.pick(*'HHHII')}({writer.pick(*atoms)})"]
        readings = [writer.reading(atoms) for _ in range(writer.pick(1, 2))]
        readings = [each for each in readings if "pauli" not in each or not writer.leaky]
        lines += [
            *opening,
            *do,
            *undo * writer.chance(0.6),
            f"if any({listed(readings)}):",
            "    reject()",
        ]
    a = writer.pick(*atoms)
    claim = [f"replace({a})", f"I({a})", f"assert not measure({a})"] * writer.chance(0.35)
    draft.body = [*lines, *claim, "with faults([]):", f"    replace({listed(atoms)})"]
    return draft


ANY_STYLE = [CLIFFORD, CLIFFORD, MAGIC, R_GATES, PULSES, PULSES]
LEAKY = [R_GATES, PULSES, PULSES]
RECIPES = [  # Its share, the family, the features one of which it must use, and the styles.
    (14, fitted_assertion, FEATURES, ANY_STYLE),
    (16, fitted_tables, ["gates", "kinds"] * 2 + NEED_LEAKS[:4], [R_GATES, PULSES, PULSES]),
    (8, families.memory, FEATURES, ANY_STYLE),
    (3, families.logical_circuit, ["gates", "gates", "gauges", "species", "kinds"], ANY_STYLE),
    (3, families.error_correction, ["error_sets", "gauges", "weights", "losses"], ANY_STYLE),
    (1, families.injected_error, ["error_sets", "heralds", "gauges", "gates"], ANY_STYLE),
    (1, families.teleportation, ["error_sets", "gauges", "weights"], ANY_STYLE),
    (10, fitted_layer, ["parallel"], [PULSES]),
    (8, uneven_layer, ["parallel"], [PULSES]),
    (4, layer_memory, ["parallel"], [PULSES]),
    (9, allowed_damage, ["error_sets"] * 3 + ["heralds"] * 2 + ["gauges"], [PULSES]),
    (4, erasure_correction, ["heralds", "heralds", "weights"], [CLIFFORD]),
    (3, changing_code, ["gauges", "relabel", None], ANY_STYLE),
    (4, post_selection, [None, None, "kinds", "losses", "readout", "weights"], ANY_STYLE),
    (4, retry, [None], ANY_STYLE),
    (2, stuck_retry, [None], [CLIFFORD]),
    (2, drifting_retry, [None], [CLIFFORD]),
]


def meets_undefined_layer(draft):
    if "parallel" not in draft.source():
        return False
    judge = Judge(Spec(draft.source()).gadgets["g"], Work(FITTING_WORK), passes=1)
    with suppress(TooBig):
        return any(end.how == "undefined" for end in judge.ends(0))
    return False


def random_hardware_draft(rng, recipes=RECIPES):
    """Most layers that have no meaning are drawn again, since they try little."""
    _, family, focus, styles = rng.choice([each for each in recipes for _ in range(each[0])])
    others = rng.choice([0, 0.12, 0.25]) * (family not in (stuck_retry, drifting_retry))
    features = [rng.choice(focus), *(each for each in FEATURES if rng.random() < others)]
    style = rng.choice([each for each in styles if each in LEAKY or features[0] not in NEED_LEAKS])
    if style not in LEAKY:
        features = [each for each in features if each not in NEED_LEAKS]
    if family is allowed_damage:
        features = [each for each in features if each != "species"]
    t = 2 if "weights" in features else rng.choice([1, 1, 2])
    while True:
        draft = family(HardwareWriter(rng, style, t, filter(None, features)))
        if rng.random() < 0.2 or not meets_undefined_layer(draft):
            return family.__name__, draft
