"""Small protocols that measure syndromes, for up to four faults.

Each is built like a real one, but is often given a round, a vote or an atom too few. So proofs and
smallest counterexamples of every size are both common.
"""

from ftverify.source.loader import load_source
from tests.differential.cases import Case

SMALL_CODES = {
    "five": (["XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"], "XXXXX", "ZZZZZ"),
    "four": (["XXXX", "ZZZZ", "ZZII"], "XXII", "ZIZI"),
    "steane": (
        ["IIIXXXX", "IXXIIXX", "XIXIXIX", "IIIZZZZ", "IZZIIZZ", "ZIZIZIZ"],
        "X" * 7,
        "Z" * 7,
    ),
}

READINGS = {
    "after a wait": """\
    I(q[first(word)])
    with faults(FLIPS):
        return measure_pauli(word, q)""",
    "twice, or rejected": """\
    with faults(FLIPS):
        bit = measure_pauli(word, q)
    I(q[first(word)])
    with faults(FLIPS):
        if bit != measure_pauli(word, q):
            reject()
    return bit""",
    "at once": "    return measure_pauli(word, q)",
    "by an ancilla": """\
    reset(a)
    H(a)
    for letter, atom in zip(word, q):
        if letter != "I":
            (CX if letter == "X" else CZ)(a, atom)
    return measure_x(a)""",
    "after a leak": """\
    atom = q[first(word)]
    R([], atom)
    repump(atom)
    pump(atom)
    with faults(FLIPS):
        Z(atom)
        return measure_pauli(word, q)""",
}

ROUNDS = {
    "one": "    return syndrome(q, a)",
    "until a streak": """\
    last, streak = syndrome(q, a), 1
    while streak < {rounds}:
        bits = syndrome(q, a)
        streak = streak + 1 if bits == last else 1
        last = bits
    return last""",
    "until a streak, or too many": """\
    last, streak = syndrome(q, a), 1
    for _ in range({most}):
        if streak >= {rounds}:
            break
        bits = syndrome(q, a)
        if bits == last:
            streak += 1
        else:
            streak = 1
        last = bits
    return last""",
    "a list of all rounds": """\
    seen = []
    while len(seen) < {rounds} or not all([bits == seen[-1] for bits in seen[-{rounds}:]]):
        seen.append(syndrome(q, a))
    return seen[-1]""",
    "all agree": """\
    first = syndrome(q, a)
    for _ in range({rounds} - 1):
        if syndrome(q, a) != first:
            reject()
    return first""",
    "until one is quiet": """\
    for _ in range({rounds}):
        bits = syndrome(q, a)
        if not any(bits):
            break
    return bits""",
    "a spent fault is counted": """\
    last, needed = syndrome(q, a), {rounds} - 1
    streak = 0
    while streak < needed:
        bits = syndrome(q, a)
        if bits == last:
            streak += 1
        else:
            needed, streak = needed - (streak > 0 or needed == {rounds} - 1), 0
        last = bits
    return last""",
}

DECODERS = [
    'correct(q, CHECKS, bits, "{letters}")',
    'correct(q, CHECKS, bits, "{letters}")',
    'correct(q, CHECKS, bits, "{letters}")',
    'correct(q, CHECKS, bits, "{letters}", also=[HOOK])',
    'correct(q, CHECKS, bits, "{letters}", erased=[bits[0] and bits[-1]] + [False] * (len(q) - 1))',
    'correct(q, CHECKS[1:], bits[1:], "{letters}")',
    'correct(q, CHECKS + CHECKS[:1], bits + [read(q, CHECKS[0], a)], "{letters}")',
    'correct(q, CHECKS, bits, "XZ")',
    "(X if HOOK[0] == 'X' else Z)(q[0], when=bits == [True] + [False] * (len(bits) - 1))",
    "if any(bits): reject()",
    "assert sum(bits) <= 2 * {rounds}",
]


def chain(atoms, ring, letter):
    """The repetition code against one letter. With `ring`, its first check spans the chain."""
    other = "XZ"[letter == "X"]
    sites = [(0, atoms - 1)] * ring + [(i, i + 1) for i in range(ring, atoms - 1)]
    checks = ["".join(other if i in pair else "I" for i in range(atoms)) for pair in sites]
    return checks, letter * atoms, other + "I" * (atoms - 1)


