"""Bounds for a circuit whose two-qubit gates are a spec's own CZ, with declared faults.

If leaks are cleared after each gate and no atom is lost, whatever its faults do is an operator on
the gate's two qubits, and so a combination of Paulis there. Allowing all of those gives a lower
bound. The runs without any declared fault are real ones, and give the witnesses. A leak that lasts
can pass from atom to atom, and has no such envelope.
"""

from collections.abc import Callable, Iterator

from ftverify.algebra.decoding import TooLarge
from ftverify.engines.distance.evidence import Evidence
from ftverify.model.circuit import NoiseModel
from ftverify.model.faults import FaultKind, declared
from ftverify.model.levels import LOST


def own_gate_evidence(
    noise: NoiseModel, schedule: str, under: Callable[[NoiseModel], Iterator[Evidence]]
) -> Iterator[Evidence]:
    """`under` gives the bounds of the file as it is. Raises `TooLarge` short of an envelope."""
    kinds = declared(noise.kinds)
    plain = noise._replace(kinds=tuple(kind for kind in noise.kinds if kind not in kinds))
    if not any(kind.rule.listed for kind in kinds):
        # A jump needs Rydberg population, and nothing here leaves any.
        yield from under(plain)
        return
    why = ""
    if schedule != "each-gate":
        why = "the leaks of a spec's own gate are bounded only under `--rydberg each-gate`"
    elif losing := [kind for kind in kinds if LOST in kind.rule.levels]:
        why = f"{losing[0]} loses atoms, and there is no bound on what that does here"
    elif FaultKind.PAULI in plain.kinds:
        yield from under(plain)
        return
    known = Evidence(1)
    for found in under(plain):
        yield (known := found._replace(lower=1))
    if why:
        raise TooLarge(why)
    for found in under(plain._replace(after_pairs=True)):
        yield known._replace(lower=found.lower)
