"""The paper's formulas and small tables, worked out."""

from collections.abc import Callable
from itertools import combinations, product
from math import prod

from paper.markdown import table

CHECKS = {"g1": "IIIXXXX", "g2": "IXXIIXX", "g3": "XIXIXIX"}
CHECKS |= {"g4": "IIIZZZZ", "g5": "IZZIIZZ", "g6": "ZIZIZIZ"}


def _diagonal(formula: Callable[[tuple[int, ...]], float]) -> str:
    """`formula` takes the three values of Z, from |000⟩ to |111⟩."""
    entries = (f"{formula(zs):g}" for zs in product((1, -1), repeat=3))
    return f"diag({', '.join(entries)})".replace("-", "−")


def _support(letter: str, name: str) -> set[int]:
    return {atom for atom, each in enumerate(CHECKS[name], 1) if each == letter}


def _as_product(z_atoms: set[int]) -> str:
    def support(letter: str, names: tuple[str, ...]) -> set[int]:
        return {i for i in range(1, 8) if sum(i in _support(letter, name) for name in names) % 2}

    return next(
        "·".join(names)
        for count in range(1, 7)
        for names in combinations(CHECKS, count)
        if support("Z", names) == z_atoms and not support("X", names)
    )


def _syndrome(x_atoms: set[int]) -> str:
    return "".join("+−"[len(x_atoms & _support("Z", name)) % 2] for name in ("g4", "g5", "g6"))


def formula_table() -> str:
    def plus(zs: tuple[int, ...]) -> int:
        return prod(1 + z for z in zs)

    def minus(zs: tuple[int, ...]) -> int:
        return prod(z - 1 for z in zs)

    hooks = ", ".join(map(_syndrome, [{5, 6, 7}, {6, 7}, {7}]))
    return table(
        ["Quantity", "Paper", "Ours"],
        [
            [
                "R(j, k; l)",
                "(1 + Z)(1 + Z)(1 + Z) − 1",
                f"That is {_diagonal(lambda zs: plus(zs) - 1)}. With ¼ before the product it is "
                f"{_diagonal(lambda zs: plus(zs) / 4 - 1)}.",
            ],
            [
                "The logical CCZ of Ryd-3",
                "1 − ¼(Z − 1)(Z − 1)(Z − 1)",
                f"That is {_diagonal(lambda zs: 1 - minus(zs) / 4)}. With + it is "
                f"{_diagonal(lambda zs: 1 + minus(zs) / 4)}.",
            ],
            ["Z1 Z2 Z4 Z7", "g2·g3", _as_product({1, 2, 4, 7})],
            [
                "(g4, g5, g6) of the hooks X5 X6 X7, X6 X7, X7",
                "−++, ++−, −−−",
                f"{hooks}. X1 gives {_syndrome({1})} too, so only the probe tells it from a hook.",
            ],
        ],
    )
