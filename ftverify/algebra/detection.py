"""Can a code correct errors up to one weight, and detect those that weigh one more?"""

from ftverify.algebra.errors import allowed_effects, allowed_errors, marked_atoms
from ftverify.model.codes import Code, ErrorSet


def detects_one_more(code: Code, allowed: ErrorSet, corrected: int) -> bool:
    """For Pauli errors this is a distance of at least 2 · corrected + 2. Raises `TooLarge`.

    A decoder undoes a light error with the syndrome that it sees, and rejects if there is none. So
    no heavier error may have the syndrome of a light one and act differently on the logical qubits.
    """
    errors, low = allowed_errors(code, allowed), (1 << len(code.stabilizers)) - 1
    if not code.k:
        return True
    return all(
        len(errors.logical(syndrome, corrected + 1, *marks)) == 1
        for marks in marked_atoms(allowed, code.n, corrected)
        for syndrome in {
            effect & low for effect in allowed_effects(code, allowed, corrected, *marks)
        }
    )