def syndrome_protocol(rng, t, lean=False):
    """With `lean`, the states are sparse and few places can fail, as the reference needs."""
    biased = t > 2 or lean or rng.random() < 0.65
    letters = "X" if lean else "Z" if biased else "XYZ"
    pauli = {"X": "X_FAULT", "Z": "Z_FAULT", "XYZ": "PAULI"}[letters]
    atoms = max(2, 2 * t + 1 - (rng.random() < 0.2))
    checks, x, z = rng.choice([*SMALL_CODES.values()])
    if biased:
        checks, x, z = chain(atoms, rng.random() < 0.3, letters)
    flips = ["MEASUREMENT_FLIP"] * (rng.random() < 0.85)
    kinds = flips + [pauli] * (not flips or rng.random() < (0.5 if lean else 0.9))
    reading = rng.choice((["after a wait"] * 4 + [*READINGS])[: 6 if lean else None])
    kinds += ["TARGET_DECAY", "PULSE_ERROR"] * (reading == "after a leak")
    errors = repr(letters if biased else rng.choice(["XYZ", "XYZ", "X+Z"]))
    hook = letters[-1] * 2 + "I" * (len(x) - 2)
    options = [f"faults=[{', '.join(kinds)}]", f"t={t}"]
    if rng.random() < 0.2 and t > 1:
        options.append(f"weights={{{rng.choice(kinds)}: 2}}")
        errors = f"error_set({errors}, weight={rng.choice([1, 2])})"
    elif rng.random() < 0.15 and not biased:
        errors = f"error_set({errors}, also=[HOOK])"
    options.append(f"errors={errors}")
    options += ["input_errors=''"] * (rng.random() < (0.7 if lean else 0.15))
    rounds = max(1, t + 1 - (rng.random() < 0.35))
    sizes = {"rounds": rounds, "most": rounds + rng.randrange(2 * t + 1), "letters": letters}
    body = ["bits = steady(q, a)", rng.choice(DECODERS).format(**sizes)]
    block, noisy = "CODE", {c for c in checks if rng.random() < 0.8}
    noisy = set(rng.sample(checks, 1)) if lean else noisy
    match rng.choice(["memory", "correction", "correction", "measurement", "preparation"]):
        case "correction":
            options += ["corrects=True"] + ["recovers=True"] * (rng.random() < 0.3 and not lean)
        case "measurement":
            # Each vote reads an atom of its own, unless a correction comes between the votes.
            votes = min(len(x), max(1, 2 * t + 1 - 2 * (rng.random() < 0.3)))
            mended = not biased or (t < 3 and not lean and rng.random() < 0.3)
            words = [z if mended else z[-i:] + z[:-i] for i in range(votes)]
            vote = ["votes.append(read(q, word, a))", *body * mended]
            body = ["votes = []", f"for word in {words}:", *("    " + line for line in vote)]
            body.append(f"return sum(votes) > {votes // 2}")
            options.append("implements=measure")
            block = "CODE" if mended and rng.random() < 0.5 else "consumed(CODE)"
            noisy |= set(words[: t + 1] if lean else words)
        case "preparation" if letters == "Z":
            body = [body[0], 'correct(q, CHECKS, bits, "Z")']
            options.append("implements=H")
            block = "fresh(CODE)"
    loops = [text for name, text in ROUNDS.items() if not lean or name != "a list of all rounds"]
    lines = "\n".join("    " + line for line in body)
    source = f"""\
CHECKS, HOOK, NOISY = {checks}, {hook!r}, {sorted(noisy)}
CODE = code(CHECKS, [({x!r}, {z!r})])
X_FAULT = fault_kind("X_FAULT", operators=[[(ZERO, ONE), (ONE, ZERO)]], after=[I])
FLIPS = [{", ".join(flips)}]

def first(word):
    return min([place for place, letter in enumerate(word) if letter != "I"])

def noisy_read(q, word, a):
{READINGS[reading]}

def read(q, word, a):
    if word in NOISY:
        return noisy_read(q, word, a)
    with faults([]):
        return measure_pauli(word, q)

def syndrome(q, a):
    return [read(q, check, a) for check in CHECKS]

def steady(q, a):
{rng.choice(loops).format(**sizes)}

@gadget({", ".join(options)})
def g(q: {block}, a: ANCILLA):
{lines}
"""
    return Case("syndrome_protocol", source)


def protocol_of(case):
    """Without the low limits that `Case.protocol` sets on loops."""
    return load_source(case.source).protocol(case.name)
