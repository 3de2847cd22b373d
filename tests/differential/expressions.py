"""Expressions in measured bits, which the interpreter keeps lazy and the reference does not."""

from tests.differential.drafts import listed


def some_of(rng, bits):
    return listed(rng.sample(bits, rng.randint(1, min(4, len(bits)))))


def condition(rng, bits, depth=2, arithmetic=0.2):
    """Always a `bool`. `arithmetic` is the chance that it goes through integers."""
    if depth == 0 or rng.random() < 0.35 * (1 - arithmetic):
        return rng.choice(bits)
    if rng.random() < arithmetic:
        x, y = number(rng, bits, depth), number(rng, bits, depth - 1)
        relation = rng.choice(["==", "!=", "<", "<=", ">", ">="])
        forms = [f"({x} {relation} {y})"] * 3
        return rng.choice([*forms, f"bool({x})", f"({x} in (0, 2))", f"(0 < {x} <= {y})"])
    a, b, c = (condition(rng, bits, depth - 1, arithmetic) for _ in range(3))
    several = some_of(rng, bits)
    forms = [
        f"(not {a})",
        f"({a} {rng.choice(['^', '^', '!=', '==', '&', '|', 'and', 'or', '<', '>='])} {b})",
        f"({a} {rng.choice('^&|')} {b})",
        f"{rng.choice(['parity', 'parity', 'any', 'all'])}({several})",
        f"{rng.choice(['any', 'all'])}(bit != {a} for bit in {several})",
        f"(sum({several}) {rng.choice(['% 2 == 1', '>= 2', '== 1', '< 2'])})",
        f"([{a}, {b}] {rng.choice(['==', '==', '!=', '<'])} [{c}, {rng.random() < 0.5}])",
        rng.choice([f"({a} if {b} else {c})", f"[{a}, {b}][{c}]", f"({a} in [{b}, {c}])"]),
    ]
    return rng.choice(forms)


def number(rng, bits, depth):
    several = some_of(rng, bits)
    if depth == 0:
        small = str(rng.randint(-1, 3))
        return rng.choice([small, f"int({rng.choice(bits)})", f"sum({several})"])
    x, y = number(rng, bits, depth - 1), number(rng, bits, depth - 1)
    a = condition(rng, bits, depth - 1)
    forms = [
        *[f"({x} {rng.choice('++-*^&|')} {y})"] * 3,
        *[f"({x} {rng.choice(['%', '//', '*', '<<', '>>'])} {rng.randint(1, 3)})"] * 2,
        f"({x} {rng.choice('+-*')} {a})",
        f"{rng.choice(['abs', '-', '~'])}({x})",
        f"{rng.choice(['min', 'max'])}({x}, {y})",
        f"({x} if {a} else {y})",
        f"({x} {rng.choice(['and', 'or'])} {y})",
        f"[{x}, 2, {y}][{x} % 3]",
        f"{{0: {y}, 2: 1}}.get({x}, 3)",
        f"{several}.count({a})",
        f"len([bit for bit in {several} if bit])",
        f"sum(bit << i for i, bit in enumerate({several}))",
    ]
    return rng.choice(forms)
