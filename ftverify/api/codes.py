"""Codes from Python objects. Each is written as a spec would write it, and checked as such."""

import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import stim
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Code:
    """A stabilizer code, made by `code` or `css`."""

    n: int
    k: int
    source: str = field(repr=False)
    """The expression that gives the same code in a spec."""


def code(
    stabilizers: "Iterable[str | stim.PauliString]",
    logicals: "Iterable[tuple[str | stim.PauliString, str | stim.PauliString]] | None" = None,
) -> Code:
    """The code with these independent stabilizers, and these (X, Z) pairs as its logicals.

    Stim chooses the logicals if they are left out. Raises `ValueError` if it is not a code.
    """
    if isinstance(stabilizers, str):
        raise TypeError('`stabilizers` is a list, such as ["ZZI", "IZZ"]')
    checks, pairs = list(stabilizers), list(logicals or [])
    if any(type(pair) not in (tuple, list) or len(pair) != 2 for pair in pairs):
        raise TypeError('`logicals` is a list of pairs, such as [("XXX", "ZII")]')
    words = _words([*checks, *(word for pair in pairs for word in pair)])
    written, rest = words[: len(checks)], words[len(checks) :]
    written_pairs = _logicals(written) if logicals is None else list(zip(rest[::2], rest[1::2]))
    return _checked(f"code({written!a}, {written_pairs!a})")


def css(x_checks: "ArrayLike", z_checks: "ArrayLike") -> Code:
    """The CSS code of two matrices of 0 and 1. Raises `ValueError` if it is not a code."""
    return _checked(f"css({_rows(x_checks, 'x_checks')}, {_rows(z_checks, 'z_checks')})")


def _words(paulis: "list[str | stim.PauliString]") -> list[str]:
    """Stim's `X0*X1` stops at its last qubit, so such a string is padded to the longest."""
    import stim

    for pauli in paulis:
        if not isinstance(pauli, str | stim.PauliString):
            raise TypeError(f"a Pauli is a str or a stim.PauliString, not {type(pauli).__name__}")
        # A spec reads a lower-case i as the identity.
        if re.match(r"[+-]?i.*[IXYZ]", pauli) if isinstance(pauli, str) else pauli.sign.imag:
            raise ValueError(f"{pauli} has an imaginary sign, so it cannot be measured")
    texts = ["".join(str(pauli).split()) for pauli in paulis]
    lengths = [len(text.lstrip("+-")) for text in texts]
    longest = max(lengths, default=0)
    return [
        text if isinstance(pauli, str) else text + "_" * (longest - length)
        for pauli, text, length in zip(paulis, texts, lengths)
    ]


def _logicals(stabilizers: list[str]) -> list[tuple[str, str]]:
    """Empty for stabilizers that make no code, of which the language has more to say than Stim."""
    import stim

    try:
        paulis = [stim.PauliString(word.upper()) for word in stabilizers]
        tableau = stim.Tableau.from_stabilizers(paulis, allow_underconstrained=True)
    except ValueError:
        return []
    free = range(len(stabilizers), len(tableau))
    return [(str(tableau.x_output(qubit)), str(tableau.z_output(qubit))) for qubit in free]


def _rows(matrix: "ArrayLike", name: str) -> list[list[int]]:
    import numpy as np

    sparse = sys.modules.get("scipy.sparse")
    array = (
        sparse.csr_array(matrix).toarray()
        if sparse and sparse.issparse(matrix)
        else np.asarray(matrix)
    )
    if array.size == 0:
        return []
    if array.ndim != 2 or array.dtype.kind not in "biuf" or not np.isin(array, (0, 1)).all():
        raise ValueError(f"`{name}` must be a matrix of 0 and 1, with a row for each check")
    rows: list[list[int]] = array.astype(int).tolist()
    return rows


def _checked(source: str) -> Code:
    from ftverify.model.limits import Limits
    from ftverify.model.source import SpecError
    from ftverify.source.importer import Importer
    from ftverify.source.python.machine import steady_python
    from ftverify.source.python.places import Source

    # The caller's own objects need no guard. The limits of `check` apply once a spec uses them.
    importer = Importer(Limits(steps=sys.maxsize))
    try:
        with steady_python():
            made = importer.load(Source("<code>", f"made = {source}"), None).values["made"].code
    except SpecError as error:
        raise ValueError(f"{error.diagnostic.message}. {error.diagnostic.hint}".strip()) from None
    return Code(made.n, made.k, source)
