"""Can a code correct errors up to one weight, and detect those that weigh one more?"""

from ftverify.algebra.errors import allowed_effects, marked_atoms
from ftverify.model.codes import Code, ErrorSet


def detects_one_more(code: Code, allowed: ErrorSet, corrected: int) -> bool:
    """For Pauli errors this is a distance of at least 2 · corrected + 2. Raises `TooLarge`.

    A decoder undoes a light error with the syndrome that it sees, and rejects if there is none. So
    no heavier error may have the syndrome of a light one and act differently on the logical qubits.
    """
    syndrome = (1 << len(code.stabilizers)) - 1
    for marks in marked_atoms(allowed, code.n, corrected) if code.k else ():
        light = {e & syndrome: e for e in allowed_effects(code, allowed, corrected, *marks)}
        heavier = allowed_effects(code, allowed, corrected + 1, *marks)
        if any(light.get(effect & syndrome, effect) != effect for effect in heavier):
            return False
    return True
