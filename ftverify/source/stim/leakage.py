"""The loss instructions of Bloqade and the leakage instructions of Deltakit.

Bloqade writes loss as a tag on `I_ERROR`. Its meaning is that of the PyQrack simulator in
bloqade-circuit 0.16 and of bloqade-ppvm 0.1. They differ on what a lost atom reads, so either bit
is allowed. Deltakit has instructions of its own, and arguments on five gates, which mean what they
do in the sampler of deltakit-stim 0.2.7.
"""

import re
from collections.abc import Iterator

from ftverify.model.circuit import SPOILING_GATES, Leakage, Noise, Step, instruction
from ftverify.model.source import Site, refusal
from ftverify.source.stim.lines import LinePieces

BLOQADE = "loss as in Bloqade: a lost atom misses its gates"
DELTAKIT = (
    "leakage as in deltakit-stim 0.2.7: a leak depolarizes its qubit, and then its partner in each "
    f"{', '.join(SPOILING_GATES[:-1])} and {SPOILING_GATES[-1]} until a reset"
)
NAMES = {each.value: each for each in (Leakage.LEAK, Leakage.RELAX, Leakage.RESET, Leakage.HERALD)}

_ALIASES = {"CNOT": "CX", "ZCX": "CX", "ZCY": "CY", "ZCZ": "CZ"}
_LOSS = re.compile(r"loss|correlated_loss(:\d+)?")
_COUNTS = {Leakage.RESET: (0,), Leakage.HERALD: (0, 1)}
_IN_A_GATE = (Leakage.SPREAD, Leakage.SPREAD_BACK, Leakage.MOVE, Leakage.MOVE_BACK)


def leakage_in(line: LinePieces) -> tuple[list[Step], str] | None:
    """The steps of such a line, and how it was read. None for any other. Raises `SpecError`."""
    name, tag, site = _ALIASES.get(line.name, line.name), line.tag, line.site
    is_loss = name == "I_ERROR" and _LOSS.fullmatch(tag)
    if not (is_loss or name in NAMES or (name in SPOILING_GATES and line.arguments is not None)):
        return None
    if tag and not is_loss:
        message = f"the tag `{tag[:80]}` on `{name}` is not supported"
        raise refusal(site, message, "Remove it if it is only a label.")
    # This instruction of Stim's takes any numbers, and nothing but qubits.
    read = line.read_as("QUBIT_COORDS" + f"({line.arguments})" * (line.arguments is not None))
    chances = tuple(read.gate_args_copy())
    qubits = tuple(target.value for target in read.targets_copy())
    counts = (4,) if name in SPOILING_GATES else _COUNTS.get(NAMES.get(name, Leakage.LOSS), (1,))
    if len(chances) not in counts or not all(0 <= each <= 1 for each in chances):
        wanted = {0: "no argument", 1: "one probability", 4: "four probabilities"}[counts[-1]]
        raise refusal(site, f"`{name}` takes {wanted} here", "A probability is between 0 and 1.")
    if is_loss:
        return list(_losses(tag, chances, qubits, site)), BLOQADE
    if name in SPOILING_GATES:
        return list(_spreading(name, chances, qubits, site)), DELTAKIT
    steps = [_step(NAMES[name], (qubit,), chances, site) for qubit in qubits]
    return steps if any(chances) or NAMES[name] in _COUNTS else [], DELTAKIT


def _step(
    leakage: Leakage, qubits: tuple[int, ...], chances: tuple[float, ...], site: Site
) -> Step:
    herald = 0 if leakage is Leakage.HERALD else None
    return Noise(site, "noise", qubits, record=herald, probabilities=chances, leakage=leakage)


def _losses(
    tag: str, chances: tuple[float, ...], qubits: tuple[int, ...], site: Site
) -> Iterator[Step]:
    if tag == "correlated_loss" and len(qubits) > 2:
        message = "Bloqade's tools differ on whether these atoms are lost all together or in pairs"
        hint = "Give each group a line with a number, as in `I_ERROR[correlated_loss:0]`."
        raise refusal(site, message, hint)
    groups = [(qubit,) for qubit in qubits] if tag == "loss" else [tuple(dict.fromkeys(qubits))]
    for group in filter(None, groups) if any(chances) else ():
        yield _step(Leakage.LOSS, group, chances, site)


def _spreading(
    name: str, chances: tuple[float, ...], qubits: tuple[int, ...], site: Site
) -> Iterator[Step]:
    pairs = list(zip(qubits[::2], qubits[1::2]))
    if len(qubits) % 2 or any(a == b for a, b in pairs):
        raise refusal(site, f"`{name}` takes pairs of different qubits", "Check its targets.")
    given = dict(zip(_IN_A_GATE, chances))
    for pair in pairs:
        yield instruction(name, pair, site)
        # The first qubit's leak acts first.
        for order, ways in ((pair, _IN_A_GATE[::2]), (pair[::-1], _IN_A_GATE[1::2])):
            for way in filter(given.get, ways):
                yield _step(way, order, (given[way],), site)
