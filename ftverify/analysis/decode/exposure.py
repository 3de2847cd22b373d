"""Has a run learnt something about the logical input? Then no later operation can repair it.

Each input is entangled with a reference, and a gate leaves the references maximally mixed. Nothing
that acts on the atoms changes their state. So a run after which a Pauli on the references has a
non-zero mean has measured that logical Pauli, in whole or in part.
"""

from itertools import product

from ftverify.algebra.amplitude import Amplitude, coefficients, cyclotomic
from ftverify.algebra.pauli import Pauli
from ftverify.engines.exhaustive.state.bundle import Bundle
from ftverify.model.protocol import Protocol

MAX_FOR_PRODUCTS = 4
"""With more logical inputs than this, they are looked at one by one."""


def measured_logical(protocol: Protocol, bundle: Bundle) -> str:
    """Such as `Z of a`, or empty. Only for an `implements` that measures nothing."""
    names = [
        block.name + f" (qubit {index})" * (code.k > 1)
        for block, code in protocol.inputs
        for index in range(code.k)
    ]
    count = len(names)
    words = [(*"I" * i, letter, *"I" * (count - i - 1)) for i in range(count) for letter in "ZXY"]
    if count <= MAX_FOR_PRODUCTS:
        words += list(product("IZXY", repeat=count))[1:]
    for word in words:
        if _mean(bundle, Pauli.of(word, range(bundle.qubits - count, bundle.qubits))):
            parts = (f"{letter} of {name}" for letter, name in zip(word, names) if letter != "I")
            return " times ".join(parts)
    return ""


def _mean(bundle: Bundle, observable: Pauli) -> Amplitude:
    """Up to the norm, and to a sign that depends on the frame."""
    virtual = bundle.tableau.virtual(observable)
    total: Amplitude = 0
    for terms in bundle.sectors.values():
        for key, value in virtual.applied(terms).items():
            a, b, c, d = coefficients(terms.get(key, 0))
            total = total + cyclotomic(a, -d, -c, -b) * value
    return total
